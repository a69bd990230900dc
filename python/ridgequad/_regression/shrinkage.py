"""A series in orthonormal polynomials from scattered runs.

Scattered runs miss the tails, where polynomials of high degree have their weight, so plain least
squares turns noise into a wild mean. A prior of geometric decay damps what the runs do not see. Its
size and rate are those under which the runs are most likely, so exact data are fitted exactly.

The prior cannot help where there is no noise but the series diverges beyond the runs, as that of
tanh does. There the degree is cut, by a cross-validation that leaves out the outermost runs.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Array, Indices

# The priors to try: from a kink's decay to a gentle profile's, and from rounding to pure noise.
_DECAYS = np.array([0.8, 0.5, 0.3, 0.15])[:, None]
_NOISE_RATIOS = np.geomspace(1e-32, 1e3, 141)[:, None]
_LEAST_PRIOR = 1e-6  # so that exact data can still show a term of any degree
_TINY = 1e-300  # keeps the logarithm of an exact fit's misfit finite

_TRIMS = (1, 3)  # runs that the validation leaves out at each end
_CUTS = {round(1.25**power) for power in range(20)}  # the numbers of terms that it tries
_ROUNDING = 1e-24  # a mean square, in units of the range of y
# The `battery` stage of bench/run.py measures how often the resulting error covers the truth.
_SURPRISE = 3  # times the residuals' deviation; an outermost run that is missed by less is noise
_RUNS_BEYOND = 4  # a miss there counts for so many runs in the mean


def _likeliest_series(triangle: Array, runs: Array, powers: Indices) -> Array:
    """For each of a stack of QR factors, of the centred polynomials and then of y."""
    terms, priors = len(powers), np.maximum(_DECAYS**powers, _LEAST_PRIOR)
    # From here the axes are the stack, the decay, the noise ratio, and the term.
    scaled = triangle[:, None, :terms, :-1] * priors[:, None]
    left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
    seen, sizes = triangle[:, None, None, :terms, -1] @ left, sizes[:, :, None]
    spread, ones = 1 + sizes**2 / _NOISE_RATIOS, np.ones(sizes.shape[-1])
    misfit = (triangle[:, None, terms:, -1:] ** 2).sum(axis=2) + (seen**2 / spread) @ ones
    costs = (runs[:, None, None] - 1) * np.log(misfit + _TINY) + np.log(spread) @ ones
    decay, ratio = np.divmod(costs.reshape(len(costs), -1).argmin(axis=1), len(_NOISE_RATIOS))
    best = np.arange(len(costs)), decay
    gains = sizes[best] / (sizes[best] ** 2 + _NOISE_RATIOS[ratio, None])
    return np.asarray(priors[decay] * ((seen[best] * gains) @ right[best])[:, 0])


def shrunk_series(
    polynomials: Array, y: Array, degrees: Indices | None = None, kept: Array | None = None
) -> Array:
    """Coefficients, from the polynomials at the runs as columns, the first being 1.

    `degrees` has that of each column, where there are several variables. With `kept`, there is a
    row of coefficients for each of its masks of the runs, and each may have its own polynomials.
    """
    k, n = polynomials.shape[-2:]
    masks = np.ones((1, k)) if kept is None else kept.astype(float)
    runs, table = masks.sum(axis=1), np.empty((len(masks), k, n))
    table[..., :-1], table[..., -1] = polynomials[..., 1:], y
    means = (masks[:, None] @ table)[:, 0] / runs[:, None]
    table -= means[:, None]
    if kept is not None:
        table *= masks[..., None]
    units, series = np.abs(table[..., -1]).max(axis=1, keepdims=True), np.zeros((len(masks), n))
    if n > 1:
        table[..., -1] /= np.where(units > 0, units, 1.0)
        triangle: Any = np.linalg.qr(table, mode="r")
        powers = np.arange(n - 1) if degrees is None else degrees[1:] - 1
        series[:, 1:] = units * _likeliest_series(triangle, runs, powers)
    series[:, 0] = means[:, -1] - (means[:, :-1] * series[:, 1:]).sum(axis=1)
    return series[0] if kept is None else series


class Validation(NamedTuple):
    """Mean squares over the inputs' whole law, of a series that is cut to `terms`."""

    terms: int
    residual: float
    drift: float  # how far the series moves without the outermost runs
    unseen: float  # the error of its mean from the tails beyond the runs

    @property
    def error(self) -> float:
        return self.residual + self.drift

    @property
    def stable(self) -> bool:
        return self.drift <= max(self.residual, _ROUNDING)


def validated(polynomials: Array, y: Array) -> Validation:
    """The cut with the least estimated L² error, in units of the range of y."""
    k, n = polynomials.shape
    if not np.ptp(y):
        return Validation(n, 0.0, 0.0, 0.0)
    y = (y - y.mean()) / np.ptp(y)
    order = np.argsort(polynomials[:, min(1, n - 1)], kind="stable")
    inner = [order[cut:-cut] for cut in _TRIMS if k - 2 * cut > n] or [order[:-1], order[1:]]
    masks = np.zeros((1 + len(inner), k), bool)
    for mask, rows in zip(masks, [order, *inner], strict=True):
        mask[rows] = True

    def cut_to(terms: int) -> Validation:
        columns = polynomials[:, :terms]
        fits = shrunk_series(columns, y, kept=masks)
        series, trimmed = fits[0], fits[1:]
        residual = np.mean((y - columns @ series) ** 2) * (k + terms) / max(k - terms, 1)
        # The polynomials are orthonormal, so coefficients measure the tails that no run shows.
        moves = (trimmed - series)[:, 1:]
        # About 1 / k of the mass lies beyond each outermost run, and is missed much as they are.
        misses = (y[order[[0, -1]]] - trimmed @ columns[order[[0, -1]]].T) ** 2
        beyond = (
            np.maximum(misses.min(axis=0) - _SURPRISE**2 * residual, 0).sum()
            * (_RUNS_BEYOND / k) ** 2
        )
        unseen = beyond + np.mean((moves @ columns[:, 1:].mean(axis=0)) ** 2)
        return Validation(terms, residual, np.sum(moves**2) / len(moves), unseen)

    whole = cut_to(n)
    if whole.stable:
        return whole
    fewer = _CUTS & set(range(1, n))
    return min([whole, *map(cut_to, sorted(fewer))], key=lambda cut: cut.error)
