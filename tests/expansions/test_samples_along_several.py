"""`fit_samples` along several directions."""

import numpy as np
import pandas as pd
import pytest
import ridgequad as rq
from scipy import stats

FLOW = rq.problems.hartmann()
X, NEW = np.split(np.random.default_rng(0).uniform(-1, 1, (90, 4)), [80])
A = np.array([[1.0, 1, 1, 0], [1, -2, 0, 1]])
quiet = pytest.mark.filterwarnings(
    "ignore::ridgequad.NotRidgeWarning", "ignore:the runs do not show"
)


def model(x):
    """Its mean is -1/3 + 2 for uniform inputs."""
    u, v = A @ x.T
    return u * v + v**2 + u**3


@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
def test_a_polynomial_is_exact(size):
    d = rq.find_direction(X, size * model(X), directions=2)
    for a in (A, np.vstack([A, A[0] - A[1]]), d, d.a):
        g = rq.fit_samples(X, size * model(X), 4, a=a)
        assert np.array_equal(g.a, a)
        assert abs(g.mean / size - 5 / 3) < g.estimate.error / size < 1e-10
        assert g(NEW) / size == pytest.approx(model(NEW), abs=1e-10)


def test_fixed_and_correlated_inputs():
    covariance = (0.5 + 0.5 * np.eye(4)) * np.outer([1, 2, 0, 1], [1, 2, 0, 1])
    law = stats.multivariate_normal([0, 0, 0, 0], covariance, allow_singular=True)
    x = law.rvs(80, random_state=0) * [1, 1, 0, 1]
    g = rq.fit_samples(x, model(x), 3, law, a=rq.find_direction(x, model(x), law, directions=2))
    assert g.mean == pytest.approx((A @ covariance @ A.T)[1].sum(), rel=1e-10)


def test_the_interval_covers_the_mean_of_the_hartmann_flow():
    plane, scores = [[0, 0, 1, 1, -2], [-0.5, 0, 0, -0.5, 1]], []
    for seed in range(20):
        x = np.random.default_rng(seed).uniform(*FLOW.inputs.T, (100, 5))
        g = rq.fit_samples(x, FLOW.f(x), 3, FLOW.inputs, a=plane)
        assert g.estimate.error < FLOW.f(x).std() / 10 / 10  # a tenth of the plain average's
        scores.append((g.mean - FLOW.mean) / g.estimate.error)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.4


@quiet
def test_the_error_allows_for_a_search_of_the_same_runs_even_from_a_plain_array():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (80, 12))
    y = x[:, 0] + 2 * x[:, 1] ** 2 + 0.2 * rng.standard_normal(80)
    d = rq.find_direction(x, y, directions=2)
    known, found, plain = (rq.fit_samples(x, y, 4, a=a) for a in (np.eye(2, 12), d, d.a))
    assert plain.estimate.error == pytest.approx(found.estimate.error, rel=1e-6)
    assert plain.unexplained_variance > known.unexplained_variance > np.var(y - plain(x))


def test_rows_are_shared_by_the_outputs_however_many_those_are(tmp_path):
    Y = np.column_stack([model(X), (X @ A[1]) ** 2, np.full(80, 7.0)])
    for outputs in (2, 3):
        rq.save(rq.fit_samples(X, Y[:, :outputs], 3, a=A), tmp_path / "g")
        g = rq.load(tmp_path / "g")
        assert g.a.shape == (outputs, 2, 4)
        assert g.mean == pytest.approx([5 / 3, 2, 7][:outputs], rel=1e-10)
    u = NEW @ A.T
    assert g.profile(u) == pytest.approx(g(NEW), abs=1e-10)
    assert g.profile(u, derivative=True) @ A == pytest.approx(g.gradient(NEW), abs=1e-10)
    assert g.gradient(NEW)[:, 1] == pytest.approx(2 * np.outer(u[:, 1], A[1]), abs=1e-9)
    assert "outputs=3, r=2, m=4" in repr(g)
    with pytest.raises(ValueError, match="along one direction"):
        g.sobol()


def test_each_output_may_have_its_own_rows():
    Y = np.column_stack([model(X), X[:, 2] * X[:, 3] + X[:, 3] ** 2])
    found = [rq.find_direction(X, y, directions=2) for y in Y.T]
    for a in (found, [A, np.eye(4)[2:]]):
        assert rq.fit_samples(X, Y, 3, a=a).mean == pytest.approx([5 / 3, 1 / 3], rel=1e-10)
    with pytest.raises(ValueError, match="same number of independent directions"):
        rq.fit_samples(X, Y, 1, a=[found[0], A[0]])
    with pytest.raises(ValueError, match="y has 1 and a has 2"):
        rq.fit_samples(X, Y[:, 0], 3, a=found)


def test_parallel_rows_are_one_direction():
    g = rq.fit_samples(X, (X @ A[0]) ** 2, 2, a=[A[0], 2 * A[0]])
    assert (g.a.shape, g.coefficients.shape, g.mean) == ((2, 4), (3,), pytest.approx(1))


def test_directions_follow_the_columns_of_a_frame():
    frame = pd.DataFrame(X, columns=list("abcd"))
    d = rq.find_direction(frame, model(X), directions=2)
    for a in (d, pd.DataFrame(A, columns=list("abcd"))):
        g = rq.fit_samples(frame[list("dbac")], model(X), 3, a=a)
        assert g.names == tuple("dbac")
        assert g(frame) == pytest.approx(model(X), abs=1e-10)


@pytest.mark.parametrize(
    ("degree", "a", "message"),
    [
        (12, A, "needs at least 93 distinct"),
        (16, A, "at most 15"),
        (2, A.T, "each of the 4 columns"),
        (2, A * np.nan, "finite"),
    ],
)
def test_refusals(degree, a, message):
    with pytest.raises(ValueError, match=message):
        rq.fit_samples(X, model(X), degree, a=a)
