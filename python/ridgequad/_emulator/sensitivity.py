"""Sobol indices of an emulated output, from two sets of Sobol points, A and B.

A takes one input from B. The mean square of the change gives the total index (Jansen's estimator),
and its covariance with the values at B gives the first-order one (Saltelli's).
"""

import numpy as np

from .._base.arguments import Array
from .._inputs.sobol import linearly_scrambled_shares
from .blend import Blend
from .scores import Scores

_PILOT = 256  # points for each input, which show how many more it deserves
_SAMPLES = 4  # the budget of predictions, in samples of the size that other statistics take


def _directions(scores: Scores) -> tuple[Array, Array]:
    """Rows of unit vectors in the scores: along each input, and across all the other inputs.

    They differ only for correlated inputs. A row is zero if there is no such direction.
    """
    inputs = scores.inputs
    if inputs.correlation is None:
        axes = np.eye(inputs.m)[:, scores.columns]
        return axes, axes
    along = scores.loadings * ~inputs.fixed[:, None]
    across = np.linalg.pinv(along).T
    # Its leverage is 1 unless the other inputs determine it.
    free = np.sum(along * across, axis=1) > 1 - 1e-8
    lengths = np.where(free, np.linalg.norm(across, axis=1), np.inf)
    return along, across / lengths[:, None]


def emulated_indices(blend: Blend, scores: Scores, deviation: float, size: int) -> Array:
    """Rows of first-order and total indices. `deviation` is that of the emulator's output."""
    law = scores.law
    shares = linearly_scrambled_shares(size // 2, 2 * law.m, 0)
    A, B = law.quantiles(shares[:, ::2]), law.quantiles(shares[:, 1::2])
    at_a, at_b = ((blend.predict(Z) - blend.mean) / deviation for Z in (A, B))

    def change(direction: Array, n: int) -> Array:
        if not direction.any():
            return np.zeros(n)
        moved = A[:n] + np.outer((B[:n] - A[:n]) @ direction, direction)
        return np.asarray((blend.predict(moved) - blend.mean) / deviation - at_a[:n])

    along, across = _directions(scores)
    # An estimate's error goes as the size of the change, and so does its share of the points.
    pilots = np.array([change(direction, _PILOT) for direction in along])
    sizes = np.linalg.norm(pilots, axis=1)
    wanted = _SAMPLES * size * sizes / (sizes.sum() or 1.0)
    counts = 2 ** np.round(np.log2(np.clip(wanted, _PILOT, len(A)))).astype(int)
    independent = scores.inputs.correlation is None
    first, total = np.zeros((2, len(along)))
    for i, n in enumerate(counts):
        step = pilots[i] if n == _PILOT else change(along[i], n)
        first[i] = np.mean(at_b[:n] * step)
        total[i] = np.mean((step if independent else change(across[i], n)) ** 2) / 2
    if independent:
        first = np.minimum(first, total)
    return np.clip([first, total], 0, 1)
