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
_DECAYS = (0.8, 0.5, 0.3, 0.15)
_NOISE_RATIOS = np.geomspace(1e-32, 1e3, 141)[:, None]


def shrunk_series(polynomials: Array, y: Array, degrees: Indices | None = None) -> Array:
    """Coefficients, from the polynomials at the runs as columns, the first being 1.

    `degrees` has that of each column, where there are several variables.
    """
    k, n = polynomials.shape
    powers = np.arange(n - 1.0) if degrees is None else degrees[1:] - 1.0
    level, means = y.mean(), polynomials[:, 1:].mean(axis=0)
    unit = np.abs(y - level).max()
    if n == 1 or unit == 0:
        return np.append(level, np.zeros(n - 1))
    triangle: Any = np.linalg.qr(
        np.column_stack([polynomials[:, 1:] - means, (y - level) / unit]), mode="r"
    )
    rest = triangle[n - 1 :, -1] @ triangle[n - 1 :, -1]
    best, series = np.inf, np.zeros(n - 1)
    for decay in _DECAYS:
        prior = np.maximum(decay**powers, 1e-6)
        left, sizes, right = np.linalg.svd(triangle[: n - 1, :-1] * prior, full_matrices=False)
        seen = triangle[: n - 1, -1] @ left
        spread = 1 + sizes**2 / _NOISE_RATIOS
        costs = (k - 1) * np.log(rest + (seen**2 / spread).sum(axis=1) + 1e-300) + np.log(
            spread
        ).sum(axis=1)
        if costs.min() < best:
            best, noise = costs.min(), _NOISE_RATIOS[costs.argmin(), 0]
            series = unit * prior * ((seen * sizes / (sizes**2 + noise)) @ right)
    return np.append(level - means @ series, series)


def shrunk_stack(polynomials: Array, y: Array, kept: Array) -> Array:
    """`shrunk_series` for a stack of matrices, each on the runs that its row of `kept` marks.

    It agrees to rounding, and is several times quicker than a loop where there are few runs.
    """
    n, counts = polynomials.shape[2], kept.sum(axis=1)[:, None]
    centre, unit = y.mean(), np.ptp(y) or 1.0
    table = np.dstack([polynomials[..., 1:], np.broadcast_to((y - centre) / unit, kept.shape)])
    means = (kept[:, None] @ table)[:, 0] / counts
    triangle: Any = np.linalg.qr((table - means[:, None]) * kept[..., None], mode="r")
    priors = np.maximum(np.array(_DECAYS)[:, None] ** np.arange(n - 1.0), 1e-6)
    # From here the axes are the stack, the decay, the noise ratio, and the term.
    left, sizes, right = np.linalg.svd(triangle[:, None, :-1, :-1] * priors[:, None])
    seen, sizes = triangle[:, None, None, :-1, -1] @ left, sizes[:, :, None]
    spread = 1 + sizes**2 / _NOISE_RATIOS
    misfit = triangle[:, -1:, -1:] ** 2 + (seen**2 / spread) @ np.ones(n - 1)
    costs = (counts[..., None] - 1) * np.log(misfit + 1e-300) + np.log(spread) @ np.ones(n - 1)
    decay, ratio = np.divmod(costs.reshape(len(costs), -1).argmin(axis=1), len(_NOISE_RATIOS))
    best = np.arange(len(costs)), decay
    gains = sizes[best] / (sizes[best] ** 2 + _NOISE_RATIOS[ratio, None])
    series = priors[decay] * ((seen[best] * gains) @ right[best])[:, 0]
    levels = means[:, -1] - np.sum(means[:, :-1] * series, axis=1)
    return np.column_stack([centre + unit * levels, unit * series])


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
        return self.drift <= max(self.residual, 1e-24)


def validated(polynomials: Array, y: Array) -> Validation:
    """The cut with the least estimated L² error, in units of the range of y."""
    k, n = polynomials.shape
    if not np.ptp(y):
        return Validation(n, 0.0, 0.0, 0.0)
    y = (y - y.mean()) / np.ptp(y)
    order = np.argsort(polynomials[:, min(1, n - 1)], kind="stable")
    inner = [order[cut:-cut] for cut in (1, 3) if k - 2 * cut > n] or [order[:-1], order[1:]]

    def cut_to(terms: int) -> Validation:
        columns = polynomials[:, :terms]
        series = shrunk_series(columns, y)
        residual = np.mean((y - columns @ series) ** 2) * (k + terms) / max(k - terms, 1)
        # The polynomials are orthonormal, so coefficients measure the tails that no run shows.
        trimmed = np.array([shrunk_series(columns[rows], y[rows]) for rows in inner])
        moves = (trimmed - series)[:, 1:]
        # About 1 / k of the mass lies beyond each outermost run, and is missed much as they are.
        misses = (y[order[[0, -1]]] - trimmed @ columns[order[[0, -1]]].T) ** 2
        beyond = np.maximum(misses.min(axis=0) - 9 * residual, 0).sum() * (4 / k) ** 2
        unseen = beyond + np.mean((moves @ columns[:, 1:].mean(axis=0)) ** 2)
        return Validation(terms, residual, np.sum(moves**2) / len(moves), unseen)

    whole = cut_to(n)
    if whole.stable:
        return whole
    fewer = {round(1.25**power) for power in range(20)} & set(range(1, n))
    return min([whole, *map(cut_to, sorted(fewer))], key=lambda cut: cut.error)
