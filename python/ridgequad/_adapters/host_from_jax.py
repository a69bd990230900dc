"""A JAX primitive that runs NumPy code on the host, for any leading axes.

`jax.pure_callback` does not serve. It copies large arguments on JAX's thread pool, which deadlocks
if the callback holds the pool's only thread. It compiles even outside `jit`, and its results lose
their place on a mesh.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .host import NO_SECOND_DERIVATIVE, Host, Shape

Results = tuple[jax.Array, ...]
_PartitionSpec: Any = jax.sharding.PartitionSpec  # which has no annotations


class Callback(NamedTuple):
    """A method of a host. Equal callbacks share their compiled code."""

    host: Host
    method: str
    shapes: tuple[Shape, ...]  # of each result, after the leading axes
    dtypes: tuple[np.dtype[Any], ...]

    def in_numpy(self, *arrays: Any) -> list[Any]:
        results = getattr(self.host, self.method)(*(np.asarray(x, np.float64) for x in arrays))
        with np.errstate(over="ignore"):  # to infinity, as in JAX's own arithmetic
            return [x.astype(kind, order="C") for x, kind in zip(results, self.dtypes, strict=True)]

    def as_bytes(self, *arrays: Any) -> list[Any]:
        """A callback's thread does not see `with jax.enable_x64()`, and JAX would cut doubles."""
        return [result[..., None].view(np.uint8) for result in self.in_numpy(*arrays)]


_primitive: Any = Primitive("ridgequad")
_primitive.multiple_results = True


def _result_types(a: Any, *_: Any, callback: Callback) -> list[Any]:
    """The leading axes are those of `a`, and are laid out on a mesh as its are."""
    types, leading = [], a.ndim - 1
    for shape, dtype in zip(callback.shapes, callback.dtypes, strict=True):
        layout = {}
        if hasattr(getattr(a, "sharding", None), "update"):
            spec = _PartitionSpec(*tuple(a.sharding.spec)[:leading])
            layout["sharding"] = a.sharding.update(spec=spec)
        whole = (*a.shape[:leading], *shape, dtype.itemsize)
        types.append(a.update(shape=whole, dtype=np.dtype(np.uint8), weak_type=False, **layout))
    return types


def _is_on_one_device(array: Any) -> bool:
    return not isinstance(array, jax.core.Tracer) and len(jnp.asarray(array).devices()) == 1


def _evaluate(*arrays: jax.Array, callback: Callback) -> list[jax.Array]:
    results = callback.as_bytes(*arrays)
    layout = getattr(arrays[0], "sharding", None)
    if isinstance(layout, jax.sharding.NamedSharding):
        spec = _PartitionSpec(*tuple(layout.spec)[: arrays[0].ndim - 1])
        return [jax.device_put(x, jax.sharding.NamedSharding(layout.mesh, spec)) for x in results]
    return [jnp.asarray(result) for result in results]


def _lower(context: Any, *operands: Any, callback: Callback) -> Any:
    results, _, _ = mlir.emit_python_callback(
        context,
        callback.as_bytes,
        None,
        list(operands),
        context.avals_in,
        context.avals_out,
        has_side_effect=False,
    )
    return results


def _bind(callback: Callback, a: jax.Array, *others: jax.Array) -> Any:
    """`a` first takes on how the others vary over a mesh, by JAX's own rule for `where`."""
    for other in others:
        if other.ndim < a.ndim:
            a = jnp.where(jnp.ones_like(other, bool)[..., None], a, a)
    return _primitive.bind(a, *others, callback=callback)


def _batch(arrays: Any, axes: Any, *, callback: Callback) -> Any:
    size = next(x.shape[axis] for x, axis in zip(arrays, axes, strict=True) if axis is not None)
    stacks = [
        jnp.broadcast_to(x, (size, *x.shape)) if axis is None else jnp.moveaxis(x, axis, 0)
        for x, axis in zip(arrays, axes, strict=True)
    ]
    return _bind(callback, *stacks), [0] * len(callback.shapes)


def _refuse(*_: Any, **__: Any) -> Any:
    raise NotImplementedError(NO_SECOND_DERIVATIVE)


_primitive.def_impl(_evaluate)
_primitive.def_abstract_eval(_result_types)
mlir.register_lowering(_primitive, _lower)
batching.primitive_batchers[_primitive] = _batch
ad.primitive_jvps[_primitive] = _refuse


def on_host(callback: Callback, *arrays: jax.Array) -> Results:
    """The first array has shape (..., m), and the others its leading axes. No derivatives."""
    if all(map(_is_on_one_device, arrays)):
        return tuple(map(jnp.asarray, callback.in_numpy(*arrays)))
    found = _bind(callback, *arrays)
    return tuple(map(jax.lax.bitcast_convert_type, found, callback.dtypes))
