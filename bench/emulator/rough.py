"""The emulator's L² error on rough models, beside five peers that also fit the logarithm."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ridgequad as rq
import simulation_runs
from scipy import stats
from timing import row, table

from . import peers
from .errors import kept
from .rough_models import JUDGING, TUNING, box

SIZES = (64, 128)
# OpenTURNS' kriging takes differences of its likelihood, and so minutes with more inputs.
MOST_KRIGED_INPUTS = 20


class Task(NamedTuple):
    inputs: list[Any]
    X: np.ndarray
    y: np.ndarray
    new_X: np.ndarray
    new_y: np.ndarray

    def error(self, predict: Callable[[np.ndarray], np.ndarray]) -> float:
        return float(np.sqrt(np.mean((predict(self.new_X) - self.new_y) ** 2)) / self.new_y.std())


def names(judging: bool) -> list[str]:
    real = ["NACA0012 drag", "ONERA M6 drag"] if judging else ["MHD"]
    return [*(JUDGING if judging else TUNING), *(real if "RIDGEQUAD_DATA" in os.environ else [])]


@cache
def _outputs(name: str, runs: int, seed: int | None, folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """A seed of None gives the test points."""
    model = (TUNING | JUDGING)[name]
    X = model.points(model.test_points, 10**6) if seed is None else model.points(runs, seed)
    return X, np.array(kept(folder, f"{name} {runs} {seed}", lambda: {"y": list(model.f(X))})["y"])


def task(name: str, runs: int, seed: int, folder: Path) -> Task:
    if name in simulation_runs.CAMPAIGNS:
        whole = simulation_runs.load(Path(os.environ["RIDGEQUAD_DATA"]), name, None)
        seen, new = np.split(np.random.default_rng(seed).permutation(len(whole.y)), [runs])
        return Task(box(*whole.inputs), whole.X[seen], whole.y[seen], whole.X[new], whole.y[new])
    X, y = _outputs(name, max(SIZES), seed, folder)
    inputs = (TUNING | JUDGING)[name].inputs
    return Task(inputs, X[:runs], y[:runs], *_outputs(name, 0, None, folder))


def peer_errors(
    name: str, runs: int, seed: int, folder: Path, which: Any = peers.ALL_PEERS
) -> dict[str, float]:
    case, errors = task(name, runs, seed, folder), {}
    fits = {"": peers.fit} | ({" of log": peers.fit_logarithm} if case.y.min() > 0 else {})
    for peer in which:
        if peer == "kriging" and len(case.inputs) > MOST_KRIGED_INPUTS:
            continue
        for suffix, fit in fits.items():

            def measure(peer: str = peer, fit: Any = fit) -> dict[str, float]:
                fitted = fit(peers.ALL_PEERS[peer], case.X, case.y, case.inputs)
                return {"l2": case.error(fitted.predict)}

            errors[peer + suffix] = kept(folder, f"{name} {peer}{suffix} {runs} {seed}", measure)[
                "l2"
            ]
    return errors


def own_error(name: str, runs: int, seed: int, folder: Path) -> float:
    case = task(name, runs, seed, folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)
        return case.error(rq.fit_emulator(case.X, case.y, case.inputs, rng=seed))


def compare(judging: bool, seeds: range, folder: Path) -> None:
    title = f"Rough models for {'judging' if judging else 'tuning'}"
    columns = ("Model", "Runs", "ridgequad", "Best peer", "Its error", "Ratio")
    table(f"{title}: median L² error over {len(seeds)} seeds", *columns)
    ratios = []
    for name in names(judging):
        for runs in SIZES:
            own = np.median([own_error(name, runs, seed, folder) for seed in seeds])
            each = [peer_errors(name, runs, seed, folder) for seed in seeds]
            shared = set.intersection(*map(set, each))
            error, peer = min((np.median([one[peer] for one in each]), peer) for peer in shared)
            ratios.append(own / error)
            row(name, runs, f"{own:.2g}", peer, f"{error:.2g}", f"{ratios[-1]:.2f}")
    print(
        f"\nThe ratios' mean is {np.mean(ratios):.2f}, their geometric mean "
        f"{stats.gmean(ratios):.2f}, and the worst {max(ratios):.2f}."
    )
