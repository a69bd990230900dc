"""The worst case of a tail with its gradient: seeded sweeps, an optimiser, and many heavy terms."""

import collections
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ridgequad as rq
import tail_cases
import tail_truth
import truth
from scipy import integrate, optimize, stats
from timing import best_time, compare, comparisons, duration, row, table

_CASES_OF_FAMILY = 100
_FIRST_SEED = 200_000  # the routes' constants were chosen on lower seeds
_FIRST_CHECKED_SEED = 100_000


def _unit() -> float:
    return best_time(lambda: rq.threshold(truth.STANDARD, 1e-4).gradient, 0.5)[0]


def _timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, float, Any]:
    """The time of a first call, which may prepare part of a law, of later ones, and the result."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        found = call(*arguments)
        found.gradient  # noqa: B018
        times.append(time.perf_counter() - start)
    return times[0], min(times[1:]), found


def _speeds(title: str, families: dict[str, Any]) -> None:
    unit, firsts = _unit(), []
    times: dict[str, list[float]] = collections.defaultdict(list)
    for seed in range(_FIRST_SEED, _FIRST_SEED + _CASES_OF_FAMILY * len(families)):
        case = tail_cases.case(seed, families)
        calls = [_timed(rq.threshold, case.a, case.p, case.inputs)]
        calls.append(_timed(rq.exceedance, case.a, calls[0][2].value, case.inputs))
        if "Cauchy" not in case.names:
            calls.append(_timed(rq.shortfall, case.a, case.p, case.inputs))
        times[case.family] += [later / unit for _, later, _ in calls]
        firsts += [first / unit for first, _, _ in calls]
    table(f"{title}, in units of {duration(unit)}", "Inputs", "Median", "90%", "Slowest")
    rows = dict(sorted(times.items(), key=lambda item: float(np.median(item[1]))))
    rows |= {"**All**": [x for own in times.values() for x in own], "All, on a first call": firsts}
    for name, own in rows.items():
        row(name, *(f"{x:,.0f}" for x in np.percentile(own, [50, 90, 100])))


def _errors() -> None:
    errors: dict[str, list[tuple[float, float]]] = collections.defaultdict(list)
    for seed in range(_FIRST_CHECKED_SEED, _FIRST_CHECKED_SEED + 10 * len(tail_truth.CHECKED)):
        case = tail_truth.checked_case(seed)
        if (found := tail_truth.errors_of(case)) is not None:
            errors[case.family].append(found)
    table("The largest errors, p from 0.3 to 1e-25", "Inputs", "Cases", "Value", "Derivatives")
    for name, own in errors.items():
        row(name, len(own), *(f"{x:.0e}" for x in np.max(own, axis=0)))


def _optimiser() -> None:
    """The largest sum of 200 variables, with 200 loads that each exceed 1 with a chance of 1e-3."""
    rng = np.random.default_rng(0)
    loads = rng.uniform(0.1, 0.5, (200, 200)) * (rng.random((200, 200)) < 0.045)
    gains = rng.uniform(0.5, 1, 200)

    def solve(inputs: Any, copies: int) -> float:
        def tails(x: Any) -> Any:
            return rq.threshold(np.tile(loads * x, copies), 1e-3, inputs, threads=1)

        def slopes(x: Any) -> Any:
            return -tails(x).gradient.reshape(200, copies, 200).sum(axis=1) * loads

        chance = {"type": "ineq", "fun": lambda x: 1 - tails(x).value, "jac": slopes}
        found = optimize.minimize(
            lambda x: (-gains @ x, -gains),
            np.full(200, 0.1),
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * 200,
            constraints=chance,
            options={"ftol": 1e-9, "maxiter": 200},
        )
        return float(-found.fun)

    own, optimum = best_time(partial(solve, stats.triang(0.5), 1), 0)
    other, same = best_time(partial(solve, stats.uniform(0, 0.5), 2), 0)
    print(
        f"\nSLSQP takes {duration(own)} on triangles and {duration(other)} on pairs of uniforms, a "
        f"ratio of {own / other:.2f}. The optima differ by {abs(optimum / same - 1):.0e}."
    )


def _by_quad(a: Any, t: float) -> float:
    """On a ray from the saddle point, at 70 degrees."""
    tilt = optimize.brentq(
        lambda s: np.sum(a / (1 - 2 * a * s)) - t - 1 / s, 1e-9, 0.5 / a.max() - 1e-12
    )
    way = np.exp(1.22j)

    def integrand(r: float) -> float:
        s = tilt + way * r
        return float((np.exp(-np.log(1 - 2 * a * s).sum() / 2 - s * t) * way / s).imag)

    return float(integrate.quad(integrand, 0, np.inf, epsabs=0, epsrel=1e-10)[0] / np.pi)


def _chi_squares() -> None:
    comparisons("Weighted chi-squares at p = 1e-4: ours with the gradient")
    law = stats.chi2(1)
    for m in (3, 30, 500):
        for power in (0.5, 2):
            a = np.arange(1.0, m + 1) ** -power
            t = rq.threshold(a, 1e-4, law).value
            exact = tail_truth.exact_share("chi2(1)", a, t)
            own, found = best_time(partial(rq.exceedance, a, t, law), 0.2)
            other, peer = best_time(partial(_by_quad, a, t), 0.2)
            errors = abs(found.value / exact - 1), abs(peer / exact - 1)
            compare(f"{m} terms, k^-{power:g}", own, errors[0], "SciPy's `quad`", other, errors[1])


def _many_heavy_terms() -> None:
    unit = _unit()
    table("Many heavy-tailed terms, in units", "Call", "Equal weights", "Its value", "Unequal")
    for name, call, m, p, law in (
        ("`shortfall` at 0.05, 500 `t(5)`", rq.shortfall, 500, 0.05, stats.t(5)),
        ("`shortfall` at 1e-6, 500 `t(5)`", rq.shortfall, 500, 1e-6, stats.t(5)),
        ("`threshold` at 0.005, 2,000 `lomax(2.5)`", rq.threshold, 2000, 0.005, stats.lomax(2.5)),
        ("`threshold` at 0.005, 5,000 `lognorm(2)`", rq.threshold, 5000, 0.005, stats.lognorm(2)),
    ):
        equal, found = _timed(call, np.ones(m), p, law)[1:]
        unequal = _timed(call, np.random.default_rng(0).uniform(0.5, 1.5, m), p, law)[1]
        row(name, f"{equal / unit:,.0f}", f"{found.value:.6g}", f"{unequal / unit:,.0f}")


def speed(_: Path) -> None:
    _speeds("A tail with its gradient", tail_cases.FAMILIES)
    _speeds("Further families", tail_cases.OTHERS)
    _optimiser()
    _chi_squares()
    _many_heavy_terms()


def accuracy(_: Path) -> None:
    _errors()
