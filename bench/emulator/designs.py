"""Whether fits to grids, sweeps and merged tables are right within their errors, or else warn.

The checks were calibrated on TUNING. JUDGING was written at the same time, and set no constant.
"""

import itertools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ridgequad as rq
from emulator_models import Model
from scipy.stats import qmc
from timing import row, table

from .rough_models import box, columns, cube

Rng = np.random.Generator


def latin(m: int, rng: Rng, runs: int | None = None) -> np.ndarray:
    return qmc.LatinHypercube(m, seed=rng).random(runs or int(rng.integers(8 * m, 20 * m)))


def grid(levels: int, m: int, rng: Rng) -> np.ndarray:
    """Through the ends or the cells' middles. Of a large one, 400 points are run."""
    ticks = np.linspace(0, 1, levels) if rng.random() < 0.7 else (np.arange(levels) + 0.5) / levels
    return rng.permutation(np.array(list(itertools.product(ticks, repeat=m))))[:400]


def fractional(m: int, rng: Rng) -> np.ndarray:
    """Half of the corners, and the centre."""
    signs = np.array(list(itertools.product((-1, 1), repeat=m - 1)))
    return np.vstack([np.column_stack([signs, signs.prod(axis=1)]), np.zeros(m)]) / 2 + 0.5


def composite(m: int, rng: Rng) -> np.ndarray:
    corners = np.array(list(itertools.product((-1, 1), repeat=m))) * rng.choice([1, 2 ** (-m / 4)])
    return np.vstack([corners, np.eye(m), -np.eye(m), np.zeros((3, m))]) / 2 + 0.5


def sweeps(m: int, rng: Rng) -> np.ndarray:
    bases, steps = int(rng.integers(6, 36)), int(rng.integers(5, 11))
    held, swept = latin(m - 1, rng, bases), np.tile(np.linspace(0, 1, steps), bases)
    return np.insert(np.repeat(held, steps, axis=0), rng.integers(m), swept, axis=1)


def one_at_a_time(m: int, rng: Rng) -> np.ndarray:
    base, ticks = rng.uniform(0.3, 0.7, m), np.linspace(0, 1, rng.integers(5, 12))
    return np.array([base, *(np.where(axis, t, base) for axis in np.eye(m) for t in ticks)])


def saltelli(m: int, rng: Rng) -> np.ndarray:
    A, B = np.hsplit(qmc.Sobol(2 * m, seed=rng).random(rng.choice([8, 16, 32])), 2)
    return np.vstack([A, B, *(np.where(axis, B, A) for axis in np.eye(m))])


def near_copies(m: int, rng: Rng) -> np.ndarray:
    first = latin(m, rng, 8 * m)
    return np.vstack([first, first.round(rng.integers(2, 8))])


def merged(m: int, rng: Rng) -> np.ndarray:
    part = one_at_a_time(m, rng) if rng.random() < 0.5 else grid(3, m, rng)[:100]
    return np.vstack([part, rng.random((rng.integers(2, 8 * m), m))])


def measured_grid(m: int, rng: Rng) -> np.ndarray:
    levels = grid(int(rng.integers(3, 6)), m, rng)[:150]
    return np.clip(levels + 1e-3 * rng.standard_normal(levels.shape), 0, 1)


DESIGNS: dict[str, Callable[[int, Rng], np.ndarray]] = {
    "random": lambda m, rng: rng.random((rng.integers(8 * m, 20 * m), m)),
    "Latin hypercube": latin,
    **{f"grid of {k} levels": lambda m, rng, k=k: grid(k, m, rng) for k in (2, 3, 4, 5)},
    "fine grid": lambda m, rng: grid(int(rng.integers(7, 11)), m, rng)[: 400 if m < 4 else 150],
    "measured grid": measured_grid,
    "fractional factorial": fractional,
    "central composite": composite,
    "sweeps": sweeps,
    "one at a time": one_at_a_time,
    "Saltelli": saltelli,
    "near copies": near_copies,
    "merged tables": merged,
}
FAIR = ("random", "Latin hypercube", "fine grid")

TUNING: dict[str, Model] = {
    "powers": columns(lambda x, y, z: x * y**3 / z, box(*[(1, 2)] * 3)),
    "waves": columns(
        lambda a, b, c, d, e: (1 + e) * np.exp(np.sin(3 * a * b) + np.cos(4 * c + d)), cube(5)
    ),
    "Ishigami": columns(
        lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
        box(*[(-np.pi, np.pi)] * 3),
    ),
    "hill": columns(lambda a, b: np.exp(-8 * (a - 0.4) ** 2 - 5 * (b - 0.6) ** 2), cube(2)),
    "kinked sum": columns(lambda a, b, c: np.abs(a - 0.37) + np.maximum(b, c), cube(3)),
    "kinked ridge": columns(lambda a, b, c, d: np.maximum(a + b + c - d, 0.8), cube(4)),
}
JUDGING: dict[str, Model] = {
    "Friedman": columns(
        lambda a, b, c, d, e: 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e,
        cube(5),
    ),
    "resonance": columns(
        lambda ratio, damping, force: force / np.hypot(1 - ratio**2, 2 * damping * ratio),
        box((0.3, 1.6), (0.2, 0.5), (1, 2)),
    ),
    "Branin": columns(
        lambda a, b: (b - 0.129 * a**2 + 1.59 * a - 6) ** 2 + 9.6 * np.cos(a) + 10,
        box((-5, 10), (0, 15)),
    ),
    "decay": columns(
        lambda a, rate, time, w: a * np.exp(-rate * time) * np.cos(w * time),
        box((1, 2), (0.1, 1), (0, 2), (1, 3)),
    ),
    "logistic": columns(lambda a, b, c: 1 / (1 + np.exp(6 * (a * b - c))) + a / 4, cube(3)),
    "kinked minimum": columns(lambda a, b, c, d: np.minimum(a * (1 + b), 0.4 + c * d), cube(4)),
}


class Outcome(NamedTuple):
    warned: bool
    faults: list[str]
    alarmed: bool  # by more than that the model is no ridge


def _in_emulator(X: np.ndarray, model: Model, seed: int) -> list[str]:
    e = rq.fit_emulator(X, model.f(X), model.inputs, rng=seed)
    new_X, new_y = (part[:1024] for part in model.test)
    misses = e(new_X) - new_y
    covered = np.mean(np.abs(misses) <= 2 * e.std(new_X))
    return _faults(model, e.estimate, e.explained, misses) + ["std"] * bool(covered < 0.75)


def _faults(model: Model, estimate: Any, explained: float, misses: np.ndarray) -> list[str]:
    """The true mean is itself known to about 1e-6 standard deviations."""
    wrong_mean = abs(estimate.value - model.mean) > 4 * estimate.error + 1e-6 * model.std
    too_high = explained > 1.2 - np.mean(misses**2) / model.std**2
    return ["mean"] * bool(wrong_mean) + ["explained"] * bool(too_high)


def _in_series(fitted: Any, first: Any, y: np.ndarray, model: Model) -> list[str]:
    misses = fitted(model.test[0]) - model.test[1]
    return _faults(model, first.estimate, 1 - first.unexplained_variance / y.var(), misses)


def _in_samples(X: np.ndarray, model: Model, seed: int) -> list[str]:
    g = rq.fit_samples(X, y := model.f(X), 3, model.inputs)
    return _in_series(g, g, y, model)


def _in_ridge_sum(X: np.ndarray, model: Model, seed: int) -> list[str]:
    s = rq.fit_ridge_sum(X, y := model.f(X), 2, 3, model.inputs, rng=seed)
    return _in_series(s, s.terms[0], y, model)


FITS = {"fit_emulator": _in_emulator, "fit_samples": _in_samples, "fit_ridge_sum": _in_ridge_sum}


def outcome(fit: str, design: str, model: Model, seed: int) -> Outcome:
    """A refusal counts as a warning."""
    low, high = np.array([law.support() for law in model.inputs]).T
    X = low + (high - low) * DESIGNS[design](len(low), np.random.default_rng([seed, len(low)]))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            faults = FITS[fit](X, model, seed)
        except ValueError:
            return Outcome(True, [], False)
    return Outcome(bool(caught), faults, any(x.category is not rq.NotRidgeWarning for x in caught))


def battery(fit: str, judging: bool, seeds: range) -> None:
    models, silent, alarms = JUDGING if judging else TUNING, [], []
    title = f"`{fit}` on designs, {'judging' if judging else 'tuning'} models"
    table(title, "Design", "Fits", "Warned", "Wrong in silence", "Which")
    for design in DESIGNS:
        cases = itertools.product(models, seeds)
        found = {(name, seed): outcome(fit, design, models[name], seed) for name, seed in cases}
        wrong = {case: one.faults for case, one in found.items() if one.faults and not one.warned}
        silent += [case in wrong for case in found]
        if design in FAIR:
            alarms += [one.alarmed for (name, _), one in found.items() if "kinked" not in name]
        which = "; ".join(
            f"{name}, seed {seed}: {', '.join(x)}" for (name, seed), x in wrong.items()
        )
        row(design, len(found), sum(one.warned for one in found.values()), len(wrong), which)
    print(
        f"\n{sum(silent)} of {len(silent)} fits are wrong in silence. Of {len(alarms)} fits of "
        f"smooth models to random points, Latin hypercubes and fine grids, {sum(alarms)} warn."
    )
