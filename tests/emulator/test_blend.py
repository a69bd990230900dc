"""The emulator's numerics, on scores."""

import numpy as np
import pytest
from ridgequad._emulator import blend as blends
from ridgequad._emulator.blend import fit_blend
from ridgequad._emulator.mean import folded_mean
from ridgequad._emulator.members.likelihood import Likelihood
from ridgequad._emulator.members.linearised import cholesky, linearised, typical
from ridgequad._emulator.members.member import Posterior
from ridgequad._emulator.members.polynomials import Polynomials
from ridgequad._emulator.members.prior import Prior
from ridgequad._emulator.members.ridge import PROFILE_TERMS, CurvedRidge
from ridgequad._inputs.product import resolve
from ridgequad._inputs.sobol import sobol_shares
from scipy import stats

ROOT3 = 3**0.5
UNIFORM, NORMAL = stats.uniform(-ROOT3, 2 * ROOT3), stats.norm()
KINDS = [(0, False, True), (1, True, False), (3, True, False), (3, False, False), (3, True, True)]


def runs(marginal, m, n, seed=0):
    law = resolve(marginal, m)
    return law, law.quantiles(sobol_shares(n, m, seed))


def random_member(degree, linked, kriged):
    rng = np.random.default_rng(degree)
    law, Z = runs(NORMAL, 3, 30)
    prior = Prior.of(3, degree, linked=linked, kriged=kriged)
    prior = prior.replace(values=prior.values + rng.normal(size=len(prior.values)) * 0.2)
    ridge = None
    if linked:
        weights = rng.normal(size=(degree, 3)) * 0.2 ** np.arange(degree)[:, None]
        profile = rng.normal(size=PROFILE_TERMS) * 0.7 ** np.arange(PROFILE_TERMS)
        ridge = CurvedRidge(
            weights=weights / np.linalg.norm(weights), profile=profile, span=np.array([-2.0, 2])
        )
    return prior, ridge, Polynomials.of(law, 3), Z, np.sin(Z[:, 0]) + Z[:, 1] * Z[:, 2]


@pytest.mark.parametrize("kind", KINDS)
def test_gradient_of_the_likelihood(kind):
    prior, ridge, polynomials, Z, y = random_member(*kind)
    likelihood = Likelihood(prior.degree, ridge, polynomials.at(Z), y)
    differences = [
        likelihood.cost(prior.replace(values=prior.values + step))[0]
        - likelihood.cost(prior.replace(values=prior.values - step))[0]
        for step in 1e-5 * np.eye(len(prior.values))
    ]
    assert np.allclose(likelihood.cost(prior)[1], np.array(differences) / 2e-5, 1e-5, 1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_posterior_is_that_of_a_gaussian_process(kind):
    prior, ridge, polynomials, Z, y = random_member(*kind)
    new = np.random.default_rng(1).normal(size=(6, 3)) * 2.5
    both = polynomials.at(np.vstack([new, Z]))
    columns, offset, slopes = linearised(prior.degree, ridge, both)
    targets, noise = y + offset[6:], np.full(30, prior.size("noise"))
    if ridge is not None:
        anchor = ridge.anchor
        columns = np.vstack([columns, np.pad(anchor, (columns.shape[1] - len(anchor), 0))])
        targets, noise = np.append(targets, anchor @ anchor), np.append(noise, 1e-10)
    K = columns * prior.variances @ columns.T
    if prior.kriged:
        u, shape = prior.coordinates(both), prior.size("shape")
        s = prior.deviations(slopes / typical(slopes[6:]))
        K[:36, :36] += np.outer(s, s) * (1 + ((u[:, None] - u) ** 2).sum(-1) / shape) ** -shape
    gain = np.linalg.solve(K[6:, 6:] + np.diag(noise), K[6:, :6]).T
    covariance = K[:6, :6] - gain @ K[6:, :6]

    posterior, at = Posterior(prior, ridge, both[:, 6:], y), both[:, :6]
    member = posterior.member()
    assert np.allclose(member.predict(at), gain @ targets - offset[:6], 1e-7, 1e-8)
    assert np.allclose(posterior.variance(at), covariance.diagonal() + noise[0], 1e-7)
    assert posterior.variance_of_sum(at, np.full(6, 1 / 6)) == pytest.approx(
        covariance.mean(), 1e-7
    )
    differences = [
        member.predict(polynomials.at(new + h)) - member.predict(polynomials.at(new - h))
        for h in 1e-6 * np.eye(3)
    ]
    gradient = member.gradient(at, polynomials.slopes(new))
    assert np.allclose(gradient, np.transpose(differences) / 2e-6, 1e-6, 1e-6)


def test_fold_of_a_curved_index_against_a_tensor_rule():
    _, ridge, _, _, _ = random_member(3, True, False)
    law, ridge = resolve(UNIFORM, 3), ridge.replace(span=np.array([-6.0, 6]))
    polynomials = Polynomials.of(law, 3)
    x, w = np.polynomial.legendre.leggauss(40)
    Z = ROOT3 * np.stack(np.meshgrid(x, x, x), -1).reshape(-1, 3)
    truth = np.einsum("i,j,k->ijk", w, w, w).ravel() @ ridge.at(ridge.index(polynomials.at(Z))) / 8
    assert folded_mean(ridge, polynomials, law) == pytest.approx(truth, abs=1e-12)
    assert folded_mean(ridge.mirrored(), polynomials, law) == pytest.approx(truth, abs=1e-12)


def test_cholesky_adds_what_rounding_took():
    columns = np.random.default_rng(0).normal(size=(50, 3))
    matrix = columns @ columns.T - 1e-10 * np.eye(50)
    factor = np.tril(cholesky(matrix.copy()))
    assert np.abs(factor @ factor.T - matrix).max() < 1e-8


A = np.array([0.5, -0.4, 0.3, 0.6, 0.1, 0.0])
SINC = np.prod(np.sinc(3 * ROOT3 * A / np.pi))
CALL = np.linalg.norm(A) / np.sqrt(2 * np.pi)
MODELS = {  # the law, the model, its mean, and the most relative L² error at 96 runs
    "product": (NORMAL, lambda Z: np.exp(Z @ A / 2), np.exp(A @ A / 8), 1e-3),
    "no trend": (UNIFORM, lambda Z: np.cos(3 * Z @ A), SINC, 0.01),
    "bowl": (NORMAL, lambda Z: Z**2 @ (1 + A), 6 + A.sum(), 1e-4),
    "kink": (NORMAL, lambda Z: np.maximum(Z @ A, 0), CALL, 0.1),
    "no ridge": (UNIFORM, lambda Z: np.sin(Z @ A / 2) * np.cos(Z[:, 0] - Z[:, 5]), 0.0, 0.15),
    "sparse": (UNIFORM, lambda Z: Z[:, 0] * Z[:, 1] + np.cos(3 * Z[:, 2]) * Z[:, 3], 0.0, 1e-5),
}


@pytest.mark.parametrize("name", MODELS)
def test_accuracy_and_error_bars(name):
    marginal, f, mean, most = MODELS[name]
    law, Z = runs(marginal, 6, 96)
    blend, (_, new) = fit_blend(Z, f(Z), law, 0), runs(marginal, 6, 1024, 1)
    misses = blend.predict(new) - f(new)
    assert np.sqrt(np.mean(misses**2)) < most * f(new).std()
    assert abs(blend.mean - mean) < 4 * blend.error < most * f(new).std()
    assert np.mean(np.abs(misses) < 2 * blend.std(new)) > 0.75
    assert (blend.ridge_explained > 0.95) == (name not in ("no ridge", "sparse"))
    step = 1e-6 * np.eye(6)
    slopes = (blend.predict(new[0] + step) - blend.predict(new[0] - step)) / 2e-6
    assert np.allclose(blend.gradient(new[:1]), slopes, atol=1e-3 * f(new).std())


def test_many_runs_are_tuned_on_a_part_and_fitted_on_all(monkeypatch):
    monkeypatch.setattr(blends, "_TUNING_RUNS", (60, 60))
    law, Z = runs(UNIFORM, 3, 600)
    exact = np.exp(Z[:, 0] / 2) + Z[:, 1] * Z[:, 2] / 3
    blend = fit_blend(Z, exact + 0.1 * np.random.default_rng(0).normal(size=600), law, 0)
    assert np.sqrt(np.mean((blend.predict(Z) - exact) ** 2)) < 0.03
    assert blend.error == pytest.approx(0.1 / 600**0.5, rel=0.5)
    assert abs(blend.mean - np.sinh(ROOT3 / 2) / (ROOT3 / 2)) < 3 * blend.error


@pytest.mark.parametrize(("m", "n", "seed"), [(50, 120, 1), (10, 16, 0)])
def test_noise_in_many_normal_inputs_is_neither_explained_nor_extrapolated(m, n, seed):
    rng = np.random.default_rng(seed)
    Z, y = rng.normal(size=(n, m)), rng.normal(size=n)
    blend = fit_blend(Z, y, resolve(NORMAL, m), seed)
    assert -1 < blend.explained < 0.3
    assert abs(blend.mean) < 3 / n**0.5


def test_noise_alone_explains_nothing_even_when_rows_repeat():
    law, Z = runs(UNIFORM, 4, 40)
    y = np.random.default_rng(3).normal(size=40)
    once, thrice = fit_blend(Z, y, law, 0), fit_blend(np.tile(Z, (3, 1)), np.tile(y, 3), law, 0)
    assert once.explained < 0.2
    assert (thrice.explained, thrice.mean) == (once.explained, once.mean)
    assert np.array_equal(thrice.held_out, np.tile(once.held_out, 3))
