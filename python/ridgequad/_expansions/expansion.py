"""The surrogate along one direction or several, as users see it."""

from typing import Any

from numpy.typing import ArrayLike

from .._base.arguments import Array, real_array, require_finite
from .._base.frozen import brief, read_only
from .._base.names import names_in_repr
from .interfaces import OrthonormalSeries
from .output import distributions_of
from .sensitivity import sobol_indices
from .surrogate import OutputDistribution, Surrogate


def sizes_in_repr(a: Array) -> str:
    return f"m={len(a)}" if a.ndim == 1 else f"r={len(a)}, m={a.shape[1]}"


class Expansion(Surrogate[OrthonormalSeries]):
    """``g(x) = sum(coefficients[k] * p[k](a @ x))``.

    With several outputs, results gain an axis for them: the last, or for `gradient` and `sobol`
    the one before the inputs.

    Along one direction it has `sobol`, which is exact by quadrature, and `sf`, `cdf` and `ppf`,
    also for a profile that is not monotone. These three warn if the answer rests on the polynomial
    beyond the runs, if the series has not converged enough for it, or if the ridge leaves more than
    5% of the variance unexplained.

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
    def variance(self) -> Any:
        return self._shaped(self._record.variance)

    @property
    def unexplained_variance(self) -> Any:
        return self._shaped(self._record.unexplained)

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

    def _new_distributions(self) -> list[OutputDistribution]:
        return distributions_of(self._record)

    def _new_sobol_indices(self) -> Array:
        return sobol_indices(self._record)

    def __repr__(self) -> str:
        return (
            f"Expansion({sizes_in_repr(self.a)}, degree={self.degree}, mean={brief(self.mean)}, "
            f"variance={brief(self.variance)}{names_in_repr(self.names)})"
        )
