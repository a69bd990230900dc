"""The member that is a sparse polynomial, fitted by least squares."""

import numpy as np

from ..._base.arguments import Array, Indices
from ..._base.frozen import Record
from .polynomials import Polynomials
from .pursuit import Degrees, chosen_terms, optimism, products

# With many runs, half of the terms' prices accounts for their choice. With as few as this and one
# for each input, it takes the whole, or pure noise would seem explained.
_DOUBTFUL_RUNS = 24


class SparseMember(Record):
    """It is its own posterior. Its methods take features as the others' do, for their scores."""

    polynomials: Polynomials
    degrees: Degrees
    coefficients: Array
    root: Array  # of the coefficients' covariance
    noise: float  # the variance of what is left

    def _terms(self, features: Array) -> Array:
        return products(self.degrees, self.polynomials.at(features[0]))

    def predict(self, features: Array) -> Array:
        return np.asarray(self.coefficients @ self._terms(features))

    def gradient(self, features: Array, derivatives: Array) -> Array:
        values, slopes = self.polynomials.at(features[0]), self.polynomials.slopes(features[0])
        gradient = np.zeros(features[0].shape)
        for i in np.flatnonzero(self.degrees.any(axis=0)):
            having, own = self.degrees[:, i] > 0, values[:, :, i].copy()
            values[:, :, i] = slopes[:, :, i]
            gradient[:, i] = self.coefficients[having] @ products(self.degrees[having], values)
            values[:, :, i] = own
        return gradient

    def variance(self, features: Array) -> Array:
        return np.asarray(self.noise + np.sum((self.root.T @ self._terms(features)) ** 2, axis=0))

    def variance_of_sum(self, features: Array, shares: Array) -> float:
        return float(np.sum((self._terms(features) @ shares @ self.root) ** 2))

    def is_consistent(self, m: int, degree: int, runs: int) -> bool:
        k, degrees = len(self.degrees), self.degrees
        return bool(
            self.polynomials.is_consistent(m)
            and (degrees.shape, self.coefficients.shape, self.root.shape) == ((k, m), (k,), (k, k))
            and degrees.dtype.kind == "i"
            and np.all((degrees >= 0) & (degrees <= self.polynomials.degree))
        )


def fit_sparse(
    polynomials: Polynomials, Z: Array, y: Array, tuning: Indices
) -> tuple[SparseMember, Array, Array]:
    """Also gives leave-one-out residuals, widened for the choice of terms, and their variances.

    The terms are chosen on the `tuning` rows. Fourfold validation would not do: three quarters of
    the runs often fail to find terms that all of them show clearly.
    """
    degrees, prices = chosen_terms(polynomials.at(Z[tuning]), y[tuning])
    polynomials = polynomials.up_to(max(1, int(degrees.max())))
    basis, triangle = np.linalg.qr(products(degrees, polynomials.at(Z)).T)
    inverse, residuals = np.linalg.inv(triangle), y - basis @ (y @ basis)
    free = np.maximum(1 - np.sum(basis**2, axis=1), 1e-12)
    doubt = (1 + (_DOUBTFUL_RUNS + Z.shape[1]) / len(y)) / 2
    widening = np.exp(doubt * optimism(len(y), prices))
    noise = float(widening**2 * np.mean(residuals**2 / free)) + 1e-30
    member = SparseMember(
        polynomials=polynomials,
        degrees=degrees,
        coefficients=inverse @ (y @ basis),
        root=inverse * noise**0.5,
        noise=noise,
    )
    return member, widening * residuals / free, noise / free
