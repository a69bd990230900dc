"""Probabilities on both flanks of skewed, singular and heavy-tailed laws."""

import mpmath
import numpy as np
import pytest
import ridgequad as rq
import truth
from ridgequad._projection import distribution
from ridgequad._projection.projection import Projection
from scipy import stats
from truth import relative_error

pytestmark = pytest.mark.filterwarnings("ignore:size=.* is too coarse")
SHARES = np.array([1e-15, 1e-6, 0.01, 0.4])


def check_both_flanks(q, law, p=SHARES, tolerance=1e-10):
    low, high = law.ppf(p), law.isf(p)
    assert relative_error([q.cdf(low), q.sf(high)], [p, p]) < tolerance
    assert relative_error([q.pdf(low), q.pdf(high)], [law.pdf(low), law.pdf(high)]) < tolerance
    assert relative_error([q.ppf(p), q.isf(p)], [low, high]) < tolerance


@pytest.mark.parametrize(
    ("a", "inputs", "law"),
    [
        ([1, 1], stats.expon(), stats.gamma(2)),
        ([1], stats.lognorm(1), stats.lognorm(1)),
        ([1], stats.weibull_min(0.5), stats.weibull_min(0.5)),
        ([2, 2], [stats.gamma(0.7), stats.gamma(3)], stats.gamma(3.7, scale=2)),
        ([1] * 37, stats.chi2(3), stats.chi2(111)),
        ([1, -1], stats.expon(), stats.laplace()),
        ([1, 0, 2], stats.cauchy(), stats.cauchy(scale=3)),
        ([1, 1], stats.levy(), stats.levy(scale=4)),
        ([1, 5], [stats.gamma(2), 0], stats.gamma(2)),
        ([1, 1], stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 2]]), stats.norm(3, 2)),
    ],
)
def test_both_flanks_against_closed_forms(a, inputs, law):
    check_both_flanks(rq.density(a, inputs, size=1025), law)


def test_each_depth_of_table():
    p = np.array([1e-17, 1e-19, 1e-87, 1e-89, 1e-250])
    check_both_flanks(rq.density([1] * 4, stats.gamma(5)), stats.gamma(20), p)


def test_a_negative_weight_swaps_the_flanks():
    q, law = rq.density([-1, -1], stats.expon()), stats.gamma(2)
    assert (
        relative_error([q.isf(SHARES), q.ppf(SHARES)], [-law.ppf(SHARES), -law.isf(SHARES)]) < 1e-11
    )


def test_many_lognormals():
    assert rq.density([1] * 128, stats.lognorm(1)).ppf(0.001) == pytest.approx(149.79, abs=5e-3)


def test_a_far_bound_is_as_good_as_none():
    law = stats.truncnorm(5.5, 1e6)
    q, u = rq.density([1], law), np.array([5.501, 6, 9])
    assert q.support[1] < 50
    assert relative_error([q.sf(u), q.pdf(u)], [law.sf(u), law.pdf(u)]) < 1e-11
    assert relative_error(q.values[1:9000], law.pdf(q.grid[1:9000])) < 1e-5


@pytest.mark.parametrize("u", [1e-6, 0.7, 1e5])
def test_two_inputs_with_few_moments(u):
    def integrand(x):
        return 2 * 2.3**2 * ((1 + x) * (1 + u - x)) ** -3.3

    exact = float(mpmath.quad(integrand, [0, *np.geomspace(u * 1e-6, u / 2, 12)]))
    assert rq.density([1, 1], stats.lomax(2.3)).pdf(u) == pytest.approx(exact, rel=1e-10, abs=0)


def test_the_grid_of_a_law_without_a_variance_shows_its_bulk():
    q, law = rq.density([1], stats.t(2), size=2001), stats.t(2)
    assert q.support == pytest.approx(law.ppf([1e-3, 1 - 1e-3]), rel=1e-10)
    assert relative_error(q.values, law.pdf(q.grid)) < 1e-11


@pytest.mark.parametrize(
    "a", [[1, 2, 4], [3, 5, 7, 8, 9], list(range(1, 13)), [1, *range(900, 915)]]
)
def test_uniform_inputs_right_to_the_end(a):
    q, spline = rq.density(a), truth.Spline(a)
    u = q.support[0] + 2.0 ** np.arange(-12, np.log2(sum(a)), 1.0)
    cdf = np.array([spline.cdf(x) for x in u])
    assert relative_error([q.cdf(u), q.sf(-u)], cdf) < 1e-10
    assert relative_error(q.pdf(-u), [spline.pdf(x) for x in u]) < 1e-10
    assert relative_error(q.ppf(cdf) - q.support[0], u - q.support[0]) < 1e-10


def test_many_terms_from_end_to_end():
    """Exponentials of rates 1 to m add up to the largest of m standard ones."""
    q = rq.density(1 / np.arange(1, 13), stats.expon())
    u = np.geomspace(1e-3, 300, 200)
    log_cdf = 12 * np.where(u < 1, np.log(-np.expm1(-u)), np.log1p(-np.exp(-u)))
    assert relative_error([q.cdf(u), q.sf(u)], [np.exp(log_cdf), -np.expm1(log_cdf)]) < 1e-10


def test_offsets_keep_their_digits_far_from_the_origin():
    law = distribution.distribution_of(Projection.checked([1, 1], stats.expon(1e12)))
    offsets = np.array([-1.9, 0.0, 20.0])
    assert relative_error(law.shares(offsets, True), stats.gamma(2).sf(offsets + 2)) < 1e-11
    assert law.accuracy < 1e-10


def test_a_strong_pole_keeps_its_mass():
    q, u = rq.density([1, 1], stats.gamma(0.05)), [1e-15, 1, 20]
    assert relative_error(q.sf(u), stats.gamma(0.1).sf(u)) < 1e-10


@pytest.mark.parametrize("law", [stats.dgamma(3), stats.dgamma(0.5), stats.dweibull(2)])
def test_a_valley_or_a_pole_at_the_mean_is_no_heavy_tail(law):
    q, u = rq.density([1], law, size=2**19 + 1), law.ppf(1e-12)
    assert q.support[0] < u
    assert [q.cdf(u), q.sf(-u)] == pytest.approx([1e-12, 1e-12], rel=1e-10, abs=0)
