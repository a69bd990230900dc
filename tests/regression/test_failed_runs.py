"""Runs that failed, as NaN or as a solver's own code."""

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._regression.failures import failure_codes

A = np.array([0.6, -0.3, 0.2])
X = np.random.default_rng(0).uniform(-1, 1, (90, 3))
Y = 20 + np.exp(X @ A) + 0.05 * X[:, 0] * X[:, 1]
MEAN = 20 + np.prod(np.sinh(A) / A)
FAILED = np.isin(np.arange(90), [4, 40, 77])
FITS = {
    "samples": lambda X, y, **options: rq.fit_samples(X, y, 3, **options),
    "sum": lambda X, y, **options: rq.fit_ridge_sum(X, y, 1, 3, rng=0, **options).terms[0],
    "direction": rq.find_direction,
}


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_failed_runs_are_refused_or_counted(fit):
    y = np.where(FAILED, np.nan, Y)
    with pytest.raises(ValueError, match=r'rows 4, 40, 77.*failed="skip"'):
        fit(X, y)
    with pytest.warns(rq.AccuracyWarning, match="3 of 90 runs failed"):
        result = fit(X, y, failed="skip")
    assert np.array_equal(result.a, fit(X[~FAILED], Y[~FAILED]).a)
    if fit is not rq.find_direction:
        assert result.estimate.nfev == 87
        assert abs(result.mean - fit(X, Y).mean) < result.estimate.error
        assert abs(result.mean - MEAN) < 3 * result.estimate.error
    with pytest.raises(ValueError, match="all 90 runs failed"):
        fit(X, Y * np.nan, failed="skip")
    with pytest.raises(ValueError, match="failed must be"):
        fit(X, Y, failed=-999)


def test_failed_gradients_are_skipped():
    gradients = np.where(FAILED[:, None], np.inf, np.outer(Y, A))
    with pytest.warns(rq.AccuracyWarning, match="3 of 90"):
        found = rq.find_direction(X, gradients=gradients, failed="skip")
    assert found.a == pytest.approx(A / np.linalg.norm(A), rel=1e-13)


@pytest.mark.parametrize("fit", [FITS["samples"], rq.fit_emulator], ids=["samples", "emulator"])
def test_a_code_is_pointed_out(fit):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030  # the fit is poor too
        fit(X[:45], np.where(FAILED, -999, Y)[:45])
    assert "exactly -999 in rows 4, 40," in str(caught[0].message)


@pytest.mark.parametrize("code", [-999, 9999, 1e30, 0, -1, -1.7e308])
def test_codes_are_found(code):
    assert failure_codes(X, np.where(FAILED, code, Y)) == [code]


def test_two_codes_a_single_customary_one_and_one_below_a_wide_range():
    y = np.where(FAILED, -999, Y)
    y[:2] = -5
    assert failure_codes(X, y) == [-999, -5]
    assert failure_codes(X, np.append(Y[1:], -9999)) == [-9999]
    assert failure_codes(X, np.where(FAILED, -999, 100 * np.exp(5 * X @ A))) == [-999]


def test_limits_heavy_tails_and_repeated_rows_are_no_codes():
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(200):
        u = rng.standard_normal(90)
        outputs = [np.maximum(u, 0), np.tanh(30 * u), np.round(u), np.sign(u), 1 / u]
        outputs += [np.minimum(np.exp(2 * u), 30), np.clip(1 / u, -30, 30), np.round(np.exp(2 * u))]
        alarms += sum(bool(failure_codes(X, y)) for y in outputs)
    assert alarms < 0.005 * 200 * len(outputs)
    assert not failure_codes(np.vstack([X, X[-1]]), np.append(Y[1:], [500, 500]))
