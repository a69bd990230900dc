"""The error of Algorithm 5: the scatter on the nodes' slices, and the rule's own bias."""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array, Indices
from .._base.estimate import ROUNDING
from .._projection.rule import Quadrature
from .gauss_error import peak_error, quadrature_error, roughness_error, stalled_error

# These are calibrated on the paper's problems, by the `coverage` stage of bench/run.py.
_PRIOR_RUNS = 2  # the pooled variance counts as so many degrees of freedom at each node
_POWER_LAW_FROM = 7  # fewer terms cannot tell such a decay from a geometric one
_LIKELY, _CERTAIN = 2, 16  # multiples of its noise that come off a coefficient's square
_DECAY_AFTER_LINEAR, _DECAY_AFTER_PEAK = 0.2, 0.6  # guessed where the series shows none
_PARITY_SHARE = 0.05  # of the scatter
_CORNER_SHARE_OF_SERIES, _CORNER_SHARE_OF_SCATTER = 0.1, 0.014


class Scatter(NamedTuple):
    """The runs on each slice. Rows are nodes, and columns outputs."""

    means: Array
    unit: Array  # of the variances' roots, so that squares do not overflow
    variances: Array
    runs: Array
    spare: int  # the runs beyond one a node

    @property
    def variances_of_means(self) -> Array:
        return self.variances / self.runs


def scatter_of(counts: Indices, values: Array) -> Scatter:
    starts, runs = np.cumsum(counts) - counts, counts[:, None].astype(float)
    firsts = values[starts]  # about these, equal runs have exactly no scatter
    means = firsts + np.add.reduceat(values - np.repeat(firsts, counts, axis=0), starts) / runs
    spare = len(values) - len(counts)
    unit = np.maximum(np.abs(values).max(axis=0), 1e-300)
    squares = np.add.reduceat(((values - np.repeat(means, counts, axis=0)) / unit) ** 2, starts)
    pooled = squares.sum(axis=0) / max(spare, 1)
    variances = (squares + _PRIOR_RUNS * pooled) / (runs - 1 + _PRIOR_RUNS)
    return Scatter(means, unit, variances, runs, spare)


def _sampling_error(rule: Quadrature, scatter: Scatter) -> tuple[Array, Array]:
    """The standard error, with Welch and Satterthwaite's degrees of freedom."""
    parts = rule.weights[:, None] ** 2 * scatter.variances_of_means
    total = parts.sum(axis=0)
    shares = (parts / np.maximum(total, 1e-300)) ** 2 / (scatter.runs - 1 + _PRIOR_RUNS)
    return np.sqrt(total), 1 / np.maximum(shares.sum(axis=0), 1 / max(scatter.spare, 1))


def _aliased_term(sizes: Array, deviation: float) -> float:
    """The likely size of the coefficient of degree 2n, which an n-node rule takes for the mean."""
    n = len(sizes)
    if n == 1:
        return np.inf
    peak = 1 + int(sizes[1:].argmax())
    guesses = []
    for k in range(max(peak, n - 2), n):
        decay = sizes[k] / max(sizes[peak], 1e-300)
        if k == peak:
            guess = sizes[k] * (_DECAY_AFTER_LINEAR if k == 1 else _DECAY_AFTER_PEAK) ** (2 * n - k)
            # A small last term may be the end of a polynomial, or only a matter of parity.
            guesses.append(guess if k == n - 1 else min(guess, _PARITY_SHARE * deviation) * (k > 1))
        elif n < _POWER_LAW_FROM:
            guesses.append(sizes[k] * decay ** ((2 * n - k) / (k - peak)))
        else:
            guesses.append(sizes[k] * decay ** (np.log(2 * n / k) / np.log(k / peak)))
    # A mean over slices has kinks where they pass corners, so it decays slowly in the end.
    corners = min(
        _CORNER_SHARE_OF_SERIES * np.hypot(*sizes[-2:]), _CORNER_SHARE_OF_SCATTER * deviation
    )
    return float(max(guesses) + corners)


def _rule_bias(rule: Quadrature, scatter: Scatter, series: Array) -> Array:
    """From what the coefficients hold beyond their noise."""
    squares, noises = (series / scatter.unit) ** 2, rule.transform**2 @ scatter.variances_of_means
    likely, certain = (np.sqrt(np.maximum(squares - k * noises, 0)) for k in (_LIKELY, _CERTAIN))
    deviations = np.sqrt(rule.weights @ scatter.variances)
    bias: Array = np.array([_aliased_term(*own) for own in zip(likely.T, deviations, strict=True)])
    bias = np.maximum(bias, stalled_error(rule, certain))
    return np.maximum(bias, quadrature_error(certain)) if rule.n >= _POWER_LAW_FROM else bias


def slices_error(rule: Quadrature, scatter: Scatter, series: Array) -> tuple[Array, Array]:
    """The standard error of the mean, and its degrees of freedom."""
    sampling, freedom = _sampling_error(rule, scatter)
    noise = scatter.unit * np.sqrt(rule.transform**2 @ scatter.variances_of_means)
    error = scatter.unit * np.hypot(sampling, _rule_bias(rule, scatter, series))
    peak = peak_error(rule, scatter.means, noise[0])
    bound = np.maximum(roughness_error(rule, series, noise), peak)
    error = np.hypot(error, bound / 2)  # a bound is two standard errors
    error += ROUNDING * (rule.weights @ np.abs(scatter.means))
    return (error if scatter.spare else error + np.inf), freedom
