"""`integrate` along several directions."""

import warnings

import joint_profiles
import numpy as np
import pytest
import ridgequad as rq
from scipy import stats
from two_ridges import GROWTH, A, Counted, growth, mean_exp, never, product

RULES = {}


@pytest.fixture(autouse=True)
def _rules_are_built_once():
    with joint_profiles.remembered_rules(RULES):
        yield


@pytest.fixture
def short_ladder(monkeypatch):
    """The highest degrees take many seconds each."""
    monkeypatch.setattr("ridgequad._integration.joint_rising._DEGREES", {2: (5, 11, 15), 3: (5, 9)})


def test_the_degree_rises_with_the_tolerance():
    loose, tight = rq.integrate(growth, A, rtol=1e-4), rq.integrate(growth, A)
    for estimate, rtol in ((loose, 1e-4), (tight, 1e-10)):
        assert estimate.converged
        assert abs(estimate.value - GROWTH) <= estimate.error <= rtol * GROWTH
    assert loose.nfev < tight.nfev < 200
    assert rq.integrate(growth, A, rtol=0, atol=2e-4).nfev == loose.nfev


@pytest.mark.parametrize("seed", range(4))
def test_hartmann_with_no_directions_given(seed):
    flow = rq.problems.hartmann()
    found = rq.probe_direction(flow.f, flow.inputs, samples=4, directions=2, rng=seed)
    estimate = rq.integrate(f := Counted(flow.f), found.a, flow.inputs, rtol=1e-4)
    assert estimate.converged
    assert abs(estimate.value - flow.mean) <= estimate.error <= 1e-4 * flow.mean
    assert estimate.nfev == len(f.points) <= 100


def test_outputs_of_any_size_and_a_mean_of_zero():
    estimate = rq.integrate(lambda x: [1e200 * growth(x), 1e-200 * product(x), np.sin(x @ A[0])], A)
    truth = [1e200 * GROWTH, 1e-200 * A[0] @ A[1] / 3, 0]
    assert estimate.converged
    assert np.all(np.abs(estimate.value - truth) <= estimate.error)


@pytest.mark.parametrize("r", [3, 4])
def test_more_directions(r):
    rows = np.random.default_rng(r).uniform(-0.3, 0.3, (r, 6))
    estimate = rq.integrate(lambda x: np.exp(rows @ x).sum(), rows, rtol=1e-3)
    assert estimate.converged
    assert abs(estimate.value - sum(map(mean_exp, rows))) <= estimate.error


def test_variation_across_the_directions_enters_the_error():
    def near(x):
        return growth(x) + 1e-4 * x[3] ** 2

    tolerated = rq.integrate(near, A, rtol=1e-3)
    with pytest.warns(rq.NotRidgeWarning):
        refused = rq.integrate(near, A)
    assert (tolerated.converged, refused.converged) == (True, False)
    for estimate in (tolerated, refused):
        assert abs(estimate.value - GROWTH - 1e-4 / 3) <= estimate.error < 2e-4
        assert estimate.nfev < 100  # two rules or three, as rounding places their nodes
    assert rq.integrate(near, A, rtol=1e-3, check=False).nfev == tolerated.nfev - 3


@pytest.mark.usefixtures("short_ladder")
def test_a_kink_is_not_converged_and_says_so():
    with pytest.warns(rq.AccuracyWarning, match="at degree 15.*give a budget"):
        estimate = rq.integrate(lambda x: abs(x[0] + x[1]), [[1, 1, 0], [0, 1, 1]], rtol=1e-6)
    assert not estimate.converged
    assert abs(estimate.value - 2 / 3) <= estimate.error < 0.1


@pytest.mark.usefixtures("short_ladder")
def test_a_kink_beyond_every_node_is_noticed():
    truth = stats.norm.pdf(4.6) - 4.6 * stats.norm.sf(4.6)
    with pytest.warns(rq.AccuracyWarning, match="error is still"):
        estimate = rq.integrate(lambda x: x[1] + max(x[0] - 4.6, 0), np.eye(2), stats.norm())
    assert abs(estimate.value - truth) <= estimate.error


def test_hopeless_degrees_are_not_run():
    with pytest.warns(rq.AccuracyWarning, match="at degree 19"):
        rq.integrate(lambda x: abs(x @ A[0]), A)


def test_equal_runs_prove_nothing():
    with pytest.warns(rq.AccuracyWarning, match="only a guess"):
        estimate = rq.integrate(lambda x: float(abs(x @ A[0] - 0.1) < 1e-4), A)
    assert not estimate.converged
    assert estimate.error > 1e-3


def test_inputs_with_few_moments():
    estimate = rq.integrate(product, A, stats.t(9))
    assert estimate.converged
    assert estimate.value == pytest.approx(9 / 7 * A[0] @ A[1], abs=1e-11)
    with pytest.raises(ValueError, match="give a budget"):
        rq.integrate(never, A, stats.cauchy())
    estimate = rq.integrate(lambda x: np.cos(x @ A[0]), A, stats.cauchy(), budget=512, rng=0)
    assert abs(estimate.value - np.exp(-np.abs(A[0]).sum())) < 3 * estimate.error < 0.15


def test_a_wide_lognormal_stalls_every_rule():
    def f(x):
        return 1 / (1 + x[0]) / (1 + x[1])  # each factor has mean 1/2, as 1 / x has the law of x

    rows, law = [[1, 1], [0, 1]], stats.lognorm(1)
    for call in (lambda: rq.integrate(f, rows, law), lambda: rq.fit(f, rows, 5, law).estimate):
        with pytest.warns(rq.AccuracyWarning) as caught:  # the rule may warn of its moments too
            estimate = call()
        assert "at any degree" in str(caught[-1].message)
        assert 0.01 < abs(estimate.value - 0.25) <= estimate.error
    estimate = rq.integrate(f, rows, law, budget=256, rng=0)
    assert abs(estimate.value - 0.25) < 3 * estimate.error < 0.02


def test_a_budget_gains_on_sobol_points_alone():
    def near(x):
        return growth(x) + 1e-3 * x[..., 3]

    errors = []
    for seed in range(4):
        estimate = rq.integrate(f := Counted(near), A, budget=64, rng=seed)
        errors.append([estimate.value - GROWTH, np.mean(near(np.array(f.points))) - GROWTH])
        assert abs(errors[-1][0]) < 4 * estimate.error
    own, plain = np.linalg.norm(errors, axis=0)
    assert own < plain / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": [0]}, "breaks serves one direction"),
        ({"budget": 50, "method": "slices"}, "use 'sobol'"),
        ({"budget": 5}, "at least 8"),
        ({"n": 17}, "n, 16"),
    ],
)
def test_what_only_one_direction_offers(options, message):
    with pytest.raises(ValueError, match=message):
        rq.integrate(never, A, **options)


def test_a_checkpoint_serves_a_tighter_tolerance(tmp_path, capsys):
    f, path = Counted(growth), tmp_path / "runs"
    rq.integrate(f, A, rtol=1e-4, checkpoint=path)
    estimate = rq.integrate(f, A, checkpoint=path, progress=True)
    assert estimate.nfev == len(f.points)
    assert f"{estimate.nfev}/{estimate.nfev}" in capsys.readouterr().err
    assert estimate.value == rq.integrate(growth, A).value


@pytest.mark.usefixtures("short_ladder")
def test_error_bars_hold_on_a_slice_of_the_battery():
    cases = joint_profiles.cases(joint_profiles.JUDGING, ["bounded", "normal", "skewed"])
    held = []
    for seed, case in enumerate(cases[::2]):
        given = {"inputs": case.inputs, "vectorized": True}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rq.AccuracyWarning)  # a warning excuses no interval
            estimates = (
                rq.integrate(case.ridge, case.a, rtol=1e-3, **given),
                rq.fit(case.ridge, case.a, 5, **given).estimate,
                rq.fit(case.near_ridge, case.a, 5, budget=128, rng=seed, **given).estimate,
            )
        intervals = np.array([estimate.interval() for estimate in estimates])
        held.append(np.abs(intervals.mean(axis=1) - case.mean) <= np.ptp(intervals, axis=1) / 2)
    assert np.all(np.mean(held, axis=0) >= [0.95, 0.85, 0.85])
