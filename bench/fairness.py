"""How often runs are said not to follow the stated inputs: fair ones, and ones with a flaw."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from ridgequad._inputs.product import resolve
from ridgequad._regression.fairness import warn_if_unfair
from scipy import stats
from scipy.stats import qmc
from timing import row, table

SEEDS, RUNS = 200, (20, 50, 200, 800, 2000)
DESIGNS = {
    "random": lambda n, m, seed: np.random.default_rng(seed).random((n, m)),
    "Latin hypercube": lambda n, m, seed: qmc.LatinHypercube(m, seed=seed).random(n),
    "Sobol": lambda n, m, seed: qmc.Sobol(m, seed=seed).random_base2(11)[:n] + 2.0**-31,
}


def _warns(X: np.ndarray, law: Any) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_unfair(X, resolve(law, X.shape[1]), False)
    return bool(caught)


def fairness(_: Path) -> None:
    laws, columns = (stats.uniform(), stats.norm()), [f"{n} runs" for n in RUNS]
    table(f"False alarms in {SEEDS} seeds, half uniform and half normal", "Sample", *columns)
    for name, draw in DESIGNS.items():
        for m in (2, 5, 20, 50):
            cases = [(laws[seed % 2], seed) for seed in range(SEEDS)]
            counts = (sum(_warns(law.ppf(draw(n, m, s)), law) for law, s in cases) for n in RUNS)
            row(f"{name}, {m} inputs", *counts)

    table("Warnings in 50 seeds, with five inputs", "Flaw", *columns)
    generators = [np.random.default_rng(seed) for seed in range(50)]
    for mass in (0.25, 0.1, 0.03):
        limit = stats.irwinhall(3).isf(mass)
        samples = ([rng.random((n, 5)) for rng in generators] for n in RUNS)
        counts = (sum(_warns(X[X[:, :3].sum(1) < limit], laws[0]) for X in s) for s in samples)
        row(f"a corner of {mass:.0%} is missing", *counts)
    for r in (0.7, 0.3):
        covariance = np.eye(5)
        covariance[0, 1] = covariance[1, 0] = r
        joint = stats.multivariate_normal(cov=covariance)
        counts = (sum(_warns(joint.rvs(n, rng), laws[1]) for rng in generators) for n in RUNS)
        row(f"one correlation of {r}", *counts)
