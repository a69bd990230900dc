"""One tail probability with its gradient, as an optimiser asks for it, beside OpenTURNS."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ridgequad as rq
import truth
from scipy import stats
from timing import best_time, compare, comparisons, duration, row, table

P = 1e-4
# Whole numbers, for exact arithmetic. They are those of the standard direction, rounded.
A = np.round(40 * truth.STANDARD) + np.sign(truth.STANDARD)
FIVE = [stats.uniform(-1, 2), stats.norm(), stats.gamma(3), stats.beta(2, 5), stats.triang(0.3)] * 5
TILT = 0.5 / np.abs(A).max()  # short of the gamma terms' poles


def _with_gradient(call: Callable[..., Any], *arguments: Any) -> float:
    found = call(*arguments)
    found.gradient  # noqa: B018
    return float(found.value)


def _beside_openturns() -> None:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    five = [
        ot.Uniform(),
        ot.Normal(),
        ot.Gamma(3, 1),
        ot.Beta(2, 5, 0, 1),
        ot.Triangular(0, 0.3, 1),
    ]
    uniform, mixed = (ot.DistributionCollection(x) for x in ([ot.Uniform()] * 25, five * 5))
    weights = ot.Point(A)

    def law(marginals: Any) -> Any:
        return ot.LinearCombinationDistribution(marginals, weights)

    comparisons(f"At p = {P:g}: ours with the gradient, and the relative error of p")
    t, mixed_t = rq.threshold(A, P).value, rq.threshold(A, P, FIVE).value
    exact, mixed_exact = truth.uniform_tail(A, t).share, truth.five_families_tail(A, mixed_t, TILT)
    cases = {
        "`exceedance`": (
            partial(_with_gradient, rq.exceedance, A, t),
            lambda: law(uniform).computeComplementaryCDF(t),
            lambda p: abs(p / exact - 1),
        ),
        "`threshold`": (
            partial(_with_gradient, rq.threshold, A, P),
            lambda: law(uniform).computeScalarQuantile(P, True),
            lambda found: abs(truth.uniform_tail(A, found).share / P - 1),
        ),
        "`exceedance`, five families": (
            partial(_with_gradient, rq.exceedance, A, mixed_t, FIVE),
            lambda: law(mixed).computeComplementaryCDF(mixed_t),
            lambda p: abs(p / float(mixed_exact) - 1),
        ),
    }
    for task, (ours, theirs, error) in cases.items():
        (own, found), (other, peer) = best_time(ours), best_time(theirs)
        compare(task, own, error(found), "OpenTURNS", other, error(peer))


def chance(_: Path) -> None:
    _beside_openturns()
    table(f"`exceedance` with its gradient at p = {P:g}", "Inputs", "Time")
    cases = {
        "3 uniform": (A[:3], None),
        "25 uniform": (A, None),
        "25 normal": (A, stats.norm()),
        "five families": (A, FIVE),
        "one of each family": (A[:5], FIVE[:5]),
        "25 lognormal(0.1)": (A, stats.lognorm(0.1)),
        "25 Gumbel": (A, stats.gumbel_r()),
        "10,000 uniform": (np.resize(A, 10_000), None),
        "2 triangular": (A[:2], stats.triang(0.3)),
        "3 Student(4)": (A[:3], stats.t(4)),
    }
    for name, (a, inputs) in cases.items():
        found = rq.threshold(a, P, inputs)
        time = best_time(partial(_with_gradient, rq.exceedance, a, found.value, inputs), 0.3)[0]
        row(name, duration(time))
    batch = A + np.random.default_rng(0).standard_normal((10_000, 25))
    for threads in (1, 2):
        call = partial(rq.exceedance, batch, rq.threshold(A, P).value, threads=threads)
        row(f"25 uniform, in a batch, threads={threads}", duration(best_time(call)[0] / 1e4))
