"""Tails of a·x by methods that share nothing with the library's.

Each function returns P(a·x > t) for weights in mpmath's numbers, so that a difference quotient
gives the gradient.
"""

import functools

import mpmath as mp
import numpy as np
import ridgequad as rq
from scipy import special
from tail_cases import COUNTS, case


def exponentials(a, t):
    """By partial fractions. The weights are distinct."""
    if t < 0:
        return 1 - exponentials([-x for x in a], -t)
    others = [[y for j, y in enumerate(a) if j != i] for i in range(len(a))]
    return mp.fsum(
        mp.exp(-t / x) * mp.fprod(x / (x - y) for y in rest)
        for x, rest in zip(a, others, strict=True)
        if x > 0
    )


def laplaces(a, t):
    return exponentials([*a, *(-x for x in a)], t)


def students(a, t, df):
    """For an odd df the characteristic function is a polynomial times exp(-|w|)."""
    n, product = df // 2, [mp.mpf(1)]
    for x in a:
        c = abs(x) * mp.sqrt(df)
        own = [(2 * c) ** k * mp.binomial(n, k) / mp.ff(2 * n, k) for k in range(n + 1)]
        product = np.convolve(np.array(product, object), np.array(own, object))
    decay = mp.fsum(map(abs, a)) * mp.sqrt(df)
    z = mp.mpc(decay, t)
    rest = mp.fsum(product[k] * mp.factorial(k - 1) * mp.im(z**-k) for k in range(1, len(product)))
    return (mp.atan2(decay, t) + rest) / mp.pi


def chi_squares(a, t, df=1):
    """On a ray from near the saddle point, which leans towards where exp(-s t) decays."""
    a = [x for x in a if x]
    pole = 1 / (2 * max(a)) if max(a) > 0 else mp.mpf(len(a) * df + 4) / abs(t)

    def log_integrand(s):
        return -df * mp.fsum(mp.log(1 - 2 * x * s) for x in a) / 2 - s * t - mp.log(s)

    tilts = [pole * x for k in range(1, 40) for x in (mp.mpf(0.7) ** k, 1 - mp.mpf(0.7) ** k)]
    tilt = min(tilts, key=log_integrand)
    width, way = min(tilt, pole - tilt), mp.expj(mp.pi / 2 - mp.sign(t) * mp.mpf(0.35))
    step, level = mp.mpf(1) / 24, log_integrand(tilt)
    total = 0
    for k in range(-5 * 24, 70 * 24):
        r = width * mp.exp(k * step - mp.exp(-k * step))
        term = mp.exp(log_integrand(tilt + way * r) - level) * way * r * (1 + mp.exp(-k * step))
        total += mp.im(term)
        if k > 0 and abs(term) < 100 * mp.eps * abs(total):
            break
    return total * step * mp.exp(level) / mp.pi


EXACT = {
    "exponential": exponentials,
    "Laplace": laplaces,
    "chi2(1)": chi_squares,
    "Student": functools.partial(students, df=5),
    "Student(3)": functools.partial(students, df=3),
    "Cauchy": functools.partial(students, df=1),
}


def exact_share(name, a, t):
    with mp.workdps(20):
        return float(EXACT[name]([mp.mpf(float(x)) for x in a], mp.mpf(t)))


def exact_tail(name, a, t, direction):
    """The tail, and its derivatives in t and along a direction of the weights that are not zero."""
    with mp.workdps(36 if name == "chi2(1)" else 250):
        used, h = np.flatnonzero(a), mp.mpf(10) ** -(mp.mp.dps // 2 - 1)
        a, t = [mp.mpf(float(a[i])) for i in used], mp.mpf(float(t))
        moved = [x + h * mp.mpf(float(direction[i])) for x, i in zip(a, used, strict=True)]
        value, step = EXACT[name](a, t), h * abs(t)
        slope = (EXACT[name](a, t + step) - value) / step
        return float(value), float(slope), float((EXACT[name](moved, t) - value) / h)


_RULE = np.polynomial.legendre.leggauss(14)


def _from_top(top, pieces, s):
    """The transform of a density with these (low, high, polynomial) pieces, as its logarithm."""
    nodes, weights = _RULE
    total, shift = 0, top[0] if s.real[0] < 0 else top[1]
    for low, high, polynomial in pieces:
        x, small = low + (high - low) * (1 + nodes) / 2, np.abs(s) * (high - low) < 4
        part = np.empty(len(s), complex)
        part[small] = np.exp(np.outer(s[small], x - shift)) @ (weights * polynomial(x))
        part[small] *= (high - low) / 2
        z = s[~small]
        part[~small] = sum(
            sign * np.exp(z * (end - shift)) * polynomial.deriv(k)(end) * (-1) ** k / z ** (k + 1)
            for sign, end in ((1, high), (-1, low))
            for k in range(polynomial.degree() + 1)
        )
        total = total + part
    return np.log(total) + s * shift


def _truncated_normal(s, low=-1, high=2):
    if s.real[0] < 0:
        return _truncated_normal(-s, -high, -low)

    def below(end):  # the integral up to there, over exp(s high)
        return np.exp(s * (end - high) - end**2 / 2) * special.wofz(1j * (s - end) / 2**0.5) / 2

    return np.log((below(high) - below(low)) / (special.ndtr(high) - special.ndtr(low))) + s * high


def _weibull(s):
    """Of shape 2. Far to the left the closed form cancels, and its asymptotic series does not."""
    far = (np.abs(s) > 16) & (s.real < 2)
    series = sum(
        (-1) ** k * 2 * special.poch(k + 1, k + 1) * s[far] ** (-2 * k - 2) for k in range(30)
    )
    values = 1 + s * np.pi**0.5 / 2 * special.wofz(-0.5j * s)
    values[far] = series
    return np.log(values)


_P = np.polynomial.Polynomial
_BINS = [(k, k + 1, _P([count / COUNTS.sum()])) for k, count in enumerate(COUNTS)]
_TRIANGLE = [(0, 0.3, _P([0, 2 / 0.3])), (0.3, 1, _P([2 / 0.7, -2 / 0.7]))]
# log M(s), and the range of the real part of s in which it exists.
LOG_GENERATING = {
    "uniform": (lambda s: _from_top((-1, 1), [(-1, 1, _P([0.5]))], s), -np.inf, np.inf),
    "normal": (lambda s: s * s / 2, -np.inf, np.inf),
    "triangular": (lambda s: _from_top((0, 1), _TRIANGLE, s), -np.inf, np.inf),
    "truncated normal": (_truncated_normal, -np.inf, np.inf),
    "Weibull": (_weibull, -np.inf, 45),
    "beta": (
        lambda s: _from_top((0, 1), [(0, 1, _P([0, 30]) * _P([1, -1]) ** 4)], s),
        -np.inf,
        np.inf,
    ),
    "exponential": (lambda s: -np.log(1 - s), -np.inf, 1),
    "chi2(1)": (lambda s: -np.log(1 - 2 * s) / 2, -np.inf, 0.5),
    "Gumbel": (lambda s: special.loggamma(1 - s), -np.inf, 1),
    "arcsine": (
        lambda s: np.log(special.ive(0, s / 2)) + (np.abs(s.real) + s) / 2,
        -np.inf,
        np.inf,
    ),
    "histogram": (lambda s: _from_top((0, 10), _BINS, s), -np.inf, np.inf),
    "logistic": (lambda s: special.loggamma(1 - s) + special.loggamma(1 + s), -1, 1),
    "Laplace": (lambda s: -np.log(1 - s * s), -1, 1),
}


def by_closed_forms(names, a, t, count=2**11):
    """The tail, the density, and the change in the tail from half as many frequencies.

    It is a Bromwich integral of the closed forms in NumPy, with an erfc window.
    """
    terms = [(*LOG_GENERATING[name], x) for name, x in zip(names, a, strict=True) if x]

    def log_integrand(s):
        return sum(log(x * s) for log, _, _, x in terms) - s * t

    pole = min(max(low / x, high / x) for _, low, high, x in terms)
    tilts = (
        np.geomspace(1e-2, 1e8, 120)
        if pole == np.inf
        else pole * special.expit(np.linspace(-20, 6, 120))
    )
    with np.errstate(all="ignore"):
        levels = log_integrand(tilts + 0j).real - np.log(tilts)
        best = np.nanargmin(levels)
        tilt, log_share = tilts[best], levels[best] + np.log(tilts[best]) - 5
        above = np.nanmin((levels[best + 1 :] - levels[best] + 45) / (tilts[best + 1 :] - tilt))
        step = 2 * np.pi / (1.1 * max((40 - log_share) / tilt, above))
        s = tilt + 1j * step * np.arange(count)
        values = np.nan_to_num(np.exp(log_integrand(s))) * step / np.pi
    values[0] /= 2
    fine, coarse = (special.erfc(12 * (np.arange(count) / n - 0.5)) / 2 for n in (count, count / 2))
    share = np.real(values / s) @ fine
    return (
        share,
        values.real @ fine,
        abs(np.real(values / s) @ coarse / share - 1)
        + abs(values.real @ coarse / (values.real @ fine) - 1),
    )


CHECKED = [*LOG_GENERATING, "Student", "Student(3)", "Cauchy"]


def checked_case(seed):
    """Mixtures are of the families that have a generating function."""
    return case(seed, LOG_GENERATING if seed % 5 == 4 else CHECKED, (0.5, 25))


def _by_differences(own, t, direction):
    """The tail, its slope, and its derivative along a direction, unless the integral is unsure."""
    share, density, change = by_closed_forms(own.names, own.a, t)
    if not change < 1e-11:
        return None
    # The weights move by a fraction of themselves, and the level with them as the library expects.
    drift = np.nansum(rq.threshold(own.a, own.p, own.inputs).gradient * direction)
    step = 4e-4
    moved = [
        by_closed_forms(own.names, own.a + k * step * direction, t + k * step * drift)
        for k in (-2, -1, 1, 2)
    ]
    if not max(row[2] for row in moved) < 1e-11:
        return None
    rest = np.dot([1, -8, 8, -1], [row[0] for row in moved]) / 12 / step
    return share, -density, rest + density * drift


def errors_of(own):
    """The relative errors of the values and the derivatives, or None if the truth is unsure."""
    found = rq.threshold(own.a, own.p, own.inputs)
    rounding = 4e-16 * abs(found.value / found.slope / own.p)  # of p, by the threshold's last bit
    if not rounding < (1e-4 if own.family in EXACT else 1e-11):
        return None
    tail = rq.exceedance(own.a, found.value, own.inputs)
    direction = np.random.default_rng(0).normal(size=len(own.a)) * own.a
    if own.family in EXACT:
        exact = exact_tail(own.family, own.a, found.value, direction)
    elif (exact := _by_differences(own, found.value, direction)) is None:
        return None
    share, slope, along = exact
    parts = np.nan_to_num(tail.gradient) * direction
    of_values = max(abs(tail.value / share - 1), abs(own.p / share - 1) - rounding)
    return of_values, max(
        abs(tail.slope / slope - 1), abs(parts.sum() - along) / np.abs(parts).sum()
    )
