import numpy as np
import pytest
import ridgequad as rq
from scipy import stats

torch = pytest.importorskip("torch")

import ridgequad.torch as rt  # noqa: E402

BATCH = np.random.default_rng(0).uniform(0.2, 1, (6, 4)) * [1, -1, 1, 1]
MIXED = [(0, 2), stats.norm(1, 0.5), stats.gamma(3), stats.beta(2, 5)]
JOINT = stats.multivariate_normal([1, 0, -1, 2], 0.5 + 0.5 * np.eye(4))
INPUTS = pytest.mark.parametrize("inputs", [None, MIXED, JOINT], ids=["box", "mixed", "joint"])


def leaf(value, dtype=torch.float64):
    return torch.tensor(value, dtype=dtype, requires_grad=True)


def mean_of_exp(a):
    nodes, weights = rt.gauss_rule(a, 12)
    return (weights * nodes.exp()).sum(-1)


def exact_gradient(a):
    return np.prod(np.sinh(a) / a, axis=-1, keepdims=True) * (1 / np.tanh(a) - 1 / a)


@pytest.mark.parametrize(("dtype", "tolerance"), [(torch.float64, 1e-12), (torch.float32, 1e-5)])
def test_the_gradient_of_a_mean_matches_its_closed_form(dtype, tolerance):
    a = leaf(BATCH, dtype)
    means = mean_of_exp(a)
    means.sum().backward()
    assert means.dtype == dtype
    np.testing.assert_allclose(a.grad, exact_gradient(BATCH), rtol=tolerance)


def test_a_large_batch_has_the_same_gradients_on_any_threads():
    rows = np.random.default_rng(1).uniform(0.2, 1, (500, 8))
    found = []
    for threads in (1, 2):
        nodes, weights = rt.gauss_rule(a := leaf(rows), 12, threads=threads)
        found.append(torch.autograd.grad((weights * nodes.exp()).sum(), a)[0])
    assert torch.equal(*found)
    np.testing.assert_allclose(found[0], exact_gradient(rows), rtol=1e-11)


@INPUTS
def test_each_node_and_weight_passes_gradcheck(inputs):
    for a in (BATCH[0] * [1, 1, 0, 1], BATCH.reshape(2, 3, 4)):
        assert torch.autograd.gradcheck(
            lambda a: rt.gauss_rule(a, 5, inputs), leaf(a), atol=1e-7, rtol=1e-7
        )


@INPUTS
@pytest.mark.parametrize(
    ("name", "second"), [("exceedance", 1.1), ("threshold", 0.05), ("shortfall", 0.05)]
)
def test_tails_pass_gradcheck(name, second, inputs):
    def tail(a, second):
        return getattr(rt, name)(a, second, inputs)

    exact = getattr(rq, name)(BATCH[:2], second, inputs).value
    np.testing.assert_array_equal(tail(BATCH[:2], second), exact)
    for arguments in ((BATCH[0], second), (BATCH[:2], [[second], [2 * second]])):
        assert torch.autograd.gradcheck(tail, tuple(map(leaf, arguments)), atol=1e-6, rtol=1e-6)


def test_maps_and_gradients_compose_in_either_order():
    rows, normal = torch.tensor(BATCH), stats.norm()
    unit = BATCH / np.linalg.norm(BATCH, axis=1, keepdims=True)
    cases = [
        (mean_of_exp, exact_gradient(BATCH)),
        (lambda a: rt.threshold(a, 0.01, normal), stats.norm.isf(0.01) * unit),
    ]
    for f, exact in cases:
        inside = torch.vmap(torch.func.grad(f), in_dims=1)(rows.T)
        outside = torch.func.grad(lambda a, f=f: torch.vmap(f)(a).sum())(rows)
        np.testing.assert_allclose(inside, exact, rtol=1e-11)
        np.testing.assert_allclose(outside, exact, rtol=1e-11)


def test_integers_and_lists_are_doubles():
    value = rt.exceedance(torch.tensor([1, 1, 1]), 2)
    assert value.item() == pytest.approx(1 / 48, rel=1e-13)
    width = leaf(2.0)
    rt.threshold([width, 0], 0.25).backward()
    assert width.grad.item() == pytest.approx(0.5, rel=1e-13)


def test_a_probability_keeps_its_range_beside_single_precision():
    found = rt.threshold(torch.ones(1), 1e-60, stats.norm())
    assert found.item() == np.float32(stats.norm.isf(1e-60))


@pytest.mark.parametrize(
    "f",
    [lambda a: rt.gauss_rule(a, 3)[0][0], lambda a: rt.shortfall(a, 0.1)],
    ids=["rule", "tail"],
)
def test_second_derivatives_are_refused(f):
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        torch.autograd.functional.hessian(f, leaf(BATCH[0]))
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        torch.func.jacrev(torch.func.grad(f))(leaf(BATCH[0]))


def test_a_node_whose_weight_underflows_has_no_gradient():
    nodes, weights = rt.gauss_rule(a := leaf([1.0]), 250, stats.expon())
    (in_a,) = torch.autograd.grad(weights @ nodes, a, retain_graph=True)
    assert in_a.item() == pytest.approx(1, rel=1e-10)
    with pytest.raises(ValueError, match="weight underflows"):
        nodes[-1].backward()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: rt.gauss_rule(a[0, 0], 3), ValueError, "a must have shape"),
        (lambda a: rt.gauss_rule(a * 0, 3), ValueError, "is zero"),
        (lambda a: rt.gauss_rule(a * 1j, 3), TypeError, "a must be real"),
        (lambda a: rt.exceedance(a, np.ones(5)), ValueError, "t must broadcast"),
        (lambda a: rt.threshold(a, 2), ValueError, "p must lie in"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call(leaf(BATCH))


@pytest.mark.parametrize("name", ["exceedance", "threshold", "shortfall"])
def test_a_direction_of_zero(name):
    a, second = leaf([0.0] * 4), leaf(0.1)
    value = getattr(rt, name)(a, second, JOINT)
    value.backward()
    assert (value.item(), second.grad.item()) == (0, 0)
    np.testing.assert_allclose(a.grad, JOINT.mean * (name != "exceedance"))


def test_the_slope_keeps_the_range_of_a_double_probability():
    rt.threshold(torch.ones(3), (log_p := leaf(-100.0)).exp(), stats.norm()).backward()
    exact = -np.exp(-100) * 3**0.5 / stats.norm.pdf(stats.norm.isf(np.exp(-100)))
    assert log_p.grad.item() == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    "f",
    [
        lambda a: rt.gauss_rule(a, 3, MIXED),
        lambda a: (rt.gauss_rule(a, 3)[0], rt.shortfall(a, 0.1, JOINT)),
    ],
)
def test_a_vectorized_jacobian(f):
    for a in (leaf(BATCH[0]), leaf(BATCH[:2])):
        found, looped = (
            torch.autograd.functional.jacobian(f, a, vectorize=v) for v in (True, False)
        )
        torch.testing.assert_close(found, looped, rtol=1e-12, atol=1e-14)


def test_compiled_code_calls_out():
    def loss(a):
        return (mean_of_exp(a) + rt.threshold(a, 0.01, stats.norm())).sum()

    def step(a):
        loss(a).backward()
        return a.grad

    unit = BATCH / np.linalg.norm(BATCH, axis=1, keepdims=True)
    exact = exact_gradient(BATCH) + stats.norm.isf(0.01) * unit
    torch.compile(loss, backend="aot_eager")(a := leaf(BATCH)).backward()
    np.testing.assert_allclose(a.grad, exact, rtol=1e-11)
    for whole in (step, torch.func.grad(loss), torch.vmap(torch.func.grad(loss))):
        found = torch.compile(whole, backend="aot_eager")(leaf(BATCH))
        np.testing.assert_allclose(found.detach(), exact, rtol=1e-11)
