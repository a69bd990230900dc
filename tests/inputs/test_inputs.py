import mpmath as mp
import numpy as np
import pytest
import ridgequad as rq
import truth
from scipy import special, stats
from truth import relative_error

new_classes = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


class Parabola(stats.rv_continuous):
    def _pdf(self, x):
        return 6 * x * (1 - x)


class Arcsine(stats.rv_continuous):
    def _pdf(self, x):
        return 1 / (np.pi * np.sqrt(x * (1 - x)))


class Steps(stats.rv_continuous):
    def _pdf(self, x):
        return np.where(x < 0.3137, 0.5 / 0.3137, 0.5 / (1 - 0.3137))


def mixture(parts):
    return lambda k: sum(share * truth.uniform(low, high)(k) for share, low, high in parts)


GAPPED = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False)
FIVE = [
    (stats.norm(), truth.normal),
    (stats.gamma(2.5), truth.gamma(2.5)),
    (stats.beta(2, 5), truth.beta(2, 5)),
    (stats.weibull_min(1.5), truth.weibull(1.5)),
    (stats.triang(0.3), truth.triangular(0.3)),
    (stats.truncnorm(-1, 2), truth.truncated_normal(-1, 2)),
    ((2, 3), truth.uniform(2, 3)),
]
LAWS = {
    "beta(250, 170)": (stats.beta(250, 170), truth.beta(250, 170), 200),
    "beta(0.5, 0.5)": (stats.beta(0.5, 0.5), truth.beta(0.5, 0.5), 60),
    "beta(0.3, 1.7)": (stats.beta(0.3, 1.7), truth.beta(0.3, 1.7), 20),
    "gamma(0.1)": (stats.gamma(0.1), truth.gamma(0.1), 100),
    "chi2": (stats.chi2(3), lambda k: 2**k * truth.gamma(1.5)(k), 20),
    "expon": (stats.expon, truth.gamma(1), 20),
    "lognorm": (stats.lognorm(1), truth.lognormal(1), 8),
    "narrow lognorm": (stats.lognorm(1e-6), truth.lognormal(1e-6), 8),
    "t": (
        stats.t(13),
        lambda k: truth.normal(k) * mp.sqrt(6.5) ** k / mp.rf(6.5 - k / 2, k / 2),
        6,
    ),
    "weibull(0.6)": (stats.weibull_min(0.6), truth.weibull(0.6), 12),
    "weibull(3)": (stats.weibull_min(3), truth.weibull(3), 100),
    "triang": (stats.triang(0.3), truth.triangular(0.3), 100),
    "laplace": (stats.laplace(), lambda k: 0 if k % 2 else mp.factorial(k), 40),
    "dgamma": (stats.dgamma(0.5), lambda k: 0 if k % 2 else truth.gamma(0.5)(k), 20),
    "pareto": (stats.pareto(9), lambda k: mp.mpf(9) / (9 - k), 4),
    "gibrat": (stats.gibrat(), truth.lognormal(1), 6),
    "subclass": (Parabola(a=0, b=1)(), truth.beta(2, 2), 50),
    "singular subclass": (Arcsine(a=0, b=1), truth.beta(0.5, 0.5), 30),
    "jump": (Steps(a=0, b=1), mixture([(0.5, 0, 0.3137), (0.5, 0.3137, 1)]), 20),
    "histogram": (GAPPED, mixture([(0.25, 0, 1), (0.75, 2, 4)]), 30),
}


def assert_recurrence(rule, exact, tolerance):
    alpha, beta = exact
    assert relative_error(rule.recurrence.beta, beta) < tolerance
    sizes = np.abs(alpha) + np.append(beta[1], beta[1:])
    assert np.abs((rule.recurrence.alpha - alpha) / sizes).max() < tolerance


@pytest.mark.parametrize("name", LAWS)
def test_each_law_alone_and_summed(name):
    law, moments, n = LAWS[name]
    for a in ([-2.0], [1.0, -0.5, 0.25]):
        rule = rq.gauss_rule(a, n, law)
        assert_recurrence(rule, truth.recurrence(a, n, [moments] * len(a)), 2e-12)
        low, high = law.support()
        assert low <= rule.points.min() <= rule.points.max() <= high
        assert np.abs(rule.points @ a - rule.nodes).max() < 1e-13 * np.abs(rule.nodes).max()


@pytest.mark.parametrize("grid_size", [None, 2**16 + 1])
def test_mixed_families(grid_size):
    a = [0.5, -0.2, 2.0, 0.7, -1.5, 0.4, -1.0] * 2
    laws, moments = zip(*FIVE * 2, strict=True)
    rule = rq.gauss_rule(a, 20, laws, grid_size=grid_size)
    assert_recurrence(rule, truth.recurrence(a, 20, moments), 1e-12)


def test_lognormals():
    a = [1.0, -0.5, 0.3, 2.0]
    exact = truth.recurrence(a, 8, [truth.lognormal(0.25)] * 4)
    assert_recurrence(rq.gauss_rule(a, 8, stats.lognorm(0.25)), exact, 1e-13)


def test_normals_give_gauss_hermite_whatever_the_offset():
    a = np.array([0.866, 0.127])
    nodes, weights = special.roots_hermitenorm(40)
    rule = rq.gauss_rule(a, 40, stats.norm())
    assert np.abs(rule.nodes - np.hypot(*a) * nodes).max() < 1e-13
    assert relative_error(rule.weights, weights / weights.sum()) < 1e-12
    far = rq.gauss_rule(a, 40, stats.norm(loc=1e9, scale=1e-4))
    assert relative_error(far.weights, rule.weights) < 1e-12


@new_classes
def test_new_distribution_classes():
    weibull = stats.make_distribution(stats.weibull_min)(c=1.5)
    laws = [
        stats.Normal(),
        stats.Uniform(a=2, b=3),
        stats.truncate(stats.Normal(), -1, 2),
        weibull,
        stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=4)], weights=[0.25, 0.75]),
    ]
    moments = [FIVE[0][1], FIVE[6][1], FIVE[5][1], FIVE[3][1], LAWS["histogram"][1]]
    a = [0.3, -1, 1, 0.5, -0.4]
    assert_recurrence(rq.gauss_rule(a, 15, laws), truth.recurrence(a, 15, moments), 1e-12)
    shifted = rq.gauss_rule([1], 10, 1e-3 * weibull + 1e3).recurrence.beta
    assert relative_error(shifted[1:] * 1e3, truth.recurrence([1], 10, moments[3:4])[1][1:]) < 1e-11
    with pytest.raises(ValueError, match="invalid parameters"):
        rq.gauss_rule([1], 3, stats.Normal(mu=0, sigma=-1))


def test_nodes_stay_in_the_support():
    rule = rq.gauss_rule([0.1, 0.7], 200, stats.beta(1e-14, 1e-14, loc=0.3))
    assert 0.1 * 0.3 + 0.7 * 0.3 <= rule.nodes[0] < rule.nodes[-1] <= 0.1 * 1.3 + 0.7 * 1.3


def test_points_are_plausible_and_avoid_gaps():
    a = np.array([3.0, -4.0, 0.0])
    rule = rq.gauss_rule(a, 9, stats.norm())
    assert np.abs(rule.points - np.outer(rule.nodes, a / 25)).max() < 1e-14
    rule = rq.gauss_rule([1, 1, -0.8, 0], 12, GAPPED)
    assert GAPPED.pdf(rule.points).min() > 0
    assert np.abs(rule.points @ [1, 1, -0.8, 0] - rule.nodes).max() < 1e-11


@pytest.mark.parametrize(
    ("a", "laws", "exact", "tolerance"),
    [
        (truth.STANDARD, stats.norm(), stats.norm(), 1e-11),
        ([3, -4], stats.norm(1e3, 2), stats.norm(-1e3, 10), 1e-10),
        ([-2], stats.norm(), stats.norm(0, 2), 1e-7),
        (np.ones(25), stats.gamma(2), stats.gamma(50), 1e-10),
        (
            [1, 2, 1],
            [stats.gamma(k, scale=s) for k, s in [(2, 2), (0.5, 1), (3, 2)]],
            stats.gamma(5.5, scale=2),
            3e-7,
        ),
        ([1, 1], stats.expon(), stats.gamma(2), 1e-7),
        ([1, 1], stats.gamma(0.4), stats.gamma(0.8), 3e-6),
    ],
)
def test_unbounded_tails(a, laws, exact, tolerance):
    q, p = rq.density(a, laws, size=2**20 + 1), np.geomspace(1e-80, 0.5, 60)
    assert relative_error(q.sf(exact.isf(p)), p) < tolerance
    assert relative_error(q.pdf(exact.isf(p)), exact.pdf(exact.isf(p))) < tolerance
    assert relative_error(q.sf(q.isf(p)), p) < 1e-10
    p = p[exact.ppf(p) > q.grid[2000]]
    assert relative_error(q.cdf(exact.ppf(p)), p) < 10 * tolerance
    assert relative_error(q.cdf(q.ppf(p)), p) < 1e-10


def test_difference_of_exponentials_is_laplace():
    q, u = rq.density([1, -1], stats.expon(), size=2**20 + 1), np.linspace(0.5, 150, 40)
    assert relative_error([q.sf(u), q.cdf(-u)], np.exp(-u) / 2) < 1e-7


def test_heavy_tails_are_right_beyond_the_grid():
    law = stats.invgamma(6)
    q = rq.density([1, 1], law)
    for u in (0.5, 2.0, 10.0):
        half = mp.quad(
            lambda x, u=u: law.pdf(float(x)) * law.sf(u - float(x)), np.linspace(0, u / 2, 9)
        )
        assert q.sf(u) == pytest.approx(2 * half + law.sf(u / 2) ** 2, rel=1e-4)
    assert q.sf(1e4) == pytest.approx(2 * law.sf(1e4 - law.mean()), rel=1e-6, abs=0)


def test_comb_like_inputs_are_not_taken_for_smooth():
    comb = stats.rv_histogram(([1, 0, 1], [0, 0.001, 1, 1.001]), density=False)
    q = rq.density(np.ones(60), comb, size=2**20)
    assert q.values[np.searchsorted(q.grid, 30.5)] < 1e-12
    below, above = q.cdf([29.5, 30.5])
    assert above - below == pytest.approx(stats.binom.pmf(30, 60, 0.5), rel=1e-10)


@pytest.mark.parametrize(
    ("law", "n", "error", "message"),
    [
        (stats.cauchy(), 2, ValueError, r"\(cauchy\).*moments"),
        (stats.t(5), 6, ValueError, r"\(t\).*moments only below order 5; 6 nodes"),
        (stats.t(5), 3, ValueError, "order 5"),
        (stats.pareto(7), 4, ValueError, r"\(pareto\).*moments"),
        (stats.fisk(4), 3, ValueError, r"\(fisk\).*moments"),
        (stats.lognorm(2), 100, ValueError, "moments that overflow"),
        (stats.poisson(3), 2, TypeError, r"\(poisson\) is discrete"),
        (stats.multivariate_normal([0, 0]), 2, TypeError, "multivariate"),
        (stats.norm(0, -1), 2, ValueError, "invalid parameters"),
        (stats.beta(-1, 2), 2, ValueError, "invalid parameters"),
        (stats.norm([0, 1]), 2, ValueError, "array parameters"),
        (stats.gamma, 2, ValueError, r"needs its shape parameters \(a\)"),
        (Parabola(a=0, b=0.5), 2, ValueError, "integrates to 0.5"),
    ],
)
def test_unusable_inputs_are_named(law, n, error, message):
    with pytest.raises(error, match=r"inputs\[1\].*" + message):
        rq.gauss_rule([1, 1], n, [(0, 1), law])


def test_an_unused_input_needs_no_high_moments():
    rule = rq.gauss_rule([1, 0], 9, [(-1, 1), stats.t(5)])
    assert np.array_equal(rule.nodes, rq.gauss_rule([1], 9).nodes)


def test_a_support_that_scipy_overstates():
    points = []
    rq.fit(lambda x: points.append(x) or x @ [1, 1, 0.1], [1, 1, 0.1], 6, stats.pearson3(2))
    assert np.min(points) >= -1
