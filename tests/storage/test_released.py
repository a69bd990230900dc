"""What earlier releases offered still works, and what they stored still opens."""

import importlib
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import released
import ridgequad as rq

FORMATS = Path(released.__file__).with_name("formats")
RELEASES = sorted(path.parent for path in FORMATS.glob("*/names.json"))
each_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
since_the_second = pytest.mark.parametrize("folder", RELEASES[1:], ids=lambda folder: folder.name)
reads_pickles = pytest.mark.skipif(np.__version__ < "1.26.1", reason="cannot read NumPy 2's")


def stored(folder, name):
    return json.loads((folder / f"{name}.json").read_text())


def assert_still_offered(then, now):
    for name, parameters in then.items():
        by_position = [p for p in parameters if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_position)] == by_position, name
        assert all(p in now[name] for p in parameters), name
        assert all(p[2] is not None for p in now[name] if p not in parameters), name


def assert_same_numbers(obj, wanted, name):
    tolerance = 1e-9
    if isinstance(obj, rq.Density | rq.Tail):  # the releases read them off grids and tables
        tolerance = 1e-8
    if isinstance(obj, rq.Emulator):  # `std` solves with an ill-conditioned covariance
        tolerance = 1e-7
    np.testing.assert_allclose(released.readings(obj), wanted, tolerance, 1e-12, err_msg=name)
    if name.startswith("named"):
        assert obj.names == tuple(released.COLUMNS)


@each_release
def test_every_name_takes_the_arguments_that_it_took(folder):
    assert_still_offered(stored(folder, "names"), released.interface()["names"])


@since_the_second
@pytest.mark.parametrize("framework", ["jax", "torch"])
def test_every_differentiable_call_takes_the_arguments_that_it_took(folder, framework):
    pytest.importorskip(framework)
    now = released.names_of(importlib.import_module(f"ridgequad.{framework}"))
    assert_still_offered(stored(folder, framework), now)


@each_release
def test_every_command_takes_the_flags_that_it_took(folder):
    now = released.interface()["commands"]
    for command, flags in stored(folder, "commands").items():
        for flag, then in flags.items():
            own = now[command][flag]
            assert own["default"] == then["default"]
            assert own["required"] <= then["required"]
            assert set(own["choices"]) >= set(then["choices"])
        assert not any(own["required"] for flag, own in now[command].items() if flag not in flags)
        by_position = [flag for flag in flags if flag[0] != "-"]
        assert [flag for flag in now[command] if flag[0] != "-"][: len(by_position)] == by_position


@each_release
@reads_pickles
def test_pickles_open_and_give_the_same_numbers(folder):
    results = pickle.loads((folder / "results.pickle").read_bytes())
    for name, wanted in stored(folder, "readings").items():
        for obj in (results[name], pickle.loads(pickle.dumps(results[name]))):
            assert_same_numbers(obj, wanted, name)


@reads_pickles
def test_a_new_pickle_names_no_module_that_may_move():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    results = pickle.loads((RELEASES[-1] / "results.pickle").read_bytes())
    Recorder(io.BytesIO(pickle.dumps(results))).load()
    fixed = {"ridgequad._base.frozen", "ridgequad._base.errors", "ridgequad._problems"}
    assert {module for module in named if module.startswith("ridgequad")} == fixed


@since_the_second
def test_files_open_give_the_same_numbers_and_are_written_as_they_were(folder, tmp_path):
    files = {name: released.file_of(folder, name) for name in stored(folder, "readings")}
    files = {name: path for name, path in files.items() if path.exists()}
    assert set(files.values()) == set(folder.glob("files/*"))
    for name, path in files.items():
        assert_same_numbers(obj := rq.load(path), stored(folder, "readings")[name], name)
        rq.save(obj, tmp_path / "again")
        assert outline(json.loads((tmp_path / "again").read_text())) == outline(
            json.loads(path.read_text())
        ), name


def outline(value):
    """The keys, classes and version of a file. Compressed bytes depend on the build of zlib."""
    if isinstance(value, dict):
        return {key: outline(item) for key, item in value.items() if key != "data"}
    if isinstance(value, list):
        return [outline(item) for item in value]
    return float if isinstance(value, float) else value


@since_the_second
def test_the_command_line_predicts_from_the_files_that_it_saved(folder, tmp_path):
    for name, wanted in stored(folder / "command-line", "answers").items():
        found = released.predictions(folder / "command-line" / f"{name}.json", tmp_path)
        assert found == pytest.approx(wanted, rel=1e-7)


def test_the_samples_have_every_kind_of_member():
    def kind(member):
        if member["class"] == "SparseMember":
            return "sparse"
        prior = member["fields"]["prior"]["fields"]
        return ["none", "straight", "curved"][min(prior["degree"], 2)], prior["kriged"]

    blends = [
        blend["fields"]
        for path in FORMATS.glob("2/files/*emulator*")
        for blend in json.loads(path.read_text())["blends"]
    ]
    kinds = {kind(member) for blend in blends for member in blend["members"]}
    ridges = {("straight", False), ("curved", False), ("curved", True)}
    assert kinds == {"sparse", ("none", True), *ridges}
    assert any(not blend["members"] for blend in blends)


class Counter:
    def __init__(self):
        self.points = []

    def __call__(self, f):
        return lambda x: self.points.append(x.tolist()) or f(x)


@pytest.mark.parametrize(
    ("folder", "name"),
    [(folder, name) for folder in RELEASES for name in stored(folder / "checkpoints", "answers")],
    ids=lambda item: getattr(item, "name", item),
)
@pytest.mark.parametrize("share", [0.5, 1])
def test_checkpoints_resume_without_repeating_a_run(folder, name, share, tmp_path):
    header, *lines = (folder / "checkpoints" / f"{name}.jsonl").read_text().splitlines(True)
    kept = lines[: int(share * len(lines))]
    runs = [line for line in lines if "point" in json.loads(line)]  # the others hold plans
    (tmp_path / "runs").write_text("".join([header, *kept]))
    answer = released.CHECKPOINTED[name](count := Counter(), tmp_path / "runs")
    wanted = stored(folder / "checkpoints", "answers")[name]
    held = [json.loads(line)["point"] for line in kept if line in runs]
    if name == "kink" and folder.name == "1":  # pieces now follow the stored orders
        again = [x for x in count.points for y in held if np.allclose(x, y, 1e-12, 1e-12)]
        assert np.allclose(again, 0.5)  # the centre is a node of every odd order
        assert answer == pytest.approx(wanted, rel=3e-3)
    else:
        assert answer == pytest.approx(wanted, rel=1e-9)
        assert len(count.points) == len(runs) - len(held)
