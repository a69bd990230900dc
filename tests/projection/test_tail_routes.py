"""Each route to a tail, on both sides of its switches, against independent truth."""

import mpmath as mp
import numpy as np
import pytest
import ridgequad as rq
import tail_cases
import tail_truth
from numpy.testing import assert_allclose
from ridgequad._inputs import clock
from scipy import integrate, special, stats

pytestmark = pytest.mark.filterwarnings("ignore:size=.* is too coarse")
LAWS = tail_cases.FAMILIES | tail_cases.OTHERS


def check_exactly(name, a, t):
    a, direction = np.array(a, float), np.cos(np.arange(len(a))) * a
    share, slope, along = tail_truth.exact_tail(name, a, t, direction)
    found = rq.exceedance(a, t, LAWS[name])
    assert_allclose(found.value, share, 1e-10)
    assert_allclose(found.slope, slope, 1e-9)
    assert abs(found.gradient @ direction - along) < 1e-9 * np.abs(found.gradient * direction).sum()


@pytest.mark.parametrize("seed", range(0, 80, 5))
def test_a_slice_of_the_sweep(seed):
    errors = next(
        filter(
            None, (tail_truth.errors_of(tail_truth.checked_case(seed + 80 * k)) for k in range(9))
        )
    )
    assert errors[0] < 1e-10
    assert errors[1] < 1e-9


@pytest.mark.parametrize("name", ["Student", "Student(3)", "Cauchy"])
@pytest.mark.parametrize("p", [0.45, 1e-2, 1e-5, 2e-7, 2e-8, 1e-25])
def test_heavy_tails_with_a_cut_above_the_level_and_below_it(name, p):
    a = [1, -0.8, 0.55, 0.07, -1e-4]
    check_exactly(name, a, rq.threshold(a, p, LAWS[name]).value)


@pytest.mark.parametrize("rest", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("t", [0.1, 1e-3, 1e-5, -1e-8])
def test_a_level_ever_nearer_to_a_kink(t, rest):
    """It takes a longer spectrum, then overtones, or with two terms the tables."""
    check_exactly("exponential", [1, -0.7, *(rest * np.cos(np.arange(1, 7)))], t)


def test_a_level_beside_a_pole():
    check_exactly("chi2(1)", [1, -0.7, 2e-6, -1e-6], 1e-4)


def test_many_chi_squares():
    a = np.arange(1.0, 501) ** -2
    assert_allclose(
        rq.exceedance(a, 8, stats.chi2(1)).value, tail_truth.exact_share("chi2(1)", a, 8), 1e-11
    )


def test_the_shortfall_of_many_students_does_not_warn():
    """It is the threshold, and the integral of the tail beyond it over p."""
    found, t = (
        rq.shortfall(np.ones(500), 0.01, stats.t(5)),
        rq.threshold(np.ones(500), 0.01, stats.t(5)).value,
    )

    def integrand(w):  # of E|u - t|; beyond 0.5 the characteristic function is under 1e-30
        x = mp.sqrt(5) * w
        return (1 - ((1 + x + x * x / 3) * mp.exp(-x)) ** 500 * mp.cos(w * t)) / w**2

    with mp.workdps(40):
        inner = mp.quad(integrand, mp.linspace(0, 0.5, 26), method="gauss-legendre")
    assert_allclose(found.value, t + (float(inner + 2) / np.pi - t / 2) / 0.01, 1e-9)
    assert_allclose(found.gradient, found.value / 500, 1e-10)


def test_unequal_heavy_terms_are_planned_in_pools_and_summed_exactly():
    a = np.linspace(0.5, 1.5, 150)
    for p in (0.05, 1e-9):
        found = rq.threshold(a, p, stats.cauchy())
        assert_allclose([found.value / a.sum(), *found.gradient], 1 / np.tan(np.pi * p), 1e-9)


@pytest.mark.parametrize(
    ("m", "law", "value"), [(2000, stats.lomax(2.5), 1547.04), (5000, stats.lognorm(2), 51814.8)]
)
def test_thousands_of_heavy_terms(m, law, value):
    assert_allclose(rq.threshold(np.ones(m), 0.005, law).value, value, 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_density_agrees_with_single_questions(seed):
    rng = np.random.default_rng(seed)
    inputs = [LAWS[name] for name in rng.choice(list(tail_cases.FAMILIES), 5)]
    inputs[0] = [stats.nct(14, 0.24), stats.invweibull(10)][seed % 2]
    a, p = np.append(1, rng.normal(size=4)), np.geomspace(1e-16, 0.9, 14)
    q, found = rq.density(a, inputs, size=9), rq.threshold(a, p, inputs)
    assert_allclose(q.sf(found.value), p, 2e-10)
    assert_allclose(q.pdf(found.value), -1 / found.slope, 1e-9)
    assert_allclose(q.isf(p), found.value, 1e-10, 1e-10)


def test_many_points_at_once_are_each_point_alone():
    q = rq.density([3, 2, -1], stats.gamma(3), size=20_001)
    for method in (q.pdf, q.cdf, q.sf):
        assert_allclose(method(q.grid)[::499], [method(u) for u in q.grid[::499]], 1e-11, 1e-290)


def test_quantiles_rise_to_the_ends():
    q = rq.density([1, 1], [stats.t(2), (0, 1)])
    assert np.all(np.diff(q.ppf([0, 1e-30, 1e-4, 0.5, 0.9999, 1 - 1e-15, 1])) > 0)
    assert q.isf([0, 1]).tolist() == [np.inf, -np.inf]
    light = rq.density([1, 1], stats.norm())
    assert tuple(light.ppf([0, 1])) == light.support


def test_a_grid_without_much_of_the_mean_warns():
    with pytest.warns(rq.AccuracyWarning, match="leaves out about 2.% of a heavy tail's mean"):
        rq.density([1], stats.lomax(1.5))
    assert rq.density([1], stats.lomax(4)).support[1] > 100


@pytest.mark.parametrize("skew", [-4, -3, 4, 6])
def test_a_pole_at_an_end_that_is_not_declared(skew):
    """Pearson's third type is a gamma law."""
    shape, scale = 4 / skew**2, skew / 2
    median = scale * (special.gammaincinv(2 * shape, 0.5) - 2 * shape)
    assert_allclose(rq.threshold([1, 1], 0.5, stats.pearson3(skew)).value, median, 1e-10)


def test_a_formula_that_is_too_slow_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(clock, "MOST_SECONDS", 0.3)
    with pytest.raises(ValueError, match=r"\(levy_stable\).*too slow"):
        rq.exceedance([1, 1], 10, stats.levy_stable(1.1, 0))


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("weight", [1e-3, 1e-9])
def test_a_narrow_light_component_of_a_mixture(weight):
    parts = [stats.Normal(), stats.Normal(mu=7.3137, sigma=1e-4)]
    law = stats.Mixture(parts, weights=[1 - weight, weight])
    assert_allclose(
        rq.exceedance([1], 7, law).value, (1 - weight) * stats.norm.sf(7) + weight, 1e-10
    )


@pytest.mark.parametrize(
    "law",
    [
        stats.arcsine(), stats.beta(0.4, 30), stats.cauchy(), stats.chi(0.7), stats.chi2(1),
        stats.erlang(3), stats.expon(), stats.fisk(0.3), stats.gamma(1e4), stats.gumbel_l(),
        stats.gumbel_r(), stats.halfnorm(), stats.invgamma(2.5), stats.invweibull(4),
        stats.laplace(), stats.logistic(), stats.lognorm(9), stats.loguniform(1e-3, 5),
        stats.lomax(0.8), stats.maxwell(), stats.norm(), stats.pareto(40), stats.rayleigh(),
        stats.t(0.7), stats.trapezoid(0, 0.6), stats.triang(1), stats.truncnorm(1, np.inf),
        stats.weibull_max(2), stats.weibull_min(0.1),
    ],
    ids=lambda law: law.dist.name,
)  # fmt: skip
def test_each_family_that_the_core_knows_is_scipys(law):
    p = np.array([1e-5, 0.05, 0.4])
    above, below = law.isf(p), law.ppf(p)
    for sign, t, share in ((1, above, law.sf(above)), (-1, below, law.cdf(below))):
        found = rq.exceedance([sign], sign * t, law)
        assert_allclose([found.value, -found.slope], [share, law.pdf(t)], 2e-10)


def test_a_formula_that_turns_to_noise_far_out():
    if not hasattr(stats, "jf_skew_t"):
        pytest.skip("needs SciPy 1.12")
    law = stats.jf_skew_t(8, 4)
    t = rq.threshold([1, 1], 0.4, law).value
    assert_allclose(
        integrate.quad(lambda x: law.pdf(x) * law.sf(t - x), -60, 300, points=[-5, 0, 5, 30])[0],
        0.4,
        1e-9,
    )
