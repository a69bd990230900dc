import numpy as np
import pytest
import ridgequad as rq
import truth
from scipy import special, stats
from truth import STANDARD, relative_error


def test_monotone_profile_far_into_the_tail():
    g = rq.fit(lambda x: np.exp(-(x @ STANDARD) / 4), STANDARD, 30, stats.norm())
    law, p = stats.lognorm(0.25), np.array([1e-13, 1e-6, 0.3, 0.5, 0.99])
    assert relative_error(g.sf(np.exp(stats.norm.isf(p) / 4)), p) < 1e-6
    assert relative_error(g.ppf(p), law.ppf(p)) < 1e-7


def test_cdf_keeps_its_digits_in_the_lower_tail():
    g = rq.fit(lambda x: np.exp(-(x @ STANDARD) / 4), STANDARD, 30, stats.norm())
    p = np.array([1e-13, 1e-6, 0.3, 0.99])
    assert relative_error(g.cdf(stats.lognorm(0.25).ppf(p)), p) < 1e-6
    assert g.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert isinstance(g.cdf(1), float)


def test_even_profile_gives_chi_squared():
    g = rq.fit(lambda x: [(x @ STANDARD) ** 2, -(x @ STANDARD)], STANDARD, 15, stats.norm())
    y = np.array([0.01, 1.0, 4.0])
    assert relative_error(g.sf(y), np.c_[stats.chi2(1).sf(y), stats.norm.sf(y)]) < 1e-9
    assert g.ppf(0.9) == pytest.approx([stats.chi2(1).ppf(0.9), stats.norm.ppf(0.9)], rel=1e-9)
    assert g.sf([-np.inf, np.inf]).tolist() == [[1, 1], [0, 0]]


def test_oscillating_profile_gives_the_arcsine_law():
    g = rq.fit(lambda x: np.sin(3 * np.pi * x[0]), [1], 45)
    y = np.array([-0.9, 0.2, 0.999])
    assert g.sf(y) == pytest.approx(np.arccos(y) / np.pi, abs=1e-10)
    assert (g.sf(2.0), g.sf(-2.0)) == (0, 1)


def test_doubtful_answers_warn():
    g = rq.fit(lambda x: np.exp(x @ STANDARD), STANDARD, 4)
    assert 0.4 < g.sf(1.0) < 0.6
    for ask in (lambda: g.sf(20.0), lambda: g.sf(1e6), lambda: g.ppf(1 - 1e-9)):
        with pytest.warns(rq.AccuracyWarning, match="beyond its outermost nodes"):
            ask()
    g = rq.fit(lambda x: x[0] + x[1] / 2, [1, 0], 4, budget=200, rng=0)
    with pytest.warns(rq.AccuracyWarning, match="variance unexplained"):
        g.sf(0.0)


def test_a_series_that_has_not_converged_warns():
    def fitted(degree):
        return rq.fit(lambda x: special.expit(x @ [1.8, 2.4]), [0.6, 0.8], degree, stats.norm())

    for ask in (lambda g: g.sf(0.999), lambda g: g.ppf(0.99)):
        with pytest.warns(rq.AccuracyWarning, match="has not converged"):
            ask(fitted(6))
    assert fitted(120).sf(0.9) == pytest.approx(stats.norm.sf(special.logit(0.9) / 3), rel=1e-3)


@pytest.mark.parametrize("degree", [3, 6])
def test_a_far_bound(degree):
    law = stats.truncnorm(5.5, 1e6)
    g = rq.fit(lambda x: x[0], [1], degree, law)
    assert g.sf(6) == pytest.approx(law.sf(6), rel=1e-11)


def test_the_lower_flank_of_a_skewed_law():
    g = rq.fit(np.sum, [1] * 6, 25, stats.expon())
    assert g.ppf(0.002) == pytest.approx(stats.gamma(6).ppf(0.002), rel=1e-9)


@pytest.mark.parametrize("constant", [0.0, 0.7])
def test_a_constant_output_does_not_stop_the_others(constant):
    g = rq.fit(lambda x: [x[0], constant], [1], 5)
    expected = [[0.75, 1], [(1 - constant) / 2, 0]]
    assert g.sf([-0.5, constant]) == pytest.approx(np.array(expected), abs=1e-13)
    assert g.ppf(0.25) == pytest.approx([-0.5, constant], abs=1e-13)


@pytest.mark.parametrize("a", [np.append(STANDARD, 0), np.array([0.0, 2.0])])
def test_sobol_indices_of_exp(a):
    ratios = np.array([truth.mean_of_exp([2 * x]) / truth.mean_of_exp([x]) ** 2 for x in a])
    first, total = rq.fit(lambda x: np.exp(a @ x), a, 24).sobol()
    assert np.abs(first - (ratios - 1) / (ratios.prod() - 1)).max() < 1e-13
    assert np.abs(total - ratios.prod() * (1 - 1 / ratios) / (ratios.prod() - 1)).max() < 1e-13


def test_sobol_indices_with_skewed_inputs_and_outputs():
    a = np.array([0.1, -0.2, 0.05])
    first, total = rq.fit(lambda x: [np.exp(a @ x), a @ x], a, 25, stats.gamma(3, loc=4)).sobol()
    ratios = ((1 - a) ** 2 / (1 - 2 * a)) ** 3
    assert np.abs(first - [(ratios - 1) / (ratios.prod() - 1), a**2 / (a @ a)]).max() < 1e-12
    assert np.abs(total[1] - first[1]).max() < 1e-12
    with pytest.warns(rq.AccuracyWarning, match="runs gave 1"):
        constant = rq.fit(lambda x: 1.0, a, 3)
    assert np.isnan(constant.sobol()).tolist() == [[True] * 3] * 2
    assert constant.cdf([0.5, 1]).tolist() == [0, 1]
