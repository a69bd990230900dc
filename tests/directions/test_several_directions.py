"""`find_direction` and `probe_direction` with `directions`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ridgequad as rq
from scipy import stats
from scipy.linalg import subspace_angles

FLOW = rq.problems.hartmann()
FLOW_PLANE = np.array([[0, 0, 1, 1, -2], [-0.5, 0, 0, -0.5, 1]])
RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, (1500, 6))
A = np.linalg.qr(RNG.standard_normal((6, 3)))[0].T
U, V, W = A @ X.T
Y = 2 * U + U * V + V**2
SLOPES = np.outer(2 + V, A[0]) + np.outer(U + 2 * V, A[1])
quiet = pytest.mark.filterwarnings(
    "ignore::ridgequad.NotRidgeWarning", "ignore:the runs do not show"
)


def angle(found, wanted):
    return subspace_angles(np.transpose(found), np.transpose(wanted)).max()


def test_four_gradients_give_the_plane_of_the_hartmann_flow():
    for seed in range(100):
        d = rq.probe_direction(FLOW.f, FLOW.inputs, samples=4, directions=2, rng=seed)
        assert angle(d.a, FLOW_PLANE) < 1e-5
        assert d.explained > 1 - 1e-8
    rule = rq.cubature(d, 9, FLOW.inputs)
    assert rule.weights @ FLOW.f(rule.points) == pytest.approx(FLOW.mean, rel=1e-4)


def test_one_direction_keeps_its_shape_and_leads_the_others():
    one, two = (rq.probe_direction(FLOW.f, FLOW.inputs, directions=r, rng=0) for r in (1, 2))
    assert (one.a.shape, two.a.shape) == ((5,), (2, 5))
    assert two.a[0] == pytest.approx(one.a, abs=1e-14)
    assert two.eigenvalues == pytest.approx(one.eigenvalues, abs=1e-13)


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_a_polynomial_is_exact_from_few_values(size):
    d = rq.find_direction(X[:40], size * Y[:40], directions=2)
    assert angle(d.a, A[:2]) < 1e-12
    assert (d.method, d.explained) == ("varpro", pytest.approx(1))


def test_values_and_gradients_give_the_same_rows_in_the_same_order():
    values, vectors = np.linalg.eigh(SLOPES[:80].T @ SLOPES[:80] / 80)
    for gradients in (None, SLOPES[:80]):
        d = rq.find_direction(X[:80], Y[:80], directions=2, gradients=gradients)
        assert d.eigenvalues == pytest.approx(values[::-1], abs=1e-10)
        assert np.abs(d.scaled @ vectors[:, :-3:-1]) == pytest.approx(np.eye(2), abs=1e-10)
        assert (np.cov(d.a @ X[:80].T, Y[:80])[2] > 0).all()


@pytest.mark.parametrize(("y", "r"), [(U * V, 2), (U**2 - V**2, 2), (U * V + W**2 + U * W, 3)])
def test_models_without_a_slope(y, r):
    assert angle(rq.find_direction(X[:120], y[:120], directions=r).a, A[:r]) < 1e-10


@pytest.mark.parametrize(("method", "y"), [("sir", U / (2.2 + V)), ("save", U**2 + V**2)])
def test_sliced_methods(method, y):
    d = rq.find_direction(X, y, directions=2, method=method)
    assert angle(d.a, A[:2]) < 0.3
    assert d.scaled @ d.scaled.T == pytest.approx(np.eye(2), abs=1e-14)


@quiet
def test_explained_is_that_of_new_runs_where_the_fit_to_its_own_is_far_better():
    stated, true = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-1, 1, (2000, 15))
        y = x[:, 0] + x[:, 1] ** 2 + 0.3 * rng.standard_normal(2000)
        d = rq.find_direction(x[:90], y[:90], directions=2)
        u = x @ d.a.T
        terms = np.column_stack(
            [u[:, 0] ** i * u[:, 1] ** j for i in range(4) for j in range(4 - i)]
        )
        misses = y - terms @ np.linalg.lstsq(terms[:90], y[:90], rcond=None)[0]
        assert 1 - np.var(misses[:90]) / np.var(y[:90]) > d.explained + 0.1
        stated.append(d.explained)
        true.append(1 - np.mean(misses[90:] ** 2) / np.var(y))
    assert np.mean(stated) == pytest.approx(np.mean(true), abs=0.1)


def test_intervals_ignore_turns_within_the_subspace():
    """The eigenvalues are nearly equal, so each resample has quite other eigenvectors."""
    d = rq.find_direction(X, gradients=X @ A[:2].T @ A[:2], directions=2, rng=0)
    low, high = d.interval()
    assert low.shape == (2, 6)
    assert np.abs(high - low).max() < 1e-13


def test_intervals_cover_the_nearest_basis_of_the_true_subspace():
    hits = []
    for seed in range(8):
        rows = slice(150 * seed, 150 * seed + 150)
        y = Y[rows] + 0.1 * np.random.default_rng(seed).standard_normal(150)
        d = rq.find_direction(X[rows], y, directions=2, degree=2, rng=seed)
        left, _, right = np.linalg.svd(d.a @ A[:2].T)
        (low, high), nearest = d.interval(), left @ right @ A[:2]
        hits.append((low <= nearest) & (nearest <= high))
        assert (high - low).max() < 0.2
    assert np.mean(hits) > 0.87


@pytest.mark.parametrize("method", ["varpro", "gradient"])
def test_fixed_and_correlated_inputs_in_their_own_units(method):
    sizes = np.array([1e-3, 1, 0, 50, 2, 1])
    law = stats.multivariate_normal(
        np.arange(6.0), np.outer(sizes, sizes) * (0.7 + 0.3 * np.eye(6)), allow_singular=True
    )
    z = np.random.default_rng(0).multivariate_normal(np.zeros(6), 0.7 + 0.3 * np.eye(6), 80)
    rows = A[:2] / np.where(sizes, sizes, np.inf)
    u, v = rows @ (z * sizes).T
    slopes = np.outer(1 + v, rows[0]) + np.outer(u, rows[1])
    x = law.mean + z * sizes
    d = rq.find_direction(x, u + u * v, law, directions=2, gradients=slopes, method=method)
    assert angle(d.a, rows) < 1e-9
    assert not np.array([d.a, *d.interval()])[..., 2].any()


def test_as_many_directions_as_inputs():
    d = rq.find_direction(X[:40, :2], X[:40, 0] * X[:40, 1], directions=2)
    assert d.scaled @ d.scaled.T == pytest.approx(np.eye(2), abs=1e-14)
    assert d.explained == pytest.approx(1)


def test_frames_failed_runs_and_files(tmp_path):
    frame, y = pd.DataFrame(X[:50], columns=list("abcdef")), np.append(np.nan, Y[1:50])
    with pytest.warns(rq.AccuracyWarning, match="1 of 50 runs failed"):
        d = rq.find_direction(frame, y, directions=2, failed="skip", rng=0)
    assert angle(d.a, A[:2]) < 1e-12
    rq.save(d, tmp_path / "d")
    for same in (rq.load(tmp_path / "d"), pickle.loads(pickle.dumps(d))):
        assert same.names == tuple("abcdef")
        assert np.array_equal([same.a, *same.interval()], [d.a, *d.interval()])


def test_the_stored_samples_open(tmp_path):
    sample = Path(__file__).parents[1] / "formats" / "2" / "directions.json"
    for d in (rq.load(sample), pickle.loads(sample.with_suffix(".pickle").read_bytes())):
        for rows in (d.a, *d.interval()):
            assert angle(rows, [[1, 0, 0], [0, 1, 1]]) < 1e-9
        rq.save(d, tmp_path / "again")
        assert json.loads((tmp_path / "again").read_text())["version"] == 2


def test_a_model_with_fewer_directions():
    for step in (1e-6, 1e-3):
        with pytest.warns(rq.AccuracyWarning, match="span only 1 of the 2"):
            rq.probe_direction(
                lambda x: np.exp(x @ A[0]), [(-1, 1)] * 6, directions=2, step=step, rng=0
            )
    for y in (U**3, np.exp(U) + 0.05 * np.random.default_rng(0).standard_normal(1500)):
        with pytest.warns(rq.AccuracyWarning, match="do not show 2 directions"):
            d = rq.find_direction(X[:100], y[:100], directions=2)
        assert abs(d.scaled[0] @ A[0]) > 0.999


@pytest.mark.filterwarnings("ignore:the runs do not show")
@pytest.mark.parametrize("gradients", [None, 2 * X[:100]])
def test_a_model_with_more_directions(gradients):
    with pytest.warns(rq.NotRidgeWarning, match="2 directions are not enough"):
        rq.find_direction(X[:100], np.sum(X[:100] ** 2, axis=1), directions=2, gradients=gradients)


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (100, {"directions": 7}, "at most 6, the number of inputs"),
        (100, {"directions": 0}, "at least 1"),
        (100, {"method": "ols"}, "gives one direction"),
        (100, {"method": "gradient"}, "needs gradients"),
        (19, {}, "needs at least 20 distinct"),
        (2, {"gradients": SLOPES[:2]}, "needs at least 3 distinct"),
        (1500, {"degree": 40}, "861 terms"),
    ],
)
def test_refusals(runs, options, message):
    with pytest.raises(ValueError, match=message):
        rq.find_direction(X[:runs], Y[:runs], **{"directions": 2} | options)


def test_a_probe_is_refused_before_any_run():
    for inputs, samples, message in (
        ([(0, 1)] * 3, 2, "samples must be at least 3"),
        ([(0, 1), 2.0], 9, "at most 1, the number of inputs that are not fixed"),
    ):
        with pytest.raises(ValueError, match=message):
            rq.probe_direction(pytest.fail, inputs, directions=2, samples=samples)
