"""Timing and printing, for every stage."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def best_time(call: Callable[[], Any], seconds: float = 1.0) -> tuple[float, Any]:
    """The fastest of at least three rounds after a first, and the call's result."""
    start = time.perf_counter()
    result = call()
    calls = max(1, int(0.005 / (time.perf_counter() - start)))
    times: list[float] = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        for _ in range(calls):
            call()
        times.append(time.perf_counter() - start)
    return min(times) / calls, result


def duration(seconds: float) -> str:
    unit, size = next(
        pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= pair[1]
    )
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def comparisons(title: str) -> None:
    table(title, "Task", "ridgequad", "Error", "Peer", "Its time", "Its error", "Ratio")


def compare(
    task: str, own: float, own_error: float | str, peer: str, time: float, error: float | str
) -> None:
    ratio = time / own
    shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    errors = [e if isinstance(e, str) else f"{e:.0e}" for e in (own_error, error)]
    row(task, duration(own), errors[0], peer, duration(time), errors[1], shown)


def save_figure(figure: Any, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=100)
