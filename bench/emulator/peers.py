"""The emulator's peers: sparse chaos, three krigings and the lasso.

Each works in standard variables, in which a uniform input lies on [-1, 1] and any other is its
normal score, and on the standardised output. Where a closed form gives it, a peer's mean is
the exact integral of its fit.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import openturns as ot
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import PolynomialFeatures

# The search for a degree ends at these, or when two degrees in a row bring no gain.
HIGHEST_DEGREE, MOST_TERMS, PATIENCE = 12, 3500, 2
# LARS treats the constant as one more term, and leaves it out of a centred output, at up to seven
# times the error. Shifted by this many standard deviations, the output has it chosen first.
SHIFT = 5.0
# The likelihood has several peaks, so it is climbed from long scales and from short: these
# multiples of the root of the number of inputs.
STARTS = (1.0, 0.3)
# An inert input needs a very long scale, and a smooth model a large amplitude.
SCALES, VARIANCES, NOISES = (0.05, 1e3), (1e-2, 1e8), (1e-10, 1.0)
# About the least that keeps the covariance of a smooth model positive definite.
NUGGET = 1e-12


class Fit(NamedTuple):
    predict: Callable[[np.ndarray], np.ndarray]
    mean: float


# From standard variables, outputs and which inputs are uniform.
Peer = Callable[[np.ndarray, np.ndarray, np.ndarray], Fit]


def fit(peer: Peer, X: np.ndarray, y: np.ndarray, inputs: list[Any]) -> Fit:
    """A peer's fit, in the model's own units."""
    uniform = np.array([law.dist.name == "uniform" for law in inputs])

    def standard(points: np.ndarray) -> np.ndarray:
        cube = np.column_stack([law.cdf(x) for law, x in zip(inputs, points.T, strict=True)])
        return np.where(uniform, 2 * cube - 1, special.ndtri(cube))

    centre, spread = y.mean(), y.std()
    scaled = peer(standard(X), (y - centre) / spread, uniform)
    return Fit(
        lambda points: centre + spread * scaled.predict(standard(points)),
        float(centre + spread * scaled.mean),
    )


def fit_logarithm(peer: Peer, X: np.ndarray, y: np.ndarray, inputs: list[Any]) -> Fit:
    """The same, through the logarithm of a positive output."""
    logs = fit(peer, X, np.log(y), inputs)
    return Fit(lambda points: np.exp(logs.predict(points)), math.nan)


def chaos(Z: np.ndarray, y: np.ndarray, uniform: np.ndarray) -> Fit:
    """OpenTURNS' LARS, with the terms and the degree chosen by corrected leave-one-out."""
    m = Z.shape[1]
    laws = ot.JointDistribution([ot.Uniform(-1, 1) if u else ot.Normal() for u in uniform])
    families = [ot.LegendreFactory() if u else ot.HermiteFactory() for u in uniform]
    basis = ot.OrthogonalProductPolynomialFactory(families)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    results, errors = [], []
    for degree in range(1, HIGHEST_DEGREE + 1):
        terms = math.comb(m + degree, degree)
        if terms > MOST_TERMS or (errors and len(errors) - np.argmin(errors) > PATIENCE):
            break
        algorithm = ot.FunctionalChaosAlgorithm(
            Z,
            y[:, None] + SHIFT,
            laws,
            ot.FixedStrategy(basis, terms),
            ot.LeastSquaresStrategy(selection),
        )
        algorithm.run()
        results.append(algorithm.getResult())
        errors.append(min(results[-1].getErrorHistory()))
    best = results[np.argmin(errors)]
    return Fit(
        lambda points: np.ravel(np.asarray(best.getMetaModel()(points))) - SHIFT,
        ot.FunctionalChaosRandomVector(best).getMean()[0] - SHIFT,
    )


def _kernel_means(Z: np.ndarray, scales: np.ndarray, uniform: np.ndarray) -> Any:
    """For each row z, the mean over the inputs of exp(-|(x - z) / scales|² / 2)."""
    mass = special.ndtr((1 - Z) / scales) - special.ndtr((-1 - Z) / scales)
    over_uniform = scales * np.sqrt(np.pi / 2) * mass
    over_normal = scales / np.sqrt(1 + scales**2) * np.exp(-(Z**2) / (2 + 2 * scales**2))
    return np.where(uniform, over_uniform, over_normal).prod(axis=1)


def kriging(
    Z: np.ndarray, y: np.ndarray, uniform: np.ndarray, starts: tuple[float, ...] = STARTS
) -> Fit:
    """OpenTURNS' anisotropic squared exponential with a constant trend, by maximum likelihood.

    L-BFGS-B climbs OpenTURNS' likelihood in the logarithms of the scales. Its own COBYLA and TNC
    take longer, and stop short of the peak.
    """
    m = Z.shape[1]

    def fitter(scales: np.ndarray) -> Any:
        covariance = ot.SquaredExponential(scales)
        covariance.setNuggetFactor(NUGGET)
        trend = ot.ConstantBasisFactory(m).build()
        return ot.GaussianProcessFitter(Z, y[:, None], covariance, trend)

    search = fitter(np.ones(m))  # the likelihood refers to it, so it must stay alive
    likelihood = search.getReducedLogLikelihoodFunction()
    peaks = [
        optimize.minimize(
            lambda logs: -likelihood(np.exp(logs))[0],
            np.full(m, math.log(start * math.sqrt(m))),
            method="L-BFGS-B",
            bounds=[np.log(SCALES)] * m,
            options={"eps": 1e-4, "ftol": 1e-6},  # above the likelihood's rounding noise
        )
        for start in starts
    ]
    scales = np.exp(min(peaks, key=lambda peak: peak.fun).x)
    final = fitter(scales)
    final.setOptimizeParameters(False)
    final.run()
    regression = ot.GaussianProcessRegression(final.getResult())
    regression.run()
    result = regression.getResult()
    variance = result.getCovarianceModel().getAmplitude()[0] ** 2
    weights = variance * np.ravel(result.getCovarianceCoefficients())
    return Fit(
        lambda points: np.ravel(np.asarray(result.getMetaModel()(points))),
        result.getTrendCoefficients()[0] + weights @ _kernel_means(Z, scales, uniform),
    )


def _likeliest(Z: np.ndarray, y: np.ndarray, family: Any, starts: tuple[float, ...]) -> Any:
    m = Z.shape[1]

    def climb(start: float) -> Any:
        shape = family([start * math.sqrt(m)] * m, SCALES)
        noise = kernels.WhiteKernel(1e-6, NOISES)
        kernel = kernels.ConstantKernel(1.0, VARIANCES) * shape + noise
        return GaussianProcessRegressor(kernel).fit(Z, y)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an inert input's scale at its bound
        return max(map(climb, starts), key=lambda peak: peak.log_marginal_likelihood_value_)


def gaussian_process(
    Z: np.ndarray, y: np.ndarray, uniform: np.ndarray, starts: tuple[float, ...] = STARTS
) -> Fit:
    """scikit-learn's anisotropic squared exponential with white noise, by maximum likelihood."""
    process = _likeliest(Z, y, kernels.RBF, starts)
    signal = process.kernel_.k1
    weights = signal.k1.constant_value * process.alpha_
    return Fit(process.predict, weights @ _kernel_means(Z, signal.k2.length_scale, uniform))


def matern(Z: np.ndarray, y: np.ndarray, uniform: np.ndarray) -> Fit:
    """The same with the Matérn 5/2 kernel."""
    return Fit(_likeliest(Z, y, partial(kernels.Matern, nu=2.5), STARTS).predict, math.nan)


def lasso(Z: np.ndarray, y: np.ndarray, uniform: np.ndarray) -> Fit:
    """scikit-learn's, on monomials. Cross-validation chooses the penalty and the degree."""
    fits = []
    for degree in (1, 2, 3):
        if math.comb(Z.shape[1] + degree, degree) <= MOST_TERMS:
            terms = PolynomialFeatures(degree, include_bias=False).fit(Z)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # at the least penalties
                fits.append((LassoCV(alphas=40).fit(terms.transform(Z), y), terms))
    best, terms = min(fits, key=lambda pair: pair[0].mse_path_.mean(axis=1).min())
    return Fit(lambda points: best.predict(terms.transform(points)), math.nan)


PEERS: dict[str, Peer] = {"chaos": chaos, "kriging": kriging, "scikit-learn": gaussian_process}
ALL_PEERS = PEERS | {"Matérn": matern, "lasso": lasso}
