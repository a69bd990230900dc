"""Events that few runs fall in, alone and beside other outputs."""

import numpy as np
import pytest
import rare_events
import ridgequad as rq
from scipy import stats


@pytest.mark.parametrize(
    ("g", "mean"),
    [
        (lambda u: float(u > 14), np.exp(-14)),
        (lambda u: max(u - 14, 0), np.exp(-14)),
        (lambda u: 1 + 1e9 * (u > 20), 1 + 1e9 * np.exp(-20)),
        (lambda u: float(u < 1e-4), -np.expm1(-1e-4)),  # the tolerance is below rounding
    ],
)
def test_an_event_in_an_exponential_tail(g, mean):
    est = rq.integrate(lambda x: g(x[0]), [1.0], stats.expon())
    assert est.converged
    assert abs(est.value - mean) <= est.error < 1e-9 * mean


@pytest.mark.filterwarnings("ignore:.*hides the exact place")
@pytest.mark.parametrize(
    "event", rare_events.events(1)[::3], ids=lambda e: f"{e.setting} {e.shape}"
)
def test_a_slice_of_the_sweep(event):
    estimate, holds = rare_events.judged(event)
    assert holds
    assert np.all(estimate.error <= max(event.rtol, 1e-4) * np.abs(event.mean))


def test_an_event_beyond_the_search_is_not_called_converged():
    with pytest.warns(rq.AccuracyWarning):
        est = rq.integrate(lambda x: float(x[0] > 130), [1.0], stats.expon())
    assert not est.converged
    assert est.error >= np.exp(-130)


def band(u):
    return float(0.3 < u < 0.5)


@pytest.mark.parametrize("breaks", [None, [2.0]])
@pytest.mark.parametrize(
    ("second", "mean"), [(band, 851 / 12000), (lambda u: 5 + band(u), 5 + 851 / 12000)]
)
def test_a_band_is_found_beside_an_output_that_varies(second, mean, breaks):
    est = rq.integrate(lambda x: [1 + x.sum(), second(x.sum())], [1, 1, 1], breaks=breaks)
    assert est.converged
    assert est.value == pytest.approx([1, mean], rel=1e-10)


def test_a_constant_output_leaves_the_others_their_exact_rule():
    est = rq.integrate(lambda x: [np.exp(x[0]), 0.0], [1.0], rtol=1e-15)
    assert est.converged
    assert est.value == pytest.approx([np.sinh(1), 0], rel=1e-15)
    assert 0 < est.error[1] < 0.02


@pytest.mark.parametrize("lower", [1.0, -0.5])
@pytest.mark.parametrize("level", [4.8, 6.0])
def test_an_event_in_one_tail_prompts_a_search_of_the_other(level, lower):
    def f(x):
        return (x[0] > level) + lower * (x[0] < -level - 0.1)

    est = rq.integrate(f, [1.0], stats.norm(), rtol=1e-2)
    mean = stats.norm.sf(level) + lower * stats.norm.sf(level + 0.1)
    assert abs(est.value - mean) <= est.error <= 1e-2 * mean * 1.01


def test_a_break_far_in_a_tail_is_followed():
    def f(x):
        return x[0] + np.exp(20) * (x[0] > 20)

    est = rq.integrate(f, [1.0], stats.expon(), breaks=[20], rtol=1e-2)
    assert abs(est.value - 2) <= est.error < 0.02


def test_a_band_beside_another_output_along_several_directions():
    with pytest.warns(rq.AccuracyWarning, match="give a budget"):
        est = rq.integrate(lambda x: [1 + x[0], abs(x[0] - 0.42) < 0.03], np.eye(2))
    assert not est.converged
