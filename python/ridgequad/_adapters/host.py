"""What both frameworks call: NumPy functions that hand all leading axes to the core as a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._inputs.product import Inputs, resolve
from .._projection.routes import gauss_rule
from .._projection.rule import gauss_rules, rule_gradients
from .._projection.tail import Tail

Shape = tuple[int, ...]
Question = Callable[..., Tail]

NO_SECOND_DERIVATIVE = (
    "ridgequad has first derivatives only; for second ones, take differences of the gradient"
)


def inputs_for(shape: Shape, inputs: Any) -> Inputs:
    """For directions of this shape. What is wrong with either shows before any values are known."""
    if not shape or not shape[-1]:
        raise ValueError(f"a must have shape (..., m), with m at least 1, got {shape}")
    return resolve(inputs, shape[-1])


def batch_shape(of_a: Shape, of_second: Shape, name: str) -> Shape:
    try:
        return np.broadcast_shapes(of_a[:-1], of_second)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast against all but the last axis of a; the shapes are "
            f"{of_second} and {of_a}"
        ) from None


def _rows(array: Array) -> Array:
    return np.ascontiguousarray(array.reshape(-1, array.shape[-1]))


@dataclass(frozen=True)
class HostRule:
    n: int
    inputs: Inputs
    threads: int | None

    def rule(self, a: Array) -> tuple[Array, Array]:
        if a.ndim == 1:
            rule = gauss_rule(a, self.n, self.inputs, threads=self.threads)
            return rule.nodes, rule.weights
        nodes, weights = gauss_rules(_rows(a), self.n, self.inputs, threads=self.threads)
        return nodes.reshape(*a.shape[:-1], self.n), weights.reshape(*a.shape[:-1], self.n)

    def pull_back(self, a: Array, in_nodes: Array, in_weights: Array) -> tuple[Array]:
        """A function's derivative in `a`, from those in the nodes and the weights."""
        rows = _rows(a), _rows(in_nodes), _rows(in_weights)
        return (rule_gradients(*rows, self.inputs, self.threads).reshape(a.shape),)

    def jacobians(self, a: Array) -> tuple[Array, Array]:
        """Of the nodes and of the weights, each of shape (..., n, m)."""
        rows = np.broadcast_to(a[..., None, :], (*a.shape[:-1], self.n, a.shape[-1]))
        each = np.broadcast_to(np.eye(self.n), (*rows.shape[:-1], self.n))
        none = np.zeros(each.shape)
        return self.pull_back(rows, each, none)[0], self.pull_back(rows, none, each)[0]


@dataclass(frozen=True)
class HostTail:
    """Its methods take a second argument with the shape of `a` less its last axis."""

    question: Question
    inputs: Inputs
    threads: int | None

    def _tail(self, a: Array, second: Array) -> Tail:
        given = (a, float(second)) if a.ndim == 1 else (_rows(a), second.ravel())
        return self.question(*given, self.inputs, threads=self.threads)

    def with_slope(self, a: Array, second: Array) -> tuple[Array, Array]:
        """Without the gradient, which can cost many times the value where tables give it."""
        tail = self._tail(a, second)
        return np.reshape(tail.value, second.shape), np.reshape(tail.slope, second.shape)

    def with_gradient(self, a: Array, second: Array) -> tuple[Array, Array, Array]:
        tail = self._tail(a, second)
        value, slope = np.reshape(tail.value, second.shape), np.reshape(tail.slope, second.shape)
        return value, slope, tail.gradient.reshape(a.shape)


Host = HostRule | HostTail
