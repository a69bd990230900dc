"""The variables A x: several directions together with the inputs' law."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices, real_array, require_finite
from .._base.frozen import Record, lazy
from .._inputs.product import Inputs, resolve
from .._projection.projection import Projection

_DEPENDENT = 1e-14  # of the largest singular value, with rows of one length; the rest is rounding
_LEAST_TERM, _LARGEST_TERM = 1e-290, 1e290  # as for one direction
MOST_RANK = 4
_SKETCH, _SKETCHED_FROM = 16, 128  # random columns, and the size from which they are quicker


def _leading_svd(terms: Array) -> tuple[Array, Array, Array]:
    """The whole SVD of a large matrix takes cubic time, and only a small rank is of use.

    Random combinations of the columns span their range if they outnumber its dimension (Halko,
    Martinsson and Tropp, 2011).
    """
    if min(terms.shape) < _SKETCHED_FROM:
        left, sizes, axes = np.linalg.svd(terms, full_matrices=False)
        return left, sizes, axes
    combinations = np.random.default_rng(0).standard_normal((terms.shape[1], _SKETCH))
    span = np.linalg.qr(terms @ combinations)[0]
    left, sizes, axes = np.linalg.svd(span.T @ terms, full_matrices=False)
    if sizes[-1] > _DEPENDENT * sizes[0]:
        raise too_many_rows(f"at least {_SKETCH}")
    return span @ left, sizes, axes


def too_many_rows(rank: int | str) -> ValueError:
    return ValueError(
        f"A has {rank} independent rows, and the limit is {MOST_RANK}. "
        "gauss_rules gives a rule for each row, and emulate needs no directions"
    )


class CoordinateFrame(Record, pickled_as="Frame"):
    """A x is an affine image of the *coordinates* v = axes @ z, which are white.

    z holds the `used` inputs, each with mean zero and variance one. If the inputs are correlated,
    it holds their independent latent normals.
    """

    A: Array  # as the user gave it, (r, m)
    inputs: Inputs
    used: Indices
    axes: Array  # orthonormal rows, as many as the rank of A
    dual: Array  # v = dual @ (x - mean)

    @classmethod
    def checked(cls, A: Any, inputs: Any) -> "CoordinateFrame":
        """From the user's arguments."""
        rows = np.array(real_array(A, "A"), ndmin=2)
        if rows.ndim != 2 or not rows.size:
            raise ValueError(
                f"A must have shape (r, m), a direction in each row, got {np.shape(A)}"
            )
        return cls.of(require_finite(rows, "A"), resolve(inputs, rows.shape[1]))

    @classmethod
    def of(cls, A: Array, inputs: Inputs) -> "CoordinateFrame":
        with np.errstate(over="ignore"):
            widest = np.abs(A * inputs.std).max(axis=1)
        varying = widest > 0
        if not np.all((widest[varying] > _LEAST_TERM) & (widest[varying] < _LARGEST_TERM)):
            raise ValueError("A times the inputs must lie between 1e-290 and 1e290 in size")
        rows = A[varying] / widest[varying, None]
        independent = inputs.correlation is None
        terms = rows * inputs.std if independent else rows @ inputs.factor
        used = np.flatnonzero(terms.any(axis=0))
        left, sizes, axes = _leading_svd(terms[:, used])
        rank = int(np.sum(sizes > _DEPENDENT * sizes.max(initial=1.0)))
        if not rank:
            raise ValueError(
                "A x is constant: A needs a nonzero entry for an input that is not fixed, and "
                "correlated inputs must not cancel"
            )
        if independent:
            dual = np.zeros((rank, inputs.m))
            dual[:, used] = axes[:rank] / inputs.std[used]
        else:
            dual = (left[:, :rank] / sizes[:rank]).T @ rows
        return cls(A=A, inputs=inputs, used=used, axes=axes[:rank], dual=dual)

    @property
    def m(self) -> int:
        return self.inputs.m

    @property
    def rank(self) -> int:
        return len(self.axes)

    @lazy
    def terms(self) -> Inputs:
        """The independent inputs that z standardises."""
        return self.inputs.latent.select(self.used)

    @property
    def is_normal(self) -> NDArray[np.bool_]:
        """For each of the terms."""
        return self.terms.by_law([law.family == "norm" for law in self.terms.laws]).astype(bool)

    @property
    def scaled_dual(self) -> Array:
        """`dual`, for points in the inputs' scaled units."""
        return np.asarray(self.dual * self.inputs.unit)

    def with_every_input(self) -> "CoordinateFrame":
        """Those that A leaves out join z with columns of zeros, so that they can move too."""
        varying = np.flatnonzero(~self.inputs.latent.fixed)
        axes = np.zeros((self.rank, self.m))
        axes[:, self.used] = self.axes
        return self.replace(used=varying, axes=axes[:, varying])

    @lazy
    def loadings(self) -> Array:
        """A (x - mean) = loadings @ v."""
        inputs = self.inputs
        terms = self.A * inputs.std if inputs.correlation is None else self.A @ inputs.factor
        return np.asarray(terms[:, self.used] @ self.axes.T)

    @property
    def first_varying(self) -> int:
        """The first row of A whose variable is not constant."""
        return int(np.argmax(self.loadings.any(axis=1)))

    @lazy
    def inverse_loadings(self) -> Array:
        """The way back to v, by least squares where rows depend on each other."""
        sizes = np.abs(self.loadings).max(axis=1)
        sizes = np.where(sizes > 0, sizes, np.inf)
        return np.asarray(np.linalg.pinv(self.loadings / sizes[:, None], 0.0) / sizes)

    @lazy
    def magnitude(self) -> float:
        """The size of the terms of a coordinate at the inputs' mean, which sets its rounding."""
        return float((np.abs(self.dual) @ np.abs(self.inputs.mean)).max())

    def along(self, combination: Array) -> Projection:
        """The variable combination · v, less a constant."""
        return Projection(combination @ self.dual, self.inputs)

    def coordinates(self, points: Array) -> Array:
        return np.asarray((points - self.inputs.mean) @ self.dual.T)

    def points(self, z: Array) -> Array:
        """One for each row of z. Inputs that A leaves out are at their means."""
        inputs = self.inputs
        latent = np.tile(inputs.latent.mean, (len(z), 1))
        latent[:, self.used] += z * self.terms.std
        return np.asarray(np.clip(inputs.from_latent(latent), inputs.low, inputs.high))
