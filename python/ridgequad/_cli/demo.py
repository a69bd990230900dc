"""`ridgequad demo`: an exact ridge on a large grid, and a near ridge on a budget."""

import time
from typing import Any

from .. import _core
from .._base.machine import thread_count
from .._expansions.fit import fit
from .._problems import Problem, hartmann, ridge
from .._projection.slices.sampler import sample_slice


def _show(title: str, problem: Problem, degree: int, **options: Any) -> None:
    start = time.perf_counter()
    estimate = fit(problem.f, problem.a, degree, problem.inputs, **options).estimate
    elapsed = time.perf_counter() - start
    print(f"\n{title}")
    if "budget" in options:
        low, high = estimate.interval()
        print(f"  mean         {estimate.value:.4f} +/- {estimate.error:.4f} (standard error)")
        print(f"  95% interval [{low:.4f}, {high:.4f}]")
    else:
        print(f"  mean         {estimate.value:.15f} +/- {estimate.error:.1e} (error bound)")
    print(f"  known value  {problem.mean:.{12 if 'budget' in options else 15}f}")
    print(f"  model runs   {estimate.nfev}")
    print(f"  time         {1000 * elapsed:.1f} ms")


def demo() -> None:
    print(f"vector instructions: {_core.simd}; threads: {thread_count()}")
    _show(
        "Ridge function of 25 inputs, degree 50, grid of 1,048,577 points",
        ridge(),
        50,
        grid_size=2**20 + 1,
    )
    start = time.perf_counter()
    sample_slice([1, 1], 0, 1)
    loading = time.perf_counter() - start
    _show(
        "Hartmann flow of 5 inputs, degree 4, hit-and-run on slices",
        hartmann(),
        4,
        budget=100,
        rng=0,
    )
    print(f"               and {loading:.1f} s to load the sampler, which is compiled on first use")
