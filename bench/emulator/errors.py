"""One method's errors on one model from one set of runs, in standard deviations of the output."""

import json
import warnings
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ridgequad as rq
from emulator_models import HELD_OUT, SECOND, TUNING, Model
from scipy import stats
from simulation_runs import Campaign

from . import peers

MODELS = TUNING | SECOND | HELD_OUT
# The emulator's uncertainty costs more than its prediction, and a share needs fewer points.
BAND_POINTS = 1024


class Errors(NamedTuple):
    l2: float
    mean: float


class OwnErrors(NamedTuple):
    l2: float
    mean: float
    stated: float  # the error that the emulator gives for its mean
    covered: bool  # whether its 95% interval holds the true mean
    band: float  # the share of test points within two of its standard deviations
    warned: bool


def _errors(model: Model, predicted: np.ndarray, mean: float) -> Errors:
    y = model.test[1]
    l2 = np.sqrt(np.mean((predicted - y) ** 2)) / y.std()
    return Errors(float(l2), float(abs(mean - model.mean) / model.std))


def of_average(name: str, runs: int, seed: int) -> float:
    model = MODELS[name]()
    return float(abs(model.f(model.points(runs, seed)).mean() - model.mean) / model.std)


@cache
def of_emulator(name: str, runs: int, seed: int) -> OwnErrors:
    model = MODELS[name]()
    X, (X_test, y_test) = model.points(runs, seed), model.test
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        e = rq.fit_emulator(X, model.f(X), model.inputs, rng=seed)
        estimate = e.estimate
    predicted = e(X_test)
    low, high = estimate.interval()
    misses = np.abs(predicted - y_test)[:BAND_POINTS]
    return OwnErrors(
        *_errors(model, predicted, e.mean),
        stated=estimate.error / model.std,
        covered=bool(low <= model.mean <= high),
        band=float(np.mean(misses <= 2 * e.std(X_test[:BAND_POINTS]))),
        warned=bool(caught),
    )


def kept(folder: Path, key: str, measure: Callable[[], dict[str, Any]]) -> Any:
    """Measures once. `folder` must be emptied when a model or a peer's set-up changes."""
    versions = "-".join(map(metadata.version, ("openturns", "scikit-learn", "uqtestfuns")))
    path = folder / versions / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(".part")  # so that an interrupted run leaves no broken file
        unfinished.write_text(json.dumps(measure()))
        unfinished.replace(path)
    return json.loads(path.read_text())


def of_peer(peer: str, name: str, runs: int, seed: int, folder: Path) -> Errors:
    def measure() -> dict[str, float]:
        model = MODELS[name]()
        X = model.points(runs, seed)
        fit = peers.fit(peers.PEERS[peer], X, model.f(X), model.inputs)
        return _errors(model, fit.predict(model.test[0]), fit.mean)._asdict()

    return Errors(**kept(folder, f"{name} {peer} {runs} {seed}", measure))


def unexplained_by_peer(peer: str, name: str, runs: Campaign, folder: Path) -> float:
    def measure() -> dict[str, float]:
        laws = [stats.uniform(low, high - low) for low, high in runs.inputs]
        fit = peers.fit(peers.PEERS[peer], runs.X, runs.y, laws)
        return {"unexplained": runs.unexplained(fit.predict)}

    return kept(folder, f"{name} {peer} {len(runs.y)}", measure)["unexplained"]
