"""The error of a rule along several directions, from what its own nodes show of each degree."""

import numpy as np

from .._base.arguments import Array
from .._base.errors import warn
from .._base.estimate import ROUNDING, length
from .._base.flat import flat_error
from .._cubature.polynomials import GradedBasis
from .._cubature.rule import PositiveRule
from .gauss_error import surprise
from .stalling import stalled_errors

# Calibrated by the `joint-battery` stage of bench/run.py.
_ROUGH = 4.5  # times the last terms over the root of the nodes: what a kink or a step may cost
_SLOWING = 2  # how much slower than over its last two degrees the series' rest may decay
_DECAYS = 2  # how often that decay is trusted to recur, unless another rule bears it out
_DIFFERENCE = 3  # times the change from the last rule, which may have erred in the same way
_MOMENTS = 1e-12  # of the profile's standard deviation: how exact a rule is, with room to spare
_NOTICED = 0.01  # likewise: an error from a heavy tail that deserves a warning


class Spectrum:
    """A rule's runs, split by degree. The arrays have a last axis of outputs."""

    def __init__(self, basis: GradedBasis, rule: PositiveRule, values: Array) -> None:
        self.basis, self.rule, self.values = basis, rule, values
        weights, polynomials = rule.weights, basis.at(rule.coordinates)
        mean = weights @ values
        self.coefficients: Array = (polynomials * weights) @ (values - mean)
        self.coefficients[0] = mean
        misses = values - polynomials.T @ self.coefficients
        rest = length(np.sqrt(weights)[:, None] * misses)
        # The root mean square in each degree. The spare nodes show what lies beyond the last.
        self.sizes = np.vstack([self._by_degree(self.coefficients), rest])
        highest = polynomials[basis.degrees == basis.degree]
        self._magnitude = weights @ np.sqrt(np.mean(highest**2, axis=0))
        self.size: Array = weights @ np.abs(values)
        self.stalled, self.has_stalled = stalled_errors(rule, values)

    def _by_degree(self, rows: Array) -> Array:
        degrees = self.basis.degrees
        return np.array([length(rows[degrees == k]) for k in range(self.basis.degree + 1)])

    @property
    def mean(self) -> Array:
        return np.asarray(self.coefficients[0])

    @property
    def rounding(self) -> Array:
        """No degree removes this. The model rounds A x too, which shows far from the origin."""
        blur = _MOMENTS + ROUNDING * self.rule.frame.magnitude
        return np.asarray(2 * ROUNDING * self.size + blur * length(self.sizes[1:]))

    def misses(self, coordinates: Array, values: Array) -> Array:
        return np.asarray(values - self.basis.at(coordinates).T @ self.coefficients)

    def error_from(self, unresolved: Array, decays: float) -> Array:
        """What the rule may miss of a part of this size that the series does not hold.

        The nodes follow no pattern, so a rough part errs as at random points. Where the highest
        polynomials are small in the bulk, as under a long tail, the terms understate it. A smooth
        part errs far less, and shows itself by a fast decay. Pairs allow for one parity.
        """
        if not self.basis.degree:
            return np.full(len(unresolved), np.inf)
        last, before = length(self.sizes[-2:]), length(self.sizes[1:][-4:-2])
        decay = np.minimum(_SLOWING * last, before) / np.maximum(before, 1e-300)
        trend = np.where(before > 0, decay**decays, 1.0)
        return np.asarray(_ROUGH * unresolved * trend / self._magnitude / np.sqrt(len(self.values)))

    def surprise_at(self, coordinates: Array, values: Array) -> Array:
        """How far these runs miss the series, beyond what its last terms allow for there."""
        growth = self._by_degree(self.basis.at(coordinates)).T
        return surprise(self.sizes, growth, self.misses(coordinates, values))


def warn_if_tail_is_heavy(spectrum: Spectrum) -> bool:
    heavy = spectrum.has_stalled and np.any(
        spectrum.stalled > _NOTICED * length(spectrum.sizes[1:])
    )
    if heavy:
        warn(
            f"the mean may be off by {spectrum.stalled.max():.1e} at any degree. An input's tail "
            "is too heavy for polynomial rules, as a wide lognormal's is; give a budget"
        )
    return bool(heavy)


def rule_bound(spectrum: Spectrum) -> Array:
    """For one rule on an exact ridge."""
    error = spectrum.error_from(length(spectrum.sizes[-2:]), _DECAYS)
    unseen = flat_error(spectrum.values, float(spectrum.rule.weights.max()))
    return np.asarray(np.max([error, unseen, spectrum.stalled], axis=0) + spectrum.rounding)


def confirmed_bound(spectrum: Spectrum, earlier: Spectrum) -> Array:
    """For a rule that follows one of a lower degree, whose runs test its series. Less rounding."""
    misses = spectrum.misses(earlier.rule.coordinates, earlier.values)
    unresolved = np.maximum(earlier.rule.weights @ np.abs(misses), spectrum.sizes[-1])
    # The rule fails at twice the series' degree, which is half as many pairs of degrees away.
    own = spectrum.error_from(unresolved, max(_DECAYS, spectrum.basis.degree / 2))
    change = _DIFFERENCE * np.abs(spectrum.mean - earlier.mean)
    return np.asarray(np.max([own, change, spectrum.stalled], axis=0))
