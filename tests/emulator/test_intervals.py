"""Intervals for the model's statistics, against closed forms, and the warnings that they give."""

import numpy as np
import pytest
import ridgequad as rq
from scipy import integrate, stats

# Sobol's g-function has a kink in each input. These are each factor's size and variance.
SIZES = np.array([1, 0.5, 0.25, 0.1])
PARTS = SIZES**2 / 3
VARIANCE = np.prod(1 + PARTS) - 1
NAMED = dict.fromkeys("abcd", (0, 1))


def g_function(X):
    return np.prod(1 + SIZES * (np.abs(4 * X - 2) - 1), axis=-1)


def indices(groups):
    """First-order and total."""
    inside = np.array([np.prod(1 + PARTS[group]) for group in groups])
    return (inside - 1) / VARIANCE, (1 + VARIANCE) * (1 - 1 / inside) / VARIANCE


@pytest.fixture(scope="module")
def rough():
    return rq.emulate(g_function, NAMED, 64, rng=0)


@pytest.fixture(scope="module")
def noisy():
    """Its outputs are normal with variance 9 + 4, the same without noise, and constant."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 2))
    Y = np.column_stack([3 * X[:, 0] + 2 * rng.normal(size=100), 3 * X[:, 0], np.ones(100)])
    return rq.fit_emulator(X, Y, stats.norm(), rng=0)


def assert_holds(interval, truth, width):
    low, high = interval
    assert np.all((low <= truth) & (truth <= high))
    assert np.all(high - low < width)


def test_intervals_hold_a_rough_models_statistics(rough):
    assert_holds(rough.variance_interval(), VARIANCE, 0.7 * VARIANCE)
    for interval, truth in zip(rough.sobol_interval(), indices([[0], [1], [2], [3]]), strict=True):
        assert_holds(interval, truth, 0.4)
    y = g_function(np.random.default_rng(0).random((10**6, 4)))
    p = np.array([0.5, 0.95])
    assert_holds(rough.sf_interval(np.quantile(y, p)), 1 - p, 0.2)
    assert_holds(rough.ppf_interval(p), np.quantile(y, p), 1.2 * y.std())
    assert np.ptp(rough.variance_interval(0.5)) < np.ptp(rough.variance_interval(0.99))
    first, total = rough.sobol()
    assert first.sum() <= 1 <= total.sum()


def test_groups_go_by_name_or_position(rough):
    assert rough.names == tuple("abcd")
    truths, groups = indices([[0, 2], [1], [1, 2, 3]]), [["a", "c"], "b", [1, 2, -1]]
    for interval, truth in zip(rough.sobol_interval(groups=groups), truths, strict=True):
        assert_holds(interval, truth, 0.4)
    assert np.array_equal(rough.sobol(dict(enumerate(groups))), rough.sobol(groups))
    for bad, message in [([["e"]], "one of 'a'"), ([[4]], "from 0 to 3"), ([[]], "each group")]:
        with pytest.raises(ValueError, match=message):
            rough.sobol(bad)
    with pytest.raises(TypeError, match="list or a dict"):
        rough.sobol("a")


def test_groups_of_correlated_inputs():
    covariance, a = np.array([[1, 0.5, 0.2], [0.5, 2, -0.6], [0.2, -0.6, 1]]), np.array([1, 2, 3])
    e = rq.emulate(lambda x: x @ a, stats.multivariate_normal(cov=covariance), 16, rng=0)
    links, variance = covariance @ a, a @ covariance @ a
    closed = links[:2] @ np.linalg.solve(covariance[:2, :2], links[:2]) / variance
    truths = np.array([closed, 1 - links[2] ** 2 / variance])
    assert np.ravel(e.sobol([[0, 1]])) == pytest.approx(truths, abs=2e-3)


def test_an_exact_fit_has_narrow_intervals():
    e = rq.emulate(lambda x: x[0] * x[1], [(0, 1)] * 2, 16, rng=0)
    assert_holds(e.variance_interval(), 7 / 144, 1e-12)
    assert_holds(e.sobol_interval()[1], 4 / 7, 1e-12)
    assert_holds(e.sf_interval(0.7), integrate.quad(lambda y: -np.log(y), 0.7, 1)[0], 1e-3)
    assert e.sf([-0.1, 1.1]).tolist() == [1, 0]  # beyond its range, so with no warning
    assert e.ppf(0) == pytest.approx(0, abs=1e-6)


def test_what_is_unexplained_may_belong_to_any_input(noisy):
    e = noisy[0]
    assert_holds(e.variance_interval(), np.array([9, 13]), 13)
    assert e.sobol()[1][1] < 0.03
    assert_holds(np.array(e.sobol_interval()[1])[:, 1], 4 / 13, 0.5)
    assert_holds(e.sf_interval(7), stats.norm.sf(7 / np.sqrt([9, 13])), 0.2)


def test_tails_warn_only_where_their_intervals_are_wide(noisy):
    assert noisy.sf(0)[:2] == pytest.approx([0.5, 0.5], abs=0.07)
    assert noisy[1].sf(9) == pytest.approx(stats.norm.sf(3), rel=0.01)
    with pytest.warns(rq.AccuracyWarning, match=r"^output 0: .*unexplained.* above 9 may be from"):
        noisy.sf(9)
    with pytest.warns(rq.AccuracyWarning, match=r"^the emulator .* below -9 may be from"):
        noisy[0].sf(-9)
    with pytest.warns(rq.AccuracyWarning, match="the quantile at 0.999 may be from"):
        noisy[0].ppf(0.999)


def test_several_outputs_add_an_axis_that_indexing_removes(noisy):
    assert np.shape(noisy.sobol_interval(groups=[[0, 1]])) == (2, 2, 3, 1)
    assert np.shape(noisy.ppf_interval([[0.1, 0.5]])) == (2, 1, 2, 3)
    assert np.isnan(noisy.sobol_interval()[0][0][2]).all()
    assert np.array_equal(noisy[-2].sf_interval(1.5), np.array(noisy.sf_interval(1.5))[:, 1])
    assert noisy[2].variance_interval() == (0, 0)
    assert noisy[2].sf_interval(2) == pytest.approx((0, 1 - 0.05**0.01))
    assert noisy[1]([1, 5]) == pytest.approx(3)
    with pytest.raises(IndexError, match="from 0 to 2"):
        noisy[3]
    with pytest.raises(ValueError, match="level"):
        noisy.variance_interval(95)


@pytest.mark.parametrize("power", [-665, 665])
def test_the_outputs_size_does_not_matter(rough, power):
    e = rq.fit_emulator(rough.points, 2.0**power * rough.values, NAMED, rng=0)
    assert e.variance == e.variance_interval()[1] == (np.inf if power > 0 else 0)
    assert e.sobol()[1] == pytest.approx(rough.sobol()[1], abs=0.05)
    assert_holds(np.array(e.ppf_interval(0.5)) / 2.0**power, rough.ppf(0.5), 0.5)
