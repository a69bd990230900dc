"""Outputs whose squares overflow or underflow. A power of two scales every result exactly."""

import warnings

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._base.frozen import record_of

A = np.array([[0.6, -0.5, 0.3], [0.1, 0.4, 0.5]])
X = np.random.default_rng(0).uniform(-1, 1, (60, 3))
SCALES = pytest.mark.parametrize("scale", [2.0**665, 2.0**-665], ids=["1e200", "1e-200"])


def exact(x):
    return np.exp(x @ A[0])


def near(x):
    return exact(x) + 0.5 * x[..., 0] * x[..., 2]


CALLS = {
    "pieces": lambda f: rq.integrate(f, A[0], breaks=[0.2], rtol=1e-6),
    "orders": lambda f: rq.integrate(f, A[0]),
    "sobol": lambda f: rq.integrate(f, A[0], budget=32, rng=0),
    "slices": lambda f: rq.integrate(f, A[0], budget=32, n=3, rng=0),
    "several": lambda f: rq.integrate(f, A, n=3),
    "fit": lambda f: rq.fit(f, A[0], 5),
    "constant": lambda f: rq.fit(f, A[0], 0),
    "budget": lambda f: rq.fit(f, A[0], 3, budget=30, rng=0),
    "several, constant": lambda f: rq.fit(f, A, 0),
    "several, budget": lambda f: rq.fit(f, A, 2, budget=32, rng=0),
    "samples": lambda f: rq.fit_samples(X, f(X), 3),
    "samples, several": lambda f: rq.fit_samples(X, f(X), 2, a=A),
    "sum": lambda f: rq.fit_ridge_sum(X, f(X), 1, 2, rng=0).terms[0],
}


def outcome(call, model, scale, path):
    """The results in units of the scale, and the kinds of warning."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = estimate = call(lambda x: scale * model(x))
        numbers = []
        if isinstance(result, rq.Expansion):
            rq.save(result, path)
            g = rq.load(path)
            assert not np.isnan(g.variance + g.unexplained_variance)
            estimate, numbers = g.estimate, [g(X[0]), *record_of(g).residual]
            if g.a.ndim == 1:
                numbers += [g.ppf(0.9), scale * g.sf(1.2 * scale)]
    numbers = np.array([estimate.value, estimate.error, *numbers]) / scale
    return [*numbers, estimate.converged], [warning.category for warning in said]


@SCALES
@pytest.mark.parametrize("model", [exact, near])
@pytest.mark.parametrize("call", CALLS)
def test_results_and_warnings_do_not_depend_on_the_scale(call, model, scale, tmp_path):
    numbers, said = outcome(CALLS[call], model, scale, tmp_path / "g")
    plain, said_of_plain = outcome(CALLS[call], model, 1.0, tmp_path / "g")
    assert said == said_of_plain
    assert numbers == pytest.approx(plain, rel=1e-6, abs=1e-12)


@SCALES
def test_rounding_at_a_zero_of_the_model_passes_the_ridge_check(scale):
    assert rq.fit(lambda x: scale * (x @ A[0]), A[0], 0).estimate.nfev <= 4


@SCALES
@pytest.mark.parametrize("directions", [1, 2])
def test_gradients_that_span_more_directions_are_noticed(directions, scale):
    with pytest.warns(rq.NotRidgeWarning, match="not enough"):
        rq.find_direction(X, gradients=scale * X, directions=directions)
