"""Rules and tails in JAX, as callbacks to the host with rules for their derivatives."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arguments import Array, real_array
from .._projection.tails import tail
from .host import NO_SECOND_DERIVATIVE, HostRule, HostTail, Question, Shape, batch_shape, inputs_for

try:
    import jax
    from jax import numpy as jnp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ridgequad.jax needs JAX: install ridgequad with its 'jax' extra", name=error.name
    ) from error

Results = tuple[jax.Array, ...]


def _floating(value: Any, name: str) -> jax.Array:
    if not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        real_array(value, name)  # for its errors, which name the argument
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must be real, got complex numbers")
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _as_bytes(array: jax.Array) -> jax.Array:
    """A callback's thread does not see `with jax.enable_x64()`, and JAX would cut its doubles."""
    return jax.lax.bitcast_convert_type(array, np.uint8)


def _on_host(
    compute: Callable[..., tuple[Array, ...]], shapes: list[Shape], dtype: Any, *arrays: jax.Array
) -> Results:
    """`compute` in doubles, with results of these shapes. Differentiating it is an error."""
    types = [array.dtype for array in arrays]

    def rounded(*given: Any) -> list[Any]:
        results = compute(*(np.asarray(array, np.float64) for array in given))
        with np.errstate(over="ignore"):  # to infinity, as in JAX's own arithmetic
            return [result.astype(dtype, order="C") for result in results]

    if not any(isinstance(array, jax.core.Tracer) for array in arrays):
        return tuple(map(jnp.asarray, rounded(*arrays)))  # nothing to compile, and plain errors

    def on_bytes(*given: Any) -> list[Any]:
        numbers = (np.array(raw).view(kind)[..., 0] for raw, kind in zip(given, types, strict=True))
        return [result[..., None].view(np.uint8) for result in rounded(*numbers)]

    @jax.custom_jvp
    def call(*given: jax.Array) -> Results:
        layout: Any = jax.ShapeDtypeStruct
        layouts = [layout((*shape, dtype.itemsize), np.uint8) for shape in shapes]
        found = jax.pure_callback(
            on_bytes, layouts, *map(_as_bytes, given), vmap_method="broadcast_all"
        )
        return tuple(jax.lax.bitcast_convert_type(raw, dtype) for raw in found)

    @call.defjvp
    def refuse(*_: Any) -> Any:
        raise NotImplementedError(NO_SECOND_DERIVATIVE)

    return tuple(call(*arrays))


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _rule(host: HostRule, a: jax.Array) -> Results:
    return _on_host(host.rule, [(*a.shape[:-1], host.n)] * 2, a.dtype, a)


def _rule_forward(host: HostRule, a: jax.Array) -> tuple[Results, jax.Array]:
    return _on_host(host.rule, [(*a.shape[:-1], host.n)] * 2, a.dtype, a), a


def _rule_backward(host: HostRule, a: jax.Array, cotangents: Results) -> Results:
    return _on_host(host.pull_back, [a.shape], a.dtype, a, *cotangents)


_rule.defvjp(_rule_forward, _rule_backward)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _tail(host: HostTail, dtype: Any, a: jax.Array, second: jax.Array) -> jax.Array:
    return _on_host(host.with_slope, [second.shape] * 2, dtype, a, second)[0]


def _tail_tangent(host: HostTail, dtype: Any, primals: Results, tangents: Any) -> Any:
    """An argument that is held fixed adds nothing, even where its derivative is infinite."""
    (a, second), (da, dsecond) = primals, tangents
    fixed, shapes = jax.custom_derivatives.SymbolicZero, [second.shape] * 2
    if isinstance(da, fixed):
        value, slope = _on_host(host.with_slope, shapes, dtype, a, second)
        change = jnp.zeros_like(value)
    else:
        value, slope, gradient = _on_host(host.with_gradient, [*shapes, a.shape], dtype, a, second)
        change = jnp.sum(gradient * da, axis=-1)
    if not isinstance(dsecond, fixed):
        change += slope * dsecond
    return value, change.astype(dtype)


_tail.defjvp(_tail_tangent, symbolic_zeros=True)


def _answer(
    question: Question, a: Any, second: Any, name: str, inputs: Any, threads: int | None
) -> jax.Array:
    directions, given = _floating(a, "a"), _floating(second, name)
    host = HostTail(question, inputs_for(directions.shape, inputs), threads)
    batch = batch_shape(directions.shape, given.shape, name)
    rows = jnp.broadcast_to(directions, (*batch, directions.shape[-1]))
    return _tail(host, directions.dtype, rows, jnp.broadcast_to(given, batch))


def gauss_rule(
    a: Any, n: int, inputs: Any = None, *, threads: int | None = None
) -> tuple[jax.Array, jax.Array]:
    """The nodes and weights of `ridgequad.gauss_rule`, differentiable in `a`.

    For `a` of shape (..., m), each has shape (..., n). Under `jit`, the other arguments are static.
    """
    directions = _floating(a, "a")
    rule = HostRule(n, inputs_for(tuple(directions.shape), inputs), threads)
    nodes, weights = _rule(rule, directions)
    return nodes, weights


def exceedance(a: Any, t: Any, inputs: Any = None, *, threads: int | None = None) -> jax.Array:
    """The value of `ridgequad.exceedance`, differentiable in `a` and `t`.

    `a` has shape (..., m), and `t` broadcasts against its leading axes.
    """
    return _answer(tail.exceedance, a, t, "t", inputs, threads)


def threshold(a: Any, p: Any, inputs: Any = None, *, threads: int | None = None) -> jax.Array:
    """The value of `ridgequad.threshold`, differentiable in `a` and `p`. See `exceedance`."""
    return _answer(tail.threshold, a, p, "p", inputs, threads)


def shortfall(a: Any, p: Any, inputs: Any = None, *, threads: int | None = None) -> jax.Array:
    """The value of `ridgequad.shortfall`, differentiable in `a` and `p`. See `exceedance`."""
    return _answer(tail.shortfall, a, p, "p", inputs, threads)
