"""The emulator's numerics, on scores."""

import numpy as np
import pytest
from ridgequad._emulator.mean import index_rule
from ridgequad._emulator.members.kinks import Kinks, Quadratics
from ridgequad._emulator.members.likelihood import Likelihood
from ridgequad._emulator.members.linearised import cholesky, linearised, typical
from ridgequad._emulator.members.noise import NoiseShape, fit_noise
from ridgequad._emulator.members.polynomials import Polynomials
from ridgequad._emulator.members.posterior import Posterior
from ridgequad._emulator.members.prior import Prior
from ridgequad._emulator.members.ridge import PROFILE_TERMS, CurvedRidge
from ridgequad._inputs.product import resolve
from ridgequad._inputs.sobol import sobol_shares
from scipy import stats

ROOT3 = 3**0.5
UNIFORM, NORMAL = stats.uniform(-ROOT3, 2 * ROOT3), stats.norm()
KINDS = [(0, False, True), (1, True, False), (3, True, False), (3, False, False), (3, True, True)]
KINDS += [(0, False, True, "rough"), (3, True, True, "noisy")]


def runs(marginal, m, n, seed=0):
    law = resolve(marginal, m)
    return law, law.quantiles(sobol_shares(n, m, seed))


def random_member(degree, linked, kriged, variant=None):
    rng = np.random.default_rng(degree)
    law, Z = runs(NORMAL, 3, 30)
    prior = Prior.of(3, degree, linked=linked, kriged=kriged)
    prior = prior.replace(values=prior.values + rng.normal(size=len(prior.values)) * 0.2)
    if variant == "noisy":
        shape = NoiseShape(weights=rng.normal(size=(3, 3)) / 4, span=np.array([-3.0, 3]))
        prior = prior.replace(noise_shape=shape)
    prior, ridge = prior.replace(rough=variant == "rough"), None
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
    targets, noise = y + offset[6:], prior.noises(both[:, 6:])
    if ridge is not None:
        anchor = ridge.anchor
        columns = np.vstack([columns, np.pad(anchor, (columns.shape[1] - len(anchor), 0))])
        targets, noise = np.append(targets, anchor @ anchor), np.append(noise, 1e-10)
    K = columns * prior.variances @ columns.T
    if prior.kriged:
        u, shape = prior.coordinates(both), prior.size("shape")
        s = prior.deviations(slopes / typical(slopes[6:]))
        squares = ((u[:, None] - u) ** 2).sum(-1)
        matern = (1 + np.sqrt(6 * squares) + 2 * squares) * np.exp(-np.sqrt(6 * squares))
        K[:36, :36] += np.outer(s, s) * (matern if prior.rough else (1 + squares / shape) ** -shape)
    gain = np.linalg.solve(K[6:, 6:] + np.diag(noise), K[6:, :6]).T
    covariance = K[:6, :6] - gain @ K[6:, :6]

    posterior, at = Posterior(prior, ridge, both[:, 6:], y), both[:, :6]
    member = posterior.member()
    assert np.allclose(member.predict(at), gain @ targets - offset[:6], 1e-7, 1e-8)
    assert np.allclose(posterior.variance(at), covariance.diagonal() + prior.noises(at), 1e-7)
    draws = posterior.deviations(at, 40_000, np.random.default_rng(2))(at)
    sizes = np.sqrt(covariance.diagonal())
    assert np.abs((np.cov(draws) - covariance) / np.outer(sizes, sizes)).max() < 0.03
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
    for own in (ridge, ridge.mirrored()):
        nodes, weights = index_rule(own, polynomials, law)
        assert weights @ own.at(nodes) == pytest.approx(truth, abs=1e-12)


def test_cholesky_adds_what_rounding_took():
    columns = np.random.default_rng(0).normal(size=(50, 3))
    matrix = columns @ columns.T - 1e-10 * np.eye(50)
    factor = np.tril(cholesky(matrix.copy()))
    assert np.abs(factor @ factor.T - matrix).max() < 1e-8


def test_kinks_are_rounded_maxima_with_their_jacobian():
    rng, (law, Z) = np.random.default_rng(0), runs(NORMAL, 3, 20)
    quadratics = Quadratics(pairs=np.array([[0, 1], [2, 2]]), sizes=rng.uniform(0.5, 1, 9))
    owners, signs = np.array([0, 1, 0]), np.array([1.0, -1])
    kinks = Kinks(quadratics=quadratics, owners=owners, signs=signs, parameters=rng.normal(size=29))
    terms = quadratics.at(Polynomials.of(law, 3).at(Z))

    def total(parameters):
        return kinks.replace(parameters=parameters).evaluated(terms)[0]

    here = kinks.parameters
    differences = [total(here + step) - total(here - step) for step in 1e-6 * np.eye(29)]
    assert np.allclose(kinks.linearised(terms)[1], np.transpose(differences) / 2e-6, atol=1e-6)
    p, q, r = kinks.weights @ terms.T
    sharp = np.maximum(np.maximum(p, r), 0) - np.maximum(q, 0)
    assert total(np.append(here[:-2], [-5, -5])) == pytest.approx(sharp, abs=1e-5)


def test_noise_gets_a_shape_only_if_it_varies():
    rng, (law, Z) = np.random.default_rng(0), runs(UNIFORM, 5, 150)
    features, floors = Polynomials.of(law, 3).at(Z), np.zeros(150)
    assert not any(fit_noise(features, rng.normal(size=150), floors) for _ in range(40))
    shape = fit_noise(features, np.exp(Z[:, 3]) * rng.normal(size=150), floors)
    assert np.log(shape.at(features)) == pytest.approx(2 * Z[:, 3], abs=1)
