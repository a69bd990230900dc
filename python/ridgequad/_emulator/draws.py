"""Models that the runs leave possible, and the interval that they give a statistic.

A draw is the model less the emulator, in standard units. It has each member's posterior deviation,
the members' disagreement, and what may lie between the levels of a grid. It leaves out noise, and
detail finer than its anchors. That rest of `Blend.std` is *unresolved*: nothing is known of where
it lies, so each statistic allows for the worst.
"""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array
from .._base.blas import one_blas_thread
from .._inputs.sobol import sobol_shares
from .blend import MOST_UNTHREADED, Blend, features_of
from .mean_error import FREEDOM
from .scores import Scores

BLOCKS = 8  # of Sobol points, whose scatter bounds the error of them all
_DRAWS, _ANCHORS, _PROBES = 48, 256, 1024
_LEAST_WEIGHT = 0.01  # of a member whose posterior is drawn from
_ANCHOR_SEED, _PROBE_SEED = 1, 2


class Doubt(NamedTuple):
    """Of a statistic, as the emulator's value less or plus a shift, with a standard error."""

    least: Array
    most: Array
    error: Array

    def interval(self, level: float) -> Array:
        """Rows of the lower and upper ends."""
        width = student(level) * self.error
        return np.array([self.least - width, self.most + width])


def student(level: float) -> float:
    """Half an interval's width, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(FREEDOM, (1 + level) / 2))


def sampling_error(terms: Array) -> Array:
    """Of the mean over the last axis, which has Sobol points."""
    means = terms.reshape(*terms.shape[:-1], BLOCKS, -1).mean(axis=-1)
    return np.asarray(means.std(axis=-1, ddof=1) / BLOCKS**0.5)


class Draws:
    def __init__(self, blend: Blend, scores: Scores) -> None:
        rng, m = np.random.default_rng(0), scores.law.m
        anchors = scores.sample(sobol_shares(_ANCHORS, m, _ANCHOR_SEED))
        features = features_of(blend.polynomials, anchors)
        self._blend = blend
        with one_blas_thread(len(blend.scores) <= MOST_UNTHREADED):
            self._fields = {
                k: posterior.deviations(features, _DRAWS, rng)
                for k, posterior in enumerate(blend.posteriors)
                if blend.weights[k] >= _LEAST_WEIGHT
            }
        self._leanings = rng.standard_normal((len(blend.members), _DRAWS))
        self._in_gaps = rng.standard_normal((len(blend.gaps), _DRAWS))
        probes = scores.sample(sobol_shares(_PROBES, m, _PROBE_SEED))
        stated = np.mean((blend.std(probes) / blend.unit) ** 2)
        self.unresolved = max(float(stated - np.mean(self.at(probes) ** 2)), 0.0)

    def at(self, Z: Array) -> Array:
        """With a column for each draw."""
        blend = self._blend

        def compute(features: Array) -> Array:
            rows, sizes = blend.predictions(features), np.sqrt(blend.weights)[:, None]
            standard, slopes = blend.standardised(rows), sizes * blend.magnifications(rows)
            total = (sizes * (standard - blend.weights @ standard)).T @ self._leanings
            for k, field in self._fields.items():
                total += slopes[k, :, None] * field(features)
            return np.asarray(blend.inflation * total)

        between = np.reshape([gap.at(Z) for gap in blend.gaps], (len(blend.gaps), len(Z)))
        return np.asarray(blend.in_chunks(compute, Z) + between.T @ self._in_gaps)
