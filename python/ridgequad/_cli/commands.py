"""The commands for a model that runs elsewhere."""

import contextlib
import os
import sys
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, count, listing
from .._base.errors import warn
from .._base.files import write_atomically
from .._base.frozen import record_of
from .._directions.direction import MOST_DEGREE, Direction, find_direction
from .._emulator.emulator import Emulator
from .._emulator.fitting import fit_emulator
from .._expansions import design as designs
from .._expansions.expansion import Expansion
from .._expansions.expansions import Expansions
from .._expansions.plan import Plan
from .._expansions.ridge_sum import RidgeSum
from .._expansions.samples import fit_samples
from .._regression.table_of_runs import outside_support, varies
from .._storage.saved import read_record, write_record
from .failed import read_runs, report_failures
from .problem import NamedInputs, read_problem, stored_problem
from .results.fitted import Fitted
from .results.pictures import check_plot, draw
from .results.report import report_of
from .results.wording import in_command_terms
from .tables import FileTable, as_csv, read_table
from .text import parse_number

DEFAULT_DEGREE = 3


def _protect(sources: list[str], targets: list[str | None]) -> None:
    taken = {os.path.realpath(path) for path in sources}
    for path in filter(None, targets):
        if os.path.realpath(path) in taken:
            raise ValueError(f"{path} is named twice; writing it would destroy what it holds")
        taken.add(os.path.realpath(path))


def _write_table(text: str, path: str | None) -> None:
    if path:  # without the mark, spreadsheets misread anything but ASCII
        write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
    else:
        sys.stdout.write(text)


def _outside(problem: NamedInputs, table: FileTable, points: Array) -> str:
    """A sentence on the rows that lie outside the inputs, or nothing."""
    outside = outside_support(points, problem.inputs) | ~np.isfinite(points)
    if not outside.any():
        return ""
    row, column = np.argwhere(outside)[0]
    name = problem.names[column]
    low, high = problem.from_ridge(np.array([problem.inputs.low, problem.inputs.high]))[:, column]
    places = listing([table.place(int(r)) for r in np.flatnonzero(outside.any(axis=1))])
    first = f"{name} = {table.cells[name][row]} is not in [{low:g}, {high:g}]"
    return f"{table.path}: outside the inputs on {places}: {first}"


def _outputs(arguments: Namespace, taken: list[str]) -> list[str]:
    for output in arguments.output:
        if output in taken:
            raise ValueError(
                f"--output must name the model's result, but {output!r} is an input or the id"
            )
    return list(dict.fromkeys(arguments.output))


def _skipped(arguments: Namespace, kept: NDArray[np.bool_]) -> int | None:
    return None if arguments.failed is None else int(np.sum(~kept))


def _hand_over(arguments: Namespace, fitted: Fitted) -> None:
    with in_command_terms(fitted.problem.names, fitted.outputs):
        print(report_of(fitted, arguments.json))
    if arguments.save:
        output = fitted.outputs if len(fitted.outputs) > 1 else fitted.outputs[0]
        write_record(fitted.surrogate, arguments.save, fitted.problem.record() | {"output": output})
    if arguments.plot:
        draw(fitted, arguments.plot)


def _squeezed(values: Array) -> Array:
    """The library takes one output without an axis for it."""
    return values if values.shape[1] > 1 else values[:, 0]


def _directions(
    problem: NamedInputs, outputs: list[str], points: Array, values: Array, method: str, degree: int
) -> list[Direction | None]:
    """None for a constant output; but one at least must vary."""
    wanted, found = varies(values), []
    search = partial(find_direction, method=method, degree=degree)
    for output, y, own in zip(outputs, values.T, wanted | ~wanted.any(), strict=True):
        # The fit that follows warns of the table itself.
        with in_command_terms(problem.names, [output], only="one direction"):
            found.append(search(points, y, problem.inputs) if own else None)
    return found


def analyze(arguments: Namespace) -> None:
    _protect(
        [arguments.problem, arguments.runs, arguments.outputs_file or arguments.runs],
        [arguments.save, arguments.plot],
    )
    check_plot(arguments.plot)
    problem = read_problem(arguments.problem)
    outputs = _outputs(arguments, problem.names)
    degree = count(arguments.degree, "--degree", 1, MOST_DEGREE)
    if arguments.emulator and (degree, arguments.method) != (DEFAULT_DEGREE, "auto"):
        raise ValueError("--emulator chooses for itself, so it takes no --degree or --method")
    table = read_table(
        arguments.runs,
        [*problem.names, *outputs],
        sheet=arguments.sheet,
        outputs=(arguments.outputs_file, outputs),
    )
    given, values, kept = read_runs(table, problem.names, outputs, arguments.failed)
    points = problem.to_ridge(given)
    if problem_rows := _outside(
        problem, table, np.where(kept[:, None], points, problem.inputs.mean)
    ):
        raise ValueError(problem_rows)
    report_failures(table, outputs, points, values, kept)
    points, values, skipped = points[kept], values[kept], _skipped(arguments, kept)
    source = table.beside.get(outputs[0], table)
    places = [source.place(row) for row in np.flatnonzero(kept).tolist()]
    if arguments.emulator:
        with in_command_terms(problem.names, outputs, places):
            e = fit_emulator(points, _squeezed(values), problem.inputs, rng=0)
        shares = [x if np.isfinite(x) else None for x in np.atleast_1d(e.explained).tolist()]
        return _hand_over(arguments, Fitted(problem, outputs, e, points, values, skipped, shares))
    found = _directions(problem, outputs, points, values, arguments.method, degree)
    rows = [own or next(filter(None, found)) for own in found]
    with in_command_terms(problem.names, outputs, places):
        g = fit_samples(points, values, degree, problem.inputs, a=rows if rows[1:] else rows[0])
    shares = [own.explained if own else None for own in found]
    _hand_over(arguments, Fitted(problem, outputs, g, points, values, skipped, shares, found))


def _direction(text: str, problem: NamedInputs) -> Any:
    entries = [parse_number(cell) for cell in text.replace(",", " ").split()]
    if None in entries or os.path.isfile(text):
        source, record = read_record(text)
        if isinstance(source, Expansions):
            raise ValueError(f"{text} holds a direction for each output; analyze one of them alone")
        if not isinstance(source, Direction | Expansion):
            raise ValueError(
                f"{text} holds a {record['kind']}, where a direction or an expansion is needed"
            )
        if "logs" in record and problem.record() != {
            "names": record.get("names"),
            "logs": record["logs"],
        }:
            raise ValueError(f"{text} was made for other inputs, or for the same in another order")
        if source.a.ndim > 1:
            raise ValueError(f"{text} holds rows of directions, and the command line takes one")
        entries = source.a.tolist()
        if source.names and set(source.names) == set(problem.names):
            entries = [entries[source.names.index(name)] for name in problem.names]
    if len(entries) != len(problem.names):
        raise ValueError(
            f"--direction needs an entry for each of the {len(problem.names)} inputs, got "
            f"{len(entries)}"
        )
    return entries


def design(arguments: Namespace) -> None:
    _protect([arguments.problem, arguments.direction], [arguments.save, arguments.out])
    problem = read_problem(arguments.problem)
    if "id" in problem.names:
        raise ValueError(f"{arguments.problem}: no input may be named 'id', which numbers the runs")
    a = _direction(arguments.direction, problem)
    plan = designs.design(
        a, arguments.degree, problem.inputs, budget=arguments.budget, rng=arguments.seed
    )
    if os.path.isfile(arguments.save) and os.path.getsize(arguments.save) and not arguments.force:
        old = read_record(arguments.save)[0]
        if not (isinstance(old, designs.Design) and np.array_equal(old.points, plan.points)):
            raise ValueError(
                f"{arguments.save} holds something else, whose runs may be under way; --force "
                "replaces it"
            )
    write_record(plan, arguments.save, problem.record())
    ids = [str(row + 1) for row in range(len(plan.points))]
    _write_table(as_csv(problem.names, problem.from_ridge(plan.points), ids), arguments.out)


def _rows_by_id(table: FileTable, size: int) -> list[int]:
    rows: dict[float, int] = {}
    for row, cell in enumerate(table.cells["id"]):
        run = parse_number(cell)
        if run is None or run != int(run) or not 1 <= run <= size:
            raise ValueError(
                f"{table.path}, line {table.lines[row]}: the design's ids are 1 to {size}, got "
                f"{cell!r}"
            )
        if run in rows:
            raise ValueError(
                f"{table.path}: id {int(run)} is repeated, on lines {table.lines[rows[run]]} and "
                f"{table.lines[row]}"
            )
        rows[run] = row
    if missing := [run for run in range(1, size + 1) if run not in rows]:
        raise ValueError(f"{table.path}: the result is missing for id {listing(missing, 100)}")
    return [rows[run] for run in range(1, size + 1)]


def _without_failures(plan: Plan, kept: NDArray[np.bool_], path: str) -> Plan:
    """A node's other runs can stand in for a failed one, but it must have some."""
    if kept.all():
        return plan
    nodes = np.repeat(np.arange(plan.rule.n), 1 if plan.counts is None else plan.counts)
    counts = np.bincount(nodes[kept], minlength=plan.rule.n)
    if not counts.all():
        ids = listing(np.flatnonzero(counts[nodes] == 0) + 1, 100)
        raise ValueError(f"{path}: id {ids} must be run again, as no other run shares the node")
    return plan.replace(points=plan.points[kept], counts=counts)


def fit(arguments: Namespace) -> None:
    _protect([arguments.design, arguments.results], [arguments.save, arguments.plot])
    check_plot(arguments.plot)
    stored, record = read_record(arguments.design)
    if not isinstance(stored, designs.Design):
        raise ValueError(f"{arguments.design} holds a {record['kind']}, where a design is needed")
    plan = record_of(stored)
    if not isinstance(plan, Plan) or plan.rows is not None:
        raise ValueError(
            f"{arguments.design} holds rows of directions; fit it in Python, with load(path).fit"
        )
    problem = stored_problem(record, plan.inputs, arguments.design)
    outputs = _outputs(arguments, ["id", *problem.names])
    table = read_table(arguments.results, ["id", *outputs], problem.names, sheet=arguments.sheet)
    rows = _rows_by_id(table, len(plan.points))
    echoed = [i for i, name in enumerate(problem.names) if name in table.cells]
    given, values, kept = read_runs(
        table, [problem.names[i] for i in echoed], outputs, arguments.failed
    )
    planned = problem.from_ridge(plan.points)
    # Loose enough for a solver that prints few digits, and still catches another design's results.
    slack = 1e-3 * (np.abs(planned) + np.where(problem.logs, 0, problem.inputs.std))
    wrong = np.abs(given[rows] - planned[:, echoed]) > slack[:, echoed]
    if (wrong := wrong & kept[rows, None]).any():
        run, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"{table.path}, {table.place(rows[run])}: {problem.names[echoed[column]]} is "
            f"{given[rows[run], column]:g}, but this design has {planned[run, echoed[column]]:g}"
        )
    plan = _without_failures(plan, kept[rows], table.path)
    report_failures(table, outputs, planned[np.argsort(rows)], values, kept)
    values = values[rows][kept[rows]]
    with in_command_terms(problem.names, outputs):
        g = designs.Design(plan).fit(_squeezed(values))
    series = record_of(g)
    known = (plan.counts is not None) & (series.deviation + series.residual > 0)
    fractions = zip(series.unexplained_fraction.tolist(), known, strict=True)
    shares = [1 - fraction if is_known else None for fraction, is_known in fractions]
    skipped = _skipped(arguments, kept)
    _hand_over(arguments, Fitted(problem, outputs, g, plan.points, values, skipped, shares))


def _output_names(stored: Any, values: Array, path: str) -> list[str]:
    if not isinstance(stored, list):
        several = values.ndim > 1
        return [f"{stored}{i + 1}" for i in range(values.shape[1])] if several else [str(stored)]
    if (len(stored),) != values.shape[1:]:
        raise ValueError(f"{path} is damaged: it needs a name for each output")
    return [str(name) for name in stored]


def _points_table(
    arguments: Namespace, problem: NamedInputs, from_frame: bool
) -> tuple[NamedInputs, FileTable]:
    """A fit that Python saved takes its own names, or else x1, x2, ..."""

    def read(names: list[str]) -> FileTable:
        ids = [] if "id" in names else ["id"]
        return read_table(arguments.points, names, ids, sheet=arguments.sheet, results=False)

    try:
        return problem, read(problem.names)
    except ValueError:
        numbered = [f"x{i + 1}" for i in range(len(problem.names))]
        if from_frame and numbered != problem.names:
            with contextlib.suppress(ValueError):
                return NamedInputs(numbered, problem.logs, problem.inputs), read(numbered)
        raise


def predict(arguments: Namespace) -> None:
    _protect([arguments.surrogate, arguments.points], [arguments.out])
    g, record = read_record(arguments.surrogate)
    if not isinstance(g, Emulator | Expansion | Expansions | RidgeSum):
        raise ValueError(
            f"{arguments.surrogate} holds a {record['kind']}, where a surrogate is needed"
        )
    if isinstance(g, Emulator):
        inputs = record_of(g).scores.inputs
    elif isinstance(g, Expansions):
        inputs = record_of(g[0]).inputs
    else:
        inputs = record_of(g.terms[0] if isinstance(g, RidgeSum) else g).inputs
    problem = stored_problem(record, inputs, arguments.surrogate)
    problem, table = _points_table(arguments, problem, from_frame="logs" not in record)
    given = table.numbers(problem.names)
    points = problem.to_ridge(given)
    if problem_rows := _outside(problem, table, points):
        if not np.isfinite(points).all():
            raise ValueError(problem_rows)
        warn(f"{problem_rows}; the surrogate extrapolates there")
    values = g(points)
    names = _output_names(record.get("output", "y"), values, arguments.surrogate)
    ids = None if "id" in problem.names else table.cells.get("id")
    _write_table(
        as_csv([*problem.names, *names], np.column_stack([given, values]), ids), arguments.out
    )
