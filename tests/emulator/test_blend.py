"""The accuracy of a fit and of its stated errors, on smooth, rough, positive and noisy models."""

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._base.frozen import record_of
from ridgequad._emulator import contest
from scipy import stats
from scipy.stats import qmc

ROOT3 = 3**0.5
UNIFORM, NORMAL = stats.uniform(-ROOT3, 2 * ROOT3), stats.norm()
CUBE = [(0, 1)] * 3


def points(law, m, n, seed=0):
    return law.ppf(qmc.Sobol(m, seed=seed).random(4096)[:n])


def error(e, f, X):
    return np.sqrt(np.mean((e(X) - f(X)) ** 2)) / f(X).std()


def assert_gradient(e, x, size):
    steps = 1e-6 * np.eye(len(x))
    assert np.allclose(e.gradient(x), (e(x + steps) - e(x - steps)) / 2e-6, atol=1e-3 * size)


A = np.array([0.5, -0.4, 0.3, 0.6, 0.1, 0.0])
SINC = np.prod(np.sinc(3 * ROOT3 * A / np.pi))
CALL = np.linalg.norm(A) / np.sqrt(2 * np.pi)
MODELS = {  # the law, the model, its mean, and the most relative L² error at 96 runs
    "product": (NORMAL, lambda Z: np.exp(Z @ A / 2), np.exp(A @ A / 8), 1e-12),
    "no trend": (UNIFORM, lambda Z: np.cos(3 * Z @ A), SINC, 0.01),
    "bowl": (NORMAL, lambda Z: Z**2 @ (1 + A), 6 + A.sum(), 1e-4),
    "kink": (NORMAL, lambda Z: np.maximum(Z @ A, 0), CALL, 0.01),
    "no ridge": (UNIFORM, lambda Z: np.sin(Z @ A / 2) * np.cos(Z[:, 0] - Z[:, 5]), 0.0, 0.15),
    "sparse": (UNIFORM, lambda Z: Z[:, 0] * Z[:, 1] + np.cos(3 * Z[:, 2]) * Z[:, 3], 0.0, 1e-5),
}


@pytest.mark.parametrize("name", MODELS)
def test_accuracy_and_error_bars(name):
    law, f, mean, most = MODELS[name]
    e, new = rq.emulate(f, [law] * 6, 96, rng=0, vectorized=True), points(law, 6, 1024)
    assert error(e, f, new) < most
    assert abs(e.mean - mean) < 4 * e.estimate.error < max(most, 1e-4) * f(new).std()
    assert np.mean(np.abs(e(new) - f(new)) < 2 * e.std(new)) > 0.75
    assert (e.ridge_explained > 0.95) == (name not in ("no ridge", "sparse"))
    assert_gradient(e, new[0], f(new).std())


SWITCHES = {
    "two regimes": lambda a, b, c: np.maximum(a * b + c / 2, 1.2 - a - b * c),
    "two limits": lambda a, b, c: np.clip(3 * a * b - c, 0, 1) + c * c / 3,
    "least of two products": lambda a, b, c: -np.minimum(np.exp(2 * a - b), np.exp(b + 2 * c - 1)),
}


@pytest.mark.parametrize("name", SWITCHES)
def test_kinks_are_found(name):
    """Matérn kriging leaves from 0.05 to 0.1."""

    def f(X):
        return SWITCHES[name](*X.T)

    e, new = rq.emulate(f, CUBE, 96, rng=0, vectorized=True), points(stats.uniform(), 3, 1024)
    assert error(e, f, new) < 0.01
    assert_gradient(e, new[1], f(new).std())


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_over_nine_decades_keeps_its_sign_and_its_digits(sign):
    def f(X):
        return sign * 10 ** (6 * X[:, 0] - 2 * X[:, 1] + X[:, 2] ** 2)

    e, new = rq.emulate(f, CUBE, 100, rng=0, vectorized=True), points(stats.uniform(), 3, 256)
    assert e(new) == pytest.approx(f(new), rel=1e-9)
    assert e.ppf(0.5 - sign * 0.45) == pytest.approx(sign * 0.24402, rel=0.01)
    assert e.sf(0) == (sign > 0)


def test_few_runs_of_many_rates_beat_a_sparse_fit_to_the_logarithm():
    """Cross-validated lasso on the logarithms leaves about 0.25."""
    first, second = np.eye(2, 30, 0) + 0.5 * np.eye(2, 30, 2) - 0.3 * np.eye(2, 30, 4)

    def f(X):
        return 1 / (np.exp(np.log(X) @ first) + np.exp(np.log(X) @ second))

    law = stats.lognorm(0.5)
    e = rq.emulate(f, [law] * 30, 64, rng=0, vectorized=True)
    assert error(e, f, points(law, 30, 1024)) < 0.22


def test_the_mean_of_a_noisy_positive_output_is_not_its_median():
    rng = np.random.default_rng(0)
    X = rng.random((150, 3))
    e = rq.fit_emulator(X, np.exp(4 * X[:, 0] + 0.7 * rng.normal(size=150)), CUBE, rng=0)
    mean = np.expm1(4) / 4 * np.exp(0.7**2 / 2)
    assert abs(e.mean - mean) < 3 * e.estimate.error < 0.35 * mean


def test_std_follows_noise_that_varies():
    rng = np.random.default_rng(0)
    X = rng.random((200, 3))
    y = np.sin(3 * X[:, 0]) + X[:, 1] + (0.02 + X[:, 0] ** 3) * rng.normal(size=200)
    e, new = rq.fit_emulator(X, y, CUBE, rng=0), rng.random((200, 3))
    assert np.abs(np.log2(e.std(new) / (0.02 + new[:, 0] ** 3)))[new[:, 0] > 0.1].max() < 1


def test_many_runs_are_tuned_on_a_part_and_fitted_on_all(monkeypatch):
    monkeypatch.setattr(contest, "_TUNING_RUNS", (60, 60))
    Z = points(UNIFORM, 3, 600)
    exact = np.exp(Z[:, 0] / 2) + Z[:, 1] * Z[:, 2] / 3
    e = rq.fit_emulator(Z, exact + 0.1 * np.random.default_rng(0).normal(size=600), UNIFORM, rng=0)
    assert np.sqrt(np.mean((e(Z) - exact) ** 2)) < 0.03
    assert e.estimate.error == pytest.approx(0.1 / 600**0.5, rel=0.5)
    assert abs(e.mean - np.sinh(ROOT3 / 2) / (ROOT3 / 2)) < 3 * e.estimate.error


@pytest.mark.parametrize(("m", "n", "seed"), [(50, 120, 1), (10, 16, 0), (20, 50, 2), (20, 50, 3)])
def test_noise_in_many_normal_inputs_is_neither_explained_nor_extrapolated(m, n, seed):
    rng = np.random.default_rng(seed)
    e = rq.fit_emulator(rng.normal(size=(n, m)), rng.normal(size=n), NORMAL, rng=seed)
    assert -1 < e.explained < 0.1
    assert abs(e.mean) < 3 / n**0.5
    assert not e.estimate.converged


def test_noise_alone_explains_nothing_even_when_rows_repeat():
    Z, y = points(UNIFORM, 4, 40), np.random.default_rng(3).normal(size=40)
    once, thrice = (
        rq.fit_emulator(np.tile(Z, (k, 1)), np.tile(y, k), UNIFORM, rng=0) for k in (1, 3)
    )
    assert once.explained < 0.1
    assert (thrice.explained, thrice.mean) == (once.explained, once.mean)
    held_out = [record_of(e).blends[0].held_out for e in (once, thrice)]
    assert np.array_equal(held_out[1], np.tile(held_out[0], 3))


@pytest.mark.parametrize(
    "law",
    [stats.gamma(2), stats.gamma(0.1), stats.lognorm(1.5), stats.t(2.5), stats.loguniform(1, 99)],
)
def test_a_model_that_is_linear_in_a_skewed_input_is_exact(law):
    e = rq.emulate(lambda x: x[0] + law.std() * x[1], [law, NORMAL], 32, rng=0)
    assert (e.mean, e.variance) == pytest.approx((law.mean(), 2 * law.var()), rel=1e-9, abs=1e-12)
    assert np.array(e.sobol()) == pytest.approx(np.full((2, 2), 0.5), abs=1e-9)
    assert e.gradient([law.isf(1e-9), 1]) == pytest.approx([1, law.std()])


def test_a_far_quantile_of_a_skewed_input_stays_in_its_range():
    law = stats.truncpareto(2, 1000)
    assert rq.emulate(np.sum, [law], 64, rng=0).ppf(1 - 1e-8) == pytest.approx(law.isf(1e-8), 1e-3)
