"""`exceedance`, `threshold` and `shortfall`, against exact arithmetic and closed forms."""

import pickle

import mpmath as mp
import numpy as np
import pytest
import ridgequad as rq
from scipy import integrate, special, stats
from truth import five_families_tail, uniform_tail

CALLS = (rq.exceedance, rq.threshold, rq.shortfall)
FIVE = [stats.uniform(-1, 2), stats.norm(), stats.gamma(3), stats.beta(2, 5), stats.triang(0.3)]


def close(found, expected, rtol=1e-10):
    """Relative to the largest entry."""
    expected = np.asarray(expected, float)
    assert np.abs(found - expected).max() <= rtol * np.abs(expected).max(), (found, expected)


DIRECTIONS = {
    "one": [3],
    "two": [-2, 5],
    "three, and a zero": [7, 0, -3, 11],
    "seven: corners": [3, 4, 5, -6, 7, 8, 9],
    "eight: contour": [3, 4, 5, -6, 7, 8, 9, 2],
    "equal": [1] * 12,
    "twenty-five": np.random.default_rng(0).integers(1, 12, 25).tolist(),
    "one dominant": [10**7, *range(1, 10)],
    "two dominant": [3000, -2000, *range(1, 12)],
    "three scales": [10**12, 10**6, 10**6 + 7, 1, 2],
}


@pytest.mark.parametrize("name", DIRECTIONS)
def test_uniform_inputs_against_exact_arithmetic(name):
    a = DIRECTIONS[name]
    for p in (1 - 1e-9, 0.9, 0.5, 0.499, 0.2, 1e-4, 1e-12, 1e-25):
        t, s = rq.threshold(a, p), rq.shortfall(a, p)
        r, exact = rq.exceedance(a, t.value), uniform_tail(a, t.value)
        if exact.share == 0:  # the threshold rounds to the top
            assert (r.value, t.value) == (0, np.abs(a).sum())
            continue
        close(r.value, exact.share)
        close(r.slope, -exact.density)
        assert np.abs(r.gradient / exact.density - exact.at).max() < 1e-10
        rounding = 4e-16 * abs(t.value) * exact.density
        assert abs(exact.share - p) <= 1e-10 * min(p, 1 - p) + rounding + 2e-16 * p
        assert abs(s.value - exact.shortfall) < 1e-11 * np.abs(a).sum()
        if rounding < 1e-10 * min(p, 1 - p):  # else the nearest double has another tail
            assert np.abs(t.gradient - exact.at).max() < 1e-9
            assert np.abs(s.gradient - exact.beyond).max() < 1e-9
            close(t.slope, -1 / exact.density, 1e-9)


@pytest.mark.parametrize("p", [0.999, 0.5, 1e-3, 1e-25, 1e-250])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_normal_inputs(p, correlation):
    a, mean, std = np.array([1, -2, 0, 0.5]), np.array([3, 1, -4, 0.2]), np.array([1, 0.5, 2, 0])
    covariance = np.outer(std, std) * (correlation + (1 - correlation) * np.eye(4))
    inputs = stats.multivariate_normal(mean, covariance, allow_singular=True)
    spread, z = np.sqrt(a @ covariance @ a), -special.ndtri(p)
    lean, density = covariance @ a / spread, stats.norm.pdf(z)
    t, s = rq.threshold(a, p, inputs), rq.shortfall(a, p, inputs)
    r = rq.exceedance(a, a @ mean + z * spread, inputs)
    close(r.value, p)
    close(r.gradient, (mean + z * lean) * density / spread)
    close([t.value, *t.gradient], [a @ mean + z * spread, *(mean + z * lean)], 1e-12)
    close([s.value, *s.gradient], [a @ mean + density / p * spread, *(mean + density / p * lean)])
    close(s.slope, (z - density / p) * spread / p, 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("shapes", [[3, 4, 2.5, 6, 1], [0.5, 1], [2]])
def test_gammas_of_one_scale(shapes, sign):
    """Given their sum, each has its shape's share of it."""
    inputs = [stats.chi2(2 * k, scale=0.5) if k == 6 else stats.gamma(k) for k in shapes]
    a, k = np.full(len(shapes), sign), sum(shapes)
    whole, parts = stats.gamma(k), np.divide(shapes, k)
    for p in (0.7, 1e-3, 1e-25):
        u = whole.isf(p) if sign > 0 else whole.ppf(p)
        beyond = k * (special.gammaincc if sign > 0 else special.gammainc)(k + 1, u) / p
        r, t = rq.exceedance(a, sign * u, inputs), rq.threshold(a, p, inputs)
        s = rq.shortfall(a, p, inputs)
        close(r.value, p)
        close(r.gradient, parts * u * whole.pdf(u), 1e-9)
        close([t.value, *t.gradient], [sign * u, *(parts * u)], 1e-9)
        close([s.value, *s.gradient], [sign * beyond, *(parts * beyond)], 1e-9)


@pytest.mark.parametrize(("p", "tilt"), [(1e-4, 0.6), (1e-25, 0.95)])
def test_five_families_against_a_contour_in_high_precision(p, tilt):
    a = np.array([1, 0.9, 1, -3, 2.5])
    t = rq.threshold(a, p, FIVE).value
    r = rq.exceedance(a, t, FIVE)

    with mp.workdps(25):
        value, step = five_families_tail(a, t, tilt), np.array([1, 2, -1, 3, 2]) * mp.mpf(1e-13)
        close(r.value, value)
        close(r.gradient @ step.astype(float), five_families_tail(a + step, t, tilt) - value, 1e-9)


PAIRS = {
    "lognormal": (stats.lognorm(0.1), stats.norm(0, 0.1)),
    "Weibull": (stats.weibull_min(2.5), stats.norm()),
    "Gumbel": (stats.gumbel_r(), stats.norm()),
    "wider lognormal": (stats.lognorm(0.25), stats.norm(0, 0.3)),
    "histogram": (stats.rv_histogram(([1, 3, 2], [0, 1, 2, 4]), density=False), stats.norm()),
    "wide lognormal": (stats.lognorm(1), stats.uniform()),
    "Student": (stats.t(3), stats.logistic()),
    "triangles": (stats.triang(0.3), stats.triang(0.8, 0, 0.5)),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("p", [0.6, 1e-4])
def test_any_pair_against_quadrature(name, p):
    first, second = PAIRS[name]
    a, inputs = [1.0, 0.7], [first, second]
    t, s = rq.threshold(a, p, inputs), rq.shortfall(a, p, inputs)
    r = rq.exceedance(a, t.value, inputs)
    corners = [0, 0.4, *((t.value - np.array([0, 0.3, 1, 2, 4])) / 0.7)]
    ends = second.ppf(1e-18), second.isf(1e-18)
    edges = np.unique(np.clip([*ends, *corners], *ends))
    nodes, weights = np.polynomial.legendre.leggauss(200)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    masses = np.diff(edges)[:, None] * weights / 2 * second.pdf(x)
    at, beyond = masses * first.pdf(t.value - 0.7 * x), masses * first.sf(t.value - 0.7 * x)
    close(np.array([r.value, p]), [beyond.sum()] * 2)
    close(r.slope, -at.sum())
    mean = np.sum(at * x) / at.sum()
    close(t.gradient, [t.value - 0.7 * mean, mean], 1e-9)
    close(r.gradient, t.gradient * at.sum(), 1e-9)
    close(s.gradient[1], np.sum(beyond * x) / p, 1e-8)
    close(s.gradient @ a, s.value, 1e-12)


def test_shortfall_of_heavy_tails():
    close(rq.shortfall([2], 1e-3, [stats.pareto(1.5)]).value, 2 * 3 * 1e3 ** (1 / 1.5), 1e-9)
    with pytest.raises(ValueError, match=r"shortfall does not exist: inputs\[1\]"):
        rq.shortfall([1, 1], 0.1, [(0, 1), stats.cauchy()])
    law = stats.pareto(0.5)  # its lower tail has a mean
    expected = integrate.quad(lambda x: x * law.pdf(x), 1, law.ppf(0.3))[0] / 0.3
    close(rq.shortfall([-1], 0.3, [law]).value, -expected)
    unused = rq.shortfall([1, 0], 0.5, [(0, 1), stats.cauchy()])
    assert (unused.value, np.isnan(unused.gradient).tolist()) == (0.75, [False, True])
    close(rq.exceedance([1, 2], 30, stats.cauchy()).gradient, [10 / 303 / np.pi] * 2, 1e-9)


@pytest.mark.parametrize("law", [stats.uniform(-1, 2), stats.beta(2, 2, -1, 2)])
@pytest.mark.parametrize("m", [2, 20])
def test_ends_of_the_support(law, m):
    a = np.resize([1.0, -2.0], m)
    top = 1.5 * m
    r = rq.exceedance(a, [top, top + 1, np.inf, -top, -1e300], law)
    assert (r.value.tolist(), r.slope.any(), r.gradient.any()) == ([0, 0, 0, 1, 1], False, False)
    t, s = rq.threshold(a, [0, 1], law), rq.shortfall(a, [0, 1], law)
    assert (t.value.tolist(), s.value.tolist()) == ([top, -top], [top, 0])
    assert np.array_equal(t.gradient, [np.sign(a), -np.sign(a)])
    assert np.array_equal(s.gradient, [np.sign(a), 0 * a])


def test_far_tails_of_an_unbounded_law():
    assert rq.exceedance([1, 1], [1e3, 1e200, -1e3], stats.norm()).value.tolist() == [0, 0, 1]
    assert rq.threshold([1, 1], 0, stats.norm()).value == np.inf


@pytest.mark.parametrize("seed", range(6))
def test_random_mixtures_agree_with_differences_and_the_density(seed):
    rng = np.random.default_rng(seed)
    pool = [*FIVE, stats.weibull_min(2), stats.truncnorm(-1, 3), stats.lognorm(0.15), 2.5, (3, 4)]
    inputs = [pool[i] for i in rng.integers(len(pool), size=14)]
    a, step = rng.normal(size=(2, 14)) * 10.0 ** rng.integers(-30, 30)
    p = 10 ** -rng.uniform(0, 7)
    t = rq.threshold(a, p, inputs).value
    close(rq.density(a, inputs).sf(t), p, 1e-7)
    for call, second in zip(CALLS, (t, p, p), strict=True):
        r, h = call(a, second, inputs), 1e-6
        ahead, behind = call([a + h * step, a - h * step], second, inputs).value
        close(r.gradient @ step, (ahead - behind) / 2 / h, 1e-6)
        close(
            r.slope * second,
            np.diff(call(a, second * np.array([1 - h, 1 + h]), inputs).value) / 2 / h,
            1e-6,
        )


@pytest.mark.parametrize("call", CALLS)
def test_a_batch_is_its_rows_on_any_threads(call):
    A, inputs = np.random.default_rng(0).normal(size=(700, 5)), FIVE
    A[3] = [0, 0, 1, 0, 0]  # one term alone
    second = np.linspace(0.01, 0.9, 700)
    batch, serial = call(A, second, inputs, threads=3), call(A, second, inputs, threads=1)
    assert np.array_equal(batch.gradient, serial.gradient)
    for row in (0, 3, 699):
        one = pickle.loads(pickle.dumps(call(A[row], second[row], inputs)))
        assert (one.value, one.slope, float(one)) == (batch.value[row], batch.slope[row], one.value)
        assert np.array_equal(one.gradient, batch.gradient[row])
        assert not one.gradient.flags.writeable
    assert call(np.zeros((0, 5)), 0.5).gradient.shape == (0, 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 2], [np.nan, 1]], 0.5), "in row 1, a must be finite"),
        (([1, np.inf], 0.5), "a must be finite"),
        (([1, 2], np.nan), "must not be NaN|must lie in"),
        (([[1, 2]] * 3, [0.1, 0.2]), "an entry for each row"),
        ((3, 0.5), "a must have shape"),
    ],
)
def test_bad_arguments(arguments, message):
    for call in CALLS:
        with pytest.raises(ValueError, match=message):
            call(*arguments)
    with pytest.raises(ValueError, match=r"p must lie in \[0, 1\], got 1.5"):
        rq.threshold([1, 2], 1.5)
