"""The curved ridge g(t), where the index t = h_1(z_1) + ... + h_m(z_m) has variance one."""

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record

# g is a series of Hermite polynomials, for trends, and of Gaussian bumps, for what is local.
# Saved emulators hold its coefficients, so a change to these terms needs a new format.
PROFILE_DEGREE = 11
BUMPS = 12
PROFILE_TERMS = 1 + PROFILE_DEGREE + BUMPS
_CENTRES, _SPACING = np.linspace(-2.5, 2.5, BUMPS, retstep=True)
_WIDTH = 1.2 * float(_SPACING)
_ROOTS = np.sqrt(np.arange(PROFILE_DEGREE + 1.0))[:, None]
# The polynomials reach at most this far past the runs, in deviations of t, and then go on straight.
_MARGIN, _FARTHEST_INDEX = 2.5, 6.0


def reach(t: Array) -> Array:
    """The range of the index within which g may curve, given the index of the runs."""
    ends = np.array([t.min() - _MARGIN, t.max() + _MARGIN])
    return ends.clip(-_FARTHEST_INDEX, _FARTHEST_INDEX)


def profile_basis(t: Array, span: Array, derivatives: int = 1) -> Array:
    """The terms of g and up to two derivatives, with shape (1 + derivatives, terms, len(t))."""
    basis = np.zeros((1 + max(derivatives, 1), PROFILE_TERMS, len(t)))
    hermite, bumps = basis[:, : PROFILE_DEGREE + 1], basis[:, PROFILE_DEGREE + 1 :]
    inside = np.minimum(np.maximum(t, span[0]), span[1])
    values = hermite[0]
    values[0], values[1] = 1.0, inside
    for k in range(1, PROFILE_DEGREE):
        values[k + 1] = (inside * values[k] - k**0.5 * values[k - 1]) / (k + 1) ** 0.5
    hermite[1, 1:] = _ROOTS[1:] * values[:-1]
    values += hermite[1] * (t - inside)

    distance = (t - _CENTRES[:, None]) / _WIDTH
    bumps[0] = np.exp(-0.5 * np.minimum(distance * distance, 400.0))  # denormals are slow
    bumps[1] = distance * bumps[0] / -_WIDTH
    if derivatives > 1:
        hermite[2, 1:] = _ROOTS[1:] * hermite[1, :-1] * (t == inside)
        bumps[2] = (distance * distance - 1) * bumps[0] / _WIDTH**2
    return basis[: 1 + derivatives]


def additive(weights: Array, features: Array) -> Array:
    """The sum over degrees and inputs of weights (degree, m) times features."""
    return np.asarray((features[: len(weights)] @ weights[:, :, None]).sum(axis=0)[:, 0])


def by_input(weights: Array, features: Array) -> Array:
    """The same sum over degrees alone, with shape (n, m)."""
    return np.asarray(np.einsum("dm,dnm->nm", weights, features[: len(weights)]))


def as_columns(features: Array, degree: int) -> Array:
    """The matrix that takes flattened weights to their `additive` sum."""
    return features[:degree].transpose(1, 0, 2).reshape(features.shape[1], -1)


class CurvedRidge(Record):
    weights: Array  # (degree, m), of length one: the coefficients of each h_i
    profile: Array  # (PROFILE_TERMS,): the coefficients of g
    span: Array  # (2,): see `reach`

    def index(self, features: Array) -> Array:
        return additive(self.weights, features)

    def at(self, t: Array) -> Array:
        return np.asarray(self.profile @ profile_basis(t, self.span, 0)[0])

    def straightening(self, t: Array) -> Array:
        """What the average of g at t would gain at each end, if g kept its curvature there."""
        bends = self.profile @ profile_basis(self.span, self.span, 2)[2]
        beyond = np.maximum([self.span[0] - t, t - self.span[1]], 0)
        return np.asarray(np.abs(bends) * np.mean(beyond**2, axis=1) / 2)

    def mirrored(self) -> "CurvedRidge":
        """The same function, with the index reversed."""
        hermite, bumps = np.split(self.profile, [PROFILE_DEGREE + 1])
        profile = np.concatenate([hermite * (-1.0) ** np.arange(len(hermite)), bumps[::-1]])
        return CurvedRidge(weights=-self.weights, profile=profile, span=-self.span[::-1])

    @property
    def anchor(self) -> Array:
        """The flattened part of the weights whose length fixes the scale of the index.

        That is the linear part where there is one. Holding the whole would shrink the curvature.
        """
        held = self.weights.copy()
        if held[0] @ held[0] > 0.5:
            held[1:] = 0.0
        return held.ravel()
