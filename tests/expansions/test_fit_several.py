"""`fit` and `design` along several directions."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._cli import main
from ridgequad._cubature.rule import positive_rule
from ridgequad._expansions import joint_rules as rules
from scipy import stats
from two_ridges import GROWTH, A, Counted, growth, mean_exp, never, product

SAMPLES = Path(__file__).parents[1] / "formats" / "2"
X = np.random.default_rng(0).uniform(-1, 1, (20, 5))
HARTMANN = np.array([[0, 0, 1, 1, -2], [-0.5, 0, 0, -0.5, 1]])
COVARIANCE = 0.5 * np.eye(5) + 0.5


def test_a_smooth_ridge():
    g = rq.fit(growth, A, 8)
    second = sum(mean_exp(a + b) for a in A for b in A)
    assert abs(g.mean - GROWTH) < min(g.estimate.error, 1e-14)
    assert g.estimate.error < 1e-7
    assert g.variance == pytest.approx(second - GROWTH**2, rel=1e-10)
    assert g(X) == pytest.approx(growth(X), abs=2e-6)
    assert g.gradient(X) == pytest.approx(np.exp(X @ A.T) @ A, abs=2e-5)
    assert g.profile(X @ A.T) == pytest.approx(g(X), abs=1e-13)
    assert g.profile(X @ A.T, derivative=True) @ A == pytest.approx(g.gradient(X), abs=1e-13)
    assert (g.degree, g.coefficients.shape, g.unexplained_variance) == (8, (45,), 0)
    assert np.array_equal(g.a, A)
    assert g.estimate.converged
    assert repr(g).startswith("Expansion(r=2")
    assert isinstance(g(X[0]), float)
    assert g.gradient(X[0]).shape == (5,)
    assert g(X[:0]).shape == (0,)


@pytest.mark.parametrize(("degree", "runs", "error"), [(5, 34, 2e-5), (7, 60, 2e-7)])
def test_hartmann(degree, runs, error):
    problem = rq.problems.hartmann()
    estimate = rq.fit(problem.f, HARTMANN, degree, problem.inputs).estimate
    assert estimate.nfev <= runs
    assert abs(estimate.value - problem.mean) < min(error, estimate.error)
    assert rq.integrate(problem.f, HARTMANN, problem.inputs, n=degree + 1).value == estimate.value


LAWS = {
    "skewed": (stats.gamma(2), np.full(5, 2.0), 2 * np.eye(5)),
    "fixed": ([(0, 6), 3, (0, 6), (0, 6), 3], np.full(5, 3.0), np.diag([3, 0, 3, 3, 0])),
    "correlated": (stats.multivariate_normal(np.ones(5), COVARIANCE), np.ones(5), COVARIANCE),
    "far away": ([(1e6 - 3, 1e6 + 3)] * 5, np.full(5, 1e6), 3 * np.eye(5)),
    "few moments": (stats.t(4.5), np.zeros(5), 1.8 * np.eye(5)),
}


@pytest.mark.parametrize(("inputs", "mean", "covariance"), LAWS.values(), ids=LAWS)
def test_a_polynomial_is_exact_and_a_missing_direction_is_noticed(inputs, mean, covariance):
    g = rq.fit(lambda x: product(x - mean), A, 2, inputs)
    assert g.mean == pytest.approx(A[0] @ covariance @ A[1], abs=1e-9)
    points = mean + X * (np.diag(covariance) > 0)
    assert g(points) == pytest.approx(product(points - mean), abs=1e-9)
    with pytest.warns(rq.NotRidgeWarning, match="rows of a"):
        g = rq.fit(lambda x: product(x - mean) + 0.01 * (x[3] - mean[3]) ** 2, A, 2, inputs)
    assert not g.estimate.converged
    assert g.unexplained_variance > 0
    assert g.estimate.error > 0.01 * covariance[3, 3]


def test_the_check_stays_in_the_support_and_on_the_nodes():
    gapped = stats.rv_histogram(([1, 0, 1], [-1, -0.3, 0.3, 1]), density=True)
    f = Counted(growth)
    rq.fit(f, A, 3, [stats.beta(2, 5), (-1, 1), stats.expon(), gapped, (-1, 1)])
    own, checks = np.split(np.array(f.points), [-3])
    assert np.abs((checks[:, None] - own) @ A.T).max(axis=2).min(axis=1).max() < 1e-12
    assert np.all((checks >= [0, -1, 0, -1, -1]) & (checks <= [1, 1, np.inf, 1, 1]))
    assert np.all(np.abs(checks[:, 3]) >= 0.3)


def test_as_many_directions_as_inputs_need_no_check():
    square = [[1, 1], [1, -2]]
    g = rq.fit(lambda x: x[0] ** 2 * x[1] ** 2, square, 4)
    assert g.estimate.nfev == len(rq.design(square, 4).points)
    assert (g.mean, g.variance) == pytest.approx((1 / 9, 1 / 25 - 1 / 81), rel=1e-12)


def test_several_outputs_and_dependent_rows():
    rows = np.vstack([1e-30 * A[0], 0 * A[0], 1e30 * A[1], A[0] + A[1]])
    g = rq.fit(lambda x: [product(x), 7, x @ A[0]], rows, 2)
    truth = np.column_stack([product(X), np.full(len(X), 7), X @ A[0]])
    assert g(X) == pytest.approx(truth, abs=1e-13)
    assert g.profile(X @ rows.T) == pytest.approx(truth, abs=1e-13)
    assert g.profile(X @ rows.T, derivative=True) @ rows == pytest.approx(g.gradient(X), abs=1e-13)
    assert g.gradient(X)[:, 2] == pytest.approx(np.tile(A[0], (len(X), 1)), abs=1e-13)
    assert g.coefficients.shape == (6, 3)
    assert g.estimate.error.shape == (3,)


@pytest.mark.parametrize("multiples", [[1], [0, 1, -2]])
@pytest.mark.parametrize("options", [{}, {"budget": 40, "rng": 0}])
def test_rows_along_one_direction_give_its_results(multiples, options):
    def f(x):
        return np.exp(x @ A[0])

    rows, one = np.outer(multiples, A[0]), rq.fit(f, A[0], 6, **options)
    plan = rq.design(rows, 6, **options)
    for g in (rq.fit(f, rows, 6, **options), plan.fit(f(plan.points))):
        assert g.coefficients == pytest.approx(one.coefficients, abs=1e-14)
        assert np.array_equal(g.a, rows)
        assert g.sf(1.0) == pytest.approx(one.sf(1.0))
        assert g.profile(X @ rows.T) == pytest.approx(one(X), abs=1e-13)
        assert g.profile(X @ rows.T, derivative=True) @ rows == pytest.approx(one.gradient(X))
    assert rq.integrate(f, rows, **options).value == rq.integrate(f, A[0], **options).value


def test_a_budget_averages_across_the_directions():
    def near(x):
        return growth(x) + 0.1 * x[..., 3] ** 2

    g, plan = rq.fit(near, A, 4, budget=256, rng=0), rq.design(A, 4, budget=256, rng=0)
    assert abs(g.mean - GROWTH - 0.1 / 3) < 3 * g.estimate.error < 5e-3
    assert g.unexplained_variance == pytest.approx(0.01 * 4 / 45, rel=0.2)
    assert g.estimate.nfev == 256
    assert plan.fit(near(plan.points)).mean == pytest.approx(g.mean)
    assert g(X) == pytest.approx(growth(X) + 0.1 / 3, abs=0.06)  # twice what is unexplained


def test_degree_zero_and_a_constant_model():
    g = rq.fit(growth, A, 0)
    assert (g.mean, g(X[0]), g.estimate.error) == (2, 2, np.inf)
    assert not g.gradient(X).any()
    with pytest.warns(rq.AccuracyWarning, match="only a guess"):
        assert not rq.fit(lambda x: 3.0, A, 2).estimate.converged


@pytest.mark.parametrize(
    ("a", "degree", "options", "message"),
    [
        (A, 16, {}, "at most 15"),
        (np.eye(5), 1, {}, "5 independent rows"),
        (0 * A, 2, {}, "a is zero"),
        ([[1, 2], [np.nan, 1]], 2, {}, r"a must be finite, but entry \(1, 0\)"),
        (A, 2, {"grid_size": 1025}, "grid_size serves one direction"),
        (A, 4, {"budget": 29}, "at least 30"),
        (A, 3, {"inputs": stats.t(5)}, r"inputs\[0\]"),
        (A.T, 2, {"inputs": [(0, 1)] * 5}, "each of the 2 inputs"),
    ],
)
def test_bad_arguments_cost_nothing(a, degree, options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        rq.fit(never, a, degree, checkpoint=tmp_path / "runs", **options)
    with pytest.raises(ValueError, match=message):
        rq.design(a, degree, **options)
    assert not list(tmp_path.iterdir())


def test_what_an_expansion_refuses():
    g = rq.fit(product, A, 2)
    with pytest.raises(ValueError, match=r"u must have shape \(k, 2\)"):
        g.profile([1, 2, 3])
    for call in (lambda: g.sf(0), lambda: g.ppf(0.5), g.sobol):
        with pytest.raises(ValueError, match="along one direction"):
            call()
    with pytest.raises(ValueError, match="X must be finite"):
        g.gradient([0, 0, 0, np.inf, 0])


def test_workers_give_the_same_bits():
    alone, together = (rq.integrate(np.sum, [[1, 1, 1], [1, 0, -1]], workers=n) for n in (1, 2))
    assert (alone.value, alone.error, alone.nfev) == (together.value, together.error, together.nfev)


@pytest.fixture
def elsewhere(monkeypatch):
    """From this call on, rules have other nodes, as on another machine."""

    def mirrored(frame, degree):
        rule = positive_rule(frame, degree + 1)
        return rule.replace(degree=degree, points=-rule.points)

    return lambda: monkeypatch.setattr(rules, "positive_rule", mirrored)


CALLS = {
    "integrate": lambda f, **options: rq.integrate(f, A, rtol=1e-4, **options),
    "fit": lambda f, **options: rq.fit(f, A, 3, **options).estimate,
    "budget": lambda f, **options: rq.fit(f, A, 2, budget=16, rng=0, **options).estimate,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("stop", [5, -2])
def test_a_checkpoint_resumes_where_rules_differ(call, stop, elsewhere, tmp_path):
    whole = call(growth)
    first, second = Counted(growth, stop % whole.nfev), Counted(growth)
    with pytest.raises(rq.ModelError):
        call(first, checkpoint=tmp_path / "runs")
    elsewhere()
    resumed = call(second, checkpoint=tmp_path / "runs")
    assert len(first.points) + len(second.points) == resumed.nfev
    assert resumed.value == pytest.approx(whole.value, abs=1e-11)
    assert call(never, checkpoint=tmp_path / "runs").value == resumed.value
    with pytest.raises(ValueError, match="another design"):
        rq.fit(never, A[0], 3, checkpoint=tmp_path / "runs")


def test_runs_are_not_given_to_another_rule_when_its_line_is_lost(elsewhere, tmp_path):
    rq.fit(product, A, 2, checkpoint=(path := tmp_path / "runs"))
    path.write_text(path.read_text().replace('"weights"', '"wheights"'))
    elsewhere()
    with pytest.warns(UserWarning, match="damaged"):
        assert rq.fit(product, A, 2, checkpoint=path)(X) == pytest.approx(product(X), abs=1e-13)


@pytest.mark.parametrize("budget", [None, 32])
def test_files_and_pickles_keep_every_bit(budget, elsewhere, tmp_path):
    def reloaded(result):
        rq.save(result, tmp_path / "file")
        assert json.loads((tmp_path / "file").read_text())["version"] == 2
        return rq.load(tmp_path / "file"), pickle.loads(pickle.dumps(result))

    plan = rq.design(A, 3, budget=budget, rng=0)
    values = np.column_stack([growth(plan.points), product(plan.points)])
    g = plan.fit(values)
    elsewhere()
    for again in (*reloaded(g), *(copy.fit(values) for copy in reloaded(plan))):
        assert np.array_equal(again.coefficients, g.coefficients)
        assert again.gradient(X) == pytest.approx(g.gradient(X), abs=1e-14)
        assert np.array_equal(again.estimate.interval(), g.estimate.interval())
    total = reloaded(rq.RidgeSum([g, g]))[0]
    assert total(X) == pytest.approx(2 * g(X))


def test_the_command_line_predicts_but_takes_no_such_design(tmp_path, capsys):
    (table := tmp_path / "points.csv").write_text("x1,x2,x3\n1,0,0.5\n")
    assert not main(["predict", str(SAMPLES / "several_expansion.json"), str(table)])
    assert float(capsys.readouterr().out.split(",")[-1]) == pytest.approx(1.5)
    assert main(["fit", str(SAMPLES / "several_design.json"), str(table), "--output", "y"])
    assert "rows of directions" in capsys.readouterr().err


def test_the_stored_samples_open(tmp_path):
    rows = np.array([[1, 1, 1], [1, -1, 0]])
    pickled = pickle.loads((SAMPLES / "several.pickle").read_bytes())
    loaded = {name: rq.load(SAMPLES / f"several_{name}.json") for name in pickled}
    fits = [rq.fit(never, rows, 2, checkpoint=shutil.copy(SAMPLES / "several.jsonl", tmp_path))]
    for results in (pickled, loaded):
        plans = results["design"], results["sobol_design"]
        fits += [results["expansion"], *(p.fit(np.prod(p.points @ rows.T, 1)) for p in plans)]
        assert results["one_row"].profile([[2.0]]) == pytest.approx([2])
    for g in fits:
        assert (g([1, 0, 0.5]), g.variance) == pytest.approx((1.5, 0.4), rel=1e-10)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("design", '"weights": [0', '"weights": [-0', "weights must be positive"),
        ("design", '"degree": 5', '"degree": 50', "no rule of degree 50"),
        ("expansion", '"coefficients": [', '"coefficients": [1, ', "wrong shape"),
        ("expansion", '"used": [0', '"used": [7', "indices of inputs"),
    ],
)
def test_damaged_files_are_refused(name, old, new, message, tmp_path):
    (tmp_path / "bad").write_text((SAMPLES / f"several_{name}.json").read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        rq.load(tmp_path / "bad")
