"""Two more runs that catch a wrong direction, which would otherwise give a confident wrong mean."""

import functools

import numpy as np

from .._base.arguments import Array, Indices
from .._base.errors import NotRidgeWarning, warn
from .._base.estimate import length
from .._base.frozen import brief, read_only
from .._inputs.product import Inputs
from .._projection.projection import Projection
from .._projection.rule import Quadrature
from .._projection.slices.points import moved
from .._runs.model import Model

_TOLERANCE = 1e-6  # of the profile's standard deviation
_ORDINARY = 1e40  # its reciprocal is below the square of a rounding error of one
ROUNDING_OF_U, ROUNDING_OF_MODEL = 1e-14, 1e-13  # tens and hundreds of last bits


def typical_latents(inputs: Inputs, count: int) -> Array:
    """Rows at a typical distance from the mean, where no model has reason to favour them."""
    latent = inputs.latent
    draws = np.random.default_rng(2018).uniform(-0.9, 0.9, (count, latent.m))
    room = np.where(draws > 0, latent.high - latent.mean, latent.mean - latent.low)
    return np.asarray(latent.mean + draws * np.minimum(room, 2 * latent.std))


@functools.lru_cache(maxsize=1)  # an optimiser asks about the same inputs again and again
def _typical_points(inputs: Inputs) -> Array:
    return read_only(inputs.from_latent(typical_latents(inputs, 2)))


def other_points(projection: Projection, offsets: Array) -> Array:
    """Another point on each of two slices.

    The points are fixed and need no sampler, so a call without a budget is repeatable and does not
    load Numba.
    """
    return moved(_typical_points(projection.inputs), projection, offsets)


def check_points(rule: Quadrature) -> tuple[Indices, Array]:
    """The two heaviest nodes, and another point on the slice of each."""
    nodes = (-rule.weights.round(12)).argsort(kind="stable").take((0, 1), mode="wrap")
    return nodes, other_points(rule.projection, rule.offsets[nodes])


def gap_between(
    projection: Projection, offsets: Array, values: Array, repeats: Array, deviation: Array
) -> Array:
    """For each output, how far the model differs along a slice; zero if that is only rounding."""
    differences = np.abs(repeats - values)
    # The model rounds a·x too, which shows on a box far from the origin.
    blur = ROUNDING_OF_U * projection.magnitude / projection.spread
    rounding = ROUNDING_OF_MODEL * np.abs(values).max(axis=0)
    failed = differences > (_TOLERANCE + blur) * deviation + rounding
    if not np.count_nonzero(failed):
        return np.zeros(values.shape[1])
    row = int(np.flatnonzero(failed.any(axis=1))[0])
    warn(
        "f is not a ridge function along a: on the slice "
        f"u = {projection.mean + offsets[row]:.6g} it gave both {brief(values[row].squeeze())} "
        f"and {brief(repeats[row].squeeze())}. Check the direction, or give a budget to "
        "average over the slices",
        NotRidgeWarning,
    )
    return np.asarray(differences.max(axis=0) * failed.any(axis=0))


def deviation_of(weights: Array, values: Array) -> Array:
    return length(np.sqrt(weights)[:, None] * (values - weights @ values))


def yardstick(model: Model, inputs: Inputs, weights: Array, values: Array, repeats: Array) -> Array:
    """How much the model varies, for a gap between a rule's `values` and their `repeats`.

    One node shows no variation, so it is taken as about one. For outputs of a very different size,
    one more run measures it.
    """
    if len(values) > 1:
        return deviation_of(weights, values)
    size = np.abs(values[0])
    seen = np.maximum(size, np.abs(repeats).max(axis=0, initial=0.0))
    if np.all((seen == 0) | ((seen > 1 / _ORDINARY) & (seen < _ORDINARY))):
        return np.asarray(1 + size)
    return np.asarray(size + np.abs(model.run(_typical_points(inputs)[:1].copy(), "scale")[0]))
