"""The emulator of one output, as a function of independent scores."""

from collections.abc import Callable

import numpy as np

from .._base.arguments import Array
from .._base.blas import one_blas_thread
from .._base.estimate import ROUNDING
from .._base.flat import flat_error, is_flat, unseen_by
from .._base.frozen import Record, lazy
from .._base.machine import require_memory
from .._inputs.product import Inputs
from . import mean_error as errors
from .mean import corrected, probes, sobol_scores
from .mean_error import MemberMeans
from .members.descent import started
from .members.member import Member, Posterior
from .members.polynomials import Polynomials
from .members.prior import WARP_DEGREE
from .members.pursuit import HIGHEST_DEGREE
from .members.ridge import PROFILE_TERMS, CurvedRidge, by_input
from .members.search import CURVED, Candidate, candidates
from .members.sparse import SparseMember, fit_sparse
from .validation import blend_variance, blend_weights, cross_validate, refitted

_INDEX_DEGREE, _TERMS = 7, 400  # each input's degree falls so that the index has so many terms
_TUNING_RUNS, _TUNING_RUNS_AN_INPUT = (384, 768), 6  # the likelihood's cost grows as their cube
_MOST_UNTHREADED = 1024  # runs, up to which threads only slow the linear algebra
_CHUNK = 2**16  # entries of the largest array in a prediction, which then stays in the cache
_FEWEST_ROWS = 64  # of a chunk; with fewer, solving against a large factor is bound by memory


class Blend(Record):
    """Members, ridge and `values` are in standard units: the output less `centre`, over `unit`."""

    polynomials: Polynomials
    centre: float
    unit: float
    members: tuple[Member | SparseMember, ...]  # that one comes last; none for a constant output
    weights: Array
    ridge: CurvedRidge  # the curved one, fitted alone
    scores: Array  # of the distinct runs
    values: Array
    inflation: float  # of the members' standard deviation
    mean: float
    error: float
    freedom: float
    explained: float
    ridge_explained: float
    held_out: Array

    def _in_chunks(self, compute: Callable[[Array], Array], Z: Array) -> Array:
        width = max(len(self.scores), self.polynomials.degree * Z.shape[1])
        rows = max(_FEWEST_ROWS, _CHUNK // width)
        with one_blas_thread(len(self.scores) <= _MOST_UNTHREADED):
            return np.concatenate([compute(Z[i : i + rows]) for i in range(0, len(Z) or 1, rows)])

    def _predictions(self, features: Array) -> Array:
        rows = [member.predict(features) for member in self.members]
        return np.reshape(rows, (len(rows), features.shape[1]))

    def _means(self, Z: Array, law: Inputs) -> MemberMeans:
        """A polynomial's mean is exact. The others' are sampled at Z, about a folded ridge."""
        sampled = [one for one in self.members if isinstance(one, Member)]
        exact = [one.coefficients[0] for one in self.members if isinstance(one, SparseMember)]
        if not sampled:
            return MemberMeans(np.array(exact), 0.0, 0.0, 0.0)
        weights = self.weights[: len(sampled)]
        own = {
            k: one.ridge.replace(profile=one.profile) for k, one in enumerate(sampled) if one.ridge
        }
        ridges = list(own.values()) or [self.ridge]

        def compute(rows: Array) -> Array:
            features = self.polynomials.at(rows)
            indices = [ridge.index(features) for ridge in ridges]
            return np.transpose([one.predict(features) for one in sampled] + indices)

        values, indices = np.split(self._in_chunks(compute, Z).T, [len(sampled)])
        along = np.array([ridge.at(t) for ridge, t in zip(ridges, indices, strict=True)])
        blended = weights @ values / weights.sum()
        shift, left = corrected(blended, along, ridges, self.polynomials, law)
        tails = sum(
            weights[k] * own[k].straightening(t) for k, t in zip(own, indices, strict=False)
        )
        means = np.append(values.mean(axis=1) + shift, exact)
        return MemberMeans(means, left * weights.sum(), tails, float(np.var(weights @ values)))

    def integral(self, law: Inputs, residuals: Array, seed: int) -> tuple[float, float]:
        """The mean under `law`, and its standard error given the held-out residuals."""
        Z = sobol_scores(law, len(self.values), seed)
        means = self._means(Z, law)
        rows, shares = probes(self.index(Z), len(self.values))
        features = self.polynomials.at(Z[rows])
        variances = [posterior.variance_of_sum(features, shares) for posterior in self._posteriors]
        posterior = self.inflation * float(self.weights @ variances) ** 0.5
        error = errors.mean_error(posterior, residuals, self.weights, means)
        mean = self.centre + self.unit * float(self.weights @ means.values)
        return mean, self.unit * error + ROUNDING * abs(mean)

    def predict(self, Z: Array) -> Array:
        def compute(rows: Array) -> Array:
            return np.asarray(self.weights @ self._predictions(self.polynomials.at(rows)))

        return self.centre + self.unit * self._in_chunks(compute, Z)

    @lazy
    def _posteriors(self) -> list[Posterior | SparseMember]:
        require_memory(16.0 * len(self.values) ** 2, "the emulator's uncertainty")
        features = self.polynomials.at(self.scores)
        return [
            Posterior(one.prior, one.ridge, features, self.values)
            if isinstance(one, Member)
            else one
            for one in self.members
        ]

    def std(self, Z: Array) -> Array:
        def compute(rows: Array) -> Array:
            features = self.polynomials.at(rows)
            variances = np.array([posterior.variance(features) for posterior in self._posteriors])
            return blend_variance(self.weights, self._predictions(features), variances)

        if not self.members:
            return np.zeros(len(Z))
        return self.unit * self.inflation * np.sqrt(self._in_chunks(compute, Z))

    def gradient(self, Z: Array) -> Array:
        def compute(rows: Array) -> Array:
            features, slopes = self.polynomials.at(rows), self.polynomials.slopes(rows)
            total = np.zeros(rows.shape)
            for weight, member in zip(self.weights, self.members, strict=True):
                total += weight * member.gradient(features, slopes)
            return total

        return self.unit * self._in_chunks(compute, Z)

    def curves(self, Z: Array) -> Array:
        return self._in_chunks(lambda z: by_input(self.ridge.weights, self.polynomials.at(z)), Z)

    def index(self, Z: Array) -> Array:
        return self._in_chunks(lambda rows: self.ridge.index(self.polynomials.at(rows)), Z)

    def profile(self, t: Array) -> Array:
        return self.centre + self.unit * self.ridge.at(t)

    def check_shapes(self) -> None:
        """For a blend that was read from a file."""
        polynomials, ridge, (runs, m) = self.polynomials, self.ridge, self.scores.shape
        degree = polynomials.degree
        if not (
            degree >= max(WARP_DEGREE, len(ridge.weights))
            and polynomials.is_consistent(m)
            and ridge.weights.shape[1:] == (m,)
            and (ridge.profile.shape, ridge.span.shape) == ((PROFILE_TERMS,), (2,))
            and (self.weights.shape, self.values.shape) == ((len(self.members),), (runs,))
            and all(member.is_consistent(m, degree, runs) for member in self.members)
        ):
            raise ValueError("the arrays of a blend do not fit together")


def _constant(polynomials: Polynomials, Z: Array, y: Array) -> Blend:
    return Blend(
        polynomials=polynomials,
        centre=float(y[0]),
        unit=0.0,
        members=(),
        weights=np.zeros(0),
        ridge=started(np.ones((1, Z.shape[1]))),
        scores=Z[:1].copy(),
        values=np.zeros(1),
        inflation=1.0,
        mean=float(y[0]),
        error=float(flat_error(y[:, None], unseen_by(len(y)))[0]),
        freedom=len(y) - 1.0,
        explained=1.0,
        ridge_explained=1.0,
        held_out=y.copy(),
    )


def _oriented(ridge: CurvedRidge, features: Array, y: Array) -> CurvedRidge:
    """So that the output rises with the index, on the whole."""
    return ridge.mirrored() if ridge.index(features) @ (y - y.mean()) < 0 else ridge


def fit_blend(Z: Array, y: Array, law: Inputs, seed: int) -> Blend:
    """From finite runs at the scores Z, which are independent under `law` and standardised."""
    with one_blas_thread(len(y) <= _MOST_UNTHREADED):
        return _fitted(Z, y, law, seed)


def _fitted(Z: Array, y: Array, law: Inputs, seed: int) -> Blend:
    m, rng = Z.shape[1], np.random.default_rng(seed)
    polynomials = Polynomials.of(law, int(np.clip(_TERMS // m, WARP_DEGREE, _INDEX_DEGREE)))
    if is_flat(y[:, None])[0]:
        return _constant(polynomials, Z, y)

    # An exact copy of a run is no evidence, and would pass for proof that there is no noise.
    distinct, copy_of = np.unique(np.column_stack([Z, y]), axis=0, return_inverse=True)
    Z, runs = distinct[:, :-1].copy(), len(distinct)
    require_memory(16.0 * runs**2, "the emulator's covariance")
    largest = np.abs(y).max()  # so that no square overflows
    scaled = distinct[:, -1] / largest
    values = (scaled - scaled.mean()) / scaled.std()
    features = polynomials.at(Z)

    tuning = rng.permutation(runs)[: np.clip(_TUNING_RUNS_AN_INPUT * m, *_TUNING_RUNS)]
    with one_blas_thread():
        found = candidates(polynomials, Z[tuning], values[tuning], rng)
    held = cross_validate(found, len(tuning), polynomials, Z, values, rng)
    sparse, misses, spreads = fit_sparse(Polynomials.of(law, HIGHEST_DEGREE), Z, values, tuning)
    predictions = np.vstack([held.predictions, values - misses])
    weights = blend_weights(predictions, values)
    used = np.flatnonzero(weights)
    weights, predictions = weights[used], predictions[used]
    residuals = values - weights @ predictions
    variances = blend_variance(weights, predictions, np.vstack([held.variances, spreads])[used])

    def conditioned(candidate: Candidate) -> Member:
        fit = refitted(candidate, features, values) if len(tuning) < runs else candidate
        return fit.posterior(features, values).member()

    ridge = found[CURVED].descended(features, values).ridge
    assert ridge is not None

    centre, unit = float(largest * scaled.mean()), float(largest * scaled.std())
    blend = Blend(
        polynomials=polynomials,
        centre=centre,
        unit=unit,
        members=tuple(conditioned(found[k]) if k < len(found) else sparse for k in used),
        weights=weights,
        ridge=_oriented(ridge, features, values),
        scores=Z,
        values=values,
        inflation=errors.inflation(residuals, variances),
        explained=float(1 - np.mean(residuals**2)),
        ridge_explained=float(1 - np.mean((held.predictions[CURVED] - values) ** 2)),
        held_out=(centre + unit * (values - residuals))[copy_of.ravel()],
        mean=np.nan,  # this and its error take the blend's own predictions
        error=np.nan,
        freedom=errors.FREEDOM,
    )
    mean, error = blend.integral(law, residuals, seed)
    return blend.replace(mean=mean, error=error)
