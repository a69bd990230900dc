import numpy as np
import pytest
from numpy.polynomial import legendre
from ridgequad._regression.shrinkage import shrunk_series

X = np.random.default_rng(0).uniform(-1, 1, (3, 60))


def test_exact_data_are_fitted_exactly():
    series = np.array([100, 1, -0.5, 0, 0.25, 1e-3])
    found = shrunk_series(legendre.legvander(X[0], 5), legendre.legval(X[0], series))
    assert found == pytest.approx(series, abs=1e-12)


# Fewer runs than terms, which magnifies rounding; and more.
@pytest.mark.parametrize(("share", "tolerance"), [(0.08, 1e-7), (0.8, 1e-11)])
def test_a_mask_is_the_same_as_leaving_runs_out(share, tolerance):
    stack, kept = legendre.legvander(X, 7), np.random.default_rng(2).random((3, 60)) < share
    y = 100 + np.exp(X.sum(axis=0))
    alone = [shrunk_series(own[rows], y[rows]) for own, rows in zip(stack, kept, strict=True)]
    assert shrunk_series(stack, y, kept=kept) == pytest.approx(np.array(alone), abs=tolerance)


def test_runs_that_are_equal_within_a_mask_give_a_constant():
    y, polynomials = np.where(X[0] < 0, 2.0, X[0]), legendre.legvander(X[0], 3)
    assert shrunk_series(polynomials, y, kept=X[:1] < 0).tolist() == [[2, 0, 0, 0]]
