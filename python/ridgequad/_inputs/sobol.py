"""Sobol points under Owen's nested scrambling.

SciPy scrambles with one random matrix and a shift, which all blocks of the sequence share. Their
errors can then be one and the same, and no comparison of blocks shows it. Under nested scrambling
each interval's halves are swapped independently.
"""

import inspect

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array

MOST_INPUTS = 21_201  # of SciPy's direction numbers
_BITS = 52
_CHUNK = 2**16  # entries at a time, so that the work stays in the cache

Words = NDArray[np.uint64]


def _mixed(words: Words) -> Words:
    """The finaliser of SplitMix64: each bit of the result depends on every bit of the word."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def _scrambled(digits: Words, keys: Words, levels: int) -> Words:
    """Each digit flips by its own bit of a hash of the digits before it.

    Only the first `levels` digits can be nonzero, so one hash serves all the later ones.
    """
    flips = _mixed(digits ^ keys) & np.uint64(2 ** (_BITS - levels) - 1)
    for place in range(_BITS - levels, _BITS):
        leading = digits >> np.uint64(place + 1) << np.uint64(place + 1)
        flips |= _mixed(leading ^ keys) & np.uint64(2**place)
    return digits ^ flips


def sobol_shares(count: int, m: int, seed: int) -> Array:
    """Rows in (0, 1)^m. A larger count only adds rows."""
    from scipy.stats import qmc

    levels = (count - 1).bit_length()
    shares: Array = qmc.Sobol(m, scramble=False, bits=_BITS).random_base2(levels)[:count]
    keys = np.random.default_rng(seed).integers(2**64, size=m, dtype=np.uint64)
    step = max(1, _CHUNK // m)
    for start in range(0, count, step):
        digits = (shares[start : start + step] * 2.0**_BITS).astype(np.uint64)
        shares[start : start + step] = (_scrambled(digits, keys, levels) + 0.5) / 2.0**_BITS
    return shares


def linearly_scrambled_shares(count: int, m: int, seed: int) -> Array:
    """SciPy's own, which the stage "sobol" of a checkpoint holds."""
    from scipy.stats import qmc

    name = "rng" if "rng" in inspect.signature(qmc.Sobol).parameters else "seed"  # before 1.15
    sequence = qmc.Sobol(m, bits=_BITS, **{name: np.random.default_rng(seed)})
    return np.asarray(sequence.random_base2((count - 1).bit_length())[:count])
