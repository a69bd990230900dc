import os

import numpy as np
import pytest
import ridgequad as rq
from scipy import stats

jax = pytest.importorskip("jax")

import jax.numpy as jnp  # noqa: E402
import ridgequad.jax as rj  # noqa: E402
from jax.test_util import check_grads  # noqa: E402

A = np.array([0.5, -1.0, 0.25, 0.8])
BATCH = np.random.default_rng(0).uniform(0.2, 1, (6, 4)) * [1, -1, 1, 1]
MIXED = [(0, 2), stats.norm(1, 0.5), stats.gamma(3), stats.beta(2, 5)]
JOINT = stats.multivariate_normal([1, 0, -1, 2], 0.5 + 0.5 * np.eye(4))
INPUTS = pytest.mark.parametrize("inputs", [None, MIXED, JOINT], ids=["box", "mixed", "joint"])
TAILS = pytest.mark.parametrize(
    ("name", "second"), [("exceedance", 1.1), ("threshold", 0.05), ("shortfall", 0.05)]
)


@pytest.fixture(autouse=True)
def _doubles():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def mean_of_exp(a):
    nodes, weights = rj.gauss_rule(a, 12)
    return weights @ jnp.exp(nodes)


def exact_gradient(a):
    return np.prod(np.sinh(a) / a, axis=-1, keepdims=True) * (1 / np.tanh(a) - 1 / a)


def test_the_gradient_of_a_mean_matches_its_closed_form():
    found = jax.jit(jax.vmap(jax.grad(mean_of_exp)))(BATCH)
    np.testing.assert_allclose(found, exact_gradient(BATCH), rtol=1e-12)
    summed = jax.grad(lambda rows: jax.vmap(mean_of_exp)(rows).sum())(BATCH)
    np.testing.assert_allclose(summed, exact_gradient(BATCH), rtol=1e-12)


@INPUTS
def test_each_node_and_weight_passes_the_gradient_check(inputs):
    for a in (A, BATCH.reshape(2, 3, 4)):
        check_grads(lambda a: rj.gauss_rule(a, 5, inputs), (a,), 1, ["rev"], 1e-7, 1e-7, 1e-5)


@INPUTS
@TAILS
def test_tails_pass_the_gradient_check(name, second, inputs):
    tail = jax.jit(lambda a, second: getattr(rj, name)(a, second, inputs))
    assert tail(A, second) == pytest.approx(getattr(rq, name)(A, second, inputs).value, rel=1e-13)
    check_grads(tail, (BATCH[:2], second), 1, ["fwd", "rev"], 1e-6, 1e-6, 1e-6)


def test_nested_maps_reach_the_core_as_one_batch(monkeypatch):
    shapes, exceedance = [], rq.exceedance

    def counted(a, *rest, **options):
        shapes.append(a.shape)
        return exceedance(a, *rest, **options)

    monkeypatch.setattr("ridgequad._projection.tail.exceedance", counted)
    levels, normal = np.array([0.5, 1.0, 4.0]), stats.norm()
    slope = jax.grad(lambda a, t: rj.exceedance(a, t, normal), 1)
    found = jax.jit(jax.vmap(jax.vmap(slope, (None, 0)), (0, None)))(BATCH, levels)
    exact = -stats.norm.pdf(levels, scale=np.linalg.norm(BATCH, axis=1)[:, None])
    np.testing.assert_allclose(found, exact, rtol=1e-11)
    assert shapes == [(18, 4)]


def test_single_precision_is_rounded_once():
    jax.config.update("jax_enable_x64", False)
    found = jax.jit(jax.grad(mean_of_exp))(A)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, exact_gradient(A), rtol=1e-5)
    assert jax.jit(rj.exceedance)(jnp.ones(3), 2.5) == np.float32(1 / 384)


@pytest.mark.skipif(not hasattr(jax, "enable_x64"), reason="needs a later JAX")
def test_doubles_that_are_enabled_on_this_thread_alone():
    jax.config.update("jax_enable_x64", False)
    rows = np.tile(BATCH, (400, 1))  # enough work for JAX to hand it to another thread
    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(jax.grad(mean_of_exp)))(rows)
        np.testing.assert_allclose(found, exact_gradient(rows), rtol=1e-12)


def test_results_take_the_type_of_the_direction():
    value, (in_a, in_t) = jax.value_and_grad(rj.exceedance, (0, 1))(
        jnp.ones(3, "f4"), np.float64(2)
    )
    assert (value.dtype, in_a.dtype, in_t.dtype) == ("f4", "f4", "f8")
    assert jax.jit(rj.exceedance)(jnp.array([1, 1, 1]), 2) == pytest.approx(1 / 48, rel=1e-13)
    assert rj.gauss_rule([1, 2, 2], 2)[0][1] == pytest.approx(3**0.5, rel=1e-14)


def test_an_infinite_slope_stays_out_of_the_gradient():
    assert jax.jacfwd(rj.threshold)(A, 0.0).tolist() == np.sign(A).tolist()


@pytest.mark.parametrize("f", [mean_of_exp, lambda a: rj.shortfall(a, 0.1)], ids=["rule", "tail"])
def test_second_derivatives_are_refused(f):
    for twice in (jax.hessian(f), jax.jit(jax.grad(lambda a: jax.grad(f)(a)[0]))):
        with pytest.raises(NotImplementedError, match="first derivatives only"):
            twice(A)


def test_bad_values_raise_their_own_error_and_keep_its_message_under_jit():
    with pytest.raises(ValueError, match="a is zero"):
        jax.grad(mean_of_exp)(np.zeros(3))
    with pytest.raises(Exception, match=r"p must lie in \[0, 1\]"):
        jax.jit(rj.threshold)(A, 2.0).block_until_ready()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda a: rj.gauss_rule(a[0, 0], 3), ValueError, "a must have shape"),
        (lambda a: rj.gauss_rule(a, 0), ValueError, "n must be from"),
        (lambda a: rj.gauss_rule(a * 1j, 3), TypeError, "a must be real"),
        (lambda a: rj.exceedance(a, np.ones(5)), ValueError, "t must broadcast"),
        (lambda a: rj.exceedance(a, "high"), TypeError, "t must hold real numbers"),
        (lambda a: rj.shortfall(a, 0.1, MIXED[:3]), ValueError, "inputs"),
    ],
)
def test_bad_shapes_and_types_are_refused_while_tracing(call, error, message):
    with pytest.raises(error, match=message):
        jax.eval_shape(call, BATCH)


@TAILS
def test_a_direction_of_zero_in_a_batch(name, second):
    both = jax.value_and_grad(lambda a: getattr(rj, name)(a, second, MIXED))
    values, gradients = jax.jit(jax.vmap(both))(np.array([0 * A, A]))
    mean = np.array([1, 1, 3, 2 / 7]) * (name != "exceedance")
    assert values[0] == 0
    np.testing.assert_allclose(gradients, [mean, getattr(rq, name)(A, second, MIXED).gradient])


def test_the_slope_keeps_the_range_of_a_double_probability():
    def level(log_p):
        return rj.threshold(jnp.ones(3, "f4"), jnp.exp(log_p), stats.norm())

    exact = -np.exp(-100) * 3**0.5 / stats.norm.pdf(stats.norm.isf(np.exp(-100)))
    for derivative in (jax.grad(level), jax.jit(jax.jacfwd(level))):
        assert derivative(np.float64(-100)) == pytest.approx(exact, rel=1e-6)


def test_a_repeated_map_compiles_nothing(caplog):
    mapped = jax.vmap(jax.grad(lambda a: mean_of_exp(a) + rj.shortfall(a, 0.1, MIXED)))
    mapped(BATCH)
    with jax.log_compiles():
        mapped(2 * BATCH)
    assert "Compiling" not in caplog.text


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs a choice of cores")
def test_a_large_batch_on_one_core(python):
    python("""
        import faulthandler, os
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        faulthandler.dump_traceback_later(120, exit=True)
        import jax, numpy as np, ridgequad.jax as rj

        def variance(a):
            nodes, weights = rj.gauss_rule(a, 3)
            return weights @ nodes**2

        rows = np.random.default_rng(0).uniform(0.5, 1, (5000, 25))
        found = jax.jit(jax.vmap(jax.grad(variance)))(rows)
        np.testing.assert_allclose(found, 2 * rows / 3, rtol=1e-4)
    """)


def test_gradients_on_a_mesh(python):
    script = """
        import jax, numpy as np, ridgequad.jax as rj
        from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
        from scipy import stats

        jax.config.update("jax_enable_x64", True)
        normal = stats.norm()
        rows, levels = np.random.default_rng(0).uniform(0.5, 1, (4, 3)), np.linspace(0.1, 0.4, 4)
        unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        z = stats.norm.isf(levels)[:, None]

        def loss(a, p):
            nodes, weights = rj.gauss_rule(a, 3)
            return (weights * nodes**2).sum(-1) + rj.threshold(a, p, normal)

        def check(f, a, p, exact):
            gradient = jax.grad(lambda a, p: f(a, p).sum())
            for each in (gradient, jax.jit(gradient)):
                np.testing.assert_allclose(each(a, p), exact, rtol=1e-10)

        own, shared = 2 * rows / 3 + z * unit, (2 * rows[0] / 3 + z * unit[0]).sum(0)
        for kind in (AxisType.Auto, AxisType.Explicit):
            mesh = jax.make_mesh((2,), ("i",), axis_types=(kind,))
            a, p = jax.device_put((rows, levels), NamedSharding(mesh, P("i")))
            with jax.set_mesh(mesh):
                check(loss, a, p, own)
                check(jax.vmap(loss), a, p, own)
                check(jax.vmap(loss, (None, 0)), rows[0], p, shared)
                check(jax.shard_map(loss, in_specs=P("i"), out_specs=P("i")), a, p, own)
                one = jax.shard_map(loss, in_specs=(P(), P("i")), out_specs=P("i"))
                check(one, rows[0], p, shared)
    """
    if not hasattr(jax, "set_mesh"):
        pytest.skip("needs a later JAX")
    python(script, XLA_FLAGS="--xla_force_host_platform_device_count=2")
