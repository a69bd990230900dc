"""Failed runs, several outputs and the emulator, from the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._cli import main

NAMES = ["span", "chord", "twist"]
X = np.random.default_rng(0).uniform(-1, 1, (90, 3))
A = np.array([0.6, -0.3, 0.2])
COLUMNS = {
    "lift": np.exp(X @ A) + 0.05 * X[:, 0] * X[:, 1],
    "drag": (X @ [0, 1, 2]) ** 2,
    "start": np.full(90, 2.5),
    "bent": X[:, 0] + 2 * X[:, 1] ** 2,
}
ANALYZE = "analyze p.toml runs.csv --json --output lift"


def write(path, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def write_runs(*failures):
    lift = COLUMNS["lift"].tolist()
    for row, cell in zip((3, 40, 77), failures, strict=False):
        lift[row] = cell
    write("runs.csv", dict(zip(NAMES, X.T, strict=True)) | COLUMNS | {"lift": lift})


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text("".join(f'[[input]]\nname="{n}"\nbounds=[-1,1]\n' for n in NAMES))
    write_runs()

    def command(line, status=0):
        found, printed = main(line.split()), capsys.readouterr()
        assert found == status, printed.err
        return json.loads(
            printed.out
        ) if "--json" in line and not status else printed.out, printed.err

    return command


@pytest.mark.parametrize(
    ("cells", "option"),
    [
        (["NaN", "", "inf"], "--failed"),
        ([-999, "-9.99E+02", "nan"], "--failed=-999"),
        (["1.00000002E+30", 0, "404 error"], "--failed=1e30 --failed 0 --failed=404_ERROR"),
    ],
)
def test_failed_runs_are_left_out(run, cells, option):
    clean, _ = run(ANALYZE)
    write_runs(*(str(cell).replace(" ", "_") for cell in cells))
    report, said = run(f"{ANALYZE} {option}")
    assert (report["runs"], report["skipped"]) == (87, 3)
    assert abs(report["mean"] - clean["mean"]) < report["error"]
    assert said.splitlines() == [
        "ridgequad: warning: runs.csv: 3 of 90 runs failed and were left out "
        "(line 5, line 42, line 79)"
    ]


def test_messages_name_the_options_and_the_columns(run):
    write_runs("NaN")
    assert "--failed" in run(ANALYZE, 1)[1]
    write_runs(-999, -999)
    said = run(ANALYZE)[1]
    assert "'lift' is exactly -999 on line 5, line 42" in said
    assert "give --failed=-999" in said
    assert 'failed="skip"' not in said
    write_runs()
    assert "'bent': one direction is not enough" in (said := run(f"{ANALYZE} --output bent")[1])
    assert "Try --emulator" in said
    assert "matches nothing" in run(f"{ANALYZE} --failed=crashed")[1]
    assert "'start' is constant" in run("analyze p.toml runs.csv --output start", 1)[1]
    assert "no --degree" in run(f"{ANALYZE} --emulator --degree 5", 1)[1]
    write("runs.csv", {"span": X[:, 0], "chord": X[:, 1], "twist": X[:, 0], "lift": X[:, 2]})
    assert "'span', 'twist' are constant or depend" in run(ANALYZE, 1)[1]


def predictions(run):
    write("new.csv", {"twist": [0.5], "span": [0.2], "chord": [-0.4]})
    (row,) = csv.DictReader(run("predict g.json new.csv")[0].splitlines())
    return {name: float(cell) for name, cell in row.items()}


def test_several_outputs_are_each_as_it_is_alone(run):
    pytest.importorskip("matplotlib")
    reports, said = run(f"{ANALYZE} --output start --output drag --save g.json --plot g.svg")
    assert not said
    assert reports[0] == run(ANALYZE)[0]
    assert list(reports[0]) == [
        *("output", "mean", "error", "interval", "variance", "explained", "degree", "runs"),
        *("names", "direction", "scaled_direction"),
    ]
    assert [own["mean"] for own in reports[1:]] == pytest.approx([2.5, 5 / 3], rel=1e-10)
    row = predictions(run)
    assert (row["start"], row["drag"]) == pytest.approx((2.5, 0.36), rel=1e-9)
    assert all(name in Path("g.svg").read_text() for name in [*NAMES, "lift", "drag"])
    assert "for each output" in run("design p.toml --direction g.json --degree 2 --save d", 1)[1]


def test_the_emulator(run):
    pytest.importorskip("matplotlib")
    line = "analyze p.toml runs.csv --output bent --emulator"
    report, said = run(f"{line} --json --save g.json --plot g.svg")
    assert not said
    assert report["mean"] == pytest.approx(2 / 3, abs=1e-4)
    assert report["sobol_total"] == pytest.approx([15 / 31, 16 / 31, 0], abs=0.01)
    totals, variance = np.array(report["sobol_total_interval"]), report["variance_interval"]
    assert totals == pytest.approx(np.outer([15 / 31, 16 / 31, 0], [1, 1]), abs=0.01)
    assert variance[0] < report["variance"] < variance[1]
    assert predictions(run)["bent"] == pytest.approx(0.52, abs=1e-4)
    assert rq.load("g.json").names == tuple(NAMES)
    assert "chord" in Path("g.svg").read_text()
    text = run(f"{line} --output start")[0]
    assert "bent: 90 runs, emulator" in text
    assert "mean       2.5 +/-" in text
    assert "0.484  0.484 to 0.484" in text


@pytest.mark.parametrize("option", ["--emulator", "--degree 1"])
def test_an_outlier_is_named_once_by_its_line(run, option):
    X = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    y = 9 + X.sum(axis=1)
    y[2], y[10] = np.nan, 1000 * y[10]
    write("slip.csv", dict(zip([*NAMES, "lift"], [*X.T, y], strict=True)))
    said = run(f"analyze p.toml slip.csv --output lift --failed {option}")[1]
    assert said.count(f"'lift' is {y[10]:.6g} on line 12, far from") == 1


def test_a_design_with_failed_runs_and_two_outputs(run):
    run("design p.toml --direction=1,2,2 --degree 2 --budget 15 --save d.json -o points.csv")
    u = rq.load("d.json").points @ [1, 2, 2]
    ids, line = (
        np.arange(15, 0, -1),
        "fit d.json out.csv --output u --output uu --json --failed=-99",
    )
    write("out.csv", {"id": ids, "u": np.where(ids == 7, -99, u[::-1]), "uu": u[::-1] ** 2})
    reports, said = run(line)
    assert [own["mean"] for own in reports] == pytest.approx([0, 3], abs=1e-12)
    assert "1 of 15 runs failed and were left out (line 10 (id 7))" in said
    write("out.csv", {"id": ids, "u": np.where(u < -1, -99, u)[::-1], "uu": u[::-1] ** 2})
    assert "must be run again" in run(line, 1)[1]
