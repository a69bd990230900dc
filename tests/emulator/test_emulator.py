"""The public emulator, against closed forms."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq
from matplotlib.figure import Figure
from ridgequad._base.frozen import record_of
from ridgequad._cli import main
from ridgequad._emulator import fitting
from scipy import stats

SQUARE = [(0, 1)] * 2
MIXED = [stats.lognorm(0.3), 2.0, stats.loguniform(1, 10), stats.gumbel_r(), stats.beta(2, 3)]
SAMPLE = Path(__file__).parents[1] / "formats" / "2" / "emulator.json"


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def three_outputs(x):
    return np.array([x[0] * x[1] * np.sqrt(x[2]), 0 * x[0] + 7, x[3] + 5 * x[4]]).T


@pytest.fixture(scope="module")
def mixed():
    return rq.emulate(three_outputs, MIXED, 64, rng=0)


@pytest.fixture(scope="module")
def lognormal():
    """Its logarithm is normal, with deviation 0.3."""
    return rq.emulate(lambda x: np.exp(x @ [0.1, 0.2, -0.2]), [stats.norm()] * 3, 64, rng=0)


@pytest.fixture
def counted():
    def f(x):
        f.calls += 1
        return x[0] + x[1] ** 2

    f.calls = 0
    return f


def test_ishigami():
    e = rq.emulate(ishigami, [(-np.pi, np.pi)] * 3, 200, rng=0)
    v1, v2, v13 = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    variance = v1 + v2 + v13
    low, high = e.estimate.interval(0.99)
    assert low < 3.5 < high < low + 0.5
    assert e.variance == pytest.approx(variance, rel=0.02)
    first, total = e.sobol()
    assert first == pytest.approx(np.array([v1, v2, 0]) / variance, abs=0.01)
    assert total == pytest.approx(np.array([v1 + v13, v2, v13]) / variance, abs=0.01)
    assert e.ridge_explained < e.explained > 0.95
    assert (e.estimate.nfev, e.estimate.converged) == (200, True)
    assert repr(e).startswith("Emulator(m=3, runs=200, mean=3.")


def test_several_outputs_of_mixed_inputs(mixed):
    root = 2 * (np.sqrt(10) - 1) / np.log(10)
    mean = 2 * np.exp(0.045) * root
    assert mixed.mean == pytest.approx([mean, 7, np.euler_gamma + 2], rel=2e-3)
    variances = [4 * np.exp(0.18) * 9 / np.log(10) - mean**2, 0, np.pi**2 / 6 + 1]
    assert mixed.variance == pytest.approx(variances, rel=0.01)
    first, total = mixed.sobol()
    shares = np.array([0, 0, 0, np.pi**2 / 6, 1]) / variances[2]
    assert np.array([first[2], total[2]]) == pytest.approx(np.array([shares, shares]), abs=5e-3)
    assert np.isnan([first[1], total[1]]).all()
    assert total[0, 1] == 0
    assert mixed.ppf([0.3, 0.6])[:, 1].tolist() == [7, 7]


def test_predictions_and_their_shapes(mixed):
    X = (mixed.points[:6] + mixed.points[6:12]) / 2
    assert mixed(X) == pytest.approx(three_outputs(X.T), rel=0.01)
    steps = 1e-4 * np.eye(5)
    slopes = (mixed(X[:, None] + steps) - mixed(X[:, None] - steps)) / 2e-4
    assert mixed.gradient(X) == pytest.approx(slopes.transpose(0, 2, 1), abs=1e-4)
    for method in (mixed, mixed.std, mixed.index):
        assert (method(X[0]).shape, method(X[:0]).shape) == ((3,), (0, 3))
    assert mixed.gradient(X[0]).shape == (3, 5)
    with pytest.raises(ValueError, match=r"shape \(k, 5\)"):
        mixed(X.T)
    with pytest.raises(ValueError, match="X must be finite"):
        mixed.std([1, 2, 3, np.nan, 0.5])


def test_chunks_join(lognormal):
    X = np.random.default_rng(0).normal(size=(90_000, 3))
    assert lognormal(X)[::1000] == pytest.approx(lognormal(X[::1000]), rel=1e-7)
    assert np.corrcoef(lognormal.index(X), X @ [1, 2, -2])[0, 1] ** 2 > 0.999
    assert isinstance(lognormal(X[0]), float)


def test_the_outputs_law(lognormal):
    truth, p = stats.lognorm(0.3), np.array([1e-3, 0.1, 0.5, 0.9, 0.999])
    assert lognormal.ppf(p) == pytest.approx(truth.ppf(p), rel=3e-3)
    assert lognormal.cdf(truth.ppf(p)) == pytest.approx(p, rel=0.03)
    assert lognormal.sf(truth.isf(p)) == pytest.approx(p, rel=0.03)
    assert lognormal.sf([-np.inf, np.inf]).tolist() == [1, 0]
    with pytest.warns(rq.AccuracyWarning, match="too far out"):
        assert lognormal.sf(1e3) == 0


def test_far_tails_follow_the_index():
    e = rq.emulate(np.sum, [stats.norm()] * 4, 32, rng=0)
    p = np.array([1e-4, 1e-7, 1e-10])
    assert e.sf(2 * stats.norm.isf(p)) == pytest.approx(p, rel=0.05, abs=0)
    assert e.ppf(p) == pytest.approx(2 * stats.norm.ppf(p), rel=2e-3)


def test_noise_is_left_out_with_a_warning():
    rng = np.random.default_rng(0)
    X = np.tile(rng.uniform(-1, 1, (40, 2)), (2, 1))
    e = rq.fit_emulator(X, 3 * X[:, 0] + rng.normal(size=80), rng=0)
    assert e.variance == pytest.approx(3, rel=0.3)
    with pytest.warns(rq.AccuracyWarning, match="unexplained"):
        e.sf(3)


@pytest.mark.parametrize("own", [0.5, 0.0])
def test_correlated_indices_are_those_of_an_expansion(own):
    factor = np.array([[1, 0, 0], [1, 2, 0], [1, 0, own]])
    law = stats.multivariate_normal([1, 2, 3], factor @ factor.T, allow_singular=True)
    a = np.array([1, -0.5, 1])
    e, g = rq.emulate(lambda x: a @ x, law, 32, rng=0), rq.fit(lambda x: a @ x, a, 1, law)
    assert (e.mean, e.variance) == pytest.approx((3, g.variance), rel=1e-3)
    assert np.array(e.sobol()) == pytest.approx(np.array(g.sobol()), abs=3e-3)


def test_a_constant_output():
    e = rq.emulate(lambda x: 2.5, SQUARE, 8)
    assert (e.mean, e.variance, e([0.1, 0.2]), e.sf(2.5), e.cdf(2.5)) == (2.5, 0, 2.5, 0, 1)
    assert np.isnan(e.sobol()).tolist() == [[True, True]] * 2


def test_an_expansion_with_a_constant_output_has_the_others_indices():
    first, _ = rq.fit(lambda x: [5.0, x @ [1, 2]], [1, 2], 3).sobol()
    assert np.isnan(first[0]).all()
    assert first[1] == pytest.approx([0.2, 0.8])


def test_doubtful_inputs_warn():
    with pytest.warns(rq.AccuracyWarning, match=r"inputs\[1\] have no finite mean"):
        assert not rq.emulate(np.sum, [(0, 1), stats.cauchy()], 8, rng=0).estimate.converged
    X = np.random.default_rng(0).uniform(0, 1, (30, 2))
    with pytest.warns(rq.AccuracyWarning, match=r"is low.* uniform on \[-1, 1\]"):
        rq.fit_emulator(X, X[:, 0], rng=0)


def test_failed_rows_of_a_table():
    X = np.random.default_rng(0).uniform(0, 1, (20, 2))
    y = X.sum(axis=1)
    y[3], X[5, 0] = np.nan, np.inf
    with pytest.raises(ValueError, match=r'rows 5 .*failed="skip"'):
        rq.fit_emulator(X, y, SQUARE)
    with pytest.warns(rq.AccuracyWarning, match=r"2 of 20 runs .*rows 3, 5.*extrapolation"):
        e = rq.fit_emulator(X, y, SQUARE, failed="skip", rng=0)
    assert (e.skipped, len(e.points), e.mean) == (2, 18, pytest.approx(1, abs=1e-3))
    assert X.flags.writeable


def raising(x):
    if np.any(x[..., 0] < 0.25):
        raise RuntimeError("diverged")
    return x


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (raising, {}),
        (raising, {"vectorized": True}),
        (raising, {"workers": ThreadPoolExecutor(2)}),
        (lambda x: None if x[0] < 0.25 else x, {}),
        (lambda x: np.nan if x[0] < 0.25 else x, {}),
        (lambda x: np.where(x < [0.25, 0], np.inf, x), {"vectorized": True}),
    ],
)
def test_failed_runs_of_a_model(f, options):
    with pytest.raises(rq.ModelError, match='failed="skip"'):
        rq.emulate(f, SQUARE, 16, rng=0, **options)
    with pytest.warns(rq.AccuracyWarning, match="4 of 16 runs failed.*first failure"):
        e = rq.emulate(f, SQUARE, 16, failed="skip", rng=0, **options)
    assert np.array_equal(e.points, e.values)
    assert e.mean == pytest.approx([0.5, 0.5], abs=1e-3)


def test_a_model_that_always_fails_says_why():
    with pytest.raises(rq.ModelError, match=r"8 of 8 failed.*ZeroDivisionError"):
        rq.emulate(lambda x: 1 / 0, SQUARE, 8, failed="skip")
    with pytest.raises(rq.ModelError, match="returned shape"):
        rq.emulate(lambda x: np.eye(2), SQUARE, 8, failed="skip")


def test_a_larger_budget_reuses_the_runs(counted, tmp_path):
    small, large = (rq.emulate(counted, SQUARE, n, checkpoint=tmp_path / "runs") for n in (10, 24))
    assert counted.calls == 24
    assert np.array_equal(large.points[:10], small.points)
    assert rq.emulate(counted, SQUARE, 10, checkpoint=tmp_path / "runs").mean == small.mean
    assert counted.calls == 24


def test_no_run_is_lost_if_the_fit_fails(counted, monkeypatch):
    monkeypatch.setattr(fitting, "fit_blend", lambda *_: np.linalg.cholesky(-np.eye(2)))
    with pytest.raises(rq.ModelError, match="positive definite") as caught:
        rq.emulate(counted, SQUARE, 8)
    assert caught.value.values.tolist() == [counted(x) for x in caught.value.points]
    assert counted.calls == 16


def test_bad_calls_are_refused_before_any_run(counted):
    for inputs, budget, failed, message in [
        (SQUARE, 10_001, "raise", "from 4 to 10,000"),
        (SQUARE, 3, "raise", "from 4 to 10,000"),
        ([(0, 1)] * 501, 8, "raise", "at most 500 inputs"),
        (None, 8, "raise", "an item for each input"),
        (SQUARE, 8, "drop", "failed must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            rq.emulate(counted, inputs, budget, failed=failed)
    assert counted.calls == 0


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        (np.zeros((10_001, 1)), np.zeros(10_001), "at most 10,000 runs"),
        (np.zeros((5, 501)), np.zeros(5), "at most 500 inputs"),
        (np.zeros((3, 2)), np.zeros(3), "too few runs"),
        (np.zeros((2, 9)), np.zeros(9), "X looks transposed"),
        (np.zeros((9, 3)), np.zeros((2, 9)), "y looks transposed"),
        (np.full((9, 2), 3), np.zeros(9), "outside inputs"),
    ],
)
def test_bad_tables(X, y, message):
    with pytest.raises(ValueError, match=message):
        rq.fit_emulator(X, y)


def test_files_and_pickles_keep_every_bit(mixed, lognormal, tmp_path):
    for e in (mixed, lognormal):
        rq.save(e, tmp_path / "e")
        X = e.points[:5] * 0.99
        for copy in (rq.load(tmp_path / "e"), pickle.loads(pickle.dumps(e))):
            assert repr(copy) == repr(e)
            assert np.array_equal(copy.estimate.interval(), e.estimate.interval())
            for name in ("__call__", "std", "gradient", "index"):
                assert np.array_equal(getattr(copy, name)(X), getattr(e, name)(X))
    assert copy.variance == e.variance


def test_the_stored_sample_still_opens():
    """It is the emulator of x[0] + x[1]**2 that tests/formats/2/write_emulator.py writes."""
    for e in (rq.load(SAMPLE), pickle.loads(SAMPLE.with_suffix(".pickle").read_bytes())):
        assert e.mean == pytest.approx(0.5 + np.exp(0.08), rel=1e-3)
        assert e([0.3, 1.1]) == pytest.approx(1.51, rel=1e-3)
        assert e.gradient([0.3, 1.1]) == pytest.approx([1, 2.2], rel=1e-2)
        assert 0 <= e.std([0.3, 1.1]) < 0.01


def test_the_command_line_predicts_from_it(tmp_path, capsys):
    (tmp_path / "points").write_text("x1,x2\n0.3,1.1\n")
    main(["predict", str(SAMPLE), str(tmp_path / "points")])
    assert float(capsys.readouterr().out.split(",")[-1]) == pytest.approx(1.51, rel=1e-3)


def test_the_stored_checkpoint_still_resumes(counted, tmp_path):
    (tmp_path / "runs").write_bytes(SAMPLE.with_suffix(".jsonl").read_bytes())
    rq.emulate(counted, [(0, 1), stats.lognorm(0.2)], 25, checkpoint=tmp_path / "runs")
    assert counted.calls == 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda r: r["points"].pop(),
        lambda r: (r["points"].pop(), r["values"].pop()),
        lambda r: r["blends"].clear(),
        lambda r: r["blends"][0].update({"class": "Inputs"}),
        lambda r: r["blends"][0]["fields"].pop("mean"),
        lambda r: r["blends"][0]["fields"].update(mean=None),
        lambda r: r["blends"][0]["fields"].update(error=-1),
        lambda r: r["blends"][0]["fields"]["held_out"].update(type="O"),
        lambda r: r["blends"][0]["fields"]["held_out"].update(shape=[10**12]),
        lambda r: r["blends"][0]["fields"]["held_out"].update(data="AAAA"),
        lambda r: r["scores"].update(columns=[0, 2]),
        lambda r: r["scores"].update(columns=[0], maps=["linear"]),
        lambda r: r["scores"].update(maps=["linear", "cubic"]),
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    damage(record := json.loads(SAMPLE.read_text()))
    (tmp_path / "bad").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="is damaged"):
        rq.load(tmp_path / "bad")


def test_pictures(mixed):
    shadow, curves, sobol, validation = Figure().subplots(4)
    y, index = mixed.values[:, 2], mixed.index(mixed.points)[:, 2]
    rq.plot.shadow(mixed, output=2, ax=shadow)
    assert np.allclose(shadow.collections[0].get_offsets(), np.c_[index, y])
    assert np.interp(index, *shadow.lines[0].get_data()) == pytest.approx(y, abs=0.1)
    rq.plot.curves(mixed, output=2, ax=curves)
    assert [line.get_label() for line in curves.lines[:2]] == ["x[3]", "x[4]"]
    shares, term = curves.lines[1].get_data()
    assert np.corrcoef(MIXED[4].ppf(shares), term)[0, 1] ** 2 > 0.999
    rq.plot.sobol(mixed, output=2, ax=sobol)
    assert [bar.get_width() for bar in sobol.containers[1]] == sorted(mixed.sobol()[1][2])[::-1]
    rq.plot.validation(mixed, output=2, ax=validation)
    held_out = record_of(mixed).blends[2].held_out
    assert np.allclose(validation.collections[0].get_offsets(), np.c_[y, held_out])
    with pytest.raises(ValueError, match="output 1 is constant"):
        rq.plot.sobol(mixed, output=1, ax=sobol)
