"""The `inputs` argument: marginals x[i] = loc[i] + scale[i] z[i].

They are independent, unless all are normal and have a `correlation`. A fixed input is a uniform
one of scale zero.
"""

import functools
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Array, Indices, real_array
from .._base.errors import MomentError
from .._base.frozen import Record, lazy
from .correlated import CorrelatedFold, square_root
from .distributions import (
    Marginal,
    is_distribution,
    is_joint_normal,
    marginal_of,
    named,
    uniform_between,
)
from .law import UNIFORM, Law

_MOST_KEPT_ENTRIES = 2**20  # of one product's folds together, about 40 MB
_LARGE = 4096  # inputs, from which only the latest product is remembered
_LARGE_JOINT = 1000  # correlated inputs, whose matrices then take too much memory to remember
_FORMS = (
    "None, an (m, 2) array of bounds, a distribution, or m distributions, (low, high) pairs and "
    "numbers"
)
_LEAST_SHARE = 1e-300  # below it, SciPy's quantile functions give out
_ASYMMETRY = 1e-6  # lets through a covariance that was symmetric in single precision

Fold = _core.Marginals | CorrelatedFold


class Inputs(Record):
    laws: tuple[Law, ...]
    kinds: NDArray[np.int32]  # the law of each input
    loc: Array
    scale: Array
    low: Array
    high: Array
    correlation: Array | None = None

    @classmethod
    def of(cls, marginals: Sequence[Marginal]) -> "Inputs":
        laws: dict[Law, int] = {}
        kinds = np.array([laws.setdefault(row[0], len(laws)) for row in marginals], np.int32)
        loc, scale, low, high = np.array([row[1:] for row in marginals]).T.copy()
        return cls(laws=tuple(laws), kinds=kinds, loc=loc, scale=scale, low=low, high=high)

    @property
    def m(self) -> int:
        return len(self.kinds)

    @property
    def is_box(self) -> bool:
        return self.laws == (UNIFORM,)

    def select(self, which: NDArray[np.bool_] | Indices) -> "Inputs":
        present, kinds = np.unique(self.kinds[which], return_inverse=True)
        columns = {name: getattr(self, name)[which] for name in ("loc", "scale", "low", "high")}
        laws = tuple(self.laws[kind] for kind in present)
        if self.correlation is not None:
            columns["correlation"] = self.correlation[np.ix_(which, which)]
        return Inputs(laws=laws, kinds=kinds.astype(np.int32), **columns)

    def by_law(self, values: Sequence[Any]) -> Array:
        """Spread one value a law over the inputs."""
        return np.array(values)[self.kinds]

    @lazy
    def core(self) -> _core.InputLaws:
        """The marginals as the core takes them. It knows of no correlation."""
        columns = np.array([self.loc, self.scale, self.low, self.high])
        return _core.InputLaws(columns, self.kinds, [law.core for law in self.laws])

    @lazy
    def stale_checks(self) -> list[Callable[[], bool]]:
        return [law.is_stale for law in self.laws if law.is_stale]

    @lazy
    def fixed(self) -> NDArray[np.bool_]:
        return np.asarray(self.scale == 0)

    @lazy
    def has_mean(self) -> NDArray[np.bool_]:
        return self.by_law([law.has_mean for law in self.laws]).astype(bool)

    @lazy
    def has_variance(self) -> NDArray[np.bool_]:
        return self.by_law([law.has_variance for law in self.laws]).astype(bool)

    @lazy
    def mean(self) -> Array:
        """With `std`, a centre and a scale even where the moments are missing; see `Law`."""
        return self.loc + self.scale * self.by_law([law.mean for law in self.laws])

    @lazy
    def std(self) -> Array:
        return self.scale * self.by_law([law.std for law in self.laws])

    @lazy
    def unit(self) -> Array:
        """Of the active-subspace convention: half the range if uniform, else the deviation."""
        units = self.by_law([1.0 if law is UNIFORM else law.std for law in self.laws])
        return np.where(self.fixed, 1.0, self.scale * units)

    @lazy
    def summary(self) -> dict[str, Array | None]:
        """What a checkpoint keeps, to tell these inputs from others."""
        # No rational change to the correlations leaves their product with this vector alone.
        probe = np.cos(np.arange(self.m))
        return {
            "means of inputs": self.mean,
            "deviations of inputs": self.std,
            "correlations": None if self.correlation is None else self.correlation @ probe,
        }

    @lazy
    def latent(self) -> "Inputs":
        """The law of m independent coordinates: these inputs, or else standard normals."""
        if self.correlation is None:
            return self
        return Inputs.of([named("norm", (), 0.0, 1.0)] * self.m)

    @lazy
    def _root(self) -> Array:
        assert self.correlation is not None
        return square_root(self.correlation)

    @lazy
    def factor(self) -> Array:
        """For correlated inputs, x = mean + factor @ latent coordinates."""
        return self.scale[:, None] * self._root

    @lazy
    def _whitening(self) -> Array:
        return np.linalg.pinv(self._root, 1e-10, hermitian=True) / self.unit

    def from_latent(self, z: Array) -> Array:
        return z if self.correlation is None else self.loc + z @ self.factor.T

    def to_latent(self, points: Array) -> Array:
        return points if self.correlation is None else (points - self.loc) @ self._whitening.T

    @lazy
    def _folds(self) -> dict[tuple[int, bool], _core.Marginals]:
        return {}

    def recurrences(self, n: int, used: Any = None) -> Array:
        """Those of the laws. A law that no `used` input has need not have the moments."""
        rows = np.zeros((len(self.laws), 2, n))
        for kind, law in enumerate(self.laws):
            try:
                rows[kind] = law.recurrence(n)
            except MomentError as error:
                needed = np.flatnonzero((self.kinds == kind) & (True if used is None else used))
                if needed.size:
                    raise MomentError(f"inputs[{needed[0]}] ({law.label}) {error}") from None
        return rows

    def fold(self, n: int, a: Array, centred: bool = False) -> Fold:
        """The core's form of the inputs, for n-node rules along `a` or along its rows."""
        known = self._folds.get((n, centred))
        if known is not None:
            return known
        if self.correlation is not None:
            latent: Any = self.latent.fold(n, a)
            return CorrelatedFold(latent, self.mean * (not centred), self.factor)
        columns = np.array([self.mean, self.scale, self.low, self.high])
        if centred:
            columns[[0, 2, 3]] -= self.mean
        try:
            made = _core.Marginals(self.m, self.recurrences(n), columns, self.kinds)
        except MomentError:
            used = np.atleast_2d(a).any(axis=0)
            return _core.Marginals(self.m, self.recurrences(n, used), columns, self.kinds)
        if len(self._folds) * self.m > _MOST_KEPT_ENTRIES:
            self._folds.clear()
        self._folds[n, centred] = made
        return made

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """Points from rows in the unit cube. With `upper`, p is measured from the far corner."""
        if self.correlation is not None:
            return self.from_latent(self.latent.quantiles(p, upper))
        z = np.empty(p.shape)
        for kind, law in enumerate(self.laws):
            own = self.kinds == kind
            inside = np.where(p[:, own] > 0, p[:, own], 2.0**-54)  # 0 and 1 may be at infinity
            z[:, own] = law.quantiles(np.clip(inside, _LEAST_SHARE, 1 - 2.0**-53), upper)
        return np.clip(self.loc + self.scale * z, self.low, self.high)

    def shares(self, points: Array, upper: bool = False) -> Array:
        """The inverse of `quantiles`. A fixed input is at one half."""
        if self.correlation is not None:
            return self.latent.shares(self.to_latent(points), upper)
        z = (points - self.loc) / np.where(self.fixed, np.inf, self.scale)
        for kind, law in enumerate(self.laws):
            own = self.kinds == kind
            z[:, own] = law.shares(z[:, own], upper)
        return np.asarray(z)


def _check_bounds(bounds: Array, first: int = 0) -> None:
    bad = ~(np.isfinite(bounds).all(axis=1) & (bounds[:, 0] <= bounds[:, 1]))
    if bad.any():
        i = int(bad.argmax())
        low, high = bounds[i].tolist()
        raise ValueError(
            f"inputs[{first + i}] must have finite bounds with low < high, got ({low}, {high}); "
            "equal bounds fix an input"
        )


def _box(bounds: Array) -> Inputs:
    _check_bounds(bounds)
    low, high = bounds.T.copy()
    kinds = np.zeros(len(low), np.int32)
    return Inputs(
        laws=(UNIFORM,),
        kinds=kinds,
        loc=low / 2 + high / 2,
        scale=high / 2 - low / 2,
        low=low,
        high=high,
    )


def _item(item: Any, i: int) -> Marginal:
    if is_distribution(item):
        return marginal_of(item, f"inputs[{i}]")
    shape = np.shape(np.array(item, dtype=object))
    if shape != (2,) and (shape or isinstance(item, bool) or not hasattr(item, "__float__")):
        raise ValueError(
            f"inputs[{i}] must be a distribution or a (low, high) pair, or a number to fix it, "
            f"got {reprlib.repr(item)}"
        )
    pair = np.broadcast_to(real_array(item, f"inputs[{i}]"), (1, 2))
    _check_bounds(pair, i)
    return uniform_between(*pair[0].tolist())


def joint_normal(mean: Array, covariance: Array) -> Inputs:
    """Inputs with no variance are fixed, and uncorrelated ones are independent."""
    if not (np.isfinite(mean).all() and np.isfinite(covariance).all()):
        raise ValueError("inputs (multivariate_normal) must have a finite mean and covariance")
    std = np.sqrt(np.maximum(np.diag(covariance), 0))
    inputs = Inputs.of(
        [
            named("norm", (), centre, size) if size else uniform_between(centre, centre)
            for centre, size in zip(mean.tolist(), std.tolist(), strict=True)
        ]
    )
    correlation = covariance / inputs.unit / inputs.unit[:, None]
    if np.abs(correlation - correlation.T).max() > _ASYMMETRY:
        raise ValueError("inputs (multivariate_normal) must have a symmetric covariance")
    below = np.tril(correlation, -1)  # the half that SciPy reads
    return inputs.replace(correlation=below + below.T + np.eye(len(std))) if below.any() else inputs


def _build(key: Any, m: int) -> Inputs:
    return _varying(_parsed(key, m))


def _varying(inputs: Inputs) -> Inputs:
    if inputs.fixed.all():
        raise ValueError(
            "inputs[0] must be a distribution or a (low, high) pair, or another must: they are all "
            f"fixed. For the same bounds on each input, give [(low, high)] * {inputs.m}"
        )
    return inputs


def _parsed(key: Any, m: int) -> Inputs:
    if is_joint_normal(key):
        if key.dim == m:
            return joint_normal(np.array(key.mean, float), np.array(key.cov, float))
        if key.dim > 1:
            raise ValueError(f"inputs (multivariate_normal) has {key.dim} variables, not {m}")
    if key is None:
        return _box(np.tile([-1.0, 1.0], (m, 1)))
    if isinstance(key, bytes):
        return _box(np.frombuffer(key).reshape(m, 2))
    if not isinstance(key, tuple):
        return Inputs.of([marginal_of(key, "inputs")]).select(np.zeros(m, np.intp))
    if len(key) != m:
        raise ValueError(f"inputs must have one item for each of the {m} inputs, got {len(key)}")
    return Inputs.of([_item(item, i) for i, item in enumerate(key)])


def _remembering(size: int) -> Callable[[Any, int], Inputs]:
    cached = functools.lru_cache(maxsize=size)(_build)

    def build(key: Any, m: int) -> Inputs:
        inputs = cached(key, m)
        if inputs.stale_checks and any(is_stale() for is_stale in inputs.stale_checks):
            cached.cache_clear()
            return cached(key, m)
        return inputs

    return build


_remembered, _remembered_large = _remembering(64), _remembering(1)


@functools.lru_cache(maxsize=4)
def _remembered_normal(mean: bytes, covariance: bytes) -> Inputs:
    centre = np.frombuffer(mean)
    return _varying(joint_normal(centre, np.frombuffer(covariance).reshape(len(centre), -1)))


def resolve(inputs: Any, m: int) -> Inputs:
    """Any form of `inputs`, for m inputs. An optimiser's repeated calls cost a look-up."""
    build = _remembered if m <= _LARGE else _remembered_large
    if inputs is None:
        return build(None, m)
    if isinstance(inputs, list | tuple):
        key = tuple(inputs)
        try:
            hash(key)
        except TypeError:
            key = tuple(
                tuple(x) if isinstance(x, list | np.ndarray) and np.ndim(x) == 1 else x for x in key
            )
            build = build if all(isinstance(x, Hashable) for x in key) else _build
        return build(key, m)
    if isinstance(inputs, Inputs):
        return inputs
    if is_joint_normal(inputs):  # it shares the caller's arrays, which may have changed
        if inputs.dim != m or m > _LARGE_JOINT:
            return _build(inputs, m)
        mean, covariance = np.asarray(inputs.mean, float), np.asarray(inputs.cov, float)
        return _remembered_normal(mean.tobytes(), covariance.tobytes())
    if not isinstance(inputs, np.ndarray) and is_distribution(inputs):
        return (build if isinstance(inputs, Hashable) else _build)(inputs, m)
    if isinstance(inputs, str | bytes | Mapping | set) or not np.iterable(inputs):
        raise TypeError(f"inputs must be {_FORMS}, got {reprlib.repr(inputs)}")
    if np.asarray(inputs).dtype == object:
        return resolve(list(inputs), m)
    bounds = real_array(inputs, "inputs")
    if bounds.shape != (m, 2):
        raise ValueError(
            f"inputs must have shape ({m}, 2), a row of bounds for each input, got {bounds.shape}"
        )
    return build(bounds.tobytes(), m)


def input_count(inputs: Any) -> int:
    """The number of inputs, where no direction or table says it."""
    if is_joint_normal(inputs):
        return int(inputs.dim)
    if (
        inputs is None
        or is_distribution(inputs)
        or not hasattr(inputs, "__len__")
        or not len(inputs)
    ):
        raise ValueError("inputs must have an item for each input here, to say how many there are")
    return len(inputs)
