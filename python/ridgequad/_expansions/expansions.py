"""Several outputs, each along its own direction."""

import operator
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, real_array
from .._base.data_frames import with_names
from .._base.errors import WarningSummary
from .._base.estimate import Mean
from .._base.frozen import Record, brief, lazy, record_of
from .._base.names import Names, names_in_repr
from .._inputs.product import Inputs
from .expansion import Expansion, sizes_in_repr
from .output import distributions_of
from .sensitivity import sobol_indices
from .surrogate import OutputDistribution, Surrogate


class Outputs(Record):
    """Expansions of one output each, from the same runs and inputs and of the same degree."""

    parts: tuple[Expansion, ...]
    names: Names | None = None  # of the inputs

    @property
    def inputs(self) -> Inputs:
        return record_of(self.parts[0]).inputs

    @lazy
    def mean(self) -> Mean:
        means = [record_of(part).mean for part in self.parts]
        joined = {
            name: np.concatenate([getattr(mean, name) for mean in means])
            for name in ("value", "error", "freedom")
        }
        return means[0].replace(**joined, shape=(len(means),))

    def at(self, points: Array) -> Array:
        return np.hstack([record_of(part).at(points) for part in self.parts])

    def gradient(self, points: Array) -> Array:
        return np.hstack([record_of(part).gradient(points) for part in self.parts])


class Expansions(Surrogate[Outputs]):
    """An expansion for each output, as `fit_samples` returns them for a 2-D y.

    It acts as an `Expansion` of several outputs does: results gain an axis for them, the last, or
    for `a`, `gradient` and `sobol` the one before the inputs. ``g[j]`` is output j's `Expansion`.

    Attributes
    ----------
    a : ndarray, shape (outputs, m), or (outputs, r, m) along several directions
    coefficients : ndarray, shape (terms, outputs)
    degree : int
    mean, variance, unexplained_variance : ndarray, shape (outputs,)
    estimate : Estimate
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    @lazy
    def _parts(self) -> list[Expansion]:
        return [with_names(part, self.names) if self.names else part for part in self._record.parts]

    def __len__(self) -> int:
        return len(self._record.parts)

    def __iter__(self) -> Iterator[Expansion]:
        return iter(self._parts)

    def __getitem__(self, output: int) -> Expansion:
        return self._parts[operator.index(output)]

    @lazy
    def a(self) -> Array:
        return np.array([part.a for part in self])

    @lazy
    def coefficients(self) -> Array:
        return np.column_stack([part.coefficients for part in self])

    @property
    def degree(self) -> int:
        return self[0].degree

    @property
    def variance(self) -> Array:
        return np.array([part.variance for part in self])

    @property
    def unexplained_variance(self) -> Array:
        return np.array([part.unexplained_variance for part in self])

    def profile(self, u: ArrayLike, *, derivative: bool = False) -> Array:
        """Each surrogate where its own a·x equals u, or its derivative there."""
        at = real_array(u, "u")
        axis = -2 if derivative and self.a.ndim == 3 else -1
        return np.stack([part.profile(at, derivative=derivative) for part in self], axis)

    def _new_distributions(self) -> list[OutputDistribution]:
        return [own for part in self for own in distributions_of(record_of(part))]

    def _of_each_output(self, answer: Callable[[OutputDistribution], Array]) -> list[Array]:
        """There may be hundreds, so their warnings come as one summary."""
        summary, answers = WarningSummary(len(self)), []
        for output, distribution in enumerate(self._distributions):
            with summary.of(output):
                answers.append(answer(distribution))
        summary.warn()
        return answers

    def _new_sobol_indices(self) -> Array:
        return np.dstack([sobol_indices(record_of(part)) for part in self])

    def __repr__(self) -> str:
        sizes = f"outputs={len(self)}, {sizes_in_repr(self.a[0])}, degree={self.degree}"
        return f"Expansions({sizes}, mean={brief(self.mean)}{names_in_repr(self.names)})"
