"""Positive rules along several directions."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq
import truth
from joint_moments import moment_error
from ridgequad._cubature import elimination
from scipy import stats

MIXED = [
    (stats.gamma(3), truth.gamma(3)),
    (stats.norm(), truth.normal),
    (stats.beta(2, 5), truth.beta(2, 5)),
    (stats.weibull_min(1.5), truth.weibull(1.5)),
    (stats.uniform(0, 2), truth.uniform(0, 2)),
    (stats.gamma(1), truth.gamma(1)),
]
HARTMANN = [[0, 0, 1, 1, -2], [-0.5, 0, 0, -0.5, 1]]


def rows(r, m, seed=0):
    return np.random.default_rng(seed).standard_normal((r, m))


def exact_rule(A, degree, pairs=None, *, spanning=None, tolerance=1e-12):
    """The rule, once its moments, weights, nodes and points have been checked."""
    inputs, laws = map(list, zip(*pairs, strict=True)) if pairs else (None, None)
    rule = rq.cubature(A, degree, inputs)
    independent = A if spanning is None else spanning
    assert moment_error(independent, degree, rule.points, rule.weights, laws) < tolerance
    assert np.all(rule.weights > 0)
    assert np.array_equal(rule.nodes, rule.points @ np.transpose(A))
    low, high = np.transpose([law.support() for law in inputs]) if pairs else (-1, 1)
    assert np.all((low <= rule.points) & (rule.points <= high))
    return rule


def most_nodes(r, degree):
    return 1.4 * math.comb(degree + r, r) / (r + 1)


def test_the_reference_tells_an_exact_rule_from_one_a_degree_short():
    x, w = np.polynomial.legendre.leggauss(3)
    points, weights = np.array(np.meshgrid(x, x)).reshape(2, -1).T, np.outer(w, w).ravel() / 4
    assert moment_error(rows(2, 2), 5, points, weights) < 1e-14
    sixth = np.polynomial.legendre.legval(x, [0] * 6 + [13**0.5]) @ w / 2
    assert moment_error(np.eye(2), 6, points, weights) == pytest.approx(abs(sixth), rel=1e-13)


@pytest.mark.parametrize(
    ("r", "m", "degree", "pairs"),
    [(2, 25, 11, None), (2, 3, 15, None), (3, 40, 7, None), (2, 6, 9, MIXED), (4, 7, 5, None)],
)
def test_rules_are_exact_and_small(r, m, degree, pairs):
    assert len(exact_rule(rows(r, m), degree, pairs).weights) <= most_nodes(r, degree)


@pytest.mark.parametrize("seed", range(12))
def test_random_directions_laws_and_degrees(seed):
    rng = np.random.default_rng(seed)
    r = rng.integers(2, 4)
    m, degree = rng.integers(r, 9), int(rng.integers(0, 12 - 2 * r))
    exact_rule(rows(r, m, seed), degree, [MIXED[k] for k in rng.integers(len(MIXED), size=m)])


@pytest.mark.parametrize(("degree", "runs", "error"), [(11, 34, 2e-5), (15, 60, 2e-7)])
def test_the_hartmann_mean(degree, runs, error):
    flow = rq.problems.hartmann()
    rule = rq.cubature(HARTMANN, degree, flow.inputs)
    assert len(rule.weights) <= runs
    assert abs(rule.weights @ flow.f(rule.points) - flow.mean) < error


@pytest.mark.parametrize("degree", [8, 9])
@pytest.mark.parametrize("factors", [[1], [0, 1, -2]])
def test_one_direction_gives_the_gauss_rule(degree, factors):
    rule = rq.cubature(np.outer(factors, truth.STANDARD), degree)
    gauss = rq.gauss_rule(truth.STANDARD, 5)
    assert np.array_equal(rule.weights, gauss.weights)
    assert rule.nodes == pytest.approx(np.outer(gauss.nodes, factors), abs=1e-14)


@pytest.mark.parametrize(
    "A",
    [
        np.eye(2),
        np.eye(3),
        [[1, 1], [1, -1]],
        [[1, 1, 0, 0], [0, 0, 1, 1]],
        [[1, 1, 1, 1], [1, 1, 1, -1]],
        [[1, 1e-9, 0], [0, 1e-9, 1]],
        [[1e150, 2e150, 3e150], [1e-150, -1e-150, 0]],
    ],
)
def test_squares_symmetries_and_scales(A):
    degree = 13 - 2 * len(A)
    assert len(exact_rule(A, degree).weights) <= most_nodes(len(A), degree)


@pytest.mark.parametrize("gap", [1e-3, 1e-8, 1e-12])
def test_nearly_dependent_rows(gap):
    first, other = rows(2, 5)
    # The second direction is the difference of the rows, and is known only to its rounding.
    exact_rule([first, first + gap * other], 7, tolerance=1e-14 / gap)


def test_dependent_rows_count_once():
    A = rows(2, 6)
    rule = exact_rule([*A, A[0] - 3 * A[1], np.zeros(6), *A], 9, spanning=A)
    assert len(rule.weights) <= most_nodes(2, 9)


def test_unused_and_fixed_inputs_stay_put():
    A = [[1, 0, 2, 5, 1], [1, 0, -1, 1, 0]]
    rule = rq.cubature(A, 7, [(-1, 1), stats.gamma(3), (-1, 1), 0.5, (-1, 1)])
    assert np.all(rule.points[:, [1, 3]] == [3, 0.5])
    assert moment_error([[1, 2, 1], [1, -1, 0]], 7, rule.points[:, ::2], rule.weights) < 1e-12


@pytest.mark.parametrize("m", [2, 3, 200])
def test_normal_inputs_merge(m):
    rule = exact_rule(rows(2, m), 7, [MIXED[1]] * m)
    assert len(rule.weights) <= most_nodes(2, 7)


def test_correlated_inputs():
    factor, mean, A = np.tril(rows(4, 4, 1)), np.arange(4.0), rows(2, 4)
    rule = rq.cubature(A, 7, stats.multivariate_normal(mean, factor @ factor.T))
    white = np.linalg.solve(factor, (rule.points - mean).T).T
    assert moment_error(A @ factor, 7, white, rule.weights, [truth.normal] * 4) < 1e-12


def test_a_search_that_runs_out_of_work_still_gives_an_exact_rule(monkeypatch):
    monkeypatch.setattr(elimination, "_MOST_WORK", 3 * 78**2)
    assert most_nodes(2, 11) < len(exact_rule(rows(2, 6), 11).weights) <= 78


def test_a_heavy_tail():
    exact_rule(rows(2, 3), 7, [(stats.lognorm(0.5), truth.lognormal(0.5))] * 3, tolerance=1e-11)


def test_inputs_need_moments_to_the_degree_and_no_further():
    rule = rq.cubature(np.eye(2), 4, stats.t(5))
    assert rule.weights @ rule.nodes**4 == pytest.approx([25, 25], rel=1e-10)
    single = rq.cubature([[1]], 4, stats.t(5))
    assert single.weights @ single.nodes**4 == pytest.approx([25], rel=1e-10)
    with pytest.raises(ValueError, match=r"inputs\[1\].*moment"):
        rq.cubature(np.eye(2), 5, [(0, 1), stats.t(5)])


def test_points_keep_out_of_gaps_or_say_so():
    split = stats.rv_histogram(([1, 0, 1], [-1, -0.2, 0.2, 1]), density=False)
    A = [[1, 2, 2, 0, 0], [0.5, 2, -2, 1, 0]]
    rule = rq.cubature(A, 5, [split, stats.norm(), stats.norm(), (-1, 1), split])
    assert np.all(np.abs(rule.points[:, [0, 4]]) >= 0.2)

    def moment(k):
        return (truth.uniform(-1, -0.2)(k) + truth.uniform(0.2, 1)(k)) / 2

    laws = [moment, truth.normal, truth.normal, truth.uniform(), moment]
    assert moment_error(A, 5, rule.points, rule.weights, laws) < 1e-10
    with pytest.warns(rq.AccuracyWarning, match="lie in a gap"):
        rq.cubature(np.eye(2), 1, split)


def test_a_rule_is_the_same_every_time_and_immutable():
    rule = rq.cubature(rows(2, 8), 7, threads=1)
    for other in (rq.cubature(rows(2, 8), 7, threads=2), pickle.loads(pickle.dumps(rule))):
        assert np.array_equal(other.points, rule.points)
        assert np.array_equal(other.weights, rule.weights)
    for array in (rule.nodes, rule.weights, rule.points):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_stored_pickle_opens():
    sample = Path(__file__).parents[1] / "formats" / "2" / "cubature.pickle"
    rule = pickle.loads(sample.read_bytes())
    assert rule.degree == 5
    assert rule.weights @ np.prod(rule.nodes, axis=1) ** 2 == pytest.approx(2 / 5, rel=1e-13)


def test_the_rule_does_not_follow_later_changes_to_its_argument():
    A = rows(2, 4)
    rule = rq.cubature(A, 3)
    expected = rule.points @ A.T
    A[:] = 0
    assert np.array_equal(rule.nodes, expected)


@pytest.mark.parametrize(
    ("A", "degree", "message"),
    [
        (np.eye(2), 32, "at most 31 with 2 independent directions"),
        (np.eye(3), 14, "at most 13"),
        (np.eye(4), 9, "at most 8"),
        ([[1, 2]], 2048, "at most 2047"),
        (np.eye(5), 2, "5 independent rows, and the limit is 4"),
        (rows(2, 100_000), 11, "100,000 inputs"),
        (np.eye(2), -1, "degree"),
        (np.zeros((2, 3)), 3, "constant"),
        (np.ones((2, 2, 2)), 3, r"shape \(r, m\)"),
        (np.ones((0, 3)), 3, r"shape \(r, m\)"),
        ([[1, np.nan], [0, 1]], 3, "finite"),
        ([[1e300, 1], [0, 1]], 3, "1e290"),
    ],
)
def test_bad_arguments_are_named(A, degree, message):
    with pytest.raises(ValueError, match=message):
        rq.cubature(A, degree)


def test_a_large_matrix_needs_no_whole_decomposition(monkeypatch):
    svd, shapes = np.linalg.svd, []
    monkeypatch.setattr(np.linalg, "svd", lambda x, **k: shapes.append(x.shape) or svd(x, **k))
    with pytest.raises(ValueError, match="at least 16 independent rows, and the limit is 4"):
        rq.cubature(np.eye(300), 1)
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="has 5 independent rows"):
        rq.cubature(rng.normal(size=(200, 5)) @ rng.normal(size=(5, 150)), 1)
    A = rng.normal(size=(200, 2)) @ rng.normal(size=(2, 150))
    rule = rq.cubature(A, 2)
    assert (rule.nodes.T * rule.weights) @ rule.nodes == pytest.approx(A @ A.T / 3, abs=1e-10)
    assert max(map(min, shapes)) <= 16
