"""What a law's table is made from: SciPy's objects, users' subclasses, data, or a stored table."""

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._base.frozen import Record
from .clock import MOST_SECONDS, Clock, TooSlowError
from .derivative import differentiated
from .panels import LogDensity, Panels, tabulate
from .search import probes, rough_quantiles

_FEW_PIECES, _MANY_PIECES = 4, 256  # many quantiles find a narrow spike, but can be slow to get
_MOST_HINTS = 200
_COMPONENT_TAILS = np.array([0.1, 1e-4, 1e-12])
_KERNEL_REACH = 10.0  # bandwidths beyond the nearest datum, where a kernel has 2e-22 left
_KERNEL_BATCH = 32  # points that share a window of the data


def _table(log_density: LogDensity, support: tuple[float, float], breaks: Array) -> Panels:
    """From quantiles, and from zero, where many densities have a kink."""
    breaks = breaks[np.isfinite(breaks)]
    spread = float(np.ptp(breaks)) if breaks.size else 0.0
    width = support[1] - support[0]
    return tabulate(log_density, support, np.append(breaks, 0.0), spread or min(1.0, width))


class Tabulated(Record):
    """A table that was made earlier. Files and pickles hold this, and none of the user's code."""

    edges: Array
    terms: Array
    stubs: Any
    ends: tuple[float, float]

    def support(self) -> tuple[float, float]:
        return self.ends

    def tables(self) -> Iterator[Panels]:
        yield Panels(self.edges, self.terms.copy(), self.stubs, 0.0)


class Histogram(Record):
    """A copy of the bins, since SciPy shares the caller's arrays."""

    edges: Array
    heights: Array

    @classmethod
    def of(cls, histogram: Any) -> "Histogram":
        edges, heights = np.array(histogram._hbins, float), np.array(histogram._hpdf[1:-1], float)
        if not (np.all(heights >= 0) and heights.any() and np.all(np.diff(edges) > 0)):
            raise ValueError("needs rising edges, and counts that are not negative or all zero")
        return cls(edges=edges, heights=heights)

    def support(self) -> tuple[float, float]:
        filled = np.flatnonzero(self.heights)
        return float(self.edges[filled[0]]), float(self.edges[filled[-1] + 1])

    def logpdf(self, z: Array) -> Array:
        return np.asarray(np.log(np.pad(self.heights, 1))[np.searchsorted(self.edges, z, "right")])

    def tables(self) -> Iterator[Panels]:
        below = np.append(0, np.cumsum(self.heights * np.diff(self.edges)))
        spread = float(np.ptp(np.interp([0.25, 0.75], below, self.edges)))
        yield tabulate(self.logpdf, self.support(), self.edges, spread)


class Kernels:
    """A weighted mixture of standard normals, which is a `gaussian_kde` in bandwidths."""

    def __init__(self, centres: Array, weights: Array) -> None:
        self._centres, which = np.unique(centres[weights > 0], return_inverse=True)
        merged = np.bincount(which, weights[weights > 0])
        self._logs = np.log(merged / merged.sum() / np.sqrt(2 * np.pi))

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def logpdf(self, z: Array) -> Array:
        centres, flat = self._centres, z.ravel()
        after = np.searchsorted(centres, flat)
        nearest = np.abs(flat - centres.take([after - 1, after], mode="clip")).min(axis=0)
        reach = np.hypot(nearest, np.sqrt(_KERNEL_REACH**2 + 2 * np.ptp(self._logs)))
        first = np.searchsorted(centres, flat - 1.001 * reach)
        last = np.searchsorted(centres, flat + 1.001 * reach, "right")
        result = np.empty(len(flat))
        for batch in np.array_split(np.argsort(flat), -(-len(flat) // _KERNEL_BATCH)):
            window = slice(first[batch].min(), last[batch].max())
            logs = self._logs[window] - (flat[batch, None] - centres[window]) ** 2 / 2
            top = logs.max(axis=1)
            result[batch] = top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
        return result.reshape(z.shape)

    def tables(self) -> Iterator[Panels]:
        yield tabulate(self.logpdf, self.support(), np.unique(np.round(self._centres / 4) * 4), 4.0)


class Formulas:
    """One of SciPy's objects, with its shapes. It is never frozen, which would lose its state."""

    def __init__(self, distribution: Any, shapes: tuple[float, ...] = ()) -> None:
        self._distribution, self._shapes = distribution, shapes
        self._takes_arrays = True
        self._clock: Clock | None = None  # while a table is being made

    def support(self) -> Any:
        return self._distribution.support(*self._shapes)

    def _defines(self, *names: str) -> bool:
        """Whether it has its own formula for any of these, and not SciPy's numerical stand-in."""
        from scipy import stats

        own = self._distribution
        return not isinstance(own, stats.rv_continuous) or any(
            getattr(getattr(own, method), "__func__", None)
            is not getattr(stats.rv_continuous, method)
            for name in names
            for method in (name, f"_{name}")
        )

    def _function(self, name: str) -> Callable[[Array], Array]:
        method = getattr(self._distribution, name)

        def at(x: float) -> float:
            try:
                return float(method(x, *self._shapes))
            except ArithmeticError:  # as `math` raises where NumPy overflows
                return np.nan

        def on_batch(z: Array) -> Array:
            if self._takes_arrays:
                try:
                    return np.asarray(method(z, *self._shapes), float).reshape(z.shape)
                except (TypeError, ValueError):
                    self._takes_arrays = False
            try:
                return np.array([at(x) for x in z.tolist()])
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"fails in its {name} ({error}); write it with NumPy, for an array of "
                    "points, and give its ends as a and b"
                ) from error

        return lambda z: self._timed(name, on_batch, z.ravel()).reshape(z.shape)

    def _timed(self, name: str, formula: Callable[[Array], Array], points: Array) -> Array:
        return self._clock.call(name, formula, points) if self._clock else formula(points)

    def logpdf(self, z: Array) -> Array:
        if self._defines("logpdf"):
            values = self._function("logpdf")(z)
        else:
            values = np.log(self._function("pdf")(z))
        return np.where(np.isfinite(values), values, -np.inf)

    def values_at(self, z: Array) -> Array:
        """Of the formula that the table rests on."""
        if self._defines("pdf", "logpdf"):
            return self.logpdf(z)
        return self._tail("cdf", "sf")(z)

    def _tail(self, name: str, other: str) -> Callable[[Array], Array]:
        if self._defines(name):
            return self._function(name)
        return lambda z: 1 - self._function(other)(z)

    def _quantiles(self, pieces: int) -> Array:
        own = self._distribution
        invert = own.ppf if hasattr(own, "ppf") else own.icdf

        def formula(p: Array) -> Array:
            return np.asarray(invert(p, *self._shapes), dtype=float)

        try:
            return self._timed("ppf", formula, np.arange(1, pieces) / pieces)
        except (ValueError, TypeError, RuntimeError, ArithmeticError):
            return np.empty(0)  # a density that is not normalised; its mass will say so

    def _hints(self) -> Array:
        """The numbers that the object holds, one of which may be its centre."""
        own = self._distribution
        held = [*self._shapes, *vars(type(own)).values(), *getattr(own, "__dict__", {}).values()]
        rows: list[Any] = [x.ravel() if isinstance(x, np.ndarray) else x for x in held]
        flat = [x for row in rows for x in (row if _is_short(row) else [row])]
        return np.unique([float(x) for x in flat if isinstance(x, numbers.Real)][-_MOST_HINTS:])

    def _searched(self, support: tuple[float, float], digits: int, pieces: int) -> Array:
        return rough_quantiles(self.logpdf, probes(support, self._hints(), digits), pieces)

    def _breaks(self, support: tuple[float, float]) -> Iterator[Array]:
        """Ever more laborious guesses at where the mass is."""
        if self._defines("cdf", "ppf"):
            marks = _marks_of_components(self._distribution)
            yield np.append(self._quantiles(_FEW_PIECES), marks)
            yield np.append(self._quantiles(_MANY_PIECES), marks)
        else:
            # SciPy integrates the density for each quantile, and finds only mass near the origin.
            rough = self._searched(support, 2, _FEW_PIECES)
            near = rough.size and np.abs(rough).max() < 10 and np.ptp(rough) > 0.1
            yield self._quantiles(_FEW_PIECES) if near else rough
        for digits in (2, 3, 4) if self._takes_arrays else (2,):
            yield self._searched(support, digits, _MANY_PIECES // 4)

    def tables(self) -> Iterator[Panels]:
        """Attempts, to be taken until one holds all the mass."""
        self._clock = Clock()
        try:
            yield from self._attempts()
        except TooSlowError as error:
            raise ValueError(
                f"has a {error} that is too slow or too noisy to tabulate in {MOST_SECONDS:g} "
                "seconds; give a faster formula, or an rv_histogram of the distribution"
            ) from None
        finally:
            self._clock = None

    def _attempts(self) -> Iterator[Panels]:
        low, high = map(float, self.support())
        if self._defines("pdf", "logpdf"):
            for breaks in self._breaks((low, high)):
                yield _table(self.logpdf, (low, high), breaks)
        elif self._defines("cdf", "sf"):
            yield differentiated(self._tail("cdf", "sf"), self._tail("sf", "cdf"), (low, high))
        else:
            raise ValueError("has no density; give the class a _pdf or a _cdf method")


def _marks_of_components(distribution: Any) -> list[float]:
    """The ends and quantiles of each part of a mixture, however light or narrow it is."""
    marks: list[float] = []
    for part in getattr(distribution, "components", None) or ():
        if hasattr(part, "icdf"):
            tails = [*part.icdf(_COMPONENT_TAILS), *part.iccdf(_COMPONENT_TAILS)]
            marks += [*part.support(), part.median(), *tails]
    return marks


def _is_short(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray) and len(value) <= _MOST_HINTS


Source = Tabulated | Histogram | Kernels | Formulas


def source_of(item: Any, shapes: tuple[float, ...] = ()) -> Source:
    """`item` may be frozen, but then has no location or scale."""
    if isinstance(item, Source):
        return item
    from scipy import stats

    if isinstance(getattr(item, "dist", None), stats.rv_continuous):
        item, shapes = item.dist, item.args
    if getattr(type(item), "_pdf", None) is stats.rv_histogram._pdf:
        return Histogram.of(item)
    return Formulas(item, shapes)
