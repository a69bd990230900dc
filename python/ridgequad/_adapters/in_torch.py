"""Rules and tails in PyTorch, as autograd functions that compute on the CPU."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from .._base.arguments import MOST_NODES, Array, count, real_array
from .._projection import tail
from .host import NO_SECOND_DERIVATIVE, HostRule, HostTail, Question, batch_shape, inputs_for

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "ridgequad.torch needs PyTorch: install ridgequad with its 'torch' extra", name=error.name
    ) from error

Results = tuple[torch.Tensor, ...]
Compute = Callable[..., tuple[Array, ...]]
F = TypeVar("F", bound=Callable[..., Any])


def _uncompiled(function: F) -> F:
    """`torch.compile` would trace into the NumPy code. It now splits its graph at the call."""
    disable: Callable[..., Any] = torch.compiler.disable
    return cast(F, disable(function))


def _floating(value: Any, name: str) -> torch.Tensor:
    """Anything but a tensor of floats becomes doubles."""
    if not isinstance(value, torch.Tensor):
        if isinstance(value, list | tuple) and any(torch.is_tensor(item) for item in value):
            return torch.stack([_floating(item, name) for item in value])  # keeps their gradients
        return torch.from_numpy(real_array(value, name).copy())
    if value.is_complex():
        raise TypeError(f"{name} must be real, got complex numbers")
    return value if value.is_floating_point() else value.double()


@_uncompiled
def _on_host(compute: Compute, *tensors: torch.Tensor) -> Results:
    """`compute` in doubles, with results on the CPU; some devices have no doubles."""
    results = compute(*(tensor.detach().cpu().double().numpy(force=True) for tensor in tensors))
    return tuple(torch.from_numpy(result.copy()) for result in results)


def _has_values(tensor: torch.Tensor) -> bool:
    """The batches of `jacobian(vectorize=True)` and `is_grads_batched` do not show theirs."""
    try:
        tensor.data_ptr()
    except RuntimeError:
        return False
    return True


class _Batched(torch.autograd.Function):
    """An operation of a host and some tensors, which takes any leading axes."""

    @classmethod
    def of(cls, host: Any, *tensors: torch.Tensor) -> Results:
        apply: Callable[..., Results] = cls.apply
        return apply(host, *tensors)

    @classmethod
    def vmap(cls, info: Any, axes: Any, host: Any, *tensors: torch.Tensor) -> Any:
        stacks = [
            tensor.expand(info.batch_size, *tensor.shape)
            if axis is None
            else tensor.movedim(axis, 0)
            for tensor, axis in zip(tensors, axes[1:], strict=True)
        ]
        results = cls.of(host, *stacks)
        return results, (0,) * len(results)


class _Derivative(_Batched):
    """Unlike `once_differentiable`, this refuses a Hessian that would come out as zeros."""

    @staticmethod
    def forward(compute: Compute, *tensors: torch.Tensor) -> Results:
        return _on_host(compute, *tensors)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Results) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor) -> Any:
        raise NotImplementedError(NO_SECOND_DERIVATIVE)


class _PullBack(_Derivative):
    @staticmethod
    def forward(host: Any, *tensors: torch.Tensor) -> Results:
        a, *cotangents = tensors
        if all(map(_has_values, cotangents)):
            return _on_host(host.pull_back, *tensors)
        pairs = zip(cotangents, _on_host(host.jacobians, a), strict=True)
        of_nodes, of_weights = (
            (cotangent[..., None] * rows.to(a)).sum(-2) for cotangent, rows in pairs
        )
        return (of_nodes + of_weights,)


class _RuleFunction(_Batched):
    @staticmethod
    def forward(host: HostRule, a: torch.Tensor) -> Results:
        return tuple(result.to(a) for result in _on_host(host.rule, a))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Results) -> None:
        ctx.host, a = inputs
        ctx.save_for_backward(a)

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor) -> Any:
        (a,) = ctx.saved_tensors
        return None, _PullBack.of(ctx.host, a, *cotangents)[0].to(a)


class _TailFunction(_Batched):
    """Gives the value, the slope and, if `compute` does, the gradient.

    All are doubles, so that the chain rule comes before the rounding: the slope in p is near 1 / p.
    """

    @staticmethod
    def forward(compute: Compute, a: torch.Tensor, second: torch.Tensor) -> Results:
        return _on_host(compute, a, second)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Results) -> None:
        compute, a, second = inputs
        ctx.host = compute.__self__
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(a, second, *output[1:])

    @staticmethod
    def backward(ctx: Any, *cotangents: torch.Tensor | None) -> Any:
        in_value, *in_derivatives = cotangents
        if any(cotangent is not None for cotangent in in_derivatives):
            raise NotImplementedError(NO_SECOND_DERIVATIVE)
        if in_value is None:
            return None, None, None
        a, second, slope, *known = ctx.saved_tensors
        in_a = None
        if ctx.needs_input_grad[1]:
            # Inside `vmap`, a tensor does not show that its gradient will be wanted.
            gradient = (known or _Derivative.of(ctx.host.with_gradient, a, second))[-1]
            in_a = (in_value[..., None] * gradient).to(a)
        return None, in_a, (in_value * slope).to(second)


@_uncompiled
def _answer(
    question: Question, a: Any, second: Any, name: str, inputs: Any, threads: int | None
) -> torch.Tensor:
    directions, given = _floating(a, "a"), _floating(second, name)
    shape = tuple(directions.shape)
    host = HostTail(question, inputs_for(shape, inputs), threads)
    batch = batch_shape(shape, tuple(given.shape), name)
    wanted = directions.requires_grad and torch.is_grad_enabled()
    compute = host.with_gradient if wanted else host.with_slope
    rows = directions.expand(*batch, shape[-1])
    return _TailFunction.of(compute, rows, given.expand(batch))[0].to(directions)


@_uncompiled
def gauss_rule(
    a: Any, n: int, inputs: Any = None, *, threads: int | None = None
) -> tuple[torch.Tensor, torch.Tensor]:
    """The nodes and weights of `ridgequad.gauss_rule`, differentiable in `a`.

    For `a` of shape (..., m), each has shape (..., n). They have its type and device.
    """
    directions = _floating(a, "a")
    rule = HostRule(
        count(n, "n", 1, MOST_NODES), inputs_for(tuple(directions.shape), inputs), threads
    )
    nodes, weights = _RuleFunction.of(rule, directions)
    return nodes, weights


def exceedance(a: Any, t: Any, inputs: Any = None, *, threads: int | None = None) -> torch.Tensor:
    """The value of `ridgequad.exceedance`, differentiable in `a` and `t`.

    `a` has shape (..., m), and `t` broadcasts against its leading axes.
    """
    return _answer(tail.exceedance, a, t, "t", inputs, threads)


def threshold(a: Any, p: Any, inputs: Any = None, *, threads: int | None = None) -> torch.Tensor:
    """The value of `ridgequad.threshold`, differentiable in `a` and `p`. See `exceedance`."""
    return _answer(tail.threshold, a, p, "p", inputs, threads)


def shortfall(a: Any, p: Any, inputs: Any = None, *, threads: int | None = None) -> torch.Tensor:
    """The value of `ridgequad.shortfall`, differentiable in `a` and `p`. See `exceedance`."""
    return _answer(tail.shortfall, a, p, "p", inputs, threads)
