import numpy as np
import pandas as pd
import pytest
import ridgequad as rq
import truth
from ridgequad import problems
from scipy import stats
from truth import coverage

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, (1500, 10))
A, B = (v / np.linalg.norm(v) for v in RNG.standard_normal((2, 10)))
quiet = pytest.mark.filterwarnings("ignore::ridgequad.NotRidgeWarning")


def distance(found, wanted):
    return np.abs(found * np.sign(found @ wanted) - wanted).max()


def cubic_r2(x, y, a):
    u = x @ a
    return 1 - np.var(y - np.polynomial.Polynomial.fit(u, y, 3)(u)) / np.var(y)


def wing(data, name, m, bound):
    table = np.loadtxt(data / name, delimiter=",", skiprows=1)
    x, outputs, slopes = np.split(table[:, 1:], [m, m + 2], axis=1)
    return x, outputs.T, np.split(slopes, 2, axis=1), [(-bound, bound)] * m


def test_hyshot(data):
    table = np.loadtxt(data / "HyShotII30.txt", delimiter=",")[:50]
    for method in ("ols", "auto"):
        d = rq.find_direction(table[:, :7], table[:, 7], method=method)
        assert (
            distance(d.scaled, [0.6506, 0.5565, -0.0002, 0.3685, -0.3566, -0.0196, 0.0607]) < 1e-4
        )
    assert round(cubic_r2(table[:, :7], table[:, 7], d.a), 4) == 0.9918 > d.explained > 0.98


def test_mhd(data):
    table = np.loadtxt(data / "MHD_Generator_Data_Uavg.txt", delimiter=",", skiprows=1)
    x, y, slopes = np.log(table[:, 1:6]), table[:, 6], table[:, 7:] * table[:, 1:6]
    box = np.log([[0.001, 0.01], [0.1, 10], [0.1, 0.5], [0.1, 10], [0.1, 1]])
    d = rq.find_direction(x, y, box, gradients=slopes)
    assert distance(d.scaled, [-0.8285, 0.0177, 0.5567, -0.0356, 0.0469]) < 1e-4
    assert (round(d.eigenvalues[0], 2), round(d.eigenvalues[1], 3)) == (28.98, 0.928)
    assert round(cubic_r2(x, y, rq.find_direction(x, y, box, method="ols").a), 4) == 0.9820


@quiet
@pytest.mark.parametrize(
    ("name", "m", "bound", "fits", "ratios"),
    [
        ("ONERA-M6.txt", 50, 0.05, (0.9949, 0.7927), ("115.2", "1.82")),
        ("NACA0012.txt", 18, 0.01, (0.9394, 0.8727), ("15.9", "5.21")),
    ],
)
def test_published_figures_of_wings(data, name, m, bound, fits, ratios):
    x, outputs, slopes, box = wing(data, name, m, bound)
    for y, gradients, r2, ratio in zip(outputs, slopes, fits, ratios, strict=True):
        assert round(cubic_r2(x, y, rq.find_direction(x, y, box, method="ols").a), 4) == r2
        values = rq.find_direction(x, inputs=box, gradients=gradients).eigenvalues
        assert round(values[0] / values[1], len(ratio.split(".")[1])) == float(ratio)


def test_onera_lift_is_a_ridge_and_drag_is_not(data):
    x, (lift, drag), slopes, box = wing(data, "ONERA-M6.txt", 50, 0.05)
    g = rq.fit_samples(x[:200], lift[:200], 3, box)
    assert 1 - np.mean((g(x[200:]) - lift[200:]) ** 2) / np.var(lift[200:]) >= 0.985
    rq.find_direction(x, lift, box, gradients=slopes[0])
    for gradients in (None, slopes[1]):
        with pytest.warns(rq.NotRidgeWarning, match="one direction is not enough"):
            rq.find_direction(x, drag, box, gradients=gradients)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("ols", 0.03), ("sir", 0.02), ("save", 0.03), ("varpro", 4e-3)]
)
def test_each_method_on_a_monotone_ridge(method, tolerance):
    d = rq.find_direction(X, -np.exp(X @ A), method=method)
    assert np.abs(d.scaled + A).max() < tolerance
    assert d.explained > 0.98
    assert np.all(np.diff(d.eigenvalues) <= 0)


def test_even_profile():
    assert distance(rq.find_direction(X, (X @ A) ** 2).scaled, A) < 1e-12
    assert distance(rq.find_direction(X, (X @ A) ** 2, method="save").scaled, A) < 0.05
    assert distance(rq.find_direction(X, np.cos(3 * X @ A), degree=8).scaled, A) < 1e-3


def test_explained_is_out_of_sample():
    noise = np.random.default_rng(1).standard_normal(20)
    with pytest.warns(rq.NotRidgeWarning):
        assert rq.find_direction(np.tile(X[:20], (5, 1)), np.tile(noise, 5)).explained < 0.1


def test_bootstrap_interval_covers():
    hits, box = [], [(-10, 10)] * 10
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-10, 10, (200, 10))
        d = rq.find_direction(x, x @ A + rng.standard_normal(200), box, method="ols", rng=seed)
        low, high = d.interval()
        hits.append((low <= A / 10) & (high >= A / 10))
    assert 0.89 < np.mean(hits) < 0.98
    assert d.interval(scaled=True)[0] == pytest.approx(10 * low)


@pytest.mark.parametrize("seed", range(3))
def test_sum_of_two_ridges(seed):
    y = np.exp(X @ A) + np.cos(2 * X @ B)
    s = rq.fit_ridge_sum(X, y, 2, 9, rng=seed)
    assert abs(s.mean - truth.mean_of_exp(A) - truth.mean_of_exp(2j * B)) < 1e-7
    assert np.std(s(X) - y) < 2e-4
    assert [term.degree for term in s.terms] == [9, 9]
    assert distance(s.terms[0].a, A) < 1e-4


def test_ridge_sum_of_fits():
    first, second = rq.fit(lambda x: (x @ A) ** 2, A, 2), rq.fit(lambda x: 1 + x @ B, B, 1)
    s = rq.RidgeSum([first, second])
    assert s.mean == pytest.approx(4 / 3, rel=1e-15)
    assert s(X) == pytest.approx((X @ A) ** 2 + 1 + X @ B, abs=1e-14)
    assert s.gradient(X[0]) == pytest.approx(2 * (X[0] @ A) * A + B, abs=1e-14)
    with pytest.raises(ValueError, match=r"terms\[1\] has other inputs"):
        rq.RidgeSum([first, rq.fit(lambda x: x @ B, B, 1, stats.norm())])


@quiet
@pytest.mark.parametrize(
    "surrogate",
    [
        lambda x, y, box: rq.fit_samples(x, y, 4, box),
        lambda x, y, box: rq.fit_ridge_sum(x, y, 2, 4, box, rng=0),
    ]
    + [
        lambda x, y, box, how=how: rq.fit_samples(
            x, y, 4, box, a=rq.find_direction(x, y, box, method=how)
        )
        for how in ("ols", "varpro", "sir", "save")
    ],
)
def test_units_change_no_prediction(surrogate):
    x = X[:300]
    y = np.exp(x @ A) + 0.3 * np.cos(2 * x @ B)
    scale = np.geomspace(1e-9, 1e9, 10)
    shift = scale * np.linspace(-300, 500, 10)
    moved = surrogate(x * scale + shift, y, np.c_[shift - scale, shift + scale])
    assert moved(X * scale + shift) == pytest.approx(surrogate(x, y, None)(X), abs=1e-7)


@quiet
@pytest.mark.parametrize(
    ("p", "degree"), [(problems.hartmann(), 4), (problems.near_ridge(), 6)], ids=str
)
def test_interval_of_fit_samples_covers(p, degree):
    tables = [
        np.random.default_rng(seed).uniform(*p.inputs.T, (200, len(p.a))) for seed in range(100)
    ]
    estimates = [rq.fit_samples(x, p.f(x), degree, p.inputs).estimate for x in tables]
    assert 0.90 <= coverage(estimates, p.mean)[0] <= 0.99


def test_frames_and_repeated_rows():
    x = np.vstack([X[:100], X[:30]])
    y = np.exp(x @ A)
    g = rq.fit_samples(pd.DataFrame(x), pd.DataFrame({"y": y}), 6)
    assert (
        g.mean
        == rq.fit_samples(x, pd.Series(y), 6).mean
        == pytest.approx(truth.mean_of_exp(A), abs=1e-4)
    )
    assert np.array_equal(g(pd.DataFrame(x)), g(x))


@pytest.mark.parametrize(
    "call",
    [
        rq.find_direction,
        lambda x, y: rq.fit_samples(x, y, 2),
        lambda x, y: rq.fit_ridge_sum(x, y, 1, 2),
    ],
)
@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X[:8], X[:8] @ A, "too few runs"),
        (np.tile(X[:8], (9, 1)), np.tile(X[:8] @ A, 9), "too few runs"),
        (X, np.full(1500, 0.1), "y is constant"),
        (X, np.where(np.isin(np.arange(1500), [7, 90]), np.nan, X @ A), "rows 7, 90"),
        (X * 1.5, X @ A, r"outside inputs.*not in \[-1, 1\]"),
        (X.T, X @ A, "transposed"),
        (np.c_[X, X[:, 3]], X @ A, "columns 3, 10 of X"),
    ],
)
def test_bad_tables(call, x, y, message):
    with pytest.raises(ValueError, match=message):
        call(x, y)


def test_probe_stays_inside_the_support():
    laws = [
        stats.beta(0.1, 0.1),
        stats.gamma(0.2, scale=3),
        stats.uniform(1e3, 1e-2),
        stats.norm(0, 5),
    ]
    a, seen = np.array([1.0, -0.5, 100.0, 0.1]), []

    def f(x):
        seen.append(x)
        return np.tanh(a @ (x - [0, 0, 1e3, 0]))

    d = rq.probe_direction(f, laws, samples=30, rng=0)
    assert len(seen) == 150
    assert all(
        law.support()[0] <= x.min() and x.max() <= law.support()[1]
        for law, x in zip(laws, np.transpose(seen), strict=True)
    )
    assert d.a / d.a[0] == pytest.approx(a, rel=1e-5)
    exact = rq.probe_direction(f, laws, gradient=lambda x: a * np.exp(x[0]), rng=0)
    scaled = a * [laws[0].std(), laws[1].std(), 5e-3, 5]
    assert exact.scaled == pytest.approx(scaled / np.linalg.norm(scaled), abs=1e-13)
    with pytest.raises(ValueError, match=r"where \(4,\) is expected"):
        rq.probe_direction(f, laws, gradient=lambda x: a[:3])


@pytest.mark.parametrize("rounded", [np.float32, lambda y: float(f"{y:.8g}")])
def test_probing_a_model_that_prints_few_digits(rounded):
    def probe(**options):
        return rq.probe_direction(lambda x: rounded(np.exp(x @ A)), [(-1, 1)] * 10, **options)

    with pytest.warns(rq.AccuracyWarning, match="too few for step"):
        probe(rng=0)
    assert np.abs(probe(rng=0, step=1e-2).scaled - A).max() < 2e-3
