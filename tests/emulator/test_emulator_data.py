"""The emulator on real simulation runs, judged on rows that it has not seen."""

import pytest
import ridgequad as rq
import simulation_runs


@pytest.mark.parametrize(
    ("name", "limit"), [("MHD", 0.003), ("NACA0012 drag", 0.065), ("ONERA M6 drag", 0.25)]
)
def test_the_first_rows_explain_the_others(data, name, limit):
    runs = simulation_runs.load(data, name)
    e = rq.fit_emulator(runs.X, runs.y, runs.inputs, rng=0)
    assert runs.unexplained(e) <= limit
