"""A series in orthonormal polynomials from scattered runs.

Scattered runs miss the tails, where polynomials of high degree have their weight, so plain least
squares turns noise into a wild mean. A prior of geometric decay damps what the runs do not see. Its
size and rate are those under which the runs are most likely, so exact data are fitted exactly.
"""

from typing import Any

import numpy as np

from ._arguments import Array
from ._estimate import length

_DECAYS = (0.8, 0.5, 0.3, 0.15)
_NOISE_RATIOS = np.geomspace(1e-32, 1e3, 141)[:, None]


def shrunk_series(polynomials: Array, y: Array) -> Array:
    """Coefficients, from the polynomials at the runs as columns, the first being 1."""
    k, n = polynomials.shape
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
        prior = np.maximum(decay ** np.arange(n - 1.0), 1e-6)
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


def jackknife_error(replicates: Array) -> Array:
    """The standard error, from rows that each left out one group of runs."""
    groups = len(replicates)
    return length(replicates - replicates.mean(axis=0)) * np.sqrt((groups - 1) / groups)  # type: ignore[no-any-return]
