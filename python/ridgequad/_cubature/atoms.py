"""A first positive rule, with as many atoms as there are moments.

The inputs are taken in turn. The atoms are tensored with an input's Gauss rule, and Carathéodory's
theorem cuts them back, with the same moments and positive weights.
"""

import numpy as np

from .. import _core
from .._base.arguments import Array, Indices
from .._base.errors import MomentError
from .._inputs.law import Law
from .frame import CoordinateFrame
from .polynomials import GradedBasis, dimension

_STALE_BASIS = 0.1  # the growth of the variances, in its own units, after which it is built again
_KEPT_MOMENTS, _MOST_RETRIES = 1e-13, 4  # a round usually keeps them to 1e-15

Atoms = tuple[Array, Array]  # nodes in rows, and their weights


def _standard_rule(law: Law, degree: int) -> Atoms:
    """The shortest Gauss rule of that degree, for the law scaled to variance one."""
    nodes, weights = _core.gauss(*law.recurrence_to_order(degree))
    return nodes / law.std, weights


def terms_of(frame: CoordinateFrame, degree: int) -> list[Atoms]:
    """The rule of each term of the sum v. Those that span it come first, then the widest."""
    from scipy.linalg import qr

    terms, rules = frame.terms, []
    for kind, law in enumerate(terms.laws):
        try:
            rules.append(_standard_rule(law, degree))
        except MomentError as error:
            first = frame.used[np.argmax(terms.kinds == kind)]
            raise MomentError(f"inputs[{first}] ({law.label}) {error}") from None
    columns, kinds, normal = frame.axes.T, terms.kinds, frame.is_normal
    if normal.sum() > frame.rank:  # their sum is that of `rank` others
        columns = np.vstack([columns[~normal], np.linalg.qr(columns[normal], mode="r")])
        kinds = np.append(kinds[~normal], kinds[normal][: frame.rank])
    spanning = qr(columns.T, mode="r", pivoting=True)[1][: frame.rank]
    widest = np.argsort(-np.linalg.norm(columns, axis=1), kind="stable")
    order = np.append(spanning, widest[~np.isin(widest, spanning)])
    return [(rules[kinds[i]][0][:, None] * columns[i], rules[kinds[i]][1]) for i in order]


def _multipliers(vectors: Array, costs: Array) -> Array:
    """Factors for the columns that keep their sum. None is negative, and few are not zero."""
    from scipy.linalg import blas, lapack

    size, count = vectors.shape
    lengths = np.linalg.norm(vectors, axis=0)
    # L alone gives each other column in terms of the pivots, so no rank has to be decided.
    lu, swaps, _ = lapack.dgetrf((vectors / lengths).T)
    tableau = blas.dtrsm(1.0, lu[:size], lu[size:], side=1, lower=1, diag=1)
    order = list(range(count))
    for row, other in enumerate(swaps.tolist()):
        order[row], order[other] = order[other], order[row]
    amounts = np.empty(count)
    amounts[order] = _core.caratheodory(tableau, lengths[order], (costs / lengths)[order])
    return np.asarray(amounts / lengths)


def _thinned(values: Array, weights: Array, costs: Array) -> tuple[Indices, Array]:
    """Some of the atoms, with new weights that keep the sums of the rows of `values`.

    Each round merges the atoms into twice as many groups as there are rows, and drops half of the
    groups (Litterer and Lyons, Ann. Appl. Probab. 22, 2012).
    """
    kept = np.argsort(-costs, kind="stable")
    weights, retries = weights[kept], 0
    while len(kept) > len(values):
        groups = min(2 * len(values), len(kept))
        starts = np.arange(groups) * len(kept) // groups
        sums = np.add.reduceat(values[:, kept] * weights, starts, axis=1)
        factors = _multipliers(sums, np.add.reduceat(costs[kept] * weights, starts))
        if retries < _MOST_RETRIES and not np.abs(sums @ (factors - 1)).max() < _KEPT_MOMENTS:
            retries += 1  # a pivot was too small; other groups have other pivots
            order = np.random.default_rng(retries).permutation(len(kept))
            kept, weights = kept[order], weights[order]
            continue
        weights = weights * np.repeat(factors, np.diff(starts, append=len(kept)))
        kept, weights = kept[weights > 0], weights[weights > 0]
    return kept, weights


def summed(terms: list[Atoms], degree: int, focus: float) -> Atoms:
    """A rule for the sum of independent terms, whose nodes lie in the hull of their sums."""
    r = terms[0][0].shape[1]
    nodes, weights = np.zeros((1, r)), np.ones(1)
    basis, growth = None, 0.0
    for steps, shares in terms:
        nodes = (nodes[:, None] + steps).reshape(-1, r)
        weights = np.outer(weights / weights.sum(), shares).ravel()
        if len(weights) <= dimension(r, degree):
            continue
        if basis is not None:
            growth += float(shares @ np.sum((steps @ basis.whitening.T) ** 2, axis=1))
        if basis is None or growth > _STALE_BASIS:
            basis, growth = GradedBasis.around(nodes, weights**focus, degree), 0.0
        # Lowering the first free moment keeps the atoms from drifting outwards, as Gauss's does.
        costs = np.sum(basis.whitened(nodes) ** 2, axis=0) ** (degree // 2 + 1)
        kept, weights = _thinned(basis.at(nodes), weights, costs)
        nodes = nodes[kept]
    return nodes, weights
