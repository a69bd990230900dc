"""Grids, sweeps and merged tables: a fit is right within its error, or it warns."""

import itertools

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._inputs.product import resolve
from ridgequad._regression.structure import structure_of
from ridgequad._regression.table_of_runs import runs_of
from scipy import stats
from scipy.stats import qmc

CUBE = (0, 1)
FITS = {
    "emulator": lambda X, y, inputs: rq.fit_emulator(X, y, inputs, rng=0),
    "expansion": lambda X, y, inputs: rq.fit_samples(X, y, 2, inputs),
    "direction": lambda X, y, inputs: rq.find_direction(X, y, inputs),
    "sum": lambda X, y, inputs: rq.fit_ridge_sum(X, y, 1, 2, inputs, rng=0),
}


def latin(runs, m, seed=0):
    return qmc.LatinHypercube(m, seed=seed).random(runs)


def grid(levels, m):
    return np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=m)))


def crossed(outer, inner):
    return np.hstack([np.repeat(outer, len(inner), axis=0), np.tile(inner, (len(outer), 1))])


def star(base, steps):
    return np.array([np.where(axis, t, base) for axis in np.eye(len(base)) for t in steps])


def saltelli(count, m):
    A, B = np.hsplit(latin(count, 2 * m), 2)
    return np.vstack([A, B, *(np.where(axis, B, A) for axis in np.eye(m))])


def check(X, y=None):
    return runs_of(X, X.sum(axis=1) if y is None else y, [CUBE] * X.shape[1], for_mean=True)


def waves(X):
    return (1 + X[:, 4]) * np.exp(np.sin(3 * X[:, 0] * X[:, 1]) + np.cos(4 * X[:, 2] + X[:, 3]))


SIMPLEX = np.random.default_rng(0).dirichlet([1, 1, 1], 40)
JITTER = 1e-3 * np.random.default_rng(0).random((27, 3))
BLIND = {
    "two levels": (grid(2, 4), r"x\[0\], x\[1\], x\[2\], x\[3\] on only 2 levels"),
    "measured levels": (np.abs(grid(3, 3) - JITTER), "on only 3 levels"),
    "whole numbers": (np.c_[latin(40, 1), np.arange(40) % 4 / 3], r"vary x\[1\] on only 4 levels"),
    "composite": (np.r_[0.2 + 0.6 * grid(2, 3), star([0.5] * 3, [0, 0.5, 1])], "3 levels, apart"),
    "one at a time": (star([0.5, 0.4, 0.6], np.linspace(0, 1, 9)), "one input at a time"),
    "two stars": (np.vstack([star(x, [*x, 0, 0.5, 1]) for x in latin(2, 4)]), "input at a time"),
    "sweeps": (crossed(latin(12, 4), grid(10, 1)), r"120 runs hold only 12 settings of x\[0\], "),
    "mixture": (np.c_[latin(40, 1), SIMPLEX.round(4)], r"^x\[1\], x\[2\], x\[3\] depend on"),
}


@pytest.mark.parametrize("name", BLIND)
def test_a_blind_design_is_named_once(name):
    X, message = BLIND[name]
    with pytest.warns(rq.AccuracyWarning, match=message) as caught:
        check(X)
    assert len(caught) == 1


def test_sound_designs_and_long_tails_draw_no_warning():
    for seed in range(20):
        X = latin(10 + 7 * seed, 1 + seed % 6, seed)
        check(X, np.exp(2 * stats.norm.ppf(X).sum(axis=1) / X.shape[1] ** 0.5))
        check(X.round(1 + seed % 2), np.floor(3 * X[:, 0]) + X[:, -1])
    for X in (
        grid(5, 3),
        (6 * grid(7, 3) + 0.5) / 7,
        saltelli(16, 3),
        crossed(latin(30, 2), grid(6, 1)),
    ):
        check(X)
    check(np.r_[star([0.5] * 3, [0, 0.25, 0.5, 0.75, 1]), latin(30, 3)])


@pytest.mark.parametrize(
    ("X", "families"),
    [
        (crossed(latin(12, 3), grid(4, 2)), np.arange(12).repeat(16)),
        (crossed(latin(12, 3), latin(9, 2)), np.arange(12).repeat(9)),
        (np.r_[latin(30, 4), latin(30, 4).round(2)], np.tile(np.arange(30), 2)),
        (saltelli(9, 5), np.r_[:18, np.tile(np.arange(9), 5)]),
        (grid(5, 3), np.arange(125)),
    ],
)
def test_related_runs_form_families(X, families):
    assert np.array_equal(
        structure_of(X, resolve([CUBE] * X.shape[1], X.shape[1])).families, families
    )


@pytest.mark.parametrize("fit", FITS)
def test_every_fit_names_a_blind_design_and_an_outlier(fit):
    X = grid(3, 3)
    with pytest.warns(rq.AccuracyWarning, match="only 3 levels"):
        FITS[fit](X, X @ [1, 2, 3], [CUBE] * 3)
    X = latin(60, 3)
    y = np.exp(X @ [1, 2, 0]) * np.where(np.arange(60) == 17, 1000, 1)
    with pytest.warns((rq.AccuracyWarning, rq.NotRidgeWarning)) as caught:
        FITS[fit](X, y, [CUBE] * 3)
    assert "in row 17 " in str(caught[0].message)


def test_outliers_are_counted_in_the_whole_table():
    X = latin(120, 5)
    Y = np.column_stack([X[:, 0], waves(X)])
    Y[3], Y[[40, 90], 1] = np.nan, Y[[40, 90], 1] * [-50, 100]
    with pytest.warns(rq.AccuracyWarning) as caught:
        runs_of(X, Y, [CUBE] * 5, failed="skip", several=True)
    assert str(caught[1].message).startswith("y[:, 1] is -")
    assert "in rows 40, 90 " in str(caught[1].message)


def test_equal_columns_are_named():
    X = latin(20, 2)[:, [0, 1, 0]]
    with pytest.warns(rq.AccuracyWarning, match="^a, c depend on each other"):
        rq.fit_emulator(X, X[:, 1], dict.fromkeys("abc", CUBE), rng=0)


def test_a_coarse_grid_still_predicts_well():
    def f(X):
        return X[:, 0] * X[:, 1] ** 3 / X[:, 2]

    with pytest.warns(rq.AccuracyWarning, match="only 3 levels"):
        e = rq.fit_emulator(X := 1 + grid(3, 3), f(X), [(1, 2)] * 3, rng=0)
    new = 1 + latin(1000, 3)
    assert np.mean((e(new) - f(new)) ** 2) < 0.005 * f(new).var()
    assert abs(e.mean - 1.5 * 3.75 * np.log(2)) < 2 * e.estimate.error
    assert not e.estimate.converged


def test_five_levels_warn_if_the_output_is_too_fast_for_them():
    X = grid(5, 2)
    assert rq.fit_emulator(X, np.exp(X[:, 0] * X[:, 1]), [CUBE] * 2, rng=0).estimate.converged
    with pytest.warns(rq.AccuracyWarning, match=r"too fast along x\[1\] for only 5 levels"):
        rq.fit_emulator(X, X[:, 0] + np.cos(11 * X[:, 1]), [CUBE] * 2, rng=0)


def test_a_rounded_copy_of_the_table_changes_nothing():
    X = latin(30, 6)
    alone = rq.fit_emulator(X, waves(X), [CUBE] * 6, rng=0)
    both = rq.fit_emulator(
        np.r_[X, X.round(6)], np.r_[waves(X), waves(X).round(6)], [CUBE] * 6, rng=0
    )
    assert (both.mean, both.explained) == (alone.mean, alone.explained)


def test_sweeps_are_validated_whole():
    def f(X):
        return (1 + X[:, 3]) * np.exp(np.sin(X[:, 0] + X[:, 1] * X[:, 2]))

    X, new = crossed(latin(24, 3), grid(5, 1)), latin(4000, 4, 1)
    e = rq.fit_emulator(X, f(X), [CUBE] * 4, rng=0)
    misses = e(new) - f(new)
    assert abs(e.mean - f(new).mean()) < 4 * e.estimate.error
    assert 1 - e.explained > np.mean(misses**2) / f(new).var() / 3
    assert np.mean(np.abs(misses) < 2 * e.std(new)) > 0.75


def test_sweeps_warn_if_their_base_points_are_too_few_for_the_model():
    X = crossed(latin(24, 4), np.linspace(0, 1, 5)[:, None])
    with pytest.warns(rq.AccuracyWarning, match="between the 24 base points of the 120 runs"):
        rq.fit_emulator(X, waves(X), [CUBE] * 5, rng=0)


def test_an_expansions_error_allows_for_the_ends_of_a_grid():
    X = grid(6, 4)
    g = rq.fit_samples(X, 5 * X[:, 0] + (X[:, 1] - 0.5) ** 2, 1, [CUBE] * 4, a=[1, 0, 0, 0])
    assert 0.3 < abs(g.mean - 2.5 - 1 / 12) / g.estimate.error < 3


def test_a_poor_sum_warns_on_sweeps():
    X = crossed(latin(24, 4), grid(7, 1))
    with pytest.warns(rq.AccuracyWarning, match="168 runs are repeats or sweeps about 24 base"):
        rq.fit_ridge_sum(X, waves(X), 1, 3, [CUBE] * 5, rng=0)
