"""A file whose fields disagree is refused, whichever field was damaged."""

import json
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq

A = np.array([[1.0, 0.5], [0.2, -1.0]])
X = np.random.default_rng(0).uniform(-1, 1, (40, 2))


def model(x):
    return np.exp(x @ A[0])


RESULTS = {
    "expansion": lambda: rq.fit(model, A[0], 4, [(0, 1), (1, 3)]),
    "truncated": lambda: rq.fit(lambda x: x @ A[0] + x[0] / 4, A[0], 6, budget=40, rng=0),
    "several": lambda: rq.fit(model, A, 2),
    "expansions": lambda: rq.fit_samples(X, np.c_[model(X), X @ A[1]], 3),
    "sum": lambda: rq.RidgeSum([rq.fit(model, A[0], 3), rq.fit(model, A[0], 2)]),
    "design": lambda: rq.design(A[0], 2, budget=9, rng=0),
    "direction": lambda: rq.find_direction(X, model(X), rng=0),
}


def shortened(items):
    return items[:-1]


def negated(items):
    return (-np.array(items) - 1e-3).tolist()


def reversed_list(items):
    return items[::-1]


@pytest.mark.parametrize(
    ("kind", "path", "damage"),
    [
        *((kind, "coefficients", shortened) for kind in ("expansion", "truncated", "several")),
        *((kind, "error", negated) for kind in ("expansion", "several")),
        ("expansion", "coefficients", lambda items: [*items, 0.0]),
        ("expansion", "error", lambda _: [float("nan")]),
        ("expansion", "unexplained_variance", negated),
        ("expansion", "runs", lambda _: -5),
        ("expansion", "converged", lambda _: "false"),
        ("expansion", "range_less_mean", reversed_list),
        ("expansion", "a", reversed_list),
        ("expansion", "rule weights", negated),
        ("expansion", "rule nodes", reversed_list),
        ("truncated", "noise", negated),
        ("truncated", "degrees_of_freedom", lambda _: [0]),
        ("several", "weights", negated),
        ("several", "a", shortened),
        ("expansions", "parts 0 error", negated),
        ("sum", "terms 1 coefficients", shortened),
        ("design", "points", reversed_list),
        ("design", "runs_at_nodes", lambda items: [items[0] + 0.5, *items[1:]]),
        ("direction", "a", reversed_list),
        ("direction", "explained", lambda _: 7),
    ],
)
def test_damage_is_refused(kind, path, damage, tmp_path):
    rq.save(RESULTS[kind](), file := Path(tmp_path / "saved"))
    rq.load(file)
    record = holder = json.loads(file.read_text())
    *outer, name = (int(key) if key.isdecimal() else key for key in path.split())
    for key in outer:
        holder = holder[key]
    holder[name] = damage(holder[name])
    file.write_text(json.dumps(record))
    with pytest.raises(ValueError, match="saved is damaged"):
        rq.load(file)
