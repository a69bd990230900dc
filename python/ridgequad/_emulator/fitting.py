"""From a table of runs, or from a model and a budget, to an emulator."""

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arguments import Array, count, listing, seed_from
from .._base.data_frames import takes_frames
from .._base.errors import ModelError, warn
from .._base.names import Names, captions, is_pandas, labels_of, require_distinct
from .._inputs.product import Inputs, input_count, resolve
from .._inputs.sobol import sobol_shares
from .._regression.diagnosis import check_design
from .._regression.failures import finite_rows, report_skipped, skips_failures
from .._regression.outliers import check_outputs
from .._regression.structure import Structure, structure_of
from .._regression.table_of_runs import check_support, inputs_of_table, outputs_of, points_of
from .._runs.model import Model
from .._runs.options import RunOptions
from .._runs.progress import Progress
from .blending import fit_blend
from .emulation import Emulation
from .emulator import Emulator
from .gaps import too_wide
from .scores import Scores, scores_of

LEAST_RUNS = 4  # one for each fold of the cross-validation
MOST_RUNS, MOST_INPUTS = 10_000, 500
_BASES_AN_INPUT, _WELL_EXPLAINED = 10, 0.9  # sweeps with less of both draw a warning


def _check_input_count(m: int) -> None:
    if m > MOST_INPUTS:
        raise ValueError(
            f"an emulator takes at most {MOST_INPUTS} inputs, got {m:,}; find_direction and "
            "probe_direction take more"
        )


def _check_moments(inputs: Inputs) -> None:
    heavy = np.flatnonzero(~inputs.has_variance)
    if heavy.size:
        lacking = "variance" if inputs.has_mean.all() else "mean or variance"
        warn(
            f"inputs[{listing(heavy)}] have no finite {lacking}, so the model may have none "
            "either; the emulator's mean, its error and the variance cannot be trusted"
        )


def _require_runs(kept: NDArray[np.bool_], first_failure: str = "") -> None:
    if (good := int(kept.sum())) < LEAST_RUNS:
        failures = "" if kept.all() else f", since {kept.size - good} of {kept.size} failed"
        raise ValueError(
            f"too few runs: an emulator needs at least {LEAST_RUNS}, got {good}{failures}"
            + (f". The first failure: {first_failure}" if first_failure else "")
        )


def _by_position(inputs: Any) -> tuple[Any, Names | None]:
    """The items of a dict or a Series, and their names."""
    if isinstance(inputs, Mapping) or (is_pandas(inputs) and inputs.ndim == 1):
        names = labels_of(inputs)
        require_distinct(names or (), "inputs")
        return [item for _, item in inputs.items()], names
    return inputs, None


def _fitted(
    scores: Scores,
    points: Array,
    values: Array,
    kept: NDArray[np.bool_],
    structure: Structure,
    seed: int,
    progress: bool | None,
) -> Emulation:
    """`values` has the user's shape. Only the `kept` rows are used, and they are copied."""
    points, columns = points[kept], values.reshape(len(values), -1)[kept]
    Z, blends = scores.of(points), []
    with contextlib.closing(Progress(progress, "outputs fitted", "output")) as bar:
        bar.plan(columns.shape[1], 0)
        for y in columns.T:
            blends.append(fit_blend(Z, y.copy(), scores, structure, seed))
            bar.advance(1)
    return Emulation(
        scores=scores.replace(plain=any(blend.has_plain_member for blend in blends)),
        blends=tuple(blends),
        points=points,
        values=columns,
        shape=values.shape[1:],
        skipped=len(kept) - len(points),
    )


def _name_of(fitted: Emulation, output: int) -> str:
    return f"y[:, {output}]" if fitted.shape else "y"


def _check_bases(fitted: Emulation, structure: Structure) -> bool:
    """Whether it warns. Many runs about a few base points say less than their number suggests."""
    bases, sites = structure.families.max() + 1, structure.sites.max() + 1
    output = int(np.argmin([blend.explained for blend in fitted.blends]))
    few = bases < min(sites / 2, _BASES_AN_INPUT * len(fitted.scores.columns))
    if doubtful := bool(few and fitted.blends[output].explained < _WELL_EXPLAINED):
        warn(
            f"{_name_of(fitted, output)} changes too much between the {bases} base points of the "
            f"{len(fitted.points)} runs, which are too few to fit it or to measure the error. Add "
            "runs at new points, such as a Latin hypercube"
        )
    return doubtful


def _check_gaps(fitted: Emulation, names: Names | None) -> bool:
    """Whether it warns, which it does once for all outputs."""
    labels = np.array(captions(names, fitted.inputs.m))[fitted.scores.columns]
    for output, blend in enumerate(fitted.blends):
        if wide := too_wide(blend.gaps):
            name = _name_of(fitted, output)
            warn(
                f"{name} changes too fast along {listing([labels[gap.column] for gap in wide])} "
                f"for only {len(wide[0].levels)} levels, which do not determine it between them. "
                "Add runs at other values, such as a Latin hypercube"
            )
            return True
    return False


@takes_frames
def fit_emulator(
    X: ArrayLike,
    y: ArrayLike,
    inputs: Any = None,
    *,
    failed: str = "raise",
    rng: Any = None,
    progress: bool | None = None,
) -> Emulator:
    """An emulator from existing runs, with no direction or degree to choose.

    Parameters
    ----------
    X : array_like, shape (k, m)
        A run in each row: from 4 to 10,000 runs of at most 500 inputs.
    y : array_like, shape (k,) or (k, outputs)
        Their results, which may be noisy. Each output is fitted by itself.
    inputs
        As for `density`. The mean and the other statistics are over this law.
    failed : {"raise", "skip"}
        Whether rows with NaN or infinite values are refused, or left out with a warning.
    rng : optional
        Anything that ``numpy.random.default_rng`` accepts. It makes the fit repeatable.
    progress : bool, optional
        Show a progress bar over the outputs. By default long work shows one on a terminal.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(1, 2, (60, 3))
    >>> e = rq.fit_emulator(X, X[:, 0] * X[:, 1] ** 2, [(1, 2)] * 3, rng=0)
    >>> print(f"{e.mean:.2f}")
    3.50
    """
    skip, seed = skips_failures(failed), seed_from(rng)
    points, (inputs, names) = points_of(X), _by_position(inputs)
    values = outputs_of(y, points)
    _check_input_count(points.shape[1])
    kept = finite_rows({"X": points, "y": values}, skip)
    if kept.sum() > MOST_RUNS:
        raise ValueError(
            f"an emulator takes at most {MOST_RUNS:,} runs, got {kept.sum():,}; give it a random "
            "part of them, or use fit_samples"
        )
    laws = inputs_of_table(points, inputs)
    _require_runs(kept)
    check_support(np.where(kept[:, None], points, laws.mean), laws, inputs is None)
    scores = scores_of(laws)
    report_skipped(kept)
    _check_moments(laws)
    structure = structure_of(points[kept], laws)
    check_outputs(points, values, kept, structure.positions)
    blind = check_design(points[kept], laws, structure, labels_of(X) or names, inputs is None)
    fitted = _fitted(scores, points, values, kept, structure, seed, progress)
    blind = blind or _check_gaps(fitted, labels_of(X) or names) or _check_bases(fitted, structure)
    return Emulator(fitted.replace(names=names, blind=blind))


def emulate(
    f: Callable[..., Any],
    inputs: Any,
    budget: int,
    *,
    failed: str = "raise",
    rng: Any = None,
    vectorized: bool = False,
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Emulator:
    """Run `f` at scrambled Sobol points, and fit an emulator to the results.

    Parameters
    ----------
    f : callable
        Takes one point, and returns a number or a 1-D array of outputs.
    inputs
        As for `density`, with an item for each input, and at most 500. It may be a dict by name;
        `f` then gets the inputs in that order, and the emulator keeps the names.
    budget : int
        The number of runs, from 4 to 10,000. A power of two is spread most evenly.
    failed : {"raise", "skip"}
        With "skip", a run that raises, or returns None, NaN or an infinity, is left out with a
        warning. A vectorized batch that raises is run again, point by point.
    rng, vectorized, workers, progress
        As for `fit`.
    checkpoint : path, optional
        Keep each finished run in this file, and resume from it. A larger budget adds to its runs,
        and failed ones are tried again.

    Raises
    ------
    ModelError
        If the model fails, or the fit does. It holds the finished runs.

    Examples
    --------
    >>> e = rq.emulate(lambda x: x[0] * x[1] ** 2, [(1, 2)] * 3, 64, rng=0)
    >>> print(f"{e.mean:.2f}", e.sobol()[1].round(1))
    3.50 [0.2 0.8 0. ]
    """
    skip, budget = skips_failures(failed), count(budget, "budget", LEAST_RUNS, MOST_RUNS)
    inputs, names = _by_position(inputs)
    _check_input_count(m := input_count(inputs))
    laws = resolve(inputs, m)
    scores = scores_of(laws)
    _check_moments(laws)
    options = RunOptions(rng, vectorized, workers, checkpoint, progress, failed)
    with Model(f, laws, {"method": "emulate"}, options, random=True) as model:
        points = laws.quantiles(sobol_shares(budget, m, model.seed))
        values = model.run(points, "sequence").reshape(budget, *(model.shape or ()))
    kept = finite_rows({"f": values}, skip)
    try:
        _require_runs(kept, model.first_failure)
        report_skipped(kept, model.first_failure)
        structure = structure_of(points[kept], laws)
        check_outputs(points, values, kept, structure.positions)
        fitted = _fitted(scores, points, values, kept, structure, model.seed, progress)
        return Emulator(fitted.replace(names=names))
    except (KeyboardInterrupt, Warning) as stop:  # these keep their type
        vars(stop).update(points=points[kept], values=values[kept])
        raise
    except Exception as cause:
        error = ModelError(
            "the runs are done, and this error's points and values hold them, but no emulator "
            f"could be fitted: {cause}"
        )
        error.points, error.values = points[kept], values[kept]
        raise error from cause
