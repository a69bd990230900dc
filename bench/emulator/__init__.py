"""The stage that sets the emulator beside its peers, and checks the errors that it states."""

import argparse
from pathlib import Path

PARTS = ("tuning", "second", "held-out", "data", "rough", "designs", "intervals", "cost", "plot")


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the emulator stage")
    group.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    group.add_argument("--seeds", type=int, default=12, help="sets of runs for each model and size")
    group.add_argument(
        "--tuning", action="store_true", help="rough, designs and intervals use their tuning half"
    )
    group.add_argument(
        "--peer-cache",
        type=Path,
        default=Path(__file__).resolve().parents[2] / "build" / "peers",
        help="the folder that keeps the peers' errors between runs",
    )


def stage(figures: Path, options: argparse.Namespace) -> None:
    # Imported late, so that the other stages run without these peers.
    from emulator_models import HELD_OUT, SECOND, TUNING

    from . import comparison, cost, designs, intervals, rough

    seeds, cache, judging = range(options.seeds), options.peer_cache, not options.tuning
    parts = {
        "tuning": lambda: comparison.models("Tuning models", list(TUNING), seeds, cache),
        "second": lambda: comparison.models("The second set", list(SECOND), seeds, cache),
        "held-out": lambda: comparison.models("Held-out models", list(HELD_OUT), seeds, cache),
        "data": lambda: comparison.data(cache),
        "rough": lambda: rough.compare(judging, seeds, cache),
        "designs": lambda: [designs.battery(fit, judging, seeds) for fit in designs.FITS],
        "intervals": lambda: intervals.coverage(judging, seeds, cache),
        "cost": cost.cost,
        "plot": lambda: comparison.plot(figures, seeds, cache),
    }
    for part in options.parts:
        parts[part]()
