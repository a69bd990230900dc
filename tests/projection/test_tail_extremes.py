"""Tails at their limits: tiny probabilities, poles, heavy tails, a constant u, and as numbers."""

import warnings

import mpmath as mp
import numpy as np
import pytest
import ridgequad as rq
from numpy.testing import assert_allclose
from scipy import special, stats

pytestmark = pytest.mark.filterwarnings(
    "ignore:size=.* is too coarse", "ignore:the grid leaves out"
)
E, T, F = rq.exceedance, rq.threshold, rq.shortfall


def check(tail, value, slope, gradient, rtol=1e-9):
    """Each entry to its own relative accuracy."""
    assert_allclose([tail.value, tail.slope, *tail.gradient], [value, slope, *gradient], rtol)


@pytest.mark.parametrize("call", [T, F])
@pytest.mark.parametrize("p", [9e-251, 1e-300, 5e-324, [0.1, 1e-270]])
def test_a_probability_past_the_limit_is_refused(call, p):
    for inputs in (None, stats.norm(), stats.multivariate_normal([0, 0], [[2, 1], [1, 2]])):
        with pytest.raises(ValueError, match="p must be 0, or at least 1e-250"):
            call([1, 1], p, inputs)


@pytest.mark.parametrize("m", [1, 2, 25])
def test_the_corner_of_a_box_at_the_limit(m):
    p = 1e-250
    depth = 2 * (p * special.factorial(m)) ** (1 / m)
    check(T(np.ones(m), p), m - depth, -depth / m / p, np.ones(m))
    check(F(np.ones(m), p), m - depth * m / (m + 1), -depth / (m + 1) / p, np.ones(m))


@pytest.mark.parametrize("power", [0.9, 1.01, 1.05, 3])
@pytest.mark.parametrize("p", [0.01, 1e-120, 1e-235, 1e-250])
def test_pareto_beyond_where_its_formula_underflows(power, p):
    law, t = stats.pareto(power), p ** (-1 / power)
    check(T([1], p, law), t, -t / power / p, [t])
    q = rq.density([-1], law, size=9)
    assert_allclose([q.ppf(p), q.cdf(-t), E([1], t, law).value], [-t, p, p], 1e-10)
    if power > 1:
        mean = t * power / (power - 1)
        check(F([1], p, law), mean, (t - mean) / p, [mean])


def test_student_with_barely_a_mean():
    law = stats.t(1.01)
    t = law.isf(0.01)
    assert_allclose(F([1], 0.01, law).value, (1.01 + t * t) / 0.01 * law.pdf(t) / 0.01, 1e-9)
    with pytest.raises(ValueError, match="does not exist"):
        F([1], 0.01, stats.pareto(1))
    with pytest.raises(ValueError, match="converges too slowly"):
        F([-1], 1, stats.pareto(1.01))


def test_each_heavy_term_has_its_share_of_a_far_tail():
    a, p = np.array([1.0, 2.0]), 1e-30
    t = (np.sum(a**1.05) / p) ** (1 / 1.05)
    mean = t * 1.05 / 0.05
    check(F(a, p, stats.pareto(1.05)), mean, (t - mean) / p, mean * a**0.05 / np.sum(a**1.05))
    c = 2 * np.sqrt(3) / np.pi / 1e60
    check(E(a, 1e20, stats.t(3)), 9 * c, -27 * c / 1e20, 3 * c * a**2)
    for b in ([1, 1], [1, 2]):  # the density underflows, and the gradient does not
        check(E(b, 1e200, stats.cauchy()), sum(b) / np.pi / 1e200, 0, [1 / np.pi / 1e200] * 2)
    assert abs(T([5, 1], 1e-20, [stats.norm(), stats.cauchy()]).gradient[0]) < 1e-10


def test_a_gradient_in_range_with_a_density_that_is_not():
    r = E([1], 3e201, stats.norm(0, 1e200))
    check(r, stats.norm.sf(30), 0, [30 * stats.norm.pdf(30)])


def test_a_term_too_small_to_tabulate_keeps_its_mean():
    law = stats.lognorm(1)
    assert_allclose(T([1, 1e-300], 0.1, law).gradient, [law.isf(0.1), law.mean()], 1e-10)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: T([1], 1e-200, stats.pareto(0.5)),
        lambda: E([1], 1e305, stats.pareto(0.5)),
        lambda: T([-1], 1e-200, stats.gamma(0.3)),
        lambda: rq.density([1], stats.pareto(0.5)).isf(1e-200),
        lambda: rq.density([1], stats.pareto(0.5)).sf(1e305),
        lambda: rq.density([1, 1], stats.norm()).isf(5e-324),
        lambda: rq.density([1, 1], stats.norm()).ppf(1e-300),
    ],
)
def test_what_the_tables_cannot_hold_warns(ask):
    with pytest.warns(rq.AccuracyWarning, match="may be off"):
        ask()


def test_right_beside_a_pole():
    """Near zero, the density of a difference of gammas is a power of the distance."""
    k, t = 0.3, 1e-30
    height = t ** (2 * k - 1) * special.gamma(1 - 2 * k) / special.gamma(k) / special.gamma(1 - k)
    r = E([1, -1], t, stats.gamma(k))
    assert_allclose([r.value, r.slope], [0.5 - height * t / (2 * k), -height], 1e-9)
    law = stats.beta(0.01, 5)
    assert_allclose(rq.density([1], law).sf(1e-20), law.sf(1e-20), 1e-11)


@pytest.mark.parametrize("p", [1e-3, 1e-8, 1e-100])
def test_a_threshold_that_rounds_to_the_end_keeps_its_slope(p):
    t = np.cos(np.pi * p / 2) ** 2
    check(T([1], p, stats.arcsine()), t, -np.pi / 2 * np.sin(np.pi * p), [t])


@pytest.mark.parametrize(
    ("law", "power", "factor"),
    [
        (stats.semicircular(), 1.5, 4 * np.sqrt(2) / 3 / np.pi),
        (stats.rdist(4), 2, 0.75),
        (stats.anglit(), 2, 1),
        (stats.cosine(), 3, 1 / 12 / np.pi),
    ],
)
def test_a_formula_that_cancels_at_its_end_is_right_or_warns(law, power, factor):
    warned = []
    for depth in 10.0 ** -np.array([4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 17, 30]):
        p = factor * depth**power
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rq.AccuracyWarning)
            slope = T([1], p, law).slope
        warned.append(bool(caught))
        assert caught or abs(slope * power * p / depth + 1) < 2e-6 + depth
    assert not warned[0]


def test_a_density_that_vanishes_as_a_power_keeps_it_to_the_end():
    for law, u in ((stats.gamma(5), 1e-40), (stats.weibull_min(1.5), 1e-100)):
        q = rq.density([1], law)
        assert_allclose([q.cdf(u), q.pdf(u), q.ppf(law.cdf(u))], [law.cdf(u), law.pdf(u), u], 1e-9)
    p = 1e-250
    check(T([1], p, stats.beta(2, 5)), 1, -((p / 6) ** 0.2) / 5 / p, [1])


def test_a_shortfall_that_rounds_to_the_end_keeps_its_slope():
    p = 1e-40
    depth = (p * 24 * 0.7**2) ** 0.25
    check(F([1, 2], p, stats.triang(0.3)), 3 - 0.8 * depth, -depth / 5 / p, [1, 1])
    near, far = (F([1], 1e-8, stats.t(5, centre)) for centre in (0, 1e12))
    assert_allclose(far.slope, near.slope, 1e-12)


def test_slopes_at_the_ends():
    assert_allclose([T([1], 0).slope, F([1], 0).slope], [-2, -1])
    assert T([1], [0, 1], stats.arcsine()).slope.tolist() == [0, 0]
    assert_allclose(T([1, 1], 1, stats.gamma(0.5)).slope, -1)


@pytest.mark.parametrize("shape", [0.3, 0.5])
def test_at_a_pole(shape):
    """P(a x > b y) is that of a beta variable above b / (a + b)."""
    share, law = stats.beta(shape, shape), stats.gamma(shape)
    r = E([1, -2], 0, law)
    check(r, share.sf(2 / 3), -np.inf, share.pdf(2 / 3) * np.array([2, 1]) / 9)
    assert rq.density([1], law).pdf(0) == np.inf


def test_at_a_pole_between_the_ends_and_at_a_cusp():
    r = E([1, 1], 1, stats.arcsine())
    assert_allclose([r.value, r.slope], [0.5, -np.inf], 1e-10)
    with pytest.warns(rq.AccuracyWarning, match="no finite value"):
        assert np.isnan(r.gradient).all()
    with pytest.warns(rq.AccuracyWarning, match="near a pole"):
        height = rq.density([1, -1], stats.gamma(0.6)).pdf(0)
    assert_allclose(height, special.gamma(0.2) / special.gamma(0.6) ** 2 / 2**0.2, 1e-5)


def test_a_gradient_with_poles_at_both_ends():
    def weight(s):  # of x = s^5, which takes the pole at zero out
        x = s**5
        y = (mp.mpf(2.25) - x) / 2
        return (1 - x) ** 2 * y**-0.5 * (1 - y) ** -0.7

    with mp.workdps(60):
        span = [mp.mpf(0.25) ** (mp.mpf(1) / 5), 1]
        mean = float(mp.re(mp.quad(lambda s: s**5 * weight(s), span) / mp.quad(weight, span)))
    r = E([1, 2], 2.25, [stats.beta(0.2, 3), stats.beta(0.5, 0.3)])
    assert_allclose(r.gradient / -r.slope, [mean, (2.25 - mean) / 2], 1e-8)


def test_many_terms_far_beyond_the_grid():
    """Exponentials of rates 1 to m add up to the largest of m standard ones."""
    r = F(1 / np.arange(1, 11), 1e-120, stats.weibull_min(1))
    assert_allclose([r.value, r.slope], [np.log(1e121) + 1, -1e120], 1e-9)


@pytest.mark.parametrize(
    ("a", "inputs", "u", "mean"),
    [
        ([0, 0], None, 0, [0, 0]),
        ([0, 0], [stats.lognorm(1), stats.t(3, 2)], 0, [np.exp(0.5), 2]),
        ([3, 0], [2, (0, 1)], 6, [2, 0.5]),
        ([0, 0], stats.multivariate_normal([1, 2], [[2, 1], [1, 2]]), 0, [1, 2]),
        ([1, -1], stats.multivariate_normal([1, 2], np.ones((2, 2)), True), -1, [1, 2]),
    ],
)
def test_a_constant(a, inputs, u, mean):
    for t in (u - 1, u, u + 1):
        check(E(a, t, inputs), u > t, 0, [0, 0])
    for call in (T, F):
        for p in (0, 0.1, 1):
            check(call(a, p, inputs), u, 0, mean)
        batch, other = call([[1, 2], a], 0.1, inputs), call([1, 2], 0.1, inputs)
        assert_allclose(batch.value, [other.value, u])
        assert_allclose(batch.gradient, [other.gradient, mean])


def test_a_tail_stands_for_its_value():
    r, batch = E([1, 2], 1), E([1, 2], [1, 2])
    v = r.value
    assert [r < 0.3, r <= 0.2, r > 0.2, r >= r, r == v, r != v] == [1, 0, 1, 1, 1, 0]
    assert [1 - r, r - 1, r + r, 2 * r, 1 / r, r / 2] == [1 - v, v - 1, v + v, 2 * v, 1 / v, v / 2]
    assert [r**2, 2**r, -r, abs(r), round(r, 2), np.log(r)] == [v**2, 2**v, -v, v, 0.25, np.log(v)]
    assert (f"{r:.3g}", f"{batch:.4f}", f"{r}") == ("0.25", "[0.2500, 0.0625]", repr(r))
    assert (batch < 0.1).tolist() == (np.full(2, 0.1) > batch).tolist() == [False, True]
    assert (bool(r), bool(E([1], 2)), v in {r}) == (True, False, True)
    assert_allclose(T([1, 2], r).value, 1)


def test_a_joint_normal_that_is_changed_in_place():
    mean = np.array([1.0, 2.0])
    law = stats.multivariate_normal(mean, [[2, 1], [1, 2]])
    before = T([1, 1], 0.5, law)
    law.mean[0] = 5
    assert_allclose([before.value, T([1, 1], 0.5, law).value], [3, 7])
