"""Where polynomials mislead: tails beyond the runs, and laws that their moments do not fix."""

from contextlib import nullcontext

import numpy as np
import pytest
import ridgequad as rq
from scipy import special, stats


def centred_tanh(law, m):
    """A bounded profile, and its mean for a sum of m gamma or normal inputs."""
    total = stats.norm(0, m**0.5) if law.dist.name == "norm" else stats.gamma(m * law.args[0])

    def profile(u):
        return np.tanh((u - total.mean()) / total.std() + 0.3)

    return profile, total.expect(profile, epsabs=1e-12)


@pytest.mark.parametrize("budget", [32, 256])
@pytest.mark.parametrize(
    ("law", "m", "profile", "mean", "ratio"),
    [
        (stats.expon(), 3, np.log, special.digamma(3), 2),
        (stats.gamma(3), 3, *centred_tanh(stats.gamma(3), 3), 0.1),
        (stats.norm(), 25, *centred_tanh(stats.norm(), 25), 0.1),
        (stats.norm(), 4, np.abs, 2 * np.sqrt(2 / np.pi), 1),
    ],
    ids=["log", "tanh of gammas", "tanh of normals", "kink"],
)
def test_control_variate_where_the_series_diverges(law, m, profile, mean, ratio, budget):
    plain = []

    def f(x):
        plain.append((y := profile(x.sum(axis=1))).mean() - mean)
        return y

    found = [
        rq.integrate(f, np.ones(m), law, budget=budget, rng=seed, vectorized=True)
        for seed in range(12)
    ]
    errors = np.array(found, dtype=float) - mean
    assert np.linalg.norm(errors) < ratio * np.linalg.norm(plain)
    assert sum(low < mean < high for low, high in (est.interval() for est in found)) >= 10


def test_fit_samples_cuts_a_diverging_series():
    x = stats.expon().rvs((200, 3), random_state=0)
    g = rq.fit_samples(x, np.log(x.sum(axis=1)), 8, stats.expon(), a=[1, 1, 1])
    assert abs(g.mean - special.digamma(3)) < 3 * g.estimate.error < 0.1
    assert g.variance == pytest.approx(special.polygamma(1, 3), rel=0.2)


def test_a_wild_ridge_sum_warns():
    x = (law := stats.lognorm(0.5)).rvs((200, 3), random_state=0)
    with pytest.warns(rq.AccuracyWarning, match="lower the degree"):
        rq.fit_ridge_sum(x, np.log(x.sum(axis=1)) + np.sqrt(x[:, 0]), 2, 5, law, rng=0)


def test_runs_that_miss_most_of_the_inputs_warn_of_the_error_unless_the_fit_is_exact():
    x, box = np.random.default_rng(0).uniform(1, 2, (40, 2)), [(1, 200), (1, 2)]
    with pytest.warns(rq.AccuracyWarning) as caught:
        rq.fit_samples(x, np.exp(x.sum(axis=1)), 3, box)
    assert any("not spread as the inputs are" in str(each.message) for each in caught)
    with pytest.warns(rq.AccuracyWarning, match="leave one side") as caught:
        assert rq.fit_samples(x, x.sum(axis=1), 1, box).mean == pytest.approx(102)
    assert len(caught) == 1


@pytest.mark.parametrize("sigma", [0.35, 0.5, 1, 1.5])
def test_gauss_rules_of_a_wide_lognormal_own_up_to_their_error(sigma):
    """The logarithm's mean is zero, which pieces find and no order does."""
    law = stats.lognorm(sigma)
    found = [rq.integrate(lambda x: np.log(x[0]), [1], law, atol=1e-9)]
    for budget in (None, 40):
        with pytest.warns(rq.AccuracyWarning, match="any degree") if sigma >= 1 else nullcontext():
            found.append(rq.fit(lambda x: np.log(x[0]), [1], 9, law, budget=budget).estimate)
    assert found[0].converged
    assert found[0].error < 1e-9
    assert all(abs(est.value) < est.error for est in found)
    square = rq.integrate(lambda x: x[0] ** 2, [1], law)
    assert square.value == pytest.approx(np.exp(2 * sigma**2), rel=1e-13)


def test_gauss_rules_of_a_narrow_lognormal_and_a_singular_gamma_converge():
    est = rq.integrate(lambda x: 1 / (1 + x[0]), [1], stats.lognorm(0.25))
    assert abs(est.value - 0.5) <= est.error < 5e-11
    est = rq.integrate(lambda x: np.exp(-x[0]), [1], stats.gamma(0.2))
    assert abs(est.value - 2**-0.2) <= est.error < 1e-10


def test_missing_moments_where_the_formula_gives_out_early():
    class Cancelling(stats.rv_continuous):
        """Student's t with 5 degrees of freedom, which rounds to zero from 1e8 on."""

        def _pdf(self, x):
            return 8 / (3 * np.pi) * (1 - x * x / (1 + x * x)) ** 3

        def _ppf(self, p):
            return stats.t.ppf(p, 5) / np.sqrt(5)

    assert rq.gauss_rule([1], 2, Cancelling()).nodes[1] == pytest.approx(3**-0.5)
    with pytest.raises(ValueError, match="too heavy a tail"):
        rq.gauss_rule([1], 4, Cancelling())
