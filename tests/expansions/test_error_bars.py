"""Intervals hold where a low degree, or runs that saw nothing, would hide the error."""

import tracemalloc

import numpy as np
import profiles
import pytest
import ridgequad as rq
from ridgequad._inputs.sobol import sobol_shares
from scipy import integrate, stats
from truth import coverage

N, A = stats.norm(), np.array([0.6, 0.8])


def softplus(x):
    return np.logaddexp(0, 5 * x @ A)


def asian_call(x):
    prices = 100 * np.exp(np.cumsum(0.03 / 12 + 0.2 * x / np.sqrt(12), axis=1))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)


@pytest.mark.parametrize(
    ("f", "a", "degree", "mean"),
    [
        (softplus, A, 5, N.expect(lambda u: np.logaddexp(0, 5 * u))),
        (asian_call, np.arange(12, 0, -1), 4, 6.1558),
    ],
)
def test_an_interval_includes_the_bias_of_a_low_degree(f, a, degree, mean):
    fits = [rq.fit(f, a, degree, N, budget=100, rng=s, vectorized=True) for s in range(20)]
    assert coverage([g.estimate for g in fits], mean)[0] >= 0.9


def test_fit_samples_of_a_corner_peak():
    c = np.linspace(0.3, 1.2, 6)
    mean = integrate.quad(lambda t: np.exp(-t) * np.prod(-np.expm1(-t * c) / c) / 720, 0, 80)[0]
    tables = [np.random.default_rng(seed).random((100, 6)) for seed in range(40)]
    fits = [rq.fit_samples(X, (1 + X @ c) ** -7, 4, [(0, 1)] * 6, a=c) for X in tables]
    assert coverage([g.estimate for g in fits], mean)[0] >= 0.9


@pytest.mark.parametrize("degree", [10, 16])
def test_a_profile_that_changes_below_the_first_node(degree):
    g = rq.fit(lambda x: 0.001 / (0.001 + x[0]), [1], degree, stats.loguniform(1e-6, 1))
    assert abs(g.mean - 0.5) < g.estimate.error


@pytest.mark.filterwarnings("ignore::ridgequad.AccuracyWarning")
def test_fixed_degrees_on_a_slice_of_the_battery():
    covered = []
    for seed, case in enumerate(profiles.cases(profiles.JUDGING)[::13]):
        for budget in (None, 100):
            plan = rq.design(case.a, 6, case.inputs, budget=budget, rng=seed)
            low, high = plan.fit(case.ridge(plan.points)).estimate.interval()
            covered.append(low < case.mean < high)
    assert np.mean(covered) >= 0.9


def rare(x):
    return 1.0 * (x.sum(axis=-1) > 12)


@pytest.mark.parametrize(
    "estimate",
    [
        lambda: rq.integrate(rare, np.ones(4), N, budget=128, rng=0),
        lambda: rq.integrate(rare, np.ones(4), N, n=5),
        lambda: rq.integrate(lambda x: 0.0, np.ones(4), N),
        lambda: rq.fit(rare, np.ones(4), 4, N, budget=30, rng=0).estimate,
        lambda: rq.design([1], 3).fit(np.zeros(4)).estimate,
    ],
)
def test_equal_runs_do_not_prove_an_error_of_zero(estimate):
    with pytest.warns(rq.AccuracyWarning, match="runs gave 0"):
        est = estimate()
    assert (est.value, est.converged) == (0, False)
    assert est.error > 1e-3


def test_blocks_of_sobol_points_do_not_share_their_error():
    for seed in range(200):
        est = rq.integrate(
            lambda x: x @ [1, 1.1], [1, 1], [(0, 1)] * 2, budget=256, rng=seed, vectorized=True
        )
        assert abs(est.value - 1.05) < 4 * est.error


def test_scrambled_points_are_a_uniform_net_that_can_be_extended():
    shares = sobol_shares(64, 3, 5)
    assert np.array_equal(shares[:23], sobol_shares(23, 3, 5))
    for columns in (1, 2, 8, 64):
        cells = np.floor(shares[:, :2] * [columns, 64 // columns])
        assert len(np.unique(cells, axis=0)) == 64
    firsts = np.array([sobol_shares(4, 2, seed)[3, 1] for seed in range(400)])
    assert stats.kstest(firsts, "uniform").pvalue > 0.01


def test_sobol_points_in_many_inputs_stay_within_the_guard():
    sobol_shares(8, 2, 0)  # SciPy loads its tables once
    tracemalloc.start()
    sobol_shares(64, 21_201, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 48 * 64 * 21_201


@pytest.mark.parametrize("budget", [8, 256])
def test_a_budget_needs_no_moments(budget):
    est = rq.integrate(
        lambda x: 4 / (4 + x.sum() ** 2), [1, 1], stats.cauchy(), budget=budget, rng=0
    )
    assert abs(est.value - 0.5) < 3 * est.error < 8 / budget
