"""What a release offers and stores. `python tests/released.py FOLDER` writes samples of it."""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import ridgequad as rq
from ridgequad._cli import _parser, main
from scipy import stats

A = np.array([0.5, -0.25, 0.1, 0.2])
BOX = [(0, 1)] * 4
HISTOGRAM = stats.rv_histogram(([1, 2, 1], [0, 1, 2, 3]), density=False)
MIXED = [(0.1, 0.7), stats.gamma(2, scale=0.5), stats.truncnorm(0, np.inf), HISTOGRAM]
X = np.random.default_rng(0).uniform(0.1, 0.7, (60, 4))
ROWS = np.array([A, [0.1, 0.4, -0.3, 0]])
COLUMNS = ["span (m)", "load", 7, "angle"]
CORRELATED = stats.multivariate_normal(np.full(4, 0.4), 0.02 * (np.eye(4) + 0.5))
HEAVY = [stats.lognorm(0.5), stats.t(5), (0, 1), HISTOGRAM]
ROUGH = [stats.triang(0.3), stats.weibull_min(1.5), stats.beta(0.5, 2), (0, 1)]
STORABLE = (rq.Design, rq.Direction, rq.Emulator, rq.Expansion, rq.Expansions, rq.RidgeSum)


class Ramp(stats.rv_continuous):
    """It is no family of SciPy's, so it is stored as a table."""

    def _pdf(self, x):
        return 2 * x


TABULATED = [Ramp(a=0, b=1, name="ramp")(), HISTOGRAM, stats.lognorm(0.3, scale=0.4), (0, 1)]


def ridge(x):
    return np.exp(x @ A)


def near_ridge(x):
    return np.exp(x @ A) + x[..., 0] / 50


def kinked(x):
    return np.abs(x @ A - 0.3)


def two_ridges(x):
    return np.exp(x @ ROWS[0]) * (1 + x @ ROWS[1])


def _failure():
    try:
        rq.fit(lambda x: np.nan if x @ A > 0.3 else x @ A, A, 3, BOX)
    except rq.ModelError as error:
        return error


def _emulators():
    """Between them they have every kind of member, and every map to a score."""
    import pandas as pd

    noise = 1e-3 * np.random.default_rng(1).standard_normal((len(X), 1))
    p, q, r, s = X.T
    outputs = [np.tanh(9 * (p - q)), np.exp(2 * p**2 + q), np.sin(9 * p * q) + r, p * q + r * s]
    Y = np.column_stack([np.column_stack(outputs) + noise, np.full(len(X), 2.5)])
    failing = np.where(np.arange(len(X)) == 5, np.nan, Y[:, 1])
    frame = pd.DataFrame(X, columns=COLUMNS)

    def rough(x):
        return np.tanh(x @ A) + 1e-2 * np.sin(1e3 * x.sum())

    return {
        "emulator of five outputs": rq.fit_emulator(X, Y, [(0.1, 0.7)] * 4, rng=0),
        "named emulator": rq.fit_emulator(frame, failing, [(0.1, 0.7)] * 4, failed="skip", rng=0),
        "tabulated emulator": rq.emulate(rough, TABULATED, 24, rng=0),
        "correlated emulator": rq.emulate(rough, CORRELATED, 24, rng=0),
        "emulator with a fixed input": rq.emulate(
            rough, [0.4, stats.loguniform(0.05, 1), *MIXED[1:3]], 24, rng=0
        ),
    }


def _densities():
    """One for each route to the grid."""
    inputs = {
        "tabulated": TABULATED,
        "correlated": CORRELATED,
        "normal": stats.norm(0.1, 0.5),
        "heavy": HEAVY,
        "rough": ROUGH,
        "fixed": [0.4, (-1, 0), (0, 1), (0, 1)],
    }
    found = {f"{name} density": rq.density(A, own, size=2049) for name, own in inputs.items()}
    return found | {
        "density with a pole": rq.density([-1.0], stats.gamma(0.5), size=2049),
        "density of many terms": rq.density(np.cos(np.arange(40)), stats.expon(), size=2049),
    }


def _tails():
    """One for each question and route. Tables leave the gradient until after the pickling."""
    many, used = np.cos(np.arange(20)), rq.shortfall(A, 0.02, HEAVY)
    assert used.gradient.any()
    return {
        "exceedance": rq.exceedance(A, 0.5, BOX),
        "impossible exceedance": rq.exceedance(A, 5.0, BOX),
        "exceedance of many terms": rq.exceedance(many, 6.0),
        "shortfalls of gamma terms": rq.shortfall(many, [0.1, 1e-6], stats.gamma(2)),
        "thresholds": rq.threshold(A, [0.1, 1e-3], CORRELATED),
        "heavy exceedances": rq.exceedance(A, [0.5, 2.0], HEAVY),
        "heavy threshold": rq.threshold(A, 0.01, HEAVY),
        "heavy lower threshold": rq.threshold(A, 0.999, HEAVY),
        "heavy shortfall with its gradient": used,
        "rough exceedance": rq.exceedance(A, 0.6, ROUGH),
        "tabulated shortfall": rq.shortfall(A, 0.05, TABULATED),
    }


def _results_of_second_release():
    import pandas as pd

    frame, box = pd.DataFrame(X, columns=COLUMNS), [(0.1, 0.7)] * 4
    outputs = np.column_stack([near_ridge(X), X[:, 0] ** 2])
    plane = rq.find_direction(X, two_ridges(X), box, directions=2, rng=0)
    results = {
        "tabulated rule": rq.gauss_rule(A, 4, TABULATED),
        "correlated rule": rq.gauss_rule(A, 4, CORRELATED),
        "rule from a grid": rq.gauss_rule(A, 3, BOX, grid_size=1025),
        "cubature": rq.cubature(ROWS, 5, MIXED),
        "design along two": rq.design(ROWS, 2, BOX),
        "design along two with a budget": rq.design(ROWS, 2, MIXED, budget=32, rng=0),
        "expansion along two": rq.fit(two_ridges, ROWS, 3, BOX),
        "expansion along two from runs": rq.fit_samples(X, two_ridges(X), 2, box, a=plane),
        "expansion along one row": rq.fit(ridge, [A, 2 * A], 4, BOX),
        "tabulated expansion": rq.fit(ridge, A, 5, TABULATED),
        "correlated expansion": rq.fit(ridge, A, 5, CORRELATED),
        "expansion with a fixed input": rq.fit(ridge, A, 5, [0.4, *BOX[1:]]),
        "named expansion": rq.fit_samples(frame, near_ridge(X), 2, box),
        "named expansions": rq.fit_samples(frame, outputs, 2, box),
        "named direction": rq.find_direction(frame, near_ridge(X), box, rng=0),
        "named sum": rq.fit_ridge_sum(frame, near_ridge(X), 2, 2, box, rng=0),
        "two directions": plane,
        "two probed directions": rq.probe_direction(two_ridges, BOX, directions=2, rng=0),
    }
    return _emulators() | _densities() | _tails() | results


def results():
    """One of every class of result, and one of each form that a class takes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)  # they have few runs, and one failed
        return _results_of_first_release() | _results_of_second_release()


def _results_of_first_release():
    return {
        "density": rq.density(A, MIXED, size=2049),
        "density of a box": rq.density(np.ones(12), size=257),
        "recurrence": rq.lanczos([1, 2, 4, 8], [1, 2, 2, 1], 3),
        "rule": rq.gauss_rule(A, 5, MIXED),
        "design": rq.design(A, 3, BOX),
        "design with a budget": rq.design(A, 3, MIXED, budget=24, rng=0),
        "expansion": rq.fit(ridge, A, 8, BOX),
        "expansion of two outputs": rq.fit(
            lambda x: [near_ridge(x), x @ A], A, 3, MIXED, budget=30, rng=0
        ),
        "expansion from runs": rq.fit_samples(X, near_ridge(X), 3, [(0.1, 0.7)] * 4),
        "bound": rq.integrate(ridge, A, BOX),
        "standard error": rq.integrate(near_ridge, A, BOX, budget=32, rng=0),
        "direction": rq.find_direction(X, near_ridge(X), MIXED, rng=0),
        "direction by varpro": rq.find_direction(X, ridge(X), BOX, method="varpro", rng=0),
        "probed direction": rq.probe_direction(near_ridge, BOX, samples=4, rng=0),
        "sum": rq.fit_ridge_sum(X, near_ridge(X), 2, 2, BOX, rng=0),
        "ridge problem": rq.problems.ridge(A),
        "near-ridge problem": rq.problems.near_ridge(A),
        "Hartmann problem": rq.problems.hartmann(),
        "model error": _failure(),
    }


def _readings(obj):
    if isinstance(obj, rq.Density):
        u = np.mean(obj.support) if obj.support[0] == -obj.support[1] else -0.2
        probes = [obj.pdf(u), obj.cdf(u), obj.sf(u), obj.ppf(0.3), obj.isf(0.3)]
        return [obj.values[::64], obj.grid[::64], obj.support, probes, obj.gauss_rule(2).nodes]
    if isinstance(obj, rq.Recurrence):
        return [obj.alpha, obj.beta, obj.polynomials([0.5, 3]), obj.gauss()]
    if isinstance(obj, rq.Rule):
        gradient = obj.gradient(obj.nodes**2, 2 * obj.nodes)
        return [obj.nodes, obj.weights, obj.points, gradient, *_readings(obj.recurrence)]
    if isinstance(obj, rq.Design):
        return [obj.points, obj.fit(near_ridge(obj.points)).mean]
    if isinstance(obj, rq.Tail):
        return [obj.value, obj.gradient, obj.slope]
    if isinstance(obj, rq.Cubature):
        return [obj.nodes, obj.weights, obj.points, obj.degree]
    if isinstance(obj, rq.Emulator):
        fit = [obj.points[::9], obj.values[::9], obj.skipped, obj.explained, obj.ridge_explained]
        new = X[:3, ::-1]
        calls = [obj(new), obj.std(new), obj.gradient(new), obj.index(new), obj.variance]
        return [*fit, *calls, *_readings(obj.estimate)]
    if isinstance(obj, rq.Expansions):
        return [part for output in obj for part in _readings(output)]
    if isinstance(obj, rq.Expansion):
        moments = [obj.mean, obj.variance, obj.unexplained_variance]
        calls = [obj(X[:3]), obj.gradient(X[0])]
        calls += [obj.profile(0.1), obj.sobol()] if obj.a.ndim == 1 else [obj.profile([0.1, 0.2])]
        return [obj.a, obj.coefficients, obj.degree, *moments, *calls, *_readings(obj.estimate)]
    if isinstance(obj, rq.Estimate):
        return [obj.value, obj.error, obj.nfev, obj.converged, obj.interval(0.9)]
    if isinstance(obj, rq.Direction):
        return [obj.a, obj.scaled, obj.explained, obj.eigenvalues, obj.interval(0.8)]
    if isinstance(obj, rq.RidgeSum):
        return [obj.mean, obj(X[:3]), obj.gradient(X[0]), *_readings(obj.terms[0])]
    if isinstance(obj, rq.ModelError):
        return [obj.point, obj.points, obj.values]
    return [obj.a, obj.inputs, obj.mean, obj.f(obj.inputs.mean(axis=1) + 0.1)]


def readings(obj):
    """The numbers that a result's attributes and methods give, as one list."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)  # the grids are small
        return np.concatenate([np.ravel(part) for part in _readings(obj)]).tolist()


# Each way to choose points, as a call that takes the model's wrapper and a checkpoint.
CHECKPOINTED = {
    "nodes": lambda count, path: rq.fit(count(ridge), A, 5, MIXED, checkpoint=path).mean,
    "box-slices": lambda count, path: (
        rq.fit(count(near_ridge), A, 3, BOX, budget=24, rng=0, checkpoint=path).mean
    ),
    "mixed-slices": lambda count, path: (
        rq.fit(count(near_ridge), A, 3, MIXED, budget=24, rng=0, checkpoint=path).mean
    ),
    "rising-order": lambda count, path: rq.integrate(count(ridge), A, BOX, checkpoint=path).value,
    "kink": lambda count, path: (
        rq.integrate(count(kinked), A, BOX, rtol=3e-3, checkpoint=path).value
    ),
    "sobol": lambda count, path: (
        rq.integrate(count(near_ridge), A, MIXED, budget=32, rng=0, checkpoint=path).value
    ),
    "probe": lambda count, path: rq.probe_direction(
        count(near_ridge), BOX, samples=4, rng=0, checkpoint=path
    ).a[0],
    "along-two": lambda count, path: rq.fit(count(two_ridges), ROWS, 2, BOX, checkpoint=path).mean,
    "rising-along-two": lambda count, path: (
        rq.integrate(count(two_ridges), ROWS, BOX, rtol=1e-4, checkpoint=path).value
    ),
    "sobol-along-two": lambda count, path: (
        rq.integrate(count(near_ridge), ROWS, BOX, budget=32, rng=0, checkpoint=path).value
    ),
    "emulate": lambda count, path: rq.emulate(
        count(near_ridge), MIXED, 12, rng=0, checkpoint=path
    ).values.sum(),
}


def _parameters(function):
    own = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in own]


def _flags(parser):
    return {
        flag: {
            "required": action.required,
            "default": action.default,
            "choices": list(action.choices or []),
        }
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
        if not isinstance(action, argparse._SubParsersAction)
    }


def _members(cls):
    """What a class offers, also through its bases. Operators count."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("ridgequad")]
    offered = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    operators = {
        name
        for name in offered - {"__setattr__", "__delattr__", "__reduce__", "__setstate__"}
        if name.endswith("__") and inspect.isfunction(getattr(cls, name, None))
    }
    if cls is not rq.RidgeSum:  # users construct no other
        operators.discard("__init__")
    return sorted(operators | {name for name in offered if name[0] != "_"})


def names_of(module):
    """Every public name of a module, with its parameters."""
    prefix = "" if module is rq else module.__name__.removeprefix("ridgequad.") + "."
    names = {}
    for name in module.__all__:
        item = getattr(module, name)
        names[prefix + name] = _parameters(item) if inspect.isfunction(item) else []
        for member in _members(item) if inspect.isclass(item) else ():
            method = getattr(item, member, None)
            own = _parameters(method) if inspect.isfunction(method) else []
            names[f"{prefix}{name}.{member}"] = own
    return names


def interface():
    """Every public name with its parameters, and every command with its flags."""
    names = names_of(rq) | names_of(rq.plot) | names_of(rq.problems)
    parser = _parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    flags = {name: _flags(own) for name, own in {"": parser, **commands}.items()}
    return {"names": names, "commands": flags}


def _write_json(path, record):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


PROBLEM = """
[[input]]
name = "length"
bounds = [0.1, 0.7]

[[input]]
name = "viscosity"
bounds = [0.1, 0.7]
log = true
"""


def predictions(surrogate, scratch):
    """What the command line predicts from a file that it saved."""
    (scratch / "points.csv").write_text("viscosity,length\n0.2,0.3\n0.6,0.5\n")
    main(["predict", str(surrogate), str(scratch / "points.csv"), "-o", str(scratch / "out.csv")])
    return np.loadtxt(scratch / "out.csv", delimiter=",", skiprows=1).ravel().tolist()


def _write_from_command_line(folder, scratch):
    length, viscosity = X[:30, 0], 0.1 * 7 ** ((X[:30, 1] - 0.1) / 0.6)
    table = [length, viscosity, np.exp(length) * viscosity**0.3, np.tanh(4 * length)]
    header = "length,viscosity,stress,sag"
    np.savetxt(scratch / "runs.csv", np.transpose(table), delimiter=",", header=header, comments="")
    (scratch / "problem.toml").write_text(PROBLEM)
    analyze = ["analyze", str(scratch / "problem.toml"), str(scratch / "runs.csv")]
    forms = {"expansion": [], "expansions": ["--output", "sag"], "emulator": ["--emulator"]}
    for name, flags in forms.items():
        with contextlib.redirect_stdout(io.StringIO()):
            main([*analyze, "--output", "stress", *flags, "--save", str(folder / f"{name}.json")])
    answers = {name: predictions(folder / f"{name}.json", scratch) for name in forms}
    _write_json(folder / "answers.json", answers)


def file_of(folder, name):
    return folder / "files" / f"{name.replace(' ', '-')}.json"


def write_samples(folder):
    made = results()
    for part in ("checkpoints", "files", "command-line"):
        (folder / part).mkdir(parents=True)
    (folder / "results.pickle").write_bytes(pickle.dumps(made, 4))
    for name, obj in made.items():
        if isinstance(obj, STORABLE):
            rq.save(obj, file_of(folder, name))
    with tempfile.TemporaryDirectory() as scratch:
        _write_from_command_line(folder / "command-line", Path(scratch))
    for name in ("jax", "torch"):
        _write_json(folder / f"{name}.json", names_of(importlib.import_module(f"ridgequad.{name}")))
    _write_json(folder / "readings.json", {name: readings(obj) for name, obj in made.items()})
    for part, record in interface().items():
        _write_json(folder / f"{part}.json", record)
    answers = {
        name: call(lambda f: f, folder / "checkpoints" / f"{name}.jsonl")
        for name, call in CHECKPOINTED.items()
    }
    _write_json(folder / "checkpoints" / "answers.json", answers)


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
