"""Rules and tails in JAX, as callbacks to the host with rules for their derivatives."""

import functools
from typing import Any

from .._base.arguments import MOST_NODES, count, real_array
from .._projection import tail
from .host import HostRule, HostTail, Question, batch_shape, inputs_for

try:
    import jax
    from jax import numpy as jnp

    from .host_from_jax import Callback, Results, on_host
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ridgequad.jax needs JAX: install ridgequad with its 'jax' extra", name=error.name
    ) from error


def _floating(value: Any, name: str) -> jax.Array:
    if not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        real_array(value, name)  # for its errors, which name the argument
    array = jnp.asarray(value)
    if jnp.iscomplexobj(array):
        raise TypeError(f"{name} must be real, got complex numbers")
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _nodes_and_weights(host: HostRule, a: jax.Array) -> Results:
    return on_host(Callback(host, "rule", ((host.n,),) * 2, (a.dtype,) * 2), a)


def _rule_forward(host: HostRule, a: jax.Array) -> tuple[Results, jax.Array]:
    return _nodes_and_weights(host, a), a


def _rule_backward(host: HostRule, a: jax.Array, cotangents: Results) -> Results:
    return on_host(Callback(host, "pull_back", (a.shape[-1:],), (a.dtype,)), a, *cotangents)


_rule = jax.custom_vjp(_nodes_and_weights, nondiff_argnums=(0,))
_rule.defvjp(_rule_forward, _rule_backward)


def _tail_on_host(host: HostTail, a: jax.Array, second: jax.Array, gradient: bool) -> Results:
    """The slope keeps the range of the wider type: that in p is about 1 / p."""
    dtypes = (a.dtype, jnp.promote_types(a.dtype, second.dtype))
    if gradient:
        callback = Callback(host, "with_gradient", ((), (), a.shape[-1:]), (*dtypes, a.dtype))
        return on_host(callback, a, second)
    return on_host(Callback(host, "with_slope", ((), ()), dtypes), a, second)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _tail(host: HostTail, a: jax.Array, second: jax.Array) -> jax.Array:
    return _tail_on_host(host, a, second, gradient=False)[0]


def _tail_tangent(host: HostTail, primals: Results, tangents: Any) -> Any:
    """An argument that is held fixed adds nothing, even where its derivative is infinite."""
    (a, second), (da, dsecond) = primals, tangents
    fixed = jax.custom_derivatives.SymbolicZero
    value, slope, *gradient = _tail_on_host(host, a, second, gradient=not isinstance(da, fixed))
    change = jnp.sum(gradient[0] * da, axis=-1) if gradient else jnp.zeros_like(value)
    if not isinstance(dsecond, fixed):
        change += slope * dsecond
    return value, change.astype(value.dtype)


_tail.defjvp(_tail_tangent, symbolic_zeros=True)


def _answer(
    question: Question, a: Any, second: Any, name: str, inputs: Any, threads: int | None
) -> jax.Array:
    directions, given = _floating(a, "a"), _floating(second, name)
    host = HostTail(question, inputs_for(directions.shape, inputs), threads)
    batch = batch_shape(directions.shape, given.shape, name)
    rows = jnp.broadcast_to(directions, (*batch, directions.shape[-1]))
    return _tail(host, rows, jnp.broadcast_to(given, batch))


def gauss_rule(
    a: Any, n: int, inputs: Any = None, *, threads: int | None = None
) -> tuple[jax.Array, jax.Array]:
    """The nodes and weights of `ridgequad.gauss_rule`, differentiable in `a`.

    For `a` of shape (..., m), each has shape (..., n). Under `jit`, the other arguments are static.
    """
    directions = _floating(a, "a")
    rule = HostRule(
        count(n, "n", 1, MOST_NODES), inputs_for(tuple(directions.shape), inputs), threads
    )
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
