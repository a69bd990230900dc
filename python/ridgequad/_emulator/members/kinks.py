"""The member for models that switch between regimes: kinks, and Matérn kriging of the rest.

A *kink* is ± max(0, q₁, q₂, …), where each *piece* q is a quadratic in the scores. Beside a smooth
rest, one piece gives an absolute value or a limit, and two give the worst of three failure modes.
The maximum is rounded over a width that is fitted too, so a kink can also be a bend.
"""

import numpy as np

from ..._base.arguments import Array, Indices
from ..._base.frozen import Record
from .member import Member
from .posterior import Posterior

WIDTH, WIDTH_SPREAD = 0.05, 2.0  # of the rounding: its prior median, and the deviation of its log


class Quadratics(Record):
    """The terms of a piece, each times its prior deviation: 1, z, its square, and products."""

    pairs: Indices  # (2, products)
    sizes: Array  # (terms,)

    @property
    def orders(self) -> Indices:
        m = (len(self.sizes) - 1 - self.pairs.shape[1]) // 2
        return np.repeat([0, 1, 2, 2], [1, m, m, self.pairs.shape[1]])

    def at(self, features: Array) -> Array:
        z, (left, right) = features[0], self.pairs
        return (
            np.hstack([np.ones((len(z), 1)), z, features[1], z[:, left] * z[:, right]]) * self.sizes
        )

    def gradient(self, weights: Array, features: Array, derivatives: Array) -> Array:
        """Of the quadratic that has a row of `weights` for each point."""
        z, (left, right), m = features[0], self.pairs, features.shape[2]
        _, linear, squares, products = np.split(weights * self.sizes, [1, 1 + m, 1 + 2 * m], axis=1)
        axes = np.eye(m)
        crossed = (products * z[:, right]) @ axes[left] + (products * z[:, left]) @ axes[right]
        return np.asarray(linear + squares * derivatives[1] + crossed)


class Kinks(Record):
    """`parameters` has the pieces' weights and then the widths, in their priors' deviations."""

    quadratics: Quadratics
    owners: Indices  # the kink of each piece
    signs: Array  # of each kink
    parameters: Array

    @property
    def weights(self) -> Array:
        return self.parameters[: -len(self.signs)].reshape(len(self.owners), -1)

    def evaluated(self, terms: Array) -> tuple[Array, Array, Array]:
        """The sum, and its slopes in each piece and in each width's parameter."""
        pieces = self.weights @ terms.T
        total, in_pieces = np.zeros(len(terms)), np.empty(pieces.shape)
        in_widths = np.empty((len(self.signs), len(terms)))
        widths = WIDTH * np.exp(WIDTH_SPREAD * self.parameters[-len(self.signs) :].clip(-5, 5))
        for kink, (sign, width) in enumerate(zip(self.signs, widths, strict=True)):
            own = self.owners == kink
            heights = pieces[own] / width
            top = np.maximum(heights.max(axis=0), 0.0)
            odds = np.exp(np.maximum(heights - top, -50.0))
            whole = odds.sum(axis=0) + np.exp(np.maximum(-top, -50.0))
            value, shares = top + np.log(whole), odds / whole
            total += sign * width * value
            in_pieces[own] = sign * shares
            in_widths[kink] = sign * width * WIDTH_SPREAD * (value - np.sum(shares * heights, 0))
        return total, in_pieces.T, in_widths.T

    def linearised(self, terms: Array) -> tuple[Array, Array]:
        """The sum, and its Jacobian in the parameters."""
        total, in_pieces, in_widths = self.evaluated(terms)
        in_weights = (in_pieces[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        return total, np.hstack([in_weights, in_widths])

    def at(self, features: Array) -> Array:
        return self.evaluated(self.quadratics.at(features))[0]

    def columns(self, features: Array) -> Array:
        """Those of the linearised model: a quadratic trend, and the parameters."""
        terms = self.quadratics.at(features)
        return np.hstack([terms, self.linearised(terms)[1]])


class KinkedMember(Record):
    kinks: Kinks
    trend: Array  # the weights of a quadratic
    rest: Member

    def predict(self, features: Array) -> Array:
        terms = self.kinks.quadratics.at(features)
        kinked = self.kinks.evaluated(terms)[0]
        return np.asarray(kinked + terms @ self.trend + self.rest.predict(features))

    def gradient(self, features: Array, derivatives: Array) -> Array:
        quadratics = self.kinks.quadratics
        weights = self.trend + self.kinks.evaluated(quadratics.at(features))[1] @ self.kinks.weights
        smooth = self.rest.gradient(features, derivatives)
        return np.asarray(smooth + quadratics.gradient(weights, features, derivatives))

    def unsure_by(self, variance: float) -> "KinkedMember":
        """The same prediction, with at least this much noise in its uncertainty."""
        prior = self.rest.prior
        if prior.noise_shape is None:
            prior = prior.changed({"noise": np.log(max(prior.size("noise"), variance))})
        return self.replace(rest=self.rest.replace(prior=prior))

    def posterior(self, features: Array, y: Array) -> Posterior:
        """For its uncertainty alone."""
        return Posterior(self.rest.prior, None, features, y, self.kinks.columns)

    def is_consistent(self, m: int, degree: int, runs: int) -> bool:
        kinks, pairs = self.kinks, self.kinks.quadratics.pairs
        terms, count = 1 + 2 * m + pairs.shape[-1], len(kinks.signs)
        return bool(
            self.rest.is_consistent(m, degree, runs)
            and pairs.shape == (2, pairs.shape[-1])
            and np.all((pairs >= 0) & (pairs < m))
            and self.trend.shape == kinks.quadratics.sizes.shape == (terms,)
            and np.array_equal(np.unique(kinks.owners), np.arange(count))
            and kinks.parameters.shape == (len(kinks.owners) * terms + count,)
        )
