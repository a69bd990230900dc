"""Means of profiles that one polynomial cannot follow."""

import numpy as np
import profiles
import pytest
import ridgequad as rq
import truth
from scipy import special, stats

N, A = stats.norm(), np.array([0.6, 0.8])
RAMP = N.pdf(0.5) - 0.5 * N.sf(0.5)
NARROW = stats.lognorm(0.3)


def softplus(u):
    return np.logaddexp(0, 15 * (u - 1.85))


def ramp(u):
    return np.maximum(u - 0.5, 0)


def mean_of(g, a, inputs=None, **options):
    return rq.integrate(lambda x: g(x @ np.array(a)), a, inputs, vectorized=True, **options)


@pytest.mark.parametrize(
    ("g", "a", "inputs", "rtol", "mean"),
    [
        (lambda u: 1.0 * ((u > 0.1) & (u < 0.7)), A, N, 1e-6, N.cdf(0.7) - N.cdf(0.1)),
        (softplus, [1], NARROW, 1e-3, NARROW.expect(softplus)),
        (lambda u: 1 / u, [1], stats.lognorm(1), 1e-8, np.exp(0.5)),
        (ramp, A, N, 1e-10, RAMP),
        (lambda u: 1.0 * (u > 5), A, N, 1e-4, N.sf(5)),
        (np.abs, [1, 1, 1], None, 1e-10, 13 / 16),
        (
            lambda u: 1.0 * (u > 7),
            [3, 1, 2, 5, 4],
            None,
            1e-9,
            truth.Spline([3, 1, 2, 5, 4]).cdf(-7),
        ),
        (np.log, [1], [(0, 1)], 1e-10, -1),
        (lambda u: u**-0.5, [1], [(0, 1)], 1e-6, 2),
        (np.log, [1], stats.gamma(0.5), 1e-5, special.digamma(0.5)),
        (lambda u: np.floor(10 * u), [1], [(0, 1)], 1e-6, 4.5),
        (lambda u: np.abs(u - 2e6 - 1), [1, 1], [(1e6, 1e6 + 1)] * 2, 1e-7, 1 / 3),
        (lambda u: 1 / (1 + u * u), [1], stats.cauchy(), 1e-8, 0.5),
        (lambda u: u, [1, 1], stats.lomax(1.5), 1e-6, 4),
        (lambda u: u, [1, 1], [stats.t(5), (0, 1)], 1e-8, 0.5),
        (np.abs, [1, -1], stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), 1e-9, N.pdf(0) * 2),
        (ramp, [1, 2], [N, 0.25], 1e-9, N.pdf(0)),
    ],
)
def test_the_tolerance_is_reached(g, a, inputs, rtol, mean):
    est = mean_of(g, a, inputs, rtol=rtol)
    assert est.converged
    assert abs(est.value - mean) <= est.error <= rtol * abs(est.value)
    assert est.nfev < 450


@pytest.mark.parametrize("case", profiles.cases(profiles.JUDGING)[::13], ids=str)
def test_a_slice_of_the_battery(case):
    est = rq.integrate(case.ridge, case.a, case.inputs, rtol=1e-3, vectorized=True)
    assert est.converged
    assert abs(est.value - case.mean) <= est.error + 1e-11


@pytest.mark.parametrize(("breaks", "runs"), [([0.5], 60), (0.5, 60), ([0.51, -3, 1e9], 100)])
def test_breaks_save_runs_and_a_wrong_one_does_no_harm(breaks, runs):
    est = mean_of(ramp, A, N, breaks=breaks)
    assert est.value == pytest.approx(RAMP, rel=1e-10)
    assert est.nfev <= runs


def test_breaks_are_checked_and_so_is_the_direction():
    for options in ({"breaks": [np.nan]}, {"breaks": [[0, 1]]}, {"breaks": [0], "n": 4}):
        with pytest.raises(ValueError, match="breaks"):
            mean_of(ramp, A, N, **options)
    with pytest.warns(rq.NotRidgeWarning):
        assert not rq.integrate(lambda x: abs(x[0]), A, N, breaks=[0]).converged


@pytest.mark.parametrize(
    ("g", "inputs", "cause"),
    [
        (lambda u: 1 / u, [(0, 1)], "may not exist"),
        (np.abs, stats.cauchy(), "may not exist"),
        (lambda u: np.exp(u) + 1e-6 * np.cos(1e9 * u), None, "noisy"),
    ],
)
def test_what_cannot_converge_says_why(g, inputs, cause):
    with pytest.warns(rq.AccuracyWarning, match=cause):
        est = mean_of(g, [1], inputs)
    assert not est.converged
    assert est.nfev < 900


def test_each_output_meets_the_tolerance_and_a_constant_one_stops_none():
    est = rq.integrate(lambda x: [ramp(x @ A), 7.0, np.exp(x @ A), x @ A > -1], A, N, rtol=1e-7)
    assert est.converged
    assert est.value == pytest.approx([RAMP, 7, np.exp(0.5), N.cdf(1)], rel=1e-7)


def test_a_model_may_overflow_where_no_mass_is():
    def f(x):
        return np.inf if abs(x[0]) > 9.5 else 2 + np.cos(7 * x[0])

    assert rq.integrate(f, [1], N, rtol=1e-6).value == pytest.approx(2, rel=1e-6)


def test_a_checkpoint_of_pieces_resumes_and_serves_a_tighter_tolerance(tmp_path):
    points = []

    def f(x):
        points.append(tuple(x))
        return ramp(x @ A)

    path = tmp_path / "runs"
    first, again = (rq.integrate(f, A, N, rtol=1e-4, checkpoint=path) for _ in range(2))
    assert (again.value, len(points)) == (first.value, first.nfev)
    assert rq.integrate(f, A, N, checkpoint=path).value == pytest.approx(RAMP, rel=1e-10)
    assert not set(points[: first.nfev]) & set(points[first.nfev :])
