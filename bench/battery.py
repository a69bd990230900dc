"""How often the error bars hold, on profiles that are not smooth and laws that are not uniform."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import profiles
import rare_events
import ridgequad as rq
from timing import row, table

TOLERANCES = (1e-3, 1e-7)
METHODS = ("`fit`", "`fit` with a budget", "`Design.fit`", '"slices"', '"sobol"', "`fit_samples`")
_TRUTH = 1e-11  # the error of the battery's own means
_RARE_SEEDS = range(100, 115)  # the method was developed on 0 to 5

# By shape and method, with the truth.
Found = dict[tuple[str, Any], list[tuple[rq.Estimate, float]]]


def _estimates(case: Any, seed: int) -> Iterator[tuple[str, rq.Estimate]]:
    """Degrees, budgets and kinds of near ridge take turns, so that every mixture occurs."""
    degree = min((4, 5, 6, 10)[seed % 4], 6 if case.setting == "Student" else 10)
    budget = (64, 128, 256, 100, 400)[seed % 5]
    kinds = ((case.ridge, case.a), (case.near_ridge, case.a), (case.ridge, case.tilted))
    f, a = kinds[(seed + seed // 3) % 3]
    random = {"budget": budget, "rng": seed, "vectorized": True}
    plan = rq.design(a, degree, case.inputs, budget=budget, rng=seed + 1)
    X = case.inputs.rvs((budget, len(a)), random_state=seed)
    found = (
        rq.fit(case.ridge, case.a, degree, case.inputs).estimate,
        rq.fit(f, a, degree, case.inputs, **random).estimate,
        plan.fit(f(plan.points)).estimate,
        rq.integrate(f, a, case.inputs, method="slices", **random),
        rq.integrate(f, a, case.inputs, method="sobol", **random),
        rq.fit_samples(X, f(X), degree, case.inputs, a=a).estimate,
    )
    return zip(METHODS, found, strict=True)


def _covers(estimate: rq.Estimate, mean: float) -> bool:
    low, high = estimate.interval()
    return bool(low - _TRUTH <= mean <= high + _TRUTH)


def _half(title: str, shapes: dict[str, Any]) -> None:
    found: Found = defaultdict(list)
    for seed, case in enumerate(profiles.cases(shapes)):
        bounds = (
            (rtol, rq.integrate(case.ridge, case.a, case.inputs, rtol=rtol, vectorized=True))
            for rtol in TOLERANCES
        )
        for method, estimate in (*bounds, *_estimates(case, seed)):
            for shape in (case.shape, "All"):
                found[shape, method].append((estimate, case.mean))
    report(title, found, TOLERANCES, METHODS)


def report(title: str, found: Found, tolerances: Sequence[float], methods: Sequence[str]) -> None:
    shapes = [*dict.fromkeys(shape for shape, _ in found if shape != "All"), "All"]
    counted = ("Converged", "Outside", "Runs")
    columns = [f"{what} at {t:.0e}" for t in tolerances for what in counted]
    table(f"{title}: `integrate` to a tolerance", "Shape", *columns, "Unconverged and outside")
    for shape in shapes:
        cells: list[object] = []
        for rtol in tolerances:
            results = found[shape, rtol]
            converged = [_covers(*result) for result in results if result[0].converged]
            runs = np.median([estimate.nfev for estimate, _ in results])
            cells += [f"{len(converged)} of {len(results)}", converged.count(False), f"{runs:.0f}"]
        others = [_covers(*r) for t in tolerances for r in found[shape, t] if not r[0].converged]
        row(shape, *cells, others.count(False))

    table(f"{title}: coverage of 95% intervals", "Shape", *methods)
    for shape in shapes:
        row(shape, *(f"{np.mean([_covers(*r) for r in found[shape, m]]):.0%}" for m in methods))
    ratios = ([e.error / (abs(e.value - u) + _TRUTH) for e, u in found["All", m]] for m in methods)
    row("Median stated error over true", *(f"{np.median(r):.1f}" for r in ratios))


def battery(_: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)  # a warning excuses no interval
        _half("The judging half", profiles.JUDGING)
        _half("The calibrating half", profiles.CALIBRATING)


def rare(_: Path) -> None:
    found = defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)
        for seed in _RARE_SEEDS:
            for event in rare_events.events(seed):
                judged = rare_events.judged(event)
                found[event.shape].append(judged)
    found["All"] = [judged for results in found.values() for judged in results]
    table("Rare events", "Shape", "Converged", "Outside their bound", "Median runs", "Most runs")
    for shape, results in found.items():
        runs = [estimate.nfev for estimate, _ in results]
        converged = f"{sum(estimate.converged for estimate, _ in results)} of {len(results)}"
        outside = sum(not holds for _, holds in results)
        row(shape, converged, outside, f"{np.median(runs):.0f}", max(runs))
