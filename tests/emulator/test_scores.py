import numpy as np
import pytest
from ridgequad._emulator.scores import scores_of
from ridgequad._inputs.product import resolve
from ridgequad._inputs.sobol import sobol_shares
from scipy import stats

DATA = np.random.default_rng(0).gamma(3, size=200)
LAWS = {
    "bounds": ((2, 5), "linear"),
    "normal": (stats.norm(1e3, 1e-2), "linear"),
    "beta": (stats.beta(2, 5, loc=3), "linear"),
    "triangular": (stats.triang(0.0, scale=4), "linear"),
    "truncated": (stats.truncnorm(-1, 3), "linear"),
    "histogram": (stats.rv_histogram(np.histogram(DATA), density=False), "linear"),
    "loguniform": (stats.loguniform(1e-3, 10), "uniform"),
    "crowded": (stats.powerlaw(0.2), "uniform"),
    "thin end": (stats.beta(2, 50), "normal"),
    "lognormal": (stats.lognorm(1.5, scale=7), "normal"),
    "gumbel": (stats.gumbel_r(5, 2), "normal"),
    "gamma": (stats.gamma(0.7), "normal"),
    "cauchy": (stats.cauchy(), "normal"),
    "kde": (stats.gaussian_kde(DATA), "normal"),
}


def check_law_and_gradient(inputs):
    scores = scores_of(inputs).replace(plain=False)
    X = inputs.quantiles(sobol_shares(4096, inputs.m, 0))
    Z, m = scores.of(X), scores.law.m
    assert scores.law.mean == pytest.approx(np.zeros(m), abs=1e-12)
    assert scores.law.std == pytest.approx(np.ones(m))
    assert Z.T @ Z / len(Z) == pytest.approx(np.eye(m), abs=5e-3)
    assert np.abs(np.sort(scores.law.shares(Z), axis=0).T - np.linspace(0, 1, 4096)).max() < 0.01
    X, Z, w = X[:8], Z[:8], np.arange(1.0, m + 1)
    step = 1e-6 * np.minimum(inputs.std, np.abs(X - inputs.low)) * np.cos(np.arange(inputs.m))
    step = (X + step) - X
    change = (scores.of(X + step) - scores.of(X - step)) @ w / 2
    gradient = scores.gradient(X, Z, np.tile(w, (8, 1)))
    assert (gradient * step).sum(axis=1) == pytest.approx(change, rel=1e-5, abs=0)
    return scores


@pytest.mark.parametrize("name", LAWS)
def test_scores_have_their_law_and_their_slopes(name):
    law, kind = LAWS[name]
    scores = check_law_and_gradient(resolve([4.0, law], 2))
    assert scores.maps == (kind,)
    assert list(scores.columns) == [1]


def test_both_tails_keep_their_digits_and_the_ends_are_finite():
    z = np.array([-8, -5, 0.1, 5, 8])
    gumbel = -np.log(-stats.norm.logcdf(z))
    scores = scores_of(resolve([stats.lognorm(2), stats.gumbel_r()], 2)).replace(plain=False)
    assert scores.of(np.c_[np.exp(2 * z), gumbel]) == pytest.approx(np.c_[z, z], abs=1e-9)
    ends = np.array([[0, -1e300], [1e300, 1e300], [-1, 0]])
    Z = scores.of(ends)
    assert np.abs(Z).max() < 9
    assert np.isfinite(scores.gradient(ends, Z, np.ones((3, 2)))).all()


@pytest.mark.parametrize(("extra", "columns"), [(1.0, [0, 2, 3]), (0.0, [0, 2])])
def test_correlated_normals(extra, columns):
    factor = np.array([[2, 0, 0], [0, 0, 0], [1, 3, 0], [1, -1, extra]])
    law = stats.multivariate_normal([1, 2, 3, 4], factor @ factor.T, allow_singular=True)
    inputs = resolve(law, 4)
    scores = check_law_and_gradient(inputs)
    assert list(scores.columns) == columns
    X = inputs.quantiles(sobol_shares(8, 4, 0))
    assert inputs.mean + scores.of(X) @ scores.loadings.T * inputs.std == pytest.approx(X)
