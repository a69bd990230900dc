"""`exceedance`, `threshold` and `shortfall`: their arguments, and their result."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import Array, probabilities, real_array, without_nan
from .._base.errors import warn
from .._base.frozen import Face, Record, brief, read_only
from .._base.machine import require_memory, thread_count
from .._inputs.correlated import latent_or_zero
from .._inputs.product import Inputs, resolve
from .distribution import PROMISED, check_error

EXCEEDANCE, THRESHOLD, SHORTFALL = range(3)  # as the core numbers them
_PLAIN_NUMBERS = (float, int, np.float32, np.integer)
_CORRELATED_SIZES = 1e-140, 1e140  # of the terms of u, whose squares then are in range
_LEAST_UNCANCELLED = 1e-6  # of that size; far above what `latent_or_zero` takes for rounding
_LEAST_P = 1e-250  # as in the core; a shortfall needs the tail well beyond it


class TailAnswers(Record):
    """Numbers and a vector for one question, and for a batch a row of each."""

    value: Any
    gradient: Array
    slope: Any
    is_singular: bool = False  # some of the gradient is NaN, which the user has yet to hear of

    def __init__(self, value: Any, gradient: Array, slope: Any, is_singular: bool = False) -> None:
        fields = self.__dict__  # the general constructor costs a tenth of a call
        fields["value"], fields["gradient"], fields["slope"] = value, gradient, slope
        fields["is_singular"] = is_singular


def _on_value(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: "Tail", other: Any) -> Any:
        other = other.value if isinstance(other, Tail) else other
        return operation(other, self.value) if reflected else operation(self.value, other)

    return method


class Tail(Face[TailAnswers]):
    """A tail probability, quantile or shortfall. For a batch, each attribute gains a first axis.

    In comparisons, arithmetic, formats and NumPy's functions it stands for its `value`.

    Attributes
    ----------
    value : float or ndarray
    gradient : ndarray, shape (m,) or (k, m)
        The derivatives in `a`.
    slope : float or ndarray
        The derivative in the second argument, `t` or `p`.
    """

    @property
    def value(self) -> Any:
        return self._record.value

    @property
    def gradient(self) -> Array:
        if self._record.is_singular:
            warn("the gradient has no finite value here, at a pole of the density or an overflow")
        return self._record.gradient

    @property
    def slope(self) -> Any:
        return self._record.slope

    def __float__(self) -> float:
        return float(self.value)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.value, dtype)

    def __format__(self, spec: str) -> str:
        if spec and np.ndim(self.value):
            return f"[{', '.join(format(value, spec) for value in self.value)}]"
        return format(self.value, spec) if spec else repr(self)

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.value, digits)

    def __neg__(self) -> Any:
        return -self.value

    def __abs__(self) -> Any:
        return abs(self.value)

    def __hash__(self) -> int:
        return hash(self.value)

    __eq__, __ne__ = _on_value(operator.eq), _on_value(operator.ne)
    __lt__, __le__ = _on_value(operator.lt), _on_value(operator.le)
    __gt__, __ge__ = _on_value(operator.gt), _on_value(operator.ge)
    __add__, __radd__ = _on_value(operator.add), _on_value(operator.add, True)
    __sub__, __rsub__ = _on_value(operator.sub), _on_value(operator.sub, True)
    __mul__, __rmul__ = _on_value(operator.mul), _on_value(operator.mul, True)
    __truediv__, __rtruediv__ = _on_value(operator.truediv), _on_value(operator.truediv, True)
    __pow__, __rpow__ = _on_value(operator.pow), _on_value(operator.pow, True)

    def __repr__(self) -> str:
        return f"Tail(value={brief(self.value)}, slope={brief(self.slope)})"


def _independent(
    question: int, directions: Array, given: Array, inputs: Inputs, threads: int | None
) -> TailAnswers:
    values, gradients, slopes, errors = _core.many_tails(
        inputs.core, question, directions, given, thread_count(threads)
    )
    check_error(errors.max(initial=0))
    # An unused input without a mean has no derivative, as the manual says.
    is_singular = bool((np.isnan(gradients) & (inputs.has_mean | (directions != 0))).any())
    return TailAnswers(values, gradients, slopes, is_singular)


def _one_independent(question: int, a: Array, given: float, inputs: Inputs) -> TailAnswers | None:
    """`_independent` without the cost of a batch. It leaves whatever needs explaining."""
    if math.isnan(given) or (question != EXCEEDANCE and not _LEAST_P <= given <= 1):
        return None
    value, gradient, slope, error = _core.one_tail(inputs.core, question, a, given)
    if error > PROMISED:
        check_error(error)
    return None if math.isnan(error) else TailAnswers(value, gradient, slope)


def _correlated(
    question: int, directions: Array, given: Array, inputs: Inputs, threads: int | None
) -> TailAnswers:
    """u less its mean is a sum of independent standard normals."""
    means, latent = directions @ inputs.mean, latent_or_zero(directions, inputs.factor)
    known_level = question == EXCEEDANCE
    found = _independent(question, latent, given - means * known_level, inputs.latent, threads)
    through_mean = -found.slope if known_level else np.ones(len(given))
    with np.errstate(invalid="ignore"):  # at a probability of 0 or 1
        gradients = found.gradient @ inputs.factor.T + np.outer(through_mean, inputs.mean)
    return TailAnswers(found.value + means * (not known_level), gradients, found.slope)


def _one_correlated(question: int, a: Array, given: float, inputs: Inputs) -> TailAnswers | None:
    """`_correlated` without the cost of a batch. It leaves a u that is constant, or nearly so."""
    size = float(np.abs(a) @ inputs.std)
    if not _CORRELATED_SIZES[0] < size < _CORRELATED_SIZES[1]:
        return None
    mean, latent = float(a @ inputs.mean), a @ inputs.factor
    if not math.sqrt(latent @ latent) > _LEAST_UNCANCELLED * size:
        return None
    known_level = question == EXCEEDANCE
    found = _one_independent(question, latent, given - mean * known_level, inputs.latent)
    if found is None or not math.isfinite(found.value):
        return None
    through_mean = -found.slope * inputs.mean if known_level else inputs.mean
    gradient = read_only(inputs.factor @ found.gradient + through_mean)
    return TailAnswers(found.value + mean * (not known_level), gradient, found.slope)


def _answer(question: int, a: Any, second: Any, inputs: Any, threads: int | None) -> Tail:
    directions = real_array(a, "a")
    if directions.ndim not in (1, 2) or not directions.shape[-1]:
        raise ValueError(
            f"a must have shape (m,), or (k, m) for a direction a row, got {directions.shape}"
        )
    laws = resolve(inputs, directions.shape[-1])
    if directions.ndim == 1 and isinstance(second, _PLAIN_NUMBERS):
        if threads is not None:
            thread_count(threads)  # one question takes one thread, but a bad count is refused
        one = _one_independent if laws.correlation is None else _one_correlated
        if (quick := one(question, directions, float(second), laws)) is not None:
            return Tail(quick)

    name = "t" if question == EXCEEDANCE else "p"
    given = without_nan(second, name) if question == EXCEEDANCE else probabilities(second, name)
    if question != EXCEEDANCE and (tiny := given[(given > 0) & (given < _LEAST_P)]).size:
        raise ValueError(f"p must be 0, or at least {_LEAST_P:g}, got {tiny[0]}")
    rows = {*directions.shape[:-1], *given.shape}
    if given.ndim > 1 or len(rows - {1}) > 1:
        raise ValueError(
            f"{name} must be a number, or have an entry for each row of a; the shapes are "
            f"{given.shape} and {directions.shape}"
        )
    count = max(rows - {1}, default=1)
    require_memory(16.0 * count * laws.m, f"a batch of {count:,} tails")
    batch = np.broadcast_to(directions, (count, laws.m)), np.broadcast_to(given, count)
    solve = _independent if laws.correlation is None else _correlated
    found = solve(question, *batch, laws, threads)
    found.gradient.setflags(write=False)
    if not rows:
        value, slope = float(found.value[0]), float(found.slope[0])
        return Tail(TailAnswers(value, found.gradient[0], slope, found.is_singular))
    found.value.setflags(write=False)
    found.slope.setflags(write=False)
    return Tail(found)


def exceedance(
    a: ArrayLike, t: ArrayLike, inputs: Any = None, *, threads: int | None = None
) -> Tail:
    """The probability that a·x exceeds `t`, with its derivatives, to relative accuracy.

    Parameters
    ----------
    a : array_like, shape (m,) or (k, m)
        One direction, or one in each row. For the lower tail, negate `a` and `t`.
    t : float or array_like, shape (k,)
    inputs, threads
        As for `density`. Threads share the rows of a batch.

    Examples
    --------
    >>> r = rq.exceedance([1, 1, 1], 2.5)
    >>> print(f"{1 / r.value:.6f}", (r.gradient / r.value).round(6), f"{r.slope / r.value:.6f}")
    384.000000 [5. 5. 5.] -6.000000
    """
    return _answer(EXCEEDANCE, a, t, inputs, threads)


def threshold(
    a: ArrayLike, p: ArrayLike, inputs: Any = None, *, threads: int | None = None
) -> Tail:
    """The value that a·x exceeds with probability `p`, with its derivatives.

    The gradient is the mean of x given that a·x has that value. The arguments are as for
    `exceedance`.

    Examples
    --------
    >>> print(f"{rq.threshold([1, 1, 1], 1 / 384).value:.12f}")
    2.500000000000
    """
    return _answer(THRESHOLD, a, p, inputs, threads)


def shortfall(
    a: ArrayLike, p: ArrayLike, inputs: Any = None, *, threads: int | None = None
) -> Tail:
    """The mean of a·x beyond `threshold(a, p)`, with its derivatives. It is convex in `a`.

    The gradient is the mean of x over that tail. The arguments are as for `exceedance`.

    Raises
    ------
    ValueError
        If the upper tail has no mean, or `p` is positive and under 1e-250.

    Examples
    --------
    >>> print(f"{rq.shortfall([1, 1, 1], 1 / 384).value:.12f}")
    2.625000000000
    """
    return _answer(SHORTFALL, a, p, inputs, threads)
