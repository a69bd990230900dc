"""The grid route: the FFT, the density and Lanczos."""

import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
import ridgequad as rq
import truth
from matplotlib.figure import Figure
from ridgequad import _core
from ridgequad._projection.grid import plan_of
from ridgequad._projection.projection import Projection
from scipy import stats
from timing import best_time, compare, comparisons, duration, row, save_figure, table

A = truth.STANDARD
# The standard direction in whole 128ths, whose spline is exact in integers.
WHOLE = np.sign(A) * np.ceil(128 * np.abs(A))


def _packed(spectrum: Any) -> Any:
    packed = spectrum[:-1].conj().view(float)
    packed[1] = spectrum[-1].real
    return packed


def fft(_: Path) -> None:
    import ducc0
    import pyfftw

    comparisons("Real FFT, one thread; ridgequad's time includes a copy, since it works in place")
    for power in (16, 20, 24):
        x = np.random.default_rng(0).standard_normal(2**power)
        exact = _packed(ducc0.fft.r2c(x.astype(np.longdouble)).astype(complex))
        work, out = pyfftw.empty_aligned(len(x)), pyfftw.empty_aligned(len(x) // 2 + 1, complex)
        plan = peers.fftw_plan(work, out)

        def own(x: Any = x, work: Any = work) -> Any:
            work[:] = x
            _core.rdft(work)
            return work

        def error(found: Any, exact: Any = exact) -> float:
            return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))

        time, found = best_time(own)
        own_error = error(found)
        work[:] = x
        for name, call in (
            ("ducc0", partial(ducc0.fft.r2c, x, out=out, nthreads=1)),
            ("FFTW", plan),
        ):
            other, found = best_time(call)
            compare(f"2^{power}", time, own_error, name, other, error(_packed(found)))


def density(_: Path) -> None:
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    size, spline = 2**20 + 1, truth.Spline(WHOLE)
    comparisons("Density and Lanczos at N = 2^20 + 1")
    time, q = best_time(lambda: rq.density(WHOLE, size=size))
    indices = np.linspace(100, size // 2, 40).astype(int)

    def errors_of(found: Any, exact: Any) -> str:
        absolute = np.abs(found - exact).max() / max(exact)
        return f"{truth.relative_error(found, exact):.0e} ({absolute:.0e} of the peak)"

    exact = [spline.on_grid(j, size) for j in indices]
    own_error = errors_of(q.values[indices], exact)
    other, values = best_time(lambda: peers.fftconvolve_chain(WHOLE, size))
    error = errors_of(values[indices], exact)
    compare("density", time, own_error, "`fftconvolve` chain", other, error)
    for name, call in peers.inverted_spectra(WHOLE, size).items():
        other, values = best_time(call)
        compare("density", time, own_error, name, other, errors_of(values[indices], exact))
    other, (values, grid) = best_time(
        lambda: peers.openturns_density([ot.Uniform()] * 25, WHOLE, q.support, size)
    )
    compare("density", time, own_error, "OpenTURNS", other, errors_of(values[indices], exact))

    rough = np.array([10.0, 7, 4])
    exact = [truth.Spline(rough).on_grid(j, size) for j in indices]
    time, found = best_time(lambda: rq.density(rough, size=size).values)
    other, values = best_time(lambda: peers.fftconvolve_chain(rough, size))
    own_error, error = errors_of(found[indices], exact), errors_of(values[indices], exact)
    compare("rough density, m = 3", time, own_error, "`fftconvolve` chain", other, error)
    for name, call in peers.inverted_spectra(rough, size).items():
        other, values = best_time(call)
        error = errors_of(values[indices], exact)
        compare("rough density, m = 3", time, own_error, name, other, error)

    beta = truth.recurrence(WHOLE, 51)[1]
    weights = q.values / q.values.sum()
    time, found = best_time(lambda: rq.lanczos(q.grid, weights, 51))
    other, peer = best_time(lambda: peers.numpy_lanczos(q.grid, weights, 51))
    compare(
        "Lanczos, n = 51",
        time,
        truth.relative_error(found.beta, beta),
        "NumPy",
        other,
        truth.relative_error(peer, beta),
    )

    # Five families whose characteristic functions OpenTURNS has in closed form.
    laws = [
        stats.norm(),
        stats.gamma(2.5),
        stats.uniform(-1, 2),
        stats.triang(0.3),
        stats.expon(),
    ] * 5
    theirs = [
        ot.Normal(),
        ot.Gamma(2.5, 1),
        ot.Uniform(),
        ot.Triangular(0, 0.3, 1),
        ot.Exponential(),
    ] * 5
    moments = [
        truth.normal,
        truth.gamma(2.5),
        truth.uniform(),
        truth.triangular(0.3),
        truth.gamma(1),
    ] * 5
    beta = truth.recurrence(A, 12, moments)[1]
    time, q = best_time(lambda: rq.density(A, laws, size=size))
    other, (values, grid) = best_time(lambda: peers.openturns_density(theirs, A, q.support, size))

    def errors_of_beta(x: Any, w: Any) -> str:
        found = rq.lanczos(np.ravel(x), np.maximum(np.ravel(w), 0), 12).beta
        first, worst = (truth.relative_error(found[1:n], beta[1:n]) for n in (2, 12))
        return f"{worst:.0e} ({first:.0e} in the standard deviation)"

    # Below its stated precision, noise would spoil β.
    values = np.where(values < 1e-10 * values.max(), 0, values)
    own_error, error = errors_of_beta(q.grid, q.values), errors_of_beta(grid, values)
    compare(
        "density, five families; error of β to n = 12", time, own_error, "OpenTURNS", other, error
    )


def _both(size: int, threads: int | None) -> Any:
    return rq.density(A, size=size, threads=threads).gauss_rule(51)


def scaling(figures: Path) -> None:
    import ducc0

    size, beta = 2**24 + 1, truth.recurrence(A, 51)[1]
    comparisons("Density and 51-node rule together at N = 2^24 + 1")
    x, out = np.random.default_rng(0).standard_normal(size - 1), np.empty(size // 2 + 1, complex)
    transform = best_time(lambda: ducc0.fft.r2c(x, out=out, nthreads=1))[0]
    one, rule = best_time(lambda: _both(size, 1), 3)
    error = truth.relative_error(rule.recurrence.beta, beta)
    compare("one thread", one, error, "one ducc0 transform", transform, "")
    compare("two threads", best_time(lambda: _both(size, 2), 3)[0], error, "one thread", one, error)

    table(
        "Each stage on one thread, against its limit", "Stage", "Time", "Limit", "Its time", "Ratio"
    )
    q = rq.density(A, size=size, threads=1)
    whole = best_time(lambda: rq.density(A, size=size, threads=1))[0]
    fixed = best_time(lambda: rq.density(A, size=4097, threads=1))[0]
    faults, write = best_time(lambda: np.ones(size))[0], best_time(lambda: x.fill(1))[0]
    plan = plan_of(Projection.checked(A, None))
    warm = best_time(lambda: plan.write(x, 1))[0]
    read = best_time(q.values.max)[0]
    for stage, time, limit, least in (
        ("spectra and transforms (whole call at N = 4,097)", fixed, "writing the grid", write),
        ("untilting, into used memory", warm - fixed, "writing the grid", write),
        ("density, with its page faults", whole, "writing a new array", faults),
        (
            "Lanczos blocks and rule",
            best_time(lambda: q.gauss_rule(51))[0],
            "reading the grid",
            read,
        ),
    ):
        row(stage, duration(time), limit, duration(least), f"{time / least:.2g}")

    powers = range(12, 29, 2)
    times = {t: [best_time(partial(_both, 2**p + 1, t), 0.3)[0] for p in powers] for t in (1, 2)}
    growth = max(max(np.divide(own[2:], own[:-2])) for own in times.values())
    print(
        f"\nFrom 2^12 to 2^28 points, sixteen times the grid takes at most {growth:.1f} times as "
        "long."
    )

    def reference(size: int) -> Any:
        values = np.maximum(peers.fftconvolve_chain(A, size), 0)
        return peers.numpy_lanczos(np.linspace(-1, 1, size), values, 51)

    ax = Figure(figsize=(6, 4), layout="constrained").subplots()
    sizes = [2**p + 1 for p in powers]
    ax.loglog(
        sizes[:6],
        [best_time(partial(reference, n), 0.1)[0] for n in sizes[:6]],
        "s-",
        color="0.4",
        label="SciPy and NumPy",
    )
    for threads, own in times.items():
        ax.loglog(sizes, own, "o-", label=f"ridgequad, threads={threads}")
    ax.set(xlabel="grid points N", ylabel="seconds", title="Density and 51-node rule, 25 inputs")
    ax.legend()
    save_figure(ax.figure, figures, "time")


_LARGE = """
import time, truth, ridgequad as rq
start = time.perf_counter()
rule = rq.density(truth.STANDARD, size=2**{} + 1).gauss_rule(51)
elapsed = time.perf_counter() - start
error = truth.relative_error(rule.recurrence.beta, truth.recurrence(truth.STANDARD, 51)[1])
status = open("/proc/self/status").read().split()
print(elapsed, int(status[status.index("VmHWM:") + 1]) / 2**20, error)
"""
_INTERRUPTED = """
import signal, time, truth, ridgequad as rq
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, {delay})
start = time.perf_counter()
try:
    rq.density({a}, size=2**{power} + 1).gauss_rule(51)
except KeyboardInterrupt:
    print(time.perf_counter() - start - {delay})
"""


def _numbers(script: str) -> list[float]:
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(truth.__file__).parent,
        capture_output=True,
        check=True,
    )
    return [float(word) for word in done.stdout.split()]


def large(_: Path) -> None:
    table(
        "Very large grids: density and 51-node rule, in a new process",
        "N",
        "Time",
        "Peak memory",
        "Error of β",
    )
    for power in (27, 29):
        time, peak, error = _numbers(_LARGE.format(power))
        row(f"2^{power} + 1", duration(time), f"{peak:.2f} GiB", f"{error:.0e}")
    rough = "[1, 0.7] + [1e-9] * 31"  # too many terms for a spline
    cases = [("truth.STANDARD", 29, 0.2), (rough, 28, 1), (rough, 28, 5)]
    waits = [
        wait
        for a, power, delay in cases
        for wait in _numbers(_INTERRUPTED.format(a=a, power=power, delay=delay))
    ]
    print(f"\nCtrl-C took effect within {duration(max(waits))}, in {len(waits)} interrupted calls.")
