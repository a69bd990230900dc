"""The stacked search, against variable projection by the SVD on the selected runs alone."""

import numpy as np
import pytest
from ridgequad._directions import ridge_search
from ridgequad._directions.varpro import project, refine

RNG = np.random.default_rng(0)
Z, A = RNG.standard_normal((80, 4)), RNG.standard_normal((3, 4)) / 2
Y = np.tanh(A @ Z.T) + 0.02 * RNG.standard_normal((3, 80))


@pytest.mark.parametrize("entries", [1, 2**20])  # a stack for each problem, and one for all
@pytest.mark.parametrize("degree", [1, 3, 9])
def test_each_problem_ends_where_it_would_alone(degree, entries, monkeypatch):
    monkeypatch.setattr(ridge_search, "_STACK_ENTRIES", entries)
    counts = np.random.default_rng(1).poisson(1.5, (4, 80))
    starts = np.repeat(A[:, None] + 0.1, 4, axis=1)
    found, costs = ridge_search.refined(Z, Y, counts, starts, degree, 20, 1e-6)
    for i, j in np.ndindex(costs.shape):
        rows = np.repeat(np.arange(80), counts[j])
        alone = refine(Z[rows], Y[i, rows], starts[i, j], degree, 20, 1e-6)
        assert found[i, j] == pytest.approx(alone.directions[0], abs=1e-9)
        assert costs[i, j] == pytest.approx(alone.cost, rel=1e-10)


@pytest.mark.parametrize(("z", "degree"), [(Z, 5), (np.sign(Z), 6)])
def test_held_out_runs_are_predicted_even_if_the_direction_has_few_values(z, degree):
    w, kept = np.array([1.0, 1, 0, 0]), np.arange(80) % 5 > 0
    fit = project(z[kept], Y[0, kept], w, degree)
    wanted = np.sum((Y[0, ~kept] - fit.terms(z[~kept])[:, 0]) ** 2)
    found = ridge_search.held_out_misfits(z, Y[:1], kept[None], w[None, None], degree)
    assert found == pytest.approx([wanted], rel=1e-10)
