"""How often the emulator's 95% intervals hold the model's statistics, and how wide they are."""

import warnings
from pathlib import Path
from typing import Any

import emulator_models
import numpy as np
import ridgequad as rq
from emulator_models import Model
from scipy import stats
from timing import row, table

from . import rough_models
from .errors import kept

SIZES, TAIL = (64, 128), 0.05
TRUTH_POINTS, TRUTH_BLOCKS = 2**17, 8
LEAST_INDEX = 0.01  # the width is measured for indices above it, since an inert input has no error
SMOOTH_TUNING = (
    "Hartmann",
    "Borehole",
    "Piston",
    "RobotArm",
    "Flood",
    "DampedOscillator",
    "SobolG",
)


def models(judging: bool) -> dict[str, Model]:
    if judging:
        smooth, rough = emulator_models.HELD_OUT, rough_models.JUDGING
    else:
        known = emulator_models.TUNING | emulator_models.SECOND
        smooth, rough = {name: known[name] for name in SMOOTH_TUNING}, rough_models.TUNING
    few_inputs = {name: model for name, model in rough.items() if len(model.inputs) <= 10}
    return {name: make() for name, make in smooth.items()} | few_inputs


def _sampled(model: Model) -> dict[str, Any]:
    """Each statistic and its standard error, from independent blocks of Sobol points."""
    m, blocks = len(model.inputs), []
    for block in range(TRUTH_BLOCKS):
        A, B = np.hsplit(Model(model.f, model.inputs * 2).points(TRUTH_POINTS, 10**6 + block), 2)
        at_a, at_b = model.f(A), model.f(B)
        steps = np.array([model.f(np.where(axis, B, A)) - at_a for axis in np.eye(m)])
        y = np.append(at_a, at_b)
        blocks.append((y, np.mean(steps * (at_b - y.mean()), 1), np.mean(steps**2, 1) / 2))
    y, first, total = map(np.array, zip(*blocks, strict=True))
    variances, quantiles = y.var(axis=1), np.quantile(y, 1 - TAIL, axis=1)
    each = {
        "mean": y.mean(axis=1),
        "variance": variances,
        "first-order indices": first / variances[:, None],
        "total indices": total / variances[:, None],
        "quantile": quantiles,
        "tail": np.mean(y > quantiles.mean(), axis=1),
    }
    return {
        key: [rows.mean(axis=0).tolist(), stats.sem(rows).tolist()] for key, rows in each.items()
    }


def truth(name: str, model: Model, folder: Path) -> dict[str, Any]:
    return kept(folder, f"{name} statistics and errors", lambda: _sampled(model))


def answers(e: rq.Emulator, quantile: float) -> dict[str, tuple[Any, Any]]:
    """Each statistic's value and interval."""
    indices, intervals = e.sobol(), e.sobol_interval()
    return {
        "mean": (e.mean, e.estimate.interval()),
        "variance": (e.variance, e.variance_interval()),
        "first-order indices": (indices[0], intervals[0]),
        "total indices": (indices[1], intervals[1]),
        "tail": (e.sf(quantile), e.sf_interval(quantile)),
        "quantile": (e.ppf(1 - TAIL), e.ppf_interval(1 - TAIL)),
    }


def judged(value: Any, interval: Any, true: Any, indices: bool) -> tuple[list[bool], list[float]]:
    """Whether each interval covers, and the stated errors over the true ones.

    A stated error is the interval's width over that of a normal 95% interval. The truth is sampled
    too, so an interval covers if it comes within two of the truth's errors. One that is narrower
    than those, as that of an exact fit is, gives no ratio.
    """
    value, low, high, true, error = np.atleast_1d(value, *interval, *true)
    stated = (high - low) / (2 * stats.norm.ppf(0.975))
    measured = (stated > error) & (true > LEAST_INDEX if indices else True)
    covered = (low <= true + 2 * error) & (true - 2 * error <= high)
    return list(covered), list((stated / (np.abs(value - true) + 1e-300))[measured])


def coverage(judging: bool, seeds: range, folder: Path) -> None:
    found: dict[str, list[tuple[str, list[bool], list[float]]]] = {}
    for name, model in models(judging).items():
        true = truth(name, model, folder)
        for runs, seed in ((runs, seed) for runs in SIZES for seed in seeds):
            X = model.points(runs, seed)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rq.AccuracyWarning)
                e = rq.fit_emulator(X, model.f(X), model.inputs, rng=seed)
                for key, pair in answers(e, true["quantile"][0]).items():
                    verdict = judged(*pair, true[key], "indices" in key)
                    found.setdefault(key, []).append((name, *verdict))
    title = f"95% intervals, on the {'judging' if judging else 'tuning'} models"
    table(title, "Statistic", "Intervals", "Cover", "Median stated over true error", "Worst model")
    for key, fits in found.items():
        names = {name for name, _, _ in fits}
        each = [
            (np.mean([x for own, xs, _ in fits if own == name for x in xs]), name) for name in names
        ]
        covered, ratios = (np.concatenate([fit[k] for fit in fits]) for k in (1, 2))
        worst = "{1}, {0:.0%}".format(*min(each))
        row(key, len(covered), f"{covered.mean():.1%}", f"{np.median(ratios):.2f}", worst)
