"""Writes an emulator with all that version 3 added, and what it gives. Run it in this folder."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import ridgequad as rq
from scipy import stats

rng = np.random.default_rng(0)
X = np.column_stack([rng.gamma(2, size=48), rng.random(48), np.arange(48) % 4 / 3])
a, b, c = X.T
noise = (0.01 + b**3) * rng.standard_normal(48)
Y = np.column_stack([a + b, np.exp(5 * b - c * b), np.abs(b - 0.4) + c - 1, c + noise])
with warnings.catch_warnings():
    warnings.simplefilter("ignore", rq.AccuracyWarning)  # c has only four levels
    e = rq.fit_emulator(X, Y, {"a": stats.gamma(2), "b": (0, 1), "c": (0, 1)}, rng=0)
rq.save(e, "emulator.json")
Path("emulator.pickle").write_bytes(pickle.dumps(e, 4))
x = [1.5, 0.7, 0.5]
answers = {"value": e(x), "std": e.std(x), "gradient": e.gradient(x), "mean": e.mean}
Path("emulator_answers.json").write_text(
    json.dumps({"x": x} | {name: answer.tolist() for name, answer in answers.items()}) + "\n"
)
