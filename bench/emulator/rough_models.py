"""Models with kinks, saturation or a wide positive range, and real simulations.

The emulator's constants were chosen on TUNING. JUDGING was written at the same time, and set none.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from emulator_models import Model
from scipy import stats


def box(*bounds: tuple[float, float]) -> list:
    return [stats.uniform(low, high - low) for low, high in bounds]


def cube(m: int) -> list:
    return box(*[(0, 1)] * m)


def lognormals(*pairs: tuple[float, float]) -> list:
    return [stats.lognorm(spread, scale=median) for median, spread in pairs]


def columns(f: Callable[..., np.ndarray], inputs: list) -> Model:
    """From a function with an argument for each input."""
    return Model(lambda X: f(*X.T), inputs)


def _two_regimes(a, b, c, d, e):
    return np.maximum(a * b + 0.5 * c, 0.9 * d**2 + 0.4 * np.sin(2 * e) + 0.2 * a)


def _weakest_link(strength, width, depth, length, modulus, bolts):
    bending = strength * width * depth**2 / length
    buckling = 0.9 * modulus * width * depth**3 / length**2
    return np.minimum(np.minimum(bending, buckling), 1.1 * bolts * width**0.5)


def _epidemic_peak(contact, recovery, seed, immune):
    susceptible, ratio = 1 - immune - seed, recovery / contact
    peak = seed + susceptible - ratio * (1 + np.log(susceptible / ratio))
    return np.where(susceptible > ratio, peak, seed)


def _parallel_paths(X):
    """Sixty rates, of which a few matter: two routes in parallel, and then a third step."""
    logs, decay = np.log(X), 0.6 ** np.arange(20)
    first, second, third = (
        np.exp(logs[:, k::3] @ (decay * (-1) ** np.arange(20))) for k in range(3)
    )
    return 1 / (first + 0.5 * second) + 0.15 / third


TUNING: dict[str, Model] = {
    "two regimes": columns(_two_regimes, cube(5)),
    "absolute value": columns(
        lambda a, b, c, d: np.abs(a + 0.7 * b - c - 0.3) + 0.5 * c * d + 0.3 * b**2, cube(4)
    ),
    "clipped gain": columns(
        lambda a, b, c, d: np.clip(4 * a * (0.5 + b) - 2 * c + d**2, 0, 2), cube(4)
    ),
    "saturation": columns(
        lambda a, b, c, d, e: np.tanh(5 * (a * b - 0.5 * c) + d) + 0.2 * e * a, cube(5)
    ),
    "enzyme": columns(
        lambda v, s, k, i, j: v * s / (k * (1 + i / j) + s),
        lognormals((1, 0.3), (1, 1), (1, 0.5), (1, 0.8), (1, 0.5)),
    ),
    "weakest link": columns(
        _weakest_link, lognormals((1, 0.15), (1, 0.1), (1, 0.12), (1, 0.15), (1, 0.2), (1, 0.2))
    ),
    "basket option": Model(
        lambda X: np.maximum(X @ np.linspace(0.3, 0.05, 6) - 1.05, 0), lognormals(*[(1, 0.3)] * 6)
    ),
    "epidemic peak": columns(_epidemic_peak, box((0.1, 0.6), (0.1, 0.3), (1e-3, 0.01), (0, 0.4))),
    "two exponentials": columns(
        lambda a, b, c, d: np.exp(4 * a * b - 2 * c) + np.exp(3 * d - 2 * a), cube(4)
    ),
    "distance": columns(
        lambda a, b, c: np.sqrt((a - 0.4) ** 2 + 2 * (b - 0.6) ** 2 + 0.5 * (c - a) ** 2), cube(3)
    ),
    "parallel paths": Model(_parallel_paths, lognormals(*[(1, 0.35)] * 60)),
}


def _newsvendor(demand, stock, price, cost, salvage):
    sold = np.minimum(demand, stock)
    return price * sold + salvage * (stock - sold) - cost * stock


def _yielding_bar(force, area, modulus, strength, hardening):
    stress = force / area
    return (stress + np.maximum(stress - strength, 0) * (1 / hardening - 1)) / modulus


def _nozzle(upstream, downstream, temperature, area, gamma):
    ratio = np.maximum(downstream / upstream, (2 / (gamma + 1)) ** (gamma / (gamma - 1)))
    expansion = ratio ** (2 / gamma) - ratio ** (1 + 1 / gamma)
    return area * upstream * np.sqrt(2 * gamma / (gamma - 1) * expansion / temperature)


def _turbine(wind, density, efficiency, radius, rated):
    return np.minimum(density * efficiency * np.pi * radius**2 * wind**3 / 2e6, rated)


def _project(a, b, c, d, e, f, g):
    return np.maximum(np.maximum(a + d, b + c + d), b + e + f) + g


def _reactor(temperature, energy, factor, residence, feed):
    damkohler = factor * np.exp(energy * (1 / 350 - 1 / temperature)) * residence * feed
    return 1 - (np.sqrt(1 + 4 * damkohler) - 1) / (2 * damkohler)


def _tresca(normal, other, shear, thickness):
    centre, radius = (normal + other) / 2, np.hypot((normal - other) / 2, shear)
    return np.maximum(2 * radius, np.abs(centre) + radius) / thickness


def _crack_life(rate, exponent, stress, initial, toughness):
    final, power = (toughness / stress) ** 2 / np.pi, 1 - exponent / 2
    return (final**power - initial**power) / (power * rate * (stress * np.pi**0.5 / 8) ** exponent)


@cache
def _methane():
    import cantera

    return cantera, cantera.Solution("gri30.yaml")


# Of GRI-Mech 3.0, counted from 0: those of methane's, methyl's and hydrogen's chains, and others.
REACTIONS = [2, 3, 9, 10, 11, 14, 31, 32, 34, 35, 37, 44, 45, 51, 52, 54, 56, 57, 73, 77, 83, 84]
REACTIONS += [86, 94, 96, 97, 98, 100, 111, 112, 114, 115, 117, 118, 119, 120, 124, 134, 143, 154]
REACTIONS += [155, 156, 157, 158, 159, 160, 163, 164, 165, 166, 167, 168, 169, 170, 174, 283, 286]
REACTIONS += [289, 290, 293]


def _ignition_delay(multipliers: np.ndarray) -> float:
    """Of methane in air, from 1400 K at one atmosphere: the time to rise by 400 K."""
    cantera, gas = _methane()
    for reaction, multiplier in zip(REACTIONS, multipliers, strict=True):
        gas.set_multiplier(multiplier, reaction)
    gas.TPX = 1400, cantera.one_atm, "CH4:1, O2:2, N2:7.52"
    reactor = cantera.IdealGasConstPressureReactor(gas, clone=False)
    network, history = cantera.ReactorNet([reactor]), [(1400.0, 0.0)]
    network.rtol, network.atol = 1e-6, 1e-12
    while history[-1][0] < 1800:
        time = network.step()
        history.append((reactor.T, time))
    return float(np.interp(1800, *np.transpose(history[-2:])))


JUDGING: dict[str, Model] = {
    "newsvendor": columns(
        _newsvendor, [stats.gamma(9, scale=11), *box((70, 130), (8, 12), (4, 6), (0, 3))]
    ),
    "yielding bar": columns(
        _yielding_bar, [*lognormals((1, 0.2), (1, 0.05), (1, 0.08), (1.1, 0.1)), *box((0.1, 0.3))]
    ),
    "choked nozzle": columns(
        _nozzle, box((1.2, 3), (0.8, 1.15), (280, 400), (0.9, 1.1), (1.2, 1.6))
    ),
    "wind turbine": columns(
        _turbine,
        [stats.weibull_min(2.2, scale=10), *box((1.1, 1.3), (0.35, 0.48), (38, 44), (1.8, 2.2))],
    ),
    "project network": columns(
        _project, [stats.triang(0.3, low, low) for low in (5, 2, 3, 4, 3.5, 3.5, 1)]
    ),
    "stirred reactor": columns(
        _reactor, box((300, 420), (7000, 11000), (0.5, 2), (0.5, 3), (0.5, 1.5))
    ),
    "dose response": columns(
        lambda dose, half, slope, top, base: base + top / (1 + (half / dose) ** slope),
        [stats.loguniform(0.05, 20), *lognormals((1, 0.5)), *box((1.5, 4), (0.8, 1.2), (0, 0.2))],
    ),
    "Tresca stress": columns(
        _tresca, [stats.norm(100, 40), stats.norm(30, 50), stats.norm(20, 20), *box((0.9, 1.1))]
    ),
    "crack growth": columns(
        _crack_life,
        [
            *lognormals((1e-8, 0.4)),
            *box((2.6, 3.6)),
            *lognormals((90, 0.2), (1e-3, 0.5), (60, 0.1)),
        ],
    ),
    "ignition delay": Model(
        lambda X: np.array([_ignition_delay(x) for x in X]),
        lognormals(*[(1, 0.5)] * len(REACTIONS)),
        test_points=512,
    ),
}
