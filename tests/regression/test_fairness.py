"""Warnings for runs that do not follow the stated inputs."""

import warnings

import numpy as np
import pandas as pd
import pytest
import ridgequad as rq
from ridgequad._inputs.product import resolve
from ridgequad._regression.fairness import warn_if_unfair
from scipy import stats
from scipy.stats import qmc

FITS = {
    "samples": lambda X, y, inputs: rq.fit_samples(X, y, 2, inputs),
    "sum": lambda X, y, inputs: rq.fit_ridge_sum(X, y, 1, 2, inputs, rng=0),
    "emulator": lambda X, y, inputs: rq.fit_emulator(X[:200], y[:200], inputs, rng=0),
}


def check(X, inputs):
    warn_if_unfair(X, resolve(inputs, X.shape[1]), False)


@pytest.mark.parametrize("fit", FITS)
def test_a_missing_corner_is_named(fit):
    X = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (800, 5)), columns=list("abcde"))
    X = X[X.a + X.b + X.c < 0.7]
    with pytest.warns(rq.AccuracyWarning, match="a is high and b is high and c is high, but"):
        FITS[fit](X, X.sum(axis=1), None)


@pytest.mark.parametrize("r", [0.7, -0.4])
def test_correlation_warns_unless_it_is_stated(r):
    covariance = np.eye(4)
    covariance[1, 3] = covariance[3, 1] = r
    joint = stats.multivariate_normal(cov=covariance)
    X = joint.rvs(500, np.random.default_rng(0))
    with pytest.warns(rq.AccuracyWarning, match=r"x\[1\] and x\[3\] are correlated"):
        rq.fit_samples(X, X.sum(axis=1), 1, stats.norm())
    rq.fit_samples(X, X.sum(axis=1), 1, joint)
    with pytest.warns(rq.AccuracyWarning, match="correlated otherwise"):
        check(np.random.default_rng(1).normal(size=(500, 4)), joint)


def test_correlation_in_a_latin_hypercube():
    drawn = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).rvs(100, np.random.default_rng(0))
    with pytest.warns(rq.AccuracyWarning, match="correlated"):
        check((stats.rankdata(drawn, axis=0) - 0.5) / 100, stats.uniform())


def test_a_cut_tail_beside_a_fixed_input():
    law = stats.gamma(2)
    x = law.rvs(300, np.random.default_rng(0))
    X = np.column_stack([np.full(300, 3.0), x])[x < law.isf(0.1)]
    with pytest.warns(rq.AccuracyWarning, match=r"where x\[1\] is high, but 0 of"):
        check(X, [3.0, law])


def test_fair_samples_seldom_warn():
    laws, alarms = [stats.uniform(), stats.norm(), stats.expon()], 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        m, n, law = rng.choice([1, 3, 5, 12, 30]), int(20 * 100 ** rng.random()), laws[seed % 3]
        for shares in (
            rng.random((n, m)),
            qmc.LatinHypercube(m, seed=seed).random(n),
            qmc.Sobol(m, seed=seed).random_base2(11)[:n],
        ):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                check(law.ppf(shares), law)
            alarms += bool(caught)
    assert alarms <= 2


def test_factorial_designs_and_repeats_pass():
    levels = np.meshgrid(*[[-1.0, 0.0, 1.0]] * 5)
    check(np.stack(levels, -1).reshape(-1, 5), None)
    check(np.stack(np.meshgrid(*[[-1.0, 1.0]] * 3), -1).reshape(-1, 3), None)
    check(np.tile(np.random.default_rng(0).uniform(-1, 1, (12, 3)), (100, 1)), None)
