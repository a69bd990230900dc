"""The same jobs done with other libraries, each by its fastest route that we found."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Array = NDArray[np.float64]


def fftconvolve_chain(a: Array, size: int) -> Array:
    """Each factor is only as long as its own support, and the narrowest go first."""
    step = 2 * np.abs(a).sum() / (size - 1)
    masses = np.ones(1)
    for half in np.sort(np.abs(a)) / step:
        reach = int(half + 0.5)
        edges = np.clip(np.arange(-reach, reach + 2) - 0.5, -half, half)
        masses = signal.fftconvolve(masses, np.diff(edges) / (2 * half))
    masses = np.pad(masses, len(a))
    start = (len(masses) - size) // 2
    return masses[start : start + size] / step


def numpy_lanczos(nodes: Array, weights: Array, n: int) -> Array:
    """Algorithm 2, with one pass of full reorthogonalisation by BLAS. Returns beta."""
    basis, beta = np.empty((n, len(nodes))), np.ones(n)
    basis[0] = np.sqrt(weights / weights.sum())
    for k in range(1, n):
        v = nodes * basis[k - 1]
        v -= (basis[:k] @ v) @ basis[:k]
        beta[k] = np.linalg.norm(v)
        np.divide(v, beta[k], out=basis[k])
    return beta


def pyapprox_fold(a: Array, n: int) -> tuple[Array, Array]:
    from pyapprox.surrogates.affine.univariate.globalpoly import numeric
    from pyapprox.util.backends.numpy import NumpyBkd

    backend = NumpyBkd()
    x, w = np.polynomial.legendre.leggauss(n)
    nodes, weights = a[0] * x, w / 2
    for entry in a[1:]:
        sums, products = np.add.outer(nodes, entry * x).ravel(), np.outer(weights, w / 2).ravel()
        family = numeric.DiscreteNumericOrthonormalPolynomial1D(backend, sums, products)
        family.set_nterms(n)
        nodes, weights = (part.ravel() for part in family.gauss_quadrature_rule(n))
    return nodes, weights


def openturns_density(
    laws: list[Any], a: Array, support: tuple[float, float], size: int
) -> tuple[Any, Any]:
    """Values and grid. It gets one point fewer: at 2^20 + 1 its FFT takes over ten minutes."""
    import openturns as ot

    return ot.LinearCombinationDistribution(laws, a.tolist()).computePDF(*support, size - 1)


def hopsy_chain(a: Array, u: float) -> Any:
    """Coordinate hit-and-run on the rounded slice."""
    import hopsy

    m = len(a)
    cube = hopsy.Problem(np.vstack([np.eye(m), -np.eye(m)]), np.ones(2 * m))
    problem = hopsy.round(hopsy.add_equality_constraints(cube, a[None], np.array([u])))
    start = hopsy.compute_chebyshev_center(problem)
    return hopsy.MarkovChain(problem, hopsy.UniformCoordinateHitAndRunProposal, start)
