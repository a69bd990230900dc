"""A blend for each output, with the scores and the runs that they were fitted on."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .._base.estimate import Mean
from .._base.frozen import Record, lazy
from .._base.names import Names
from .._inputs.product import Inputs
from .blend import Blend
from .scores import Scores

_CHUNK = 2**18  # entries of the points that become scores at a time, 2 MB
_LEAST_EXPLAINED = 0.5  # of the variance, by a fit that counts as converged
_CONSTANT = 1e-15  # of an output's size: a range that rounding explains
# A prediction costs about one unit for each run and ten for each input. This many units take a
# few tenths of a second.
_WORK, _WORK_OF_AN_INPUT = 2**25, 10
_LEAST_SAMPLE, _MOST_SAMPLE = 2**13, 2**16


class Emulation(Record):
    scores: Scores
    blends: tuple[Blend, ...]
    points: Array  # (runs, m), of the runs that did not fail
    values: Array  # (runs, outputs)
    shape: tuple[int, ...]  # of one result of the model
    skipped: int
    names: Names | None = None  # of the inputs
    blind: bool = False  # the design leaves part of the model unseen

    @property
    def inputs(self) -> Inputs:
        return self.scores.inputs

    @property
    def outputs(self) -> int:
        return len(self.blends)

    def output(self, column: int) -> "Emulation":
        return self.replace(
            blends=(self.blends[column],), values=self.values[:, [column]], shape=()
        )

    @lazy
    def varies(self) -> NDArray[np.bool_]:
        return np.asarray(np.ptp(self.values, axis=0) > _CONSTANT * np.abs(self.values).max(axis=0))

    @lazy
    def mean(self) -> Mean:
        poor = any(one.refined and one.explained < _LEAST_EXPLAINED for one in self.blends)
        return Mean(
            value=np.array([blend.mean for blend in self.blends], float),
            error=np.array([blend.error for blend in self.blends], float),
            runs=len(self.points),
            shape=self.shape,
            freedom=np.array([blend.freedom for blend in self.blends], float),
            sound=bool(self.scores.inputs.has_variance.all()) and not (poor or self.blind),
        )

    @property
    def sample_size(self) -> int:
        """The number of points for a statistic, a power of two."""
        affordable = _WORK // (len(self.points) + _WORK_OF_AN_INPUT * self.scores.law.m)
        return min(max(1 << affordable.bit_length() >> 1, _LEAST_SAMPLE), _MOST_SAMPLE)

    def chunks(self, X: Array) -> Iterator[tuple[slice, Array]]:
        """Stretches of rows, with their scores."""
        step = max(1, _CHUNK // X.shape[1])
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            yield rows, self.scores.of(X[rows])

    def of_each_blend(self, method: Callable[[Blend, Array], Array], points: Array) -> Array:
        """With shape (rows, outputs)."""
        result = np.empty((len(points), self.outputs))
        for rows, Z in self.chunks(points):
            for output, blend in enumerate(self.blends):
                result[rows, output] = method(blend, Z)
        return result

    def at(self, points: Array) -> Array:
        return self.of_each_blend(Blend.predict, points)

    def gradient(self, points: Array) -> Array:
        """With shape (rows, outputs, m). It is zero for a fixed input."""
        result = np.empty((len(points), self.outputs, points.shape[1]))
        for rows, Z in self.chunks(points):
            for output, blend in enumerate(self.blends):
                result[rows, output] = self.scores.gradient(points[rows], Z, blend.gradient(Z))
        return result
