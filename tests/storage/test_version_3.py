"""The sample that tests/formats/3/write_emulator.py wrote still opens, and gives what it gave."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq

SAMPLE = Path(__file__).parents[1] / "formats" / "3" / "emulator.json"


def test_the_sample_has_all_that_is_new():
    assert json.loads(SAMPLE.read_text())["version"] == 3
    for key in ("KinkedMember", "NoiseShape", "Scale", "Gap", "plain", "rough", "highest", "blind"):
        assert f'"{key}"' in SAMPLE.read_text()


def test_it_gives_what_it_gave(tmp_path):
    answers = json.loads(SAMPLE.with_name("emulator_answers.json").read_text())
    rq.save(rq.load(SAMPLE), tmp_path / "again")
    emulators, x = [rq.load(SAMPLE), rq.load(tmp_path / "again")], answers["x"]
    if np.__version__ >= "1.26.1":  # earlier ones cannot read NumPy 2's pickles
        emulators.append(pickle.loads(SAMPLE.with_suffix(".pickle").read_bytes()))
    for e in emulators:
        assert (e.names, e.estimate.converged) == (("a", "b", "c"), False)
        assert e.mean.tolist() == answers["mean"]
        assert e(x) == pytest.approx(answers["value"], rel=1e-7)
        assert e.std(x) == pytest.approx(answers["std"], rel=1e-3, abs=1e-9)
        assert e.gradient(x) == pytest.approx(np.array(answers["gradient"]), rel=1e-6, abs=1e-6)


def kinked(record):
    members = record["blends"][2]["fields"]["members"]
    return next(one["fields"] for one in members if one["class"] == "KinkedMember")


@pytest.mark.parametrize(
    "damage",
    [
        lambda r: r["blends"][1]["fields"].pop("logarithm"),
        lambda r: r["blends"][1]["fields"].update(logged=99),
        lambda r: r["blends"][1]["fields"]["logarithm"]["fields"].update(sign=0),
        lambda r: r["blends"][1]["fields"]["gaps"][0]["fields"].update(column=3),
        lambda r: r["blends"][0]["fields"]["members"][0]["fields"].pop("plain"),
        lambda r: kinked(r).update(trend=kinked(r)["kinks"]["fields"]["signs"]),
        lambda r: r.update(blind="yes"),
    ],
)
def test_damage_is_refused(damage, tmp_path):
    damage(record := json.loads(SAMPLE.read_text()))
    (tmp_path / "bad").write_text(json.dumps(record))
    with pytest.raises(ValueError, match="is damaged"):
        rq.load(tmp_path / "bad")
