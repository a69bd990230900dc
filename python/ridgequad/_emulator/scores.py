"""The emulator's variables: independent scores z, each with mean 0, variance 1 and all moments.

A model is smooth in x, so a score is x itself, standardised, wherever polynomials in x do well.
They do badly under a long tail, or a law that crowds at one end. Such an input goes through its
distribution function, to a uniform or a normal score. A model that is linear in it is then curved
in the score, so the inputs are also kept merely standardised, as *plain coordinates*.
"""

import numpy as np

from .._base.arguments import Array, Indices
from .._base.errors import MomentError
from .._base.frozen import Record, lazy
from .._inputs.correlated import square_root
from .._inputs.distributions import Marginal, named, uniform_between
from .._inputs.law import UNIFORM, Law
from .._inputs.product import Inputs
from .._inputs.sources import Histogram

MAPS = ("linear", "uniform", "normal")

_HALF_WIDTH = float(np.sqrt(3))  # of the uniform law of variance 1
_MODEST_SKEW = 1.0  # a triangular law has at most 0.57, and an exponential one has 2
_FARTHEST = 8.3  # the normal score of a share of 2^-54; the ends of a support get it
_END_SHARE = 1e-3
# The last share at an end, in width over the one before it: 1 if the density stays positive there,
# and 2.4 if it falls to zero linearly.
_THIN_END = 1.5
_DETERMINED = 1e-10  # of its variance: an input that others leave less of adds nothing to them


def _skewness(law: Law) -> float:
    try:
        alpha, beta = law.recurrence(2)
    except MomentError:
        return np.inf
    return float(abs(alpha[1]) / beta[1])


def _has_thin_end(law: Law) -> bool:
    """There, x would be a singular function of its share."""
    for end, upper in ((law.low, False), (law.high, True)):
        near, far = law.quantiles(np.array([1.0, 2.0]) * _END_SHARE, upper)
        if abs(near - end) > _THIN_END * abs(far - near):
            return True
    return False


def _map_for(law: Law) -> str:
    # A histogram's distribution function would put a kink in the model at each edge.
    if law is UNIFORM or law.family == "norm" or isinstance(law.source, Histogram):
        return "linear"
    if law.family in ("loguniform", "reciprocal"):
        return "uniform"
    if not np.isfinite([law.low, law.high]).all():
        return "normal"
    if _skewness(law) <= _MODEST_SKEW:
        return "linear"
    return "normal" if _has_thin_end(law) else "uniform"


def _law_of_score(law: Law, kind: str) -> Marginal:
    if kind == "normal":
        return named("norm", (), 0.0, 1.0)
    if kind == "uniform" or law is UNIFORM:
        return uniform_between(-_HALF_WIDTH, _HALF_WIDTH)
    low, high = (law.low - law.mean) / law.std, (law.high - law.mean) / law.std
    return law, -law.mean / law.std, 1 / law.std, low, high


def _normal_scores(law: Law, t: Array) -> Array:
    """Each comes from its nearer end, so that both tails keep their digits."""
    from scipy.special import ndtri

    shares = law.shares(t)
    z, upper = ndtri(shares), shares > 0.5
    z[upper] = -ndtri(law.shares(t[upper], upper=True))
    return np.asarray(np.clip(z, -_FARTHEST, _FARTHEST))


def _spanning(correlation: Array) -> Indices:
    """The inputs that those before them do not determine, by Cholesky's elimination."""
    rest, kept = correlation.copy(), []
    for i in range(len(rest)):
        if rest[i, i] > _DETERMINED:
            kept.append(i)
            rest -= np.outer(rest[i], rest[i] / rest[i, i])
    return np.array(kept, np.intp)


class Scores(Record):
    inputs: Inputs
    columns: Indices  # the input that each score stands for
    maps: tuple[str, ...]  # for each score, one of MAPS
    plain: bool = False  # each row of scores is followed by its plain coordinates

    @lazy
    def _own(self) -> Inputs:
        return self.inputs.select(np.isin(np.arange(self.inputs.m), self.columns))

    @lazy
    def law(self) -> Inputs:
        laws = [self._own.laws[kind] for kind in self._own.kinds]
        return Inputs.of([_law_of_score(*pair) for pair in zip(laws, self.maps, strict=True)])

    @lazy
    def plain_law(self) -> Inputs:
        own = self._own
        ends = {name: (getattr(own, name) - own.mean) / own.std for name in ("loc", "low", "high")}
        return own.replace(scale=own.scale / own.std, **ends)

    def sample(self, shares: Array) -> Array:
        """What `of` gives at the points that have these values of the distribution functions."""
        Z = self.law.quantiles(shares)
        return np.hstack([Z, self.plain_law.quantiles(shares)]) if self.plain else Z

    @lazy
    def _curved(self) -> list[tuple[Law, str, Indices]]:
        """The scores that are not linear, in groups that share a law and a map."""
        groups: dict[tuple[int, str], list[int]] = {}
        for i, key in enumerate(zip(self._own.kinds.tolist(), self.maps, strict=True)):
            groups.setdefault(key, []).append(i)
        return [
            (self._own.laws[law], kind, np.array(members))
            for (law, kind), members in groups.items()
            if kind != "linear"
        ]

    @lazy
    def _whitening(self) -> Array | None:
        correlation = self._own.correlation
        return None if correlation is None else np.asarray(np.linalg.inv(square_root(correlation)))

    @lazy
    def loadings(self) -> Array:
        """For correlated inputs: row i gives the standardised input i from the scores."""
        assert self.inputs.correlation is not None
        assert self._whitening is not None
        return np.asarray(self.inputs.correlation[:, self.columns] @ self._whitening)

    def _in_standard_form(self, X: Array, own: Indices) -> Array:
        return np.asarray((X[:, self.columns[own]] - self._own.loc[own]) / self._own.scale[own])

    def of(self, X: Array) -> Array:
        """The scores of rows of points."""
        Z = (X[:, self.columns] - self._own.mean) / self._own.std
        plain = [Z.copy()] if self.plain else []
        for law, kind, own in self._curved:
            t = self._in_standard_form(X, own)
            if kind == "normal":
                Z[:, own] = _normal_scores(law, t)
            else:
                Z[:, own] = _HALF_WIDTH * (2 * law.shares(t) - 1)
        return np.hstack([Z, *plain]) if self._whitening is None else Z @ self._whitening

    def gradient(self, X: Array, Z: Array, in_scores: Array) -> Array:
        """The gradient in x of a function, from that in z. `Z` holds the scores of `X`."""
        in_scores, in_plain = np.hsplit(in_scores, [len(self.columns)])
        slopes = np.tile(1 / self._own.std, (len(X), 1))
        for law, kind, own in self._curved:
            density = law.densities(self._in_standard_form(X, own)) / self._own.scale[own]
            if kind == "normal":
                z = Z[:, own]
                moving = np.abs(z) < _FARTHEST
                slopes[:, own] = moving * density * np.sqrt(2 * np.pi) * np.exp(z * z / 2)
            else:
                slopes[:, own] = 2 * _HALF_WIDTH * density
        if self._whitening is not None:
            in_scores = in_scores @ self._whitening
        result = np.zeros(X.shape)
        result[:, self.columns] = in_scores * slopes
        if self.plain:
            result[:, self.columns] += in_plain / self._own.std
        return result


def scores_of(inputs: Inputs) -> Scores:
    """Fixed inputs get no score, nor do normal ones that others determine."""
    columns = np.flatnonzero(~inputs.fixed)
    if inputs.correlation is not None:
        columns = columns[_spanning(inputs.correlation[np.ix_(columns, columns)])]
    maps = [_map_for(law) for law in inputs.laws]
    own = tuple(maps[kind] for kind in inputs.kinds[columns])
    plain = set(own) != {"linear"} and bool(inputs.has_variance.all())
    return Scores(inputs=inputs, columns=columns, maps=own, plain=plain)
