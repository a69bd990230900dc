"""The emulator of one output: a weighted sum of members, as a function of the scores."""

from collections.abc import Callable

import numpy as np

from .._base.arguments import Array
from .._base.blas import one_blas_thread
from .._base.frozen import Record, lazy
from .._base.machine import require_memory
from .gaps import Gap
from .members.kinks import KinkedMember
from .members.member import Member
from .members.polynomials import Polynomials
from .members.posterior import Posterior
from .members.prior import WARP_DEGREE
from .members.ridge import PROFILE_TERMS, CurvedRidge, by_input
from .members.sparse import SparseMember
from .scale import Scale

MOST_UNTHREADED = 1024  # runs, up to which threads only slow the linear algebra
_CHUNK = 2**16  # entries of the largest array in a prediction, which then stays in the cache
_FEWEST_ROWS = 64  # of a chunk; with fewer, solving against a large factor is bound by memory

AnyMember = Member | KinkedMember | SparseMember


def features_of(polynomials: Polynomials, Z: Array) -> Array:
    """`Polynomials.at` of the scores. Any plain coordinates follow, as if one more degree."""
    m = len(polynomials.low)
    features = polynomials.at(Z[:, :m])
    return features if Z.shape[1] == m else np.concatenate([features, Z[None, :, m:]])


def mixture_variance(weights: Array, predictions: Array, variances: Array) -> Array:
    """The members' own, and their disagreement."""
    return np.asarray(weights @ (variances + (predictions - weights @ predictions) ** 2))


class Blend(Record):
    """*Standard units* are the output less `centre`, over `unit`."""

    polynomials: Polynomials
    centre: float
    unit: float
    members: tuple[AnyMember, ...]  # none for a constant output
    weights: Array
    ridge: CurvedRidge  # the curved one, fitted alone
    scores: Array  # of the distinct runs
    values: Array  # theirs, in standard units
    inflation: float  # of the members' standard deviation
    mean: float
    error: float
    freedom: float
    explained: float
    ridge_explained: float
    held_out: Array
    logarithm: Scale | None = None
    logged: int = 0  # the first so many members are of the logarithm
    ridge_is_logged: bool = False
    gaps: tuple[Gap, ...] = ()
    # Its statistics use closed forms, sum rules and nested scrambling. Without, one that was saved
    # in format 2 keeps the numbers that it had.
    refined: bool = False

    @property
    def m(self) -> int:
        return len(self.polynomials.low)

    @lazy
    def own_scale(self) -> Scale:
        return Scale(sign=0, centre=self.centre, unit=self.unit, values=self.values)

    @lazy
    def scales(self) -> list[Scale]:
        """That of each member."""
        own = len(self.members) - self.logged
        return [self.logarithm or self.own_scale] * self.logged + [self.own_scale] * own

    @property
    def ridge_scale(self) -> Scale:
        return self.logarithm if self.logarithm and self.ridge_is_logged else self.own_scale

    @property
    def has_plain_member(self) -> bool:
        return any(isinstance(one, SparseMember) and one.plain for one in self.members)

    def in_chunks(self, compute: Callable[[Array], Array], Z: Array) -> Array:
        """`compute` takes features, and gives a row for each point."""
        width = max(len(self.scores), self.polynomials.degree * self.m)
        rows = max(_FEWEST_ROWS, _CHUNK // width)
        with one_blas_thread(len(self.scores) <= MOST_UNTHREADED):
            chunks = (Z[i : i + rows] for i in range(0, len(Z) or 1, rows))
            return np.concatenate([compute(features_of(self.polynomials, z)) for z in chunks])

    def predictions(self, features: Array) -> Array:
        """A row for each member, on its own scale."""
        rows = [member.predict(features) for member in self.members]
        return np.reshape(rows, (len(rows), features.shape[1]))

    def standardised(self, predictions: Array) -> Array:
        pairs = zip(self.scales, predictions, strict=True)
        return np.array([scale.seen_from(self.own_scale, row) for scale, row in pairs])

    def magnifications(self, predictions: Array) -> Array:
        """The slopes of `standardised`."""
        pairs = zip(self.scales, predictions, strict=True)
        return np.array([scale.slopes(self.own_scale, row) for scale, row in pairs])

    def predict(self, Z: Array) -> Array:
        def compute(features: Array) -> Array:
            rows, weights, k = self.predictions(features), self.weights, self.logged
            if not k:
                return np.asarray(self.centre + self.unit * (weights @ rows))
            # Not through standard units, in which a tiny output would lose its digits.
            own = weights[k:] @ self.own_scale.output(rows[k:])
            return np.asarray(own + weights[:k] @ self.scales[0].output(rows[:k]))

        return self.in_chunks(compute, Z)

    @lazy
    def posteriors(self) -> list[Posterior | SparseMember]:
        require_memory(16.0 * len(self.values) ** 2, "the emulator's uncertainty")
        features = features_of(self.polynomials, self.scores)

        def posterior(member: AnyMember, y: Array) -> Posterior | SparseMember:
            if isinstance(member, Member):
                return Posterior(member.prior, member.ridge, features, y)
            return member.posterior(features, y) if isinstance(member, KinkedMember) else member

        pairs = zip(self.members, self.scales, strict=True)
        return [posterior(member, scale.values) for member, scale in pairs]

    def std(self, Z: Array) -> Array:
        def compute(features: Array) -> Array:
            rows = self.predictions(features)
            variances = np.array([posterior.variance(features) for posterior in self.posteriors])
            variances *= self.magnifications(rows) ** 2
            return mixture_variance(self.weights, self.standardised(rows), variances)

        if not self.members:
            return np.zeros(len(Z))
        between = sum(gap.at(Z) ** 2 for gap in self.gaps) / self.inflation**2
        return self.unit * self.inflation * np.sqrt(self.in_chunks(compute, Z) + between)

    def gradient(self, Z: Array) -> Array:
        """In the scores, and then in any plain coordinates."""

        def compute(features: Array) -> Array:
            derivatives = self.polynomials.slopes(features[0])
            total = np.zeros((features.shape[1], Z.shape[1]))
            for weight, member, scale in zip(self.weights, self.members, self.scales, strict=True):
                own = member.gradient(features, derivatives)
                if scale.sign:
                    own = own * scale.slopes(self.own_scale, member.predict(features))[:, None]
                start = self.m * (isinstance(member, SparseMember) and member.plain)
                total[:, start : start + self.m] += weight * own
            return total

        return self.unit * self.in_chunks(compute, Z)

    def curves(self, Z: Array) -> Array:
        return self.in_chunks(lambda features: by_input(self.ridge.weights, features), Z)

    def index(self, Z: Array) -> Array:
        return self.in_chunks(self.ridge.index, Z)

    def profile(self, t: Array) -> Array:
        return self.ridge_scale.output(self.ridge.at(t))

    def check_shapes(self) -> None:
        """For a blend that was read from a file."""
        polynomials, ridge, m, (runs, width) = (
            self.polynomials,
            self.ridge,
            self.m,
            self.scores.shape,
        )
        degree, logarithm = polynomials.degree, self.logarithm
        if not (
            degree >= max(WARP_DEGREE, len(ridge.weights))
            and polynomials.is_consistent(m)
            and width == m * (1 + self.has_plain_member)
            and ridge.weights.shape[1:] == (m,)
            and (ridge.profile.shape, ridge.span.shape) == ((PROFILE_TERMS,), (2,))
            and (self.weights.shape, self.values.shape) == ((len(self.members),), (runs,))
            and all(member.is_consistent(m, degree, runs) for member in self.members)
            and 0 <= self.logged <= len(self.members) * (logarithm is not None)
            and (logarithm is None or (abs(logarithm.sign), len(logarithm.values)) == (1, runs))
            and all(0 <= gap.column < m and gap.levels.size > 1 for gap in self.gaps)
        ):
            raise ValueError("the arrays of a blend do not fit together")
