"""Choosing a few products of polynomials, for a model that is sparse in them and no ridge.

Each term has a price, its negative log prior probability: more for more inputs and higher degrees.
The term that raises the log likelihood by most over its price is taken next.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.arguments import Array

Degrees = NDArray[np.int64]  # a row for each term, with its degree in each input

HIGHEST_DEGREE = 16
_CANDIDATES = 1500  # beyond those of one input and degree 1 or 2
_PRICE_OF_DEGREE, _PRICE_OF_KNOWN_INPUT = 0.3, 0.7
_MOST_TERMS, _MOST_SHARE = 150, 0.6  # of the runs
_PATIENCE = 12  # terms that are tried after the best so far
_ROUNDS = 3
_DEPENDENT = 1e-10  # of a column's square, left after those already taken
_EXACT = 1e-26  # a mean square that is rounding


def products(degrees: Degrees, values: Array) -> Array:
    """A row for each term, from the polynomials' values of shape (degree, n, m)."""
    rows = np.ones((len(degrees), values.shape[1]))
    for i in np.flatnonzero(degrees.any(axis=0)):
        having = np.flatnonzero(degrees[:, i])
        rows[having] *= values[degrees[having, i] - 1, :, i]
    return rows


def _cheapest(entries: Array, highest: int) -> tuple[Degrees, Array]:
    """The candidates, led by the constant, and their prices, given that of each input."""
    m, steps = len(entries), np.arange(1, highest + 1)
    degrees, prices, most = np.zeros((1, m), np.int8), np.zeros(1), _CANDIDATES + 2 * m
    for i in np.argsort(entries, kind="stable"):
        raised = prices[:, None] + (entries[i] + _PRICE_OF_DEGREE * steps)
        parents, added = np.nonzero(raised < (prices[-1] if len(prices) == most else np.inf))
        prices = np.concatenate([prices, raised[parents, added]])
        kept, old = np.argsort(prices, kind="stable")[:most], len(degrees)
        prices, degrees = prices[kept], degrees[np.append(np.arange(old), parents)[kept]]
        degrees[kept >= old, i] = steps[added[kept[kept >= old] - old]]
    return degrees.astype(np.int64), prices + np.log(np.exp(-prices[1:]).sum())


def _forward(rows: Array, prices: Array, y: Array, start: list[int]) -> list[int]:
    """`start`, and the terms that follow it up to the least sum of price and misfit."""
    n = len(y)
    most = max(len(start), min(_MOST_TERMS, int(_MOST_SHARE * n), len(rows)))
    basis, residuals = np.zeros((most, n)), y.copy()
    squares = np.einsum("pn,pn->p", rows, rows)
    least, overlaps = _DEPENDENT * squares, rows @ y
    taken: list[int] = []
    costs: list[float] = []
    while (k := len(taken)) < most:
        if k < len(start):
            best = start[k]
        else:
            usable, misfit = squares > least, residuals @ residuals
            if not usable.any() or misfit < _EXACT * n or k - np.argmin(costs) > _PATIENCE:
                break
            left = 1 - overlaps**2 / (np.where(usable, squares, np.inf) * misfit)
            losses = (n - k) / 2 * np.log(np.maximum(left, 1e-16)) + prices
            best = int(np.where(usable, losses, np.inf).argmin())
        column = rows[best] - (basis[:k] @ rows[best]) @ basis[:k]
        column -= (basis[:k] @ column) @ basis[:k]
        basis[k] = column / np.linalg.norm(column)
        residuals -= (basis[k] @ residuals) * basis[k]
        squares -= (rows @ basis[k]) ** 2
        overlaps = rows @ residuals
        taken.append(best)
        costs.append(_cost(float(residuals @ residuals), n, prices[taken[1:]]))
    return taken[: int(np.argmin(costs)) + 1]


def _cost(misfit: float, n: int, prices: Array) -> float:
    """The log of the error to expect. A choice among many terms fits noise by about its price."""
    k = len(prices) + 1
    return float(np.log(misfit * (n + k) / (n - k) + _EXACT * n) + 2 * optimism(n, prices))


def optimism(n: int, prices: Array) -> float:
    return float(np.sum(prices / (n - 1 - np.arange(len(prices)))))


def _backward(rows: Array, prices: Array, y: Array, taken: list[int]) -> tuple[list[int], float]:
    """Drop the terms that later ones have made needless. Also gives the cost."""
    taken, n = list(taken), len(y)
    basis, triangle = np.linalg.qr(rows[taken].T)
    root = np.linalg.inv(triangle)  # of the coefficients' covariance
    coefficients, misfit = root @ (y @ basis), float(np.sum((y - basis @ (y @ basis)) ** 2))
    cost = _cost(misfit, n, prices[taken[1:]])
    while len(taken) > 1:
        variances = np.einsum("kj,kj->k", root, root)
        misfits = misfit + coefficients**2 / variances
        losses = (n - len(taken)) / 2 * np.log(misfits + _EXACT * n) - prices[taken]
        k = 1 + int(losses[1:].argmin())
        rest = np.arange(len(taken)) != k
        fewer = _cost(misfits[k], n, prices[taken][rest][1:])
        if fewer >= cost:
            break
        pull = root @ root[k] / variances[k]
        coefficients = (coefficients - pull * coefficients[k])[rest]
        root, misfit, cost = (root - np.outer(pull, root[k]))[rest], misfits[k], fewer
        del taken[k]
    return taken, cost


def chosen_terms(values: Array, y: Array, sizes: Array) -> tuple[Degrees, Array]:
    """The terms, led by the constant, and the prices of the others. `sizes` are of the noise.

    After each round, the inputs that proved to matter are cheaper to involve.
    """
    highest, m, y = len(values), values.shape[2], y / sizes
    entries, chosen = np.full(m, np.log(m + 1)), np.zeros((1, m), np.int64)
    found = []
    for _ in range(_ROUNDS):
        degrees, prices = _cheapest(entries, highest)
        place = {row.tobytes(): p for p, row in enumerate(degrees)}
        start = [place[key] for row in chosen if (key := row.tobytes()) in place]
        rows = products(degrees, values) / sizes
        taken, cost = _backward(rows, prices, y, _forward(rows, prices, y, start))
        chosen = degrees[taken]
        found.append((cost, chosen, prices[taken[1:]]))
        uses = np.count_nonzero(chosen, axis=0)
        entries = np.log((uses.sum() + m) / (uses + 0.5)) + _PRICE_OF_KNOWN_INPUT
    return min(found, key=lambda one: one[0])[1:]
