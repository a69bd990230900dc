"""The studies of Glaws and Constantine (arXiv:1808.02095), redone."""

import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import ridgequad as rq
from matplotlib.figure import Figure
from numpy.polynomial import legendre
from timing import row, save_figure, table

RIDGE = rq.problems.ridge()


def _panels(count: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(4 * count + 0.5, 3.6), layout="constrained")
    return figure, figure.subplots(1, count)


def _profile(u: Any) -> Any:
    return np.sin(2 * np.pi * u) + np.cos(np.pi * u / 2)


def _l2_error(g: Any, a: Any) -> float:
    fine = rq.gauss_rule(a, 300)
    return float(np.sqrt(fine.weights @ (g(fine.nodes) - _profile(fine.nodes)) ** 2))


def _tensor_rule(orders: list[int]) -> tuple[Any, Any]:
    nodes, weights = (
        np.stack(np.meshgrid(*part), axis=-1).reshape(-1, len(orders))
        for part in zip(*map(legendre.leggauss, orders), strict=True)
    )
    return nodes, (weights / 2).prod(axis=1)


def rotated_cube() -> Figure:
    figure, axes = _panels(3)
    peaks = []
    for ax, a in zip(axes, ([1, 0, 0], [1, 1, 0], [1, 1, 1]), strict=True):
        q = rq.density(np.divide(a, np.linalg.norm(a)))
        rq.plot.density(q, 5, ax=ax).set(
            title=f"a along {tuple(a)}", xlim=(-1.8, 1.8), ylim=(0, 0.9)
        )
        peaks.append(q.pdf(0))
    error = np.abs(np.array(peaks) - [1 / 2, np.sqrt(2) / 2, 3 * np.sqrt(3) / 8]).max()
    row(
        "Rotated cube",
        "the density's shape follows the direction",
        f"box, triangle and spline; peaks right to {error:.0e}",
    )
    return figure


def cost() -> Figure:
    p = rq.problems.ridge(np.array([1.0, -2, 3, -4, 5]) / np.sqrt(55))
    tensor = []
    for n in range(2, 13):
        nodes, weights = _tensor_rule([n] * 5)
        tensor.append(
            (n**5, abs(weights @ np.cos(2 * np.pi * nodes @ p.a) - np.prod(np.sinc(2 * p.a))))
        )
    ridge = []
    for n in range(2, 26):
        est = rq.integrate(lambda x: np.cos(2 * np.pi * x @ p.a), p.a, n=n, check=False)
        ridge.append((n, abs(est.value - np.prod(np.sinc(2 * p.a)))))
    figure, ax = _panels(1)
    for errors, label in ((tensor, "5-D tensor Gauss rule"), (ridge, "1-D rule in u")):
        ax.loglog(*np.maximum(errors, 1e-17).T, "o-", ms=3, label=label)
    ax.set(xlabel="model runs", ylabel="error of the mean", title="cos(2πu), 5 inputs")
    ax.legend()
    many, few = (
        next(runs for runs, error in errors if error < 1e-12) for errors in (tensor, ridge)
    )
    row(
        "Five dimensions against one",
        "four orders of magnitude fewer runs",
        f"{few} runs against {many:,} for an error of 1e-12",
    )
    return figure


def inverse_cdf() -> Figure:
    q = rq.density(RIDGE.a, size=10_000)
    g = rq.fit(RIDGE.f, RIDGE.a, 50, grid_size=10_000)
    nodes = legendre.leggauss(51)[0]
    series = legendre.legfit(nodes, _profile(q.ppf((1 + nodes) / 2)), 50)

    def mapped(u: Any) -> Any:
        return legendre.legval(2 * q.cdf(u) - 1, series)

    figure, (left, right) = _panels(2)
    u = np.linspace(-2.6, 2.6, 1200)
    left.plot(u, _profile(u), color="0.75", lw=5, label="true profile")
    for approximation, label in ((g.profile, "ridgequad"), (mapped, "inverse-CDF Legendre")):
        left.plot(u, approximation(u), lw=1, label=label)
        right.semilogy(u, np.abs(approximation(u) - _profile(u)) + 1e-17, lw=1)
    left.set(xlabel="u", title="Degree 50, N = 10,000", ylim=(-2.2, 3.6))
    left.legend()
    right.set(xlabel="u", title="Error")
    errors = (
        f"L² error {_l2_error(g.profile, RIDGE.a):.0e} against {_l2_error(mapped, RIDGE.a):.0e}"
    )
    row("Degree 50 against Tsilifis' method", "several orders of magnitude better", errors)
    return figure


def convergence() -> Figure:
    figure, (left, right) = _panels(2)
    degrees = range(2, 52, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rq.AccuracyWarning)  # coarse grids are the point here
        for degree in (10, 20, 40):
            sizes = [n for n in (17, 21, 25, 31, 41, 61, 101, 201, 1001, 10_001) if n > degree + 3]
            means = [rq.fit(RIDGE.f, RIDGE.a, degree, grid_size=n).mean for n in sizes]
            errors = np.abs(np.array(means) - RIDGE.mean) + 1e-17
            left.loglog(sizes, errors, "o-", ms=3, label=f"degree {degree}")
    fits = [rq.fit(RIDGE.f, RIDGE.a, degree, grid_size=10_000) for degree in degrees]
    right.semilogy(
        degrees, [_l2_error(g.profile, RIDGE.a) for g in fits], "o-", ms=3, label="L² error"
    )
    right.semilogy(
        degrees,
        [abs(g.mean - RIDGE.mean) + 1e-17 for g in fits],
        "o-",
        ms=3,
        label="error of the mean",
    )
    left.set(xlabel="grid points N", ylabel="error of the mean")
    right.set(xlabel="degree", title="N = 10,000")
    left.legend()
    right.legend()
    found = f"at degree 40 the mean is within {max(errors):.0e} from N = {sizes[0]} on"
    row("Convergence", "the L² error depends on the degree, the mean's on N", found)
    return figure


def example_1() -> Figure:
    p = rq.problems.near_ridge()
    plans = [rq.design(p.a, 11, budget=50, rng=seed) for seed in range(100)]
    fits = [plan.fit(p.f(plan.points)) for plan in plans]
    median = np.median([g.degree for g in fits])
    typical = int(np.argmin([abs(g.degree - median) for g in fits]))
    figure, (left, right) = _panels(2)
    rq.plot.shadow(fits[typical], plans[typical].points, p.f(plans[typical].points), ax=left)
    rq.plot.coefficients(fits[typical], ax=right)
    rms = np.sqrt(np.mean([(g.mean - p.mean) ** 2 for g in fits]))
    found = f"median degree {median:.0f} over 100 seeds; rms error of the mean {rms:.2g}"
    row("Example 1: degree 11, 50 runs", "truncated at degree 6", found)
    return figure


def _legendre_basis(points: Any, degree: int) -> Any:
    powers = [k for k in itertools.product(range(degree + 1), repeat=5) if sum(k) <= degree]
    values = legendre.legvander(points, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
    return values[:, np.arange(5), np.array(powers)].prod(axis=2)


def _five_dimensional(z: Any, y: Any, test: Any) -> Any:
    """Legendre least squares, with the total degree and the penalty that leave-one-out picks."""
    trials = []
    for degree in range(1, 5):
        left, sizes, right = np.linalg.svd(_legendre_basis(z, degree), full_matrices=False)
        for penalty in np.geomspace(1e-4, 1e2, 13):
            hat = left * (sizes**2 / (sizes**2 + penalty))
            left_out = (y - hat @ (y @ left)) / (1 - np.sum(hat * left, axis=1))
            series = (y @ left) * sizes / (sizes**2 + penalty) @ right
            trials.append((np.mean(left_out**2), degree, series))
    _, degree, series = min(trials, key=lambda trial: trial[0])
    return _legendre_basis(test, degree) @ series


def hartmann() -> Figure:
    p, rng = rq.problems.hartmann(), np.random.default_rng(0)

    def points(z: Any) -> Any:
        return p.inputs.mean(axis=1) + z * np.ptp(p.inputs, axis=1) / 2

    test = rng.uniform(-1, 1, (3000, 5))
    exact, budgets, errors = p.f(points(test)), [10, 20, 50, 100, 130, 200, 500], []
    for budget in budgets:
        trials = []
        for seed in range(20):
            z = rng.uniform(-1, 1, (budget, 5))
            g = rq.fit(p.f, p.a, 4, p.inputs, budget=budget, rng=seed, vectorized=True)
            guesses = [g(points(test)), _five_dimensional(z, p.f(points(z)), test)]
            trials.append(np.linalg.norm(guesses - exact, axis=1) / np.linalg.norm(exact))
        errors.append(np.median(trials, axis=0))
    figure, (left, right) = _panels(2)
    plan = rq.design(p.a, 4, p.inputs, budget=100, rng=0)
    rq.plot.shadow(plan.fit(p.f(plan.points)), plan.points, p.f(plan.points), ax=left)
    right.loglog(budgets, errors, "o-", label=["ridge, degree 4", "5-D, degree 1 to 4"])
    right.set(xlabel="model runs", ylabel="relative L² error")
    right.legend(loc="lower left")
    found = "; ".join(
        f"{budgets[i]} runs: {errors[i][0]:.2g} against {errors[i][1]:.2g}" for i in (1, 2, 3, 5)
    )
    row(
        "Hartmann against 5-D least squares",
        "better with few runs, down to a ridge error of 1.29e-2",
        "relative L² error at " + found,
    )
    return figure


def overview() -> Figure:
    """The README's picture."""
    p = rq.problems.hartmann()
    X = np.random.default_rng(0).uniform(*p.inputs.T, (100, 5))
    g = rq.fit_samples(X, p.f(X), 4, p.inputs)
    figure, (left, right) = _panels(2)
    rq.plot.shadow(g, X, p.f(X), ax=left).set(title="Hartmann flow: 5 inputs, 100 runs")
    rq.plot.density(rq.density(g.a, p.inputs), 5, ax=right).set(title="The density of u")
    return figure


def studies(figures: Path) -> None:
    table("The paper's studies", "Study", "The paper", "Here")
    for study in (rotated_cube, cost, inverse_cdf, convergence, example_1, hartmann, overview):
        save_figure(study(), figures, study.__name__)
