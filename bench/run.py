"""Runs the benchmarks, and prints their tables as Markdown. Keep the machine otherwise idle."""

import argparse
import sys
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))  # for the exact moments, splines and sampler


def directions(figures: Path) -> None:
    import two_directions  # late, so that the other stages run without its test models

    two_directions.stage(figures)


def main() -> None:
    import accuracy
    import battery
    import chance
    import cubature
    import emulator
    import fairness
    import grid
    import inner_loop
    import input_kinds
    import joint_battery
    import paper
    import ridgequad as rq
    import sampling
    import tables
    import tail_sweep
    from threadpoolctl import threadpool_info

    stages = {
        "fft": grid.fft,
        "density": grid.density,
        "kinds": input_kinds.kinds,
        "scaling": grid.scaling,
        "large": grid.large,
        "rules": inner_loop.rules,
        "cubature": cubature.stage,
        "chance": chance.chance,
        "tail-speed": tail_sweep.speed,
        "tail-errors": tail_sweep.accuracy,
        "sampler": sampling.sampler,
        "workers": sampling.workers,
        "runs": accuracy.runs,
        "coverage": accuracy.coverage,
        "battery": battery.battery,
        "rare-events": battery.rare,
        "joint-battery": joint_battery.battery,
        "fairness": fairness.fairness,
        "tails": accuracy.tails,
        "emulator": lambda figures: emulator.stage(figures, arguments),
        "directions": directions,
        "tables": tables.reading,
        "paper": paper.studies,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", help=f"any of {', '.join(stages)} (default: all)")
    parser.add_argument(
        "--figures", type=Path, default=ROOT / "build" / "figures", help="the folder for plots"
    )
    emulator.add_options(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.stages) - set(stages):
        parser.error(f"unknown stage {unknown.pop()!r}")
    rq.show_config()
    print(
        "BLAS kernel:",
        *{pool["architecture"] for pool in threadpool_info() if "architecture" in pool},
    )
    peers = {"ducc0", "pyfftw", "openturns", "hopsy", "pyapprox", "scikit-learn"}
    print(
        "peers:",
        *sorted(
            f"{d.name} {d.version};" for d in metadata.distributions() if d.name.lower() in peers
        ),
    )
    for name in arguments.stages or stages:
        try:
            stages[name](arguments.figures)
        except ModuleNotFoundError as error:
            print(
                f"\nThe stage {name!r} needs {error.name}; docs/performance.md says how to install "
                "it."
            )


if __name__ == "__main__":
    main()
