"""The command line: its arguments, and errors as one line with no traceback."""

import argparse
import functools
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from .._base.errors import diverted
from .._base.machine import show_config
from .._directions.direction import METHODS
from .._version import __version__
from . import commands
from .demo import demo


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ridgequad", description="The mean and a surrogate of a ridge function, from few runs."
    )
    parser.add_argument("--version", action="version", version=f"ridgequad {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, run: Any, summary: str) -> argparse.ArgumentParser:
        own = choices.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        own.set_defaults(run=run)
        return own

    def reporting(own: argparse.ArgumentParser) -> None:
        own.add_argument(
            "--output",
            metavar="NAME",
            action="append",
            required=True,
            help="the output's column; repeat it for several",
        )
        own.add_argument(
            "--failed",
            metavar="CODE",
            action="append",
            nargs="?",
            const="",
            help="leave out runs that gave no number, and those whose output is CODE, as in "
            "--failed=-999; it can be repeated",
        )
        own.add_argument("--json", action="store_true", help="print the result as JSON")
        own.add_argument("--plot", metavar="FILE", help="draw the fit (.png, .pdf, .svg)")
        own.add_argument("--save", metavar="FILE", help="keep the surrogate, for predict or design")

    def reading(own: argparse.ArgumentParser) -> None:
        own.add_argument("--sheet", metavar="NAME", help="of a workbook: its name or number")

    command("demo", lambda _: demo(), "run two of the paper's problems")
    command("config", lambda _: show_config(), "show versions, vector instructions and threads")

    own = command(
        "analyze", commands.analyze, "find the direction and surrogate from existing runs"
    )
    own.add_argument("problem", metavar="PROBLEM.toml", help="the inputs")
    own.add_argument("runs", metavar="RUNS.csv", help="a column for each input, and the output")
    own.add_argument(
        "--outputs-file", metavar="FILE", help="the outputs, row for row, if RUNS has only inputs"
    )
    reading(own)
    reporting(own)
    own.add_argument(
        "--emulator",
        action="store_true",
        help="fit an emulator, for a model that is not a plain ridge",
    )
    own.add_argument(
        "--degree",
        type=int,
        default=commands.DEFAULT_DEGREE,
        help="of the surrogate (default: %(default)s)",
    )
    own.add_argument(
        "--method",
        choices=[m for m in METHODS if m != "gradient"],
        default="auto",
        help="for the direction (default: auto)",
    )

    own = command("design", commands.design, "write the points to run, as CSV with an id column")
    own.add_argument("problem", metavar="PROBLEM.toml", help="the inputs")
    own.add_argument(
        "--direction",
        metavar="A",
        required=True,
        help="a file from analyze --save, or numbers, as in --direction=-1,2,0.5",
    )
    own.add_argument("--degree", type=int, required=True, help="of the surrogate")
    own.add_argument(
        "--budget", type=int, help="runs to spend on a model that is only near a ridge"
    )
    own.add_argument(
        "--seed", type=int, default=0, help="for a budget's random points (default: 0)"
    )
    own.add_argument(
        "--save", metavar="DESIGN.json", required=True, help="keep the design, for fit"
    )
    own.add_argument("--force", action="store_true", help="replace another design in that file")
    own.add_argument("-o", "--out", metavar="POINTS.csv", help="default: standard output")

    own = command("fit", commands.fit, "fit the surrogate to a design's results, in any order")
    own.add_argument("design", metavar="DESIGN.json", help="from design --save")
    own.add_argument("results", metavar="RESULTS.csv", help="columns for the id and the output")
    reading(own)
    reporting(own)

    own = command("predict", commands.predict, "evaluate a saved surrogate")
    own.add_argument("surrogate", metavar="SURROGATE.json", help="from analyze or fit --save")
    own.add_argument("points", metavar="POINTS.csv", help="a column for each input")
    reading(own)
    own.add_argument("-o", "--out", metavar="FILE.csv", help="default: standard output")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    @functools.cache  # each is said once
    def show(message: str) -> None:
        print(f"ridgequad: warning: {message}", file=sys.stderr)

    with diverted(show):
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # the reader has gone, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        except KeyboardInterrupt:
            return 130
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            print(f"ridgequad: error: {where}{error.strerror or error}", file=sys.stderr)
            return 1
        except (ValueError, TypeError, ImportError, MemoryError) as error:
            print(f"ridgequad: error: {error}", file=sys.stderr)
            return 1
    return 0
