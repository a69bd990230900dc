import pickle

import numpy as np
import pytest
import ridgequad as rq
import truth
from ridgequad import problems
from scipy import stats
from truth import STANDARD, coverage


def test_known_means():
    assert problems.ridge().mean == pytest.approx(0.6575140641660812, abs=1e-15)
    flow = problems.hartmann()
    assert flow.mean == pytest.approx(4.222836585799, abs=1e-12)
    scaled = flow.a * np.ptp(flow.inputs, axis=1) / 2
    assert scaled == pytest.approx([-0.5494, 0, 0.8135, 0.1034, -0.1600], abs=5e-5)


@pytest.mark.parametrize("grid_size", [None, 10_000])
def test_the_papers_ridge_function(grid_size):
    p = problems.ridge()
    g = rq.fit(p.f, p.a, 50, grid_size=grid_size)
    assert abs(g.mean - p.mean) < min(2e-15, 2 * g.estimate.error)
    assert (g.degree, g.estimate.nfev, g.estimate.converged, g.unexplained_variance) == (
        50,
        53,
        True,
        0,
    )
    fine = rq.gauss_rule(p.a, 150)
    assert np.sqrt(fine.weights @ (g(fine.points) - p.f(fine.points)) ** 2) < 1e-13


def test_surrogate_of_several_outputs():
    a, box = np.array([0.5, -0.25, 0.0]), [(0, 2), (-1, 3), (5, 6)]
    g = rq.fit(lambda x: [np.exp(a @ x), 3 * (a @ x), 7], a, 16, box)
    x = np.random.default_rng(0).uniform(*np.array(box).T, (1000, 3))
    u = x @ a
    assert g(x) == pytest.approx(np.c_[np.exp(u), 3 * u, 7 + 0 * u], abs=1e-12)
    assert g.profile(u) == pytest.approx(g(x), abs=1e-14)
    assert g.gradient(x) == pytest.approx(
        np.c_[np.exp(u), 3 + 0 * u, 0 * u][..., None] * a, abs=1e-11
    )
    assert g.profile(0.3, derivative=True) == pytest.approx([np.exp(0.3), 3, 0], abs=1e-12)
    first, second = (truth.mean_of_exp([k / 2, k / 2]) * np.exp(k / 4) for k in (1, 2))
    assert g.mean == pytest.approx([first, 0.75, 7], rel=1e-14)
    assert g.variance == pytest.approx([second - first**2, 1.5, 0], rel=1e-13)
    assert g.coefficients.shape == (17, 3)
    assert g(x[0]).shape == g.estimate.error.shape == (3,)


def test_a_far_box_keeps_the_surrogates_digits():
    box = np.array([[2.0**30, 2.0**30 + 2]] * 3)
    g = rq.fit(lambda x: np.sum(x - box[:, 0]) ** 2, [1, 1, 1], 2, box)
    assert g.mean == pytest.approx(10, rel=1e-6)
    assert isinstance(g(box[:, 0] + 1), float)


@pytest.mark.parametrize("budget", [None, 40])
def test_fit_is_design_then_runs(budget):
    p = problems.ridge()
    plan = rq.design(p.a, 6, budget=budget, rng=5)
    assert plan.points.shape == (budget or 7, 25)
    g = rq.fit(p.f, p.a, 6, budget=budget, rng=5)
    assert np.array_equal(plan.fit([p.f(x) for x in plan.points]).coefficients, g.coefficients)


@pytest.mark.parametrize("inputs", [None, stats.gamma(2), stats.beta(0.5, 3)])
@pytest.mark.parametrize("degree", [0, 1, 8])
def test_ridge_check(degree, inputs):
    a = np.array([1.0, 1.0, 0.0])
    assert rq.fit(lambda x: np.sin(a @ x), a, degree, inputs).estimate.nfev == degree + 3
    for other in (lambda x: x[2] / 100, lambda x: (x[0] - x[1]) ** 2 / 100):
        with pytest.warns(rq.NotRidgeWarning, match="not a ridge"):
            g = rq.fit(lambda x, other=other: np.sin(a @ x) + other(x), a, degree, inputs)
        assert not g.estimate.converged
    unchecked = rq.fit(lambda x: a @ x + x[2], a, degree, inputs, check=False)
    assert unchecked.estimate.nfev == degree + 1


@pytest.mark.parametrize(
    ("p", "degree", "budget", "rms"),
    [
        (problems.near_ridge(), 11, 50, 0.013),
        (problems.near_ridge(residual="quadratic"), 11, 200, 0.003),
        (problems.hartmann(), 4, 100, 0.03),
        (problems.hartmann(), 2, 100, 0.035),
        (problems.hartmann(), 4, 2000, 0.008),
    ],
    ids=str,
)
def test_algorithm_5_covers(p, degree, budget, rms):
    options = {"budget": budget, "vectorized": True}
    fits = [rq.fit(p.f, p.a, degree, p.inputs, rng=seed, **options) for seed in range(400)]
    covered, error = coverage([g.estimate for g in fits], p.mean)
    assert 0.90 <= covered <= 0.99
    assert error <= rms


def test_algorithm_5_covers_with_mixed_inputs():
    laws = [
        stats.norm(1, 0.5),
        stats.gamma(3, scale=0.3),
        stats.beta(2, 5),
        stats.lognorm(0.25),
        stats.uniform(-1, 2),
    ]
    a = np.array([0.5, -0.4, 1.0, 0.6, 0.3])
    mean = (a @ [law.mean() for law in laws]) ** 2 + a**2 @ [law.var() for law in laws]
    mean += sum(law.moment(2) for law in laws) / 20

    def f(x):
        return (x @ a) ** 2 + np.sum(x**2, axis=1) / 20

    fits = [rq.fit(f, a, 4, laws, budget=80, rng=seed, vectorized=True) for seed in range(300)]
    assert 0.90 <= coverage([g.estimate for g in fits], mean)[0] <= 0.99


def test_truncation_and_unexplained_variance():
    p = problems.near_ridge()
    fits = [rq.fit(p.f, p.a, 11, budget=50, rng=seed) for seed in range(40)]
    assert 2 <= np.median([g.degree for g in fits]) <= 6
    assert np.mean([g.unexplained_variance for g in fits]) == pytest.approx(24 / 3 / 1600, rel=0.15)


@pytest.mark.parametrize("budget", [13, 14, 24, 97, 1000])
def test_the_budget_is_spent_exactly(budget):
    calls = []
    g = rq.fit(lambda x: calls.append(x) or x[0], STANDARD, 11, budget=budget, rng=0)
    assert len(calls) == g.estimate.nfev == budget
    assert np.abs(calls).max() <= 1


def test_one_run_a_node_has_no_error_bar():
    with pytest.warns(rq.AccuracyWarning, match="error is unknown"):
        assert rq.fit(np.sum, [1, 2], 3, budget=4).estimate.error == np.inf


def test_results_are_immutable_and_picklable():
    p = problems.hartmann()
    g, q = (
        rq.fit(p.f, p.a, 4, p.inputs, budget=30, rng=0),
        rq.density([1, 2], stats.gamma(3), size=4000),
    )
    rule, x = rq.gauss_rule([1, 2], 3, stats.weibull_min(2)), p.inputs.mean(axis=1)
    for result, use in [
        (g, lambda r: r(x)),
        (g.estimate, lambda r: r.interval()),
        (q, lambda r: r.cdf(5)),
        (rule, lambda r: r.gradient(r.nodes, r.weights)),
        (rule.recurrence, lambda r: r.alpha),
        (rq.design([1, 2], 2), lambda r: r.fit([1, 2, 4]).mean),
        (p, lambda r: r.f(x)),
    ]:
        before, copy = use(result), pickle.loads(pickle.dumps(result))
        assert np.array_equal(use(copy), before)
        assert repr(copy) == repr(result)
        assert len(repr(result)) < 160
        with pytest.raises(AttributeError, match="immutable"):
            result.a = 1
        for name in dir(copy):
            if not name.startswith("_") and isinstance(array := getattr(copy, name), np.ndarray):
                assert not array.flags.writeable, name


def test_error_bar_where_the_rule_is_the_larger_error():
    """The mean of x1^2 over a slice of the square has a kink, which four nodes miss by 0.016."""
    est = rq.fit(lambda x: x[:, 0] ** 2, [1, 1], 3, budget=40_000, rng=0, vectorized=True).estimate
    assert est.error / 10 < abs(est.value - 1 / 3) < 2 * est.error


@pytest.mark.parametrize(
    "fault",
    [lambda y: 1 / 0, lambda y: y[1:], lambda y: None, lambda y: np.where(y > 0, np.nan, y)],
)
def test_one_serial_batch_fails_as_it_does_on_workers_and_is_not_run_again(fault):
    errors, calls = [], []

    def f(x):
        calls.append(len(x))
        return x.sum(axis=1) if len(x) > 2 else fault(np.array([-1.0, 1.0]))

    for workers in (1, lambda call, tasks: map(call, tasks)):
        with pytest.raises(rq.ModelError) as caught:
            rq.fit(f, [1, 1], 3, vectorized=True, workers=workers)
        error = caught.value
        errors.append((str(error).splitlines()[0], error.points.tolist(), error.values.tolist()))
    assert errors[0] == errors[1]
    assert calls == [4, 2, 4, 2]
