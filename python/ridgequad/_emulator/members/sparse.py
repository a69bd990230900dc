"""The member that is a sparse polynomial, fitted by least squares."""

import numpy as np

from ..._base.arguments import Array, Indices
from ..._base.frozen import Record
from .noise import NoiseShape
from .polynomials import Polynomials
from .posterior import Field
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
    plain: bool = False  # it is a polynomial in the plain coordinates, which end the features
    noise_shape: NoiseShape | None = None

    @classmethod
    def blank(cls, polynomials: Polynomials) -> "SparseMember":
        """One for `fit_sparse` to fill in."""
        degrees, zero = np.zeros((1, len(polynomials.low)), np.int64), np.zeros((1, 1))
        return cls(
            polynomials=polynomials, degrees=degrees, coefficients=zero[0], root=zero, noise=1.0
        )

    def variables(self, features: Array) -> Array:
        return np.asarray(features[-1 if self.plain else 0])

    def _terms(self, features: Array) -> Array:
        return products(self.degrees, self.polynomials.at(self.variables(features)))

    def predict(self, features: Array) -> Array:
        return np.asarray(self.coefficients @ self._terms(features))

    def gradient(self, features: Array, derivatives: Array) -> Array:
        z = self.variables(features)
        values, slopes, gradient = (
            self.polynomials.at(z),
            self.polynomials.slopes(z),
            np.zeros(z.shape),
        )
        for i in np.flatnonzero(self.degrees.any(axis=0)):
            having, own = self.degrees[:, i] > 0, values[:, :, i].copy()
            values[:, :, i] = slopes[:, :, i]
            gradient[:, i] = self.coefficients[having] @ products(self.degrees[having], values)
            values[:, :, i] = own
        return gradient

    def noise_at(self, features: Array) -> Array:
        shape = self.noise_shape
        return self.noise * (np.ones(features.shape[1]) if shape is None else shape.at(features))

    def variance(self, features: Array) -> Array:
        spread = self.root.T @ self._terms(features)
        return np.asarray(self.noise_at(features) + np.sum(spread**2, axis=0))

    def deviations(self, anchors: Array, count: int, rng: np.random.Generator) -> Field:
        coefficients = self.root @ rng.standard_normal((len(self.root), count))
        return lambda features: self._terms(features).T @ coefficients

    def variance_of_sum(self, features: Array, shares: Array) -> float:
        return float(np.sum((self._terms(features) @ shares @ self.root) ** 2))

    def is_consistent(self, m: int, degree: int, runs: int) -> bool:
        k, degrees = len(self.degrees), self.degrees
        return bool(
            self.polynomials.is_consistent(m)
            and (degrees.shape, self.coefficients.shape, self.root.shape) == ((k, m), (k,), (k, k))
            and (self.noise_shape is None or self.noise_shape.is_consistent(m))
            and degrees.dtype.kind == "i"
            and np.all((degrees >= 0) & (degrees <= self.polynomials.degree))
        )


def fit_sparse(
    blank: SparseMember, features: Array, y: Array, tuning: Indices
) -> tuple[SparseMember, Array, Array]:
    """Also gives leave-one-out residuals, widened for the choice of terms, and their variances.

    The terms are chosen on the `tuning` rows.
    """
    Z, sizes = blank.variables(features), np.sqrt(blank.noise_at(features))
    degrees, prices = chosen_terms(blank.polynomials.at(Z[tuning]), y[tuning], sizes[tuning])
    polynomials, y = blank.polynomials.up_to(max(1, int(degrees.max()))), y / sizes
    basis, triangle = np.linalg.qr((products(degrees, polynomials.at(Z)) / sizes).T)
    inverse, residuals = np.linalg.inv(triangle), y - basis @ (y @ basis)
    free = np.maximum(1 - np.sum(basis**2, axis=1), 1e-12)
    doubt = (1 + (_DOUBTFUL_RUNS + Z.shape[1]) / len(y)) / 2
    widening = np.exp(doubt * optimism(len(y), prices))
    noise = float(widening**2 * np.mean(residuals**2 / free)) + 1e-30
    member = blank.replace(
        polynomials=polynomials,
        degrees=degrees,
        coefficients=inverse @ (y @ basis),
        root=inverse * noise**0.5,
        noise=noise,
    )
    return member, widening * sizes * residuals / free, noise * sizes**2 / free
