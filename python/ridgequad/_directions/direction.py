"""The direction, or several, from a table of runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, Indices, choice, confidence, count, seed_from
from .._base.blas import one_blas_thread
from .._base.data_frames import takes_frames
from .._base.errors import NotRidgeWarning, warn
from .._base.frozen import Face, Record, brief, lazy
from .._base.names import Names, names_in_repr
from .._regression.table_of_runs import Runs, runs_of
from .estimator import Estimator, chosen_estimator, rising, without_fixed
from .subspace import relative_eigenvalues
from .subspace_estimator import SubspaceEstimator, chosen_subspace_estimator, warn_if_fewer

METHODS = ("auto", "ols", "gradient", "varpro", "sir", "save")
MOST_DEGREE = 50
_REPLICATES = 200  # five lie beyond each end of a 95% interval
# What counts as one direction. The real simulations in the tests fall clearly on either side.
_LEAST_EXPLAINED = 0.9
_LEAST_FIRST_SHARE, _LARGEST_SECOND = 0.7, 0.1  # of the eigenvalues' sum, and of the first


def _turned_towards(target: Array, directions: Array) -> Array:
    """The orthonormal basis of the same subspace that is nearest to the target's."""
    left, _, right = np.linalg.svd(target @ directions.T)
    return np.asarray(left @ right @ directions)


class Finding(Record):
    """A direction, with what its bootstrap needs: the estimator and a seed, or the replicates."""

    a: Array  # (m,), or (r, m) for several
    scaled: Array
    unit: Array  # a = scaled / unit
    explained: float
    eigenvalues: Array
    method: str
    estimator: Estimator | SubspaceEstimator | None = None
    seed: int = 0
    stored_replicates: Array | None = None
    names: Names | None = None  # of the inputs

    def reordered(self, order: Indices) -> "Finding":
        """For the same inputs in another order, so that `fit_samples` still knows its runs."""
        changes: dict[str, Any] = {"a": self.a[..., order], "scaled": self.scaled[..., order]}
        if self.estimator is None:
            changes["stored_replicates"] = self.replicates[..., order]
        else:
            runs = self.estimator.runs
            slopes = None if runs.slopes is None else runs.slopes[:, order]
            runs = runs.replace(inputs=runs.inputs.select(order), z=runs.z[:, order], slopes=slopes)
            changes["estimator"] = self.estimator.replace(runs=runs)
        names = self.names and tuple(self.names[i] for i in order)
        return self.replace(unit=self.unit[order], names=names, **changes)

    @lazy
    def replicates(self) -> Array:
        if self.estimator is None:
            assert self.stored_replicates is not None
            return self.stored_replicates
        k, rng = len(self.estimator.runs.z), np.random.default_rng(self.seed)
        resamples = (rng.integers(k, size=k) for _ in range(_REPLICATES))
        with one_blas_thread(self.scaled.ndim == 2):
            refits = self.estimator.refits(resamples, self.scaled)
        if self.scaled.ndim == 2:
            return np.array([_turned_towards(self.scaled, rows) for rows in refits])
        found = np.array([without_fixed(w, self.estimator.runs) for w in refits])
        return np.asarray(found * np.where(found @ self.scaled < 0, -1, 1)[:, None])


class Direction(Face[Finding]):
    """A direction found from runs, or r of them. It can be passed wherever `a` is wanted.

    Attributes
    ----------
    a : ndarray, shape (m,) or (r, m)
        In the user's units. The sign makes the output rise with a·x, on the whole.
    scaled : ndarray, shape (m,) or (r, m)
        The same at unit length, with uniform inputs mapped to [-1, 1] and others standardised.
        Several are orthogonal, and in the order of their eigenvalues.
    explained : float
        The cross-validated R² of a polynomial along it; from gradients alone, the cross-validated
        share of their squared length that lies along it.
    eigenvalues : ndarray, shape (m,)
        Descending. For "sir" and "save", of the method's matrix. Otherwise of the second moments
        of the scaled gradient: the model's, or for "ols" and "varpro" the fit's, of rank r.
    method : str
        The one used.
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    @property
    def a(self) -> Array:
        return self._record.a

    @property
    def scaled(self) -> Array:
        return self._record.scaled

    @property
    def explained(self) -> float:
        return self._record.explained

    @property
    def eigenvalues(self) -> Array:
        return self._record.eigenvalues

    @property
    def method(self) -> str:
        return self._record.method

    @property
    def names(self) -> Names | None:
        return self._record.names

    def interval(self, level: float = 0.95, *, scaled: bool = False) -> tuple[Array, Array]:
        """Bootstrap bounds on each entry of `a`, or of `scaled`, from 200 resamples.

        Runs determine only the subspace that several directions span. So each resample is first
        turned within its subspace to lie nearest to `scaled`, and the bounds show how that tilts.
        """
        tail = (1 - confidence(level)) / 2
        low, high = np.quantile(self._record.replicates, [tail, 1 - tail], axis=0)
        # Unit length biases every replicate of a dominant entry downwards.
        unit = 1.0 if scaled else self._record.unit
        return np.minimum(low, self.scaled) / unit, np.maximum(high, self.scaled) / unit

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.a, dtype=dtype)

    def __repr__(self) -> str:
        summary = f"method={self.method!r}, explained={self.explained:.4f}"
        return f"Direction({summary}, scaled={brief(self.scaled)}{names_in_repr(self.names)})"


def _usable_method(runs: Runs, method: str) -> str:
    """It stays "auto" only if there are no gradients."""
    if method == "gradient" or (method == "auto" and runs.slopes is not None):
        if runs.slopes is None:
            raise ValueError("method='gradient' needs gradients")
        return "gradient"
    if runs.y is None:
        raise ValueError(
            f"method={method!r} needs the outputs y" + ", or gradients" * (method == "auto")
        )
    return method


def _warn_unless_ridge(estimator: Estimator) -> None:
    if estimator.runs.inputs.m == 1:
        return
    if estimator.method == "gradient":
        eigenvalues = relative_eigenvalues(estimator.runs.slopes)
        if (
            eigenvalues[1] > _LARGEST_SECOND * eigenvalues[0]
            or eigenvalues[0] < _LEAST_FIRST_SHARE * eigenvalues.sum()
        ):
            warn(
                "one direction is not enough: the first eigenvalue is "
                f"{eigenvalues[0] / eigenvalues.sum():.0%} of their sum, and "
                f"{eigenvalues[0] / eigenvalues[1]:.3g} times the second. Try fit_ridge_sum",
                NotRidgeWarning,
            )
    else:
        check_explained(estimator.explained, estimator.degree)


def check_explained(explained: float, degree: int) -> None:
    if explained < _LEAST_EXPLAINED:
        warn(
            f"one direction is not enough: with degree {degree} it explains "
            f"{explained:.0%} of the variance out of sample. Try a higher degree, more "
            "runs, fit_ridge_sum or fit_emulator",
            NotRidgeWarning,
        )


def _rising(w: Array, estimator: Estimator | SubspaceEstimator) -> Array:
    return rising(w, estimator.runs, None if estimator.runs.y is None else estimator.y)


def _found(
    estimator: Estimator | SubspaceEstimator, eigenvalues: Array, w: Array, seed: int
) -> Direction:
    runs = estimator.runs
    finding = Finding(
        a=w / runs.inputs.unit,
        scaled=w,
        explained=estimator.explained,
        eigenvalues=eigenvalues,
        method=estimator.method,
        unit=runs.inputs.unit,
        estimator=estimator,
        seed=seed,
    )
    return Direction(finding)


def _one_direction(estimator: Estimator, seed: int) -> Direction:
    eigenvalues, w = estimator.spectrum()
    w = _rising(without_fixed(w, estimator.runs), estimator)
    _warn_unless_ridge(estimator)
    return _found(estimator, eigenvalues, w, seed)


def _warn_unless_enough(estimator: SubspaceEstimator) -> None:
    """As for one direction, with their eigenvalues taken together."""
    rank = estimator.rank
    if rank == np.sum(~estimator.runs.inputs.fixed):
        return
    if estimator.method == "gradient":
        eigenvalues = relative_eigenvalues(estimator.runs.slopes)
        held, following = eigenvalues[:rank].sum(), eigenvalues[rank]
        if following > _LARGEST_SECOND * held or held < _LEAST_FIRST_SHARE * eigenvalues.sum():
            warn(
                f"{rank} directions are not enough: their eigenvalues are "
                f"{held / eigenvalues.sum():.0%} of the sum, and {held / following:.3g} times the "
                "next. Try more directions, or the emulator",
                NotRidgeWarning,
            )
    elif estimator.explained < _LEAST_EXPLAINED:
        warn(
            f"{rank} directions are not enough: with degree {estimator.degree} they explain "
            f"{estimator.explained:.0%} of the variance out of sample. Try a higher degree, more "
            "runs or fit_emulator",
            NotRidgeWarning,
        )


def directions_from(
    runs: Runs, method: str, degree: int, rank: int, seed: int, resolution: float = 0.0
) -> Direction:
    """`rank` of them. `resolution` is the relative error of any gradients."""
    method = _usable_method(runs, method)
    if rank == 1:
        return _one_direction(chosen_estimator(runs, method, degree), seed)
    estimator = chosen_subspace_estimator(runs, method, degree, rank)
    with one_blas_thread():  # quicker at these sizes
        eigenvalues, rows = estimator.spectrum()
        _warn_unless_enough(estimator)
        warn_if_fewer(estimator, resolution)
        return _found(estimator, eigenvalues, np.array([_rising(w, estimator) for w in rows]), seed)


@takes_frames
def find_direction(
    X: ArrayLike,
    y: ArrayLike | None = None,
    inputs: Any = None,
    *,
    directions: int = 1,
    gradients: ArrayLike | None = None,
    method: str = "auto",
    degree: int = 3,
    failed: str = "raise",
    rng: Any = None,
) -> Direction:
    """The direction along which the output varies most, from runs that already exist.

    It gives a `NotRidgeWarning` when the directions are not enough, and an `AccuracyWarning` when
    the runs show fewer than were asked for.

    Parameters
    ----------
    X : array_like, shape (k, m)
        The runs' inputs, in the user's units.
    y : array_like, shape (k,), optional
        Their output; needed unless there are gradients.
    inputs : optional
        As for `density`.
    directions : int
        How many. With more than one, the result has a row for each.
    gradients : array_like, shape (k, m), optional
        Of the output with respect to `X`.
    method : {"auto", "ols", "gradient", "varpro", "sir", "save"}
        Least squares, the active subspace, a polynomial ridge fit, sliced inverse regression or
        sliced average variance estimation. "auto" takes the gradients if there are any, and
        otherwise "ols", unless "varpro" is clearly better out of sample. "ols" cannot give several
        directions, so for them it is "varpro".
    degree : int
        Of the profile that "varpro" and `explained` use; in several directions, its total degree.
    failed : {"raise", "skip"}
        Whether runs with NaN or infinite values are refused, or left out with a warning.
    rng : optional
        For the bootstrap. The direction itself is not random.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (100, 3))
    >>> d = rq.find_direction(X, np.exp(X @ [0.6, 0.0, 0.8]), degree=7)
    >>> abs(d.scaled).round(4)
    array([0.6, 0. , 0.8])
    """
    choice(method, "method", METHODS)
    degree, seed = count(degree, "degree", 1, MOST_DEGREE), seed_from(rng)
    rank = count(directions, "directions")
    return directions_from(runs_of(X, y, inputs, gradients, failed), method, degree, rank, seed)
