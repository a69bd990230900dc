"""The surrogate along one direction or several, as users see it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, probabilities, real_array, require_finite, without_nan
from .._base.estimate import Estimate, shaped
from .._base.frozen import Face, brief, lazy, read_only
from .._base.names import Names, by_name, names_in_repr
from .joint_series import JointSeries
from .output import OutputLaw
from .sensitivity import sobol_indices
from .series import Series


def sizes_in_repr(a: Array) -> str:
    return f"m={len(a)}" if a.ndim == 1 else f"r={len(a)}, m={a.shape[1]}"


class Expansion(Face[Series | JointSeries]):
    """``g(x) = sum(coefficients[k] * p[k](a @ x))``.

    With several outputs, results gain an axis for them: the last, or for `gradient` and `sobol`
    the one before the inputs.

    Attributes
    ----------
    a : ndarray, shape (m,) or (r, m)
    coefficients : ndarray, shape (degree + 1,)
        Along r independent directions there are C(degree + r, r), in rising total degree. The
        polynomials are orthonormal, but within one degree their choice is arbitrary.
    degree : int
        After truncation, where there was a budget.
    mean, variance : float
        Of the surrogate.
    unexplained_variance : float
        The model's variance across the direction, as far as the runs show it.
    estimate : Estimate
        The mean with its error.
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    def _shaped(self, columns: Array) -> Any:
        return shaped(columns, self._record.shape)

    @property
    def names(self) -> Names | None:
        return self._record.names

    @property
    def a(self) -> Array:
        return read_only(self._record.a)

    @property
    def coefficients(self) -> Array:
        return self._shaped(self._record.coefficients)  # type: ignore[no-any-return]

    @property
    def degree(self) -> int:
        return self._record.degree

    @property
    def mean(self) -> Any:
        return self._shaped(self._record.coefficients[0])

    @property
    def variance(self) -> Any:
        return self._shaped(self._record.variance)

    @property
    def unexplained_variance(self) -> Any:
        return self._shaped(self._record.unexplained)

    @lazy
    def estimate(self) -> Estimate:
        return Estimate(self._record.mean)

    def _for_rows(self, evaluate: Callable[[Array], Array], rows: Array) -> Any:
        """`evaluate` puts the outputs on its second axis."""
        results = evaluate(rows.reshape(-1, rows.shape[-1]))
        results = results if self._record.shape else results[:, 0]
        results = results.reshape((*rows.shape[:-1], *results.shape[1:]))
        return results if results.ndim else float(results)

    def _at(self, X: ArrayLike, evaluate: Callable[[Array], Array]) -> Any:
        points, m = real_array(by_name(X, self._record.names), "X"), self._record.inputs.m
        if points.shape[-1:] != (m,):
            raise ValueError(f"X must have shape (k, {m}), a point in each row, got {points.shape}")
        results = self._for_rows(evaluate, points)
        if not np.isfinite(results).all():
            require_finite(points, "X")
        return results

    def __call__(self, X: ArrayLike) -> Any:
        """The surrogate at one point, or at each row of `X`."""
        return self._at(X, self._record.at)

    def gradient(self, X: ArrayLike) -> Array:
        """The surrogate's gradient in x, at one point or at each row of `X`."""
        return self._at(X, self._record.gradient)  # type: ignore[no-any-return]

    def profile(self, u: ArrayLike, *, derivative: bool = False) -> Any:
        """The surrogate as a function of u = a·x, or its derivative.

        If `a` has r rows, u and the derivative have a last axis of r entries, as ``X @ a.T`` has.
        """
        series, at = self._record, require_finite(real_array(u, "u"), "u")
        if series.a.ndim == 1:
            return self._shaped(series.profile(at, derivative))
        if at.shape[-1:] != (r := len(series.a),):
            raise ValueError(f"u must have shape (k, {r}), as X @ a.T has, got {at.shape}")
        return self._for_rows(lambda rows: series.profile(rows, derivative), at)

    def _along_one(self, wanted: str) -> Series:
        if isinstance(self._record, JointSeries):
            raise ValueError(
                f"{wanted} need an expansion along one direction. Sample this one instead, as "
                "g(X) costs little, or use emulate, which has them"
            )
        return self._record

    @lazy
    def _output(self) -> OutputLaw:
        return OutputLaw(self._along_one("sf and ppf"))

    def sf(self, y: ArrayLike) -> Any:
        """P(g(x) > y), also for a profile that is not monotone.

        It warns if the answer rests on the polynomial beyond the runs, if the series has not
        converged enough for it, or if the ridge leaves more than 5% of the variance unexplained.
        """
        return self._shaped(self._output.exceedance(without_nan(y, "y")))

    def ppf(self, p: ArrayLike) -> Any:
        """The quantiles of g(x). It warns as `sf` does."""
        return self._shaped(self._output.quantiles(probabilities(p, "p")))

    def sobol(self) -> tuple[Array, Array]:
        """The first-order and total Sobol indices of the surrogate, exact by quadrature."""
        first, total = sobol_indices(self._along_one("Sobol indices"))
        return self._shaped(first).T, self._shaped(total).T

    def __repr__(self) -> str:
        return (
            f"Expansion({sizes_in_repr(self.a)}, degree={self.degree}, mean={brief(self.mean)}, "
            f"variance={brief(self.variance)}{names_in_repr(self.names)})"
        )
