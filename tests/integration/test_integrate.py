import numpy as np
import pytest
import ridgequad as rq
import truth
from ridgequad import problems
from scipy import stats
from scipy.stats import qmc
from truth import STANDARD, coverage

DIRECTIONS = [STANDARD, np.array([1.0]), np.array([0.8, -0.5]), np.full(200, 0.07)]


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-10, 1e-13])
@pytest.mark.parametrize("a", DIRECTIONS, ids=len)
def test_error_bounds_the_truth(a, rtol):
    fine = rq.gauss_rule(a, 400)
    cases = [(lambda u, c=c: np.exp(c * u), truth.mean_of_exp(c * a)) for c in (0.1, 1, 4)]
    cases += [
        (lambda u, c=c: 1 + np.cos(c * u), 1 + truth.mean_of_exp(1j * c * a)) for c in (1, 5, 12)
    ]
    for g in (lambda u: 1 / (4 + u * u), lambda u: np.exp(-3 * (u - 0.4) ** 2), lambda u: u**8 + u):
        cases.append((g, fine.weights @ g(fine.nodes)))
    for g, exact in cases:
        est = rq.integrate(lambda x, g=g: g(x @ a), a, rtol=rtol, vectorized=True)
        assert est.converged
        assert abs(est.value - exact) <= est.error + 1e-14 * exact
        assert est.error <= rtol * abs(est.value)


def test_few_runs_and_a_mean_of_zero():
    assert rq.integrate(lambda x: np.exp(STANDARD @ x), STANDARD).nfev <= 26
    odd = rq.integrate(lambda x: np.sin(STANDARD @ x), STANDARD)
    assert odd.converged
    assert abs(odd.value) < 1e-15
    assert odd.nfev < 70


def test_order_stops_where_the_moments_do():
    est = rq.integrate(lambda x: x.sum() ** 2, [1, 1], stats.t(15))
    assert est.value == pytest.approx(2 * 15 / 13, rel=1e-14)
    assert est.nfev < 20


def test_a_wrong_direction_stops_at_once():
    with pytest.warns(rq.NotRidgeWarning):
        est = rq.integrate(lambda x: x[0] ** 2, [1, 1])
    assert (est.converged, est.nfev) == (False, 6)


def test_fixed_order():
    est = rq.integrate(lambda x: np.exp(STANDARD @ x), STANDARD, n=5)
    assert est.nfev == 7
    assert abs(est.value - truth.mean_of_exp(STANDARD)) < est.error < 0.03


@pytest.mark.parametrize(
    ("p", "budget", "ratio", "poor"),
    [
        (problems.near_ridge(), 64, 0.7, False),
        (problems.hartmann(), 128, 0.9, False),
        (problems.hartmann(), 1024, 1.0, False),
        (problems.hartmann(), 128, 1.15, True),
    ],
    ids=str,
)
def test_control_variate_against_plain_sobol(p, budget, ratio, poor):
    a, estimates, plain = [0, 1, 0, 0.1, 0] if poor else p.a, [], []

    def f(x):
        plain.append(p.f(x).mean() - p.mean)  # the same points, which halves the test's noise
        return p.f(x)

    for seed in range(200):
        estimates.append(rq.integrate(f, a, p.inputs, budget=budget, rng=seed, vectorized=True))
    covered, error = coverage(estimates, p.mean)
    assert covered >= 0.9
    assert error <= ratio * np.sqrt(np.mean(np.square(plain)))
    points = [qmc.Sobol(len(p.a), seed=seed).random(budget) for seed in range(200)]
    scipy_errors = [p.f(qmc.scale(x, *p.inputs.T)).mean() - p.mean for x in points]
    assert np.std(plain) == pytest.approx(np.std(scipy_errors), rel=0.4)


def test_control_variate_with_any_inputs_and_outputs():
    a, laws = np.array([0.3, -0.2, 0.5]), [stats.norm(), stats.gamma(2), (0, 1)]
    exact = np.array([np.exp(0.045) / 1.2**2 * np.expm1(0.5) / 0.5, 2])

    def f(x):
        assert x[1] > 0
        assert 0 <= x[2] <= 1
        return [np.exp(a @ x), x[1]]

    est = rq.integrate(f, a, laws, budget=500, method="sobol", rng=0)
    assert est.nfev == 500
    assert np.all(np.abs(est.value - exact) < [1e-7, 0.01])
    assert np.all(np.abs(est.value - exact) < 4 * est.error)


def test_auto_follows_the_budget():
    p = problems.hartmann()

    def value(budget, **options):
        return rq.integrate(p.f, p.a, p.inputs, budget=budget, rng=1, **options).value

    assert value(15) == value(15, method="slices") != value(15, method="sobol")
    assert value(16) == value(16, method="sobol") != value(16, method="slices")
    assert value(100, n=5) == rq.fit(p.f, p.a, 4, p.inputs, budget=100, rng=1).mean


@pytest.mark.parametrize("inputs", [None, stats.gamma(2)], ids=["box", "gamma"])
def test_the_check_adds_two_runs_and_changes_nothing_else(inputs):
    def f(x):
        u = x @ [1.0, -0.5]
        return np.column_stack([np.cos(u), np.abs(u)])

    quick, checked = (
        rq.integrate(f, [1, -0.5], inputs, n=12, vectorized=True, check=check)
        for check in (False, True)
    )
    np.testing.assert_array_equal([quick.value, quick.error], [checked.value, checked.error])
    assert (quick.nfev, checked.nfev, quick.converged) == (12, 14, True)
    with pytest.warns(rq.AccuracyWarning, match="all 4 runs gave 1"):
        assert not rq.integrate(lambda x: 1.0, [1, 2], inputs, n=4, check=False).converged
