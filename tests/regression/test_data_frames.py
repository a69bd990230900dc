"""Fits to data frames, against the same fits to arrays."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import ridgequad as rq
from matplotlib.figure import Figure
from ridgequad._base.names import NamedColumns
from ridgequad._cli import main

SAMPLES = Path(__file__).parents[1] / "formats" / "2"
NAMES, OTHER_ORDER = ("span", "chord", "load"), ["load", "span", "chord"]
BOUNDS = [(0, 1), (1, 3), (-2, 2)]
POINTS = np.random.default_rng(0).uniform(*np.transpose(BOUNDS), (60, 3))
A = np.array([1.0, -0.5, 0.2])
Y = np.exp(POINTS @ A / 2) + 0.01 * np.sin(9 * POINTS[:, 0])
X = pd.DataFrame(POINTS, columns=NAMES)
FITS = {
    "expansion": lambda X, y=Y, inputs=BOUNDS, **more: rq.fit_samples(X, y, 3, inputs, **more),
    "sum": lambda X: rq.fit_ridge_sum(X, Y, 2, 2, BOUNDS, rng=0),
    "emulator": lambda X: rq.fit_emulator(X, Y, BOUNDS, rng=0),
}
fit = FITS["expansion"]


@pytest.fixture(scope="module", params=FITS)
def named(request):
    return FITS[request.param](X)


def test_columns_are_matched_also_after_storage(named, tmp_path):
    rq.save(named, tmp_path / "saved")
    assert json.loads((tmp_path / "saved").read_text())["version"] == 2 + isinstance(
        named, rq.Emulator
    )
    table = X[OTHER_ORDER].assign(y=Y, note="text")
    for g in (named, rq.load(tmp_path / "saved"), pickle.loads(pickle.dumps(named))):
        assert g.names == NAMES
        assert "'chord'" in repr(g)
        for name in {"__call__", "gradient", "std", "index"} & set(dir(g)):
            method = getattr(g, name)
            assert method(table) == pytest.approx(method(POINTS), rel=1e-9)
            assert method(table.iloc[4]) == pytest.approx(method(POINTS[4]), rel=1e-9)
        assert g(next(table.itertuples())) == pytest.approx(named(POINTS[0]), rel=1e-12)
        assert g(table.to_dict("list")) == pytest.approx(named(POINTS), rel=1e-12)
        assert g(NamedColumns(X[OTHER_ORDER].to_numpy(), OTHER_ORDER)) == pytest.approx(g(POINTS))


def test_missing_and_repeated_columns_are_named(named):
    with pytest.raises(ValueError, match="X lacks 'chord'"):
        named(X.rename(columns={"chord": "Chord"}))
    with pytest.raises(ValueError, match="X lacks 'load'"):
        named(X.iloc[0, :2])
    with pytest.raises(ValueError, match="'span' more than once"):
        named(X[[*NAMES, "span"]])
    with pytest.raises(ValueError, match="'span' more than once"):
        fit(X[["span", "span", "load"]])
    with pytest.raises(TypeError, match="'note' must hold real numbers"):
        fit(X.assign(note="text"))


def test_made_up_labels_go_by_position_against_names():
    plain, numbered, g = fit(POINTS), fit(pd.DataFrame(POINTS)), fit(X)
    assert plain.names is None
    for values in (plain(X), numbered(X), g(pd.DataFrame(POINTS))):
        assert values == pytest.approx(plain(POINTS), rel=1e-12)
    assert numbered(pd.DataFrame(POINTS)[[2, 0, 1]]) == pytest.approx(plain(POINTS), rel=1e-12)
    assert g(pd.Series(POINTS[0])) == pytest.approx(plain(POINTS[0]), rel=1e-12)


@pytest.mark.parametrize(
    "labels",
    [
        [2, 0, 1],
        [10, "10", 0.5],
        ["columns", "iloc", "take"],
        pd.MultiIndex.from_tuples([("a", "m"), ("a", "s"), ("b", 1)]),
        pd.date_range("2020-01-01", periods=3),
    ],
)
def test_any_labels_survive_a_file(labels, tmp_path):
    frame = pd.DataFrame(POINTS, columns=labels)
    rq.save(fit(frame), tmp_path / "g")
    g, turned = rq.load(tmp_path / "g"), frame.iloc[:, [1, 2, 0]]
    assert g(turned) == pytest.approx(fit(POINTS)(POINTS), rel=1e-12)
    assert g(turned.iloc[3]) == pytest.approx(g(POINTS[3]), rel=1e-12)


def test_a_direction_follows_the_columns_and_still_knows_its_runs(tmp_path):
    d, inputs = rq.find_direction(X, Y, BOUNDS), dict(zip(NAMES, BOUNDS, strict=True))
    rq.save(d, tmp_path / "d")
    for a, same in [(d, d), (rq.load(tmp_path / "d"), d.a), (pd.Series(d.a, NAMES), d.a)]:
        g, truth = fit(X[OTHER_ORDER], inputs=inputs, a=a), fit(POINTS, a=same)
        assert g(X) == pytest.approx(truth(POINTS), rel=1e-10)
        assert g.estimate.error == pytest.approx(truth.estimate.error, rel=1e-6)
    with pytest.raises(ValueError, match="X lacks 'load'"):
        fit(X[["span", "chord"]], inputs=inputs, a=d)


def test_several_outputs_and_their_directions_follow_the_columns(tmp_path):
    outputs = pd.DataFrame({"lift": Y, "drag": POINTS @ [0, 1, 3] + Y})
    found = [rq.find_direction(X, outputs[name], BOUNDS) for name in outputs]
    truth, inputs = fit(POINTS, outputs.to_numpy(), a=found), dict(zip(NAMES, BOUNDS, strict=True))
    for a in (found, [pd.DataFrame([d.a], columns=NAMES) for d in found]):
        rq.save(fit(X[OTHER_ORDER], outputs[::-1], inputs, a=a), tmp_path / "g")
        g = rq.load(tmp_path / "g")
        assert g.names == g[1].names == tuple(OTHER_ORDER)
        assert g(X) == pytest.approx(truth(POINTS), rel=1e-9)


def test_the_command_line_takes_the_names_or_else_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rq.save(g := fit(X), "g.json")
    for table in (X[OTHER_ORDER], X.set_axis(["x1", "x2", "x3"], axis=1)):
        table.to_csv("points.csv", index=False)
        assert not main(["predict", "g.json", "points.csv", "-o", "y.csv"])
        assert pd.read_csv("y.csv")["y"].to_numpy() == pytest.approx(g(POINTS), rel=1e-12)


def test_inputs_by_name():
    table = pd.DataFrame(BOUNDS, NAMES, ["low", "high"]).loc[OTHER_ORDER]
    for inputs in (table, table.T, table.T.to_dict("list"), table.apply(tuple, axis=1)):
        assert fit(X, inputs=inputs).mean == fit(POINTS).mean
    assert fit(X, inputs=pd.DataFrame(BOUNDS)).mean == fit(POINTS).mean
    with pytest.raises(ValueError, match="inputs lacks 'chord'"):
        fit(X, inputs=table.iloc[:2])


def test_gradients_by_name_and_by_row():
    slopes = pd.DataFrame(np.outer(Y, A), columns=NAMES)
    for given in (slopes[OTHER_ORDER][::-1], slopes.add_prefix("dy/d")):
        d = rq.find_direction(X, Y, BOUNDS, gradients=given)
        assert d.a / d.a[0] == pytest.approx(A)


def test_rows_are_paired_as_they_were_meant():
    y, order, mean = pd.Series(Y), np.random.default_rng(1).permutation(60), fit(POINTS).mean
    shuffled = X.iloc[order]
    for rows, values in [
        (X, y.sort_values()),
        (X, y.to_frame()[::-1]),
        (shuffled, y),
        (shuffled, y[::-1]),
        (shuffled, pd.Series(Y[order])),
        (shuffled.reset_index(drop=True), y.iloc[order]),
        (X.set_axis(X.index + 100), y),
    ]:
        assert fit(rows, values, a=A).mean == pytest.approx(fit(POINTS, a=A).mean, rel=1e-10)
    with pytest.warns(rq.AccuracyWarning, match="paired by position"):
        assert fit(X.set_axis(order // 2), y.set_axis(order[::-1] // 2)).mean == mean


def test_a_sum_refuses_terms_in_different_orders():
    turned = fit(X.set_axis(OTHER_ORDER, axis=1))
    with pytest.raises(ValueError, match="different columns"):
        rq.RidgeSum([fit(X), turned])


def test_plots_use_the_names(named):
    g = named.terms[0] if isinstance(named, rq.RidgeSum) else named
    ax = rq.plot.sobol(g, ax=Figure().subplots())
    ranked = [NAMES[i] for i in np.argsort(-g.sobol()[1])]
    assert [label.get_text() for label in ax.get_yticklabels()] == ranked
    one = rq.plot.shadow(g, X[OTHER_ORDER], pd.Series(Y)[::-1], ax=Figure().subplots())
    other = rq.plot.shadow(g, POINTS, Y, ax=Figure().subplots())
    assert np.allclose(one.collections[0].get_offsets(), other.collections[0].get_offsets())


def test_the_plot_of_a_direction():
    d = rq.find_direction(X[OTHER_ORDER], Y, dict(zip(NAMES, BOUNDS, strict=True)), rng=0)
    ax = rq.plot.direction(d, level=0.8, ax=Figure().subplots())
    rows = [d.names.index(label.get_text()) for label in ax.get_yticklabels()]
    assert [bar.get_width() for bar in ax.patches] == list(d.scaled[rows])
    assert np.all(np.diff(np.abs(d.scaled[rows])) < 0)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert ends == pytest.approx(np.transpose(d.interval(0.8, scaled=True))[rows])


@pytest.mark.parametrize("kind", ["direction", "emulator", "expansion", "sum"])
def test_stored_samples_keep_their_names(kind):
    pickled = pickle.loads((SAMPLES / "named.pickle").read_bytes())[kind]
    for result in (rq.load(SAMPLES / f"named_{kind}.json"), pickled):
        assert result.names == ("span (m)", 7)
        if kind != "direction":
            assert result({7: 0.25, "span (m)": -0.1}) == pytest.approx(0.4, abs=1e-3)
