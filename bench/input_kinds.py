"""The density's speed on each kind of input, in units of its speed on 25 uniform ones."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ridgequad as rq
import truth
from scipy import stats
from timing import best_time, duration, row, table

SIZE = 2**20 + 1
_SECONDS = 1.0


def _direction(m: int) -> Any:
    """The standard direction, or one like it of another length."""
    return truth.STANDARD if m == 25 else np.random.default_rng(m).standard_normal(m)


def _cases() -> dict[str, tuple[Any, Callable[[], Any]]]:
    """Each direction, and what makes its inputs anew."""
    uniform, normal, gamma, triang = stats.uniform, stats.norm, stats.gamma, stats.triang
    counts = np.random.default_rng(0).integers(1, 100, 20)

    def five() -> list[Any]:
        return [uniform(-1, 2), normal(), gamma(3), stats.beta(2, 5), triang(0.3)]

    def skewed() -> list[Any]:
        return [stats.lognorm(0.25), stats.weibull_min(2), stats.gumbel_r(), normal(), uniform()]

    cases: dict[str, tuple[Any, Callable[[], Any]]] = {
        "25 uniform": (_direction(25), lambda: None),
        "3 uniform": ([10, 7, 4], lambda: None),
        "8 uniform, widths 1 to 1e-7": (10.0 ** -np.arange(8), lambda: None),
        "100 different gamma": (_direction(100), lambda: [gamma(1 + i / 10) for i in range(100)]),
        "5 each of uniform, normal, gamma(3), beta(2, 5), triang(0.3)": (
            _direction(25),
            lambda: five() * 5,
        ),
        "10,000 normal, each its own object": (
            _direction(10_000),
            lambda: [normal(0, 1 + i / 10_000) for i in range(10_000)],
        ),
        "2 each of lognormal, Weibull, Gumbel, normal, uniform": (
            _direction(10),
            lambda: skewed() * 2,
        ),
    }
    for m, name, law in (
        (10_000, "normal", normal),
        (2, "triang(0.3)", partial(triang, 0.3)),
        (5, "truncnorm(-2, 2)", partial(stats.truncnorm, -2, 2)),
        (3, "trapezoid(0.2, 0.7)", partial(stats.trapezoid, 0.2, 0.7)),
        (3, "histograms of 20 bins", partial(stats.rv_histogram, (counts, np.arange(21.0)))),
        (3, "exponential", stats.expon),
        (10, "chi2(3)", partial(stats.chi2, 3)),
        (3, "chi2(1)", partial(stats.chi2, 1)),
        (3, "beta(0.5, 0.5)", partial(stats.beta, 0.5, 0.5)),
        (3, "weibull_min(1.5)", partial(stats.weibull_min, 1.5)),
        (10, "weibull_min(1.5)", partial(stats.weibull_min, 1.5)),
        (10, "gumbel_r", stats.gumbel_r),
        (10, "lognorm(0.5)", partial(stats.lognorm, 0.5)),
        (10, "t(5)", partial(stats.t, 5)),
    ):
        cases[f"{m:,} {name}"] = _direction(m), law
    return cases


def _moment_error(q: Any, a: Any, inputs: Any) -> float:
    """Of the grid's standard deviation, against SciPy's own."""
    laws = inputs if isinstance(inputs, list) else [inputs or stats.uniform(-1, 2)]
    exact = np.sqrt(np.sum(np.square(a) * [law.var() for law in laws]))
    weights = q.values.copy()
    weights[[0, -1]] /= 2
    return float(abs(rq.lanczos(q.grid, weights, 2).beta[1] / exact - 1))


def _first_cdf(make_density: Callable[[], Any]) -> float:
    """The time on a new density, which has yet to tabulate its distribution function."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < _SECONDS:
        q = make_density()
        grid, start = q.grid, time.perf_counter()
        q.cdf(grid)
        times.append(time.perf_counter() - start)
    return min(times)


def kinds(_: Path) -> None:
    table(
        "The density at N = 2^20 + 1, by kind of input",
        "Inputs",
        "First call",
        "Later calls",
        "Ratio",
        "`q.cdf(q.grid)`, in densities",
        "Error of the deviation",
    )
    uniform = partial(rq.density, truth.STANDARD, size=SIZE)
    uniform()
    unit, results = np.inf, []
    for name, (a, make) in _cases().items():
        inputs = make()
        call = partial(rq.density, a, inputs, size=SIZE)
        start = time.perf_counter()
        call()
        first = time.perf_counter() - start
        unit = min(unit, best_time(uniform, _SECONDS / 4)[0])
        later, q = best_time(call, _SECONDS)
        unit = min(unit, later) if name == "25 uniform" else unit
        results.append((name, first, later, _first_cdf(call) / later, _moment_error(q, a, inputs)))
    for name, first, later, cdf, error in sorted(results, key=lambda result: result[2]):
        row(
            name,
            duration(first),
            duration(later),
            f"{later / unit:.3g}",
            f"{cdf:.0f}",
            f"{error:.0e}",
        )

    spline, values = truth.Spline([10, 7, 4]), rq.density([10, 7, 4], size=SIZE).values
    points = np.unique(np.geomspace(1, SIZE // 2, 500).astype(int))
    exact = [spline.on_grid(j, SIZE) for j in points]
    print(
        "\nAgainst the exact spline, from the first point on, three uniform inputs are off by "
        f"{truth.relative_error(values[points], exact):.0e} relative."
    )
