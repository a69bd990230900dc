"""fit_samples with a column of y for each output."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq

X = np.random.default_rng(0).uniform(-1, 1, (60, 3))
SAMPLES = Path(__file__).parents[1] / "formats" / "2"


def history(steps):
    """t (a·x)², with a of unit length that turns with t; it is zero at first."""
    t = np.linspace(0, 1, steps)
    A = np.column_stack([0.8 * np.cos(3 * t), 0.8 * np.sin(3 * t), 0.6 + 0 * t])
    return t, A, t * (X @ A.T) ** 2


@pytest.mark.parametrize("steps", [2, 9, 10, 120])
def test_each_output_has_its_own_direction(steps):
    t, A, Y = history(steps)
    g = rq.fit_samples(X, Y, 2)
    assert np.abs(np.sum(g.a * A, axis=1))[1:] == pytest.approx(1, abs=1e-12)
    assert g.mean == pytest.approx(t / 3, abs=1e-10)
    assert g.variance == pytest.approx(t**2 * (2 / 9 - 2 / 15 * np.sum(A**4, axis=1)), abs=1e-10)
    new = X[:5] / 2
    assert g(new) == pytest.approx(t * (new @ A.T) ** 2, abs=1e-9)
    assert g.gradient(new) == pytest.approx((2 * t * (new @ A.T))[..., None] * A, abs=1e-9)
    assert g.estimate.error[0] == g.variance[0] == 0
    assert np.isnan(g.sobol()[1]).any(axis=1).tolist() == [True] + [False] * (steps - 1)


def test_results_have_the_shapes_of_an_expansion_of_several_outputs():
    def model(x):
        return np.multiply.outer(x @ [1, 2, 2], [1, -2]) + 1

    g, same = rq.fit_samples(X, model(X), 2, a=[1, 2, 2]), rq.fit(model, [1, 2, 2], 2)
    for call in (
        lambda g: g(X[0]),
        lambda g: g.gradient(X[0]),
        lambda g: g.gradient(X),
        lambda g: g.profile([0, 1, 2]),
        lambda g: g.sf([1, 2, 3]),
        lambda g: g.cdf([[1], [2]]),
        lambda g: g.ppf(0.3),
        lambda g: np.array(g.sobol()),
        lambda g: g.coefficients,
        lambda g: np.mean(g.estimate.interval(), axis=0),
    ):
        assert call(g) == pytest.approx(call(same), abs=1e-9)
    assert g.a.tolist() == [[1, 2, 2]] * 2
    assert np.array_equal(rq.fit_samples(X, model(X), 2, a=g.a[:, None]).mean, g.mean)
    with pytest.raises(ValueError, match="an item for each output: y has 2 and a has 3"):
        rq.fit_samples(X, model(X), 2, a=np.eye(3)[:, None])
    with pytest.raises(ValueError, match="y looks transposed"):
        rq.fit_samples(X, model(X).T, 2)


def test_one_column_is_one_output():
    g = rq.fit_samples(X, X[:, :1], 1)
    assert isinstance(g, rq.Expansion)
    assert np.shape(g.mean) == ()


@pytest.mark.parametrize("outputs", [2, 8, 9, 30])
def test_an_output_is_fitted_as_if_it_were_alone(outputs):
    """At this noise least squares and the search are close rivals, so a changed choice shows."""
    Y = np.exp(X @ history(30)[1].T) + 0.05 * np.random.default_rng(1).standard_normal((60, 30))
    g = rq.fit_samples(X, Y[:, :outputs], 3)
    for part, y in zip(g, Y.T, strict=False):
        for alone in (rq.fit_samples(X, y, 3), rq.fit_samples(X, y, 3, a=rq.find_direction(X, y))):
            assert part.a == pytest.approx(alone.a, abs=1e-8)
            assert part.mean == pytest.approx(alone.mean, abs=1e-6 * alone.estimate.error)
            assert part.estimate.error == pytest.approx(alone.estimate.error, rel=1e-6)


def test_many_poor_outputs_warn_once():
    noise = np.random.default_rng(3).standard_normal((60, 30))
    with pytest.warns(rq.NotRidgeWarning, match="29 more of the 30 outputs") as caught:
        rq.fit_samples(X, X[:, :1] + 0.5 * noise, 2)
    assert len(caught) == 1


def test_files_and_pickles(tmp_path):
    stored = rq.load(SAMPLES / "expansions.json")
    rq.save(stored, tmp_path / "again")
    assert (tmp_path / "again").read_text() == (SAMPLES / "expansions.json").read_text()
    for g in (stored, pickle.loads((SAMPLES / "expansions.pickle").read_bytes())):
        assert g.mean == pytest.approx([7, 2 / 3, 5 / 3], rel=1e-10)
        assert g([0.5, -0.25]) == pytest.approx([7, 0.0625, 1.5625], rel=1e-10)


def test_frames_are_matched_by_name_and_plots_pick_an_output(tmp_path):
    pd, figures = pytest.importorskip("pandas"), pytest.importorskip("matplotlib.figure")
    frame, Y = pd.DataFrame(X, columns=["p", "q", "r"]), history(3)[2][:, 1:]
    found = [rq.find_direction(frame[["r", "p", "q"]], y, degree=2) for y in Y.T]
    rq.save(rq.fit_samples(frame, pd.DataFrame(Y), 2, a=found), tmp_path / "g")
    g = rq.load(tmp_path / "g")
    assert g(frame[["q", "r", "p"]]) == pytest.approx(Y, abs=1e-9)
    assert g[1](frame[["q", "r", "p"]]) == pytest.approx(Y[:, 1], abs=1e-9)
    axes = figures.Figure().subplots(3)
    dots = rq.plot.shadow(g, frame, Y, output=1, ax=axes[0]).collections[0].get_offsets()
    assert np.array(dots) == pytest.approx(np.column_stack([X @ g.a[1], Y[:, 1]]))
    sizes = rq.plot.coefficients(g, output=1, ax=axes[1]).lines[0].get_ydata()
    assert sizes[0] == pytest.approx(1 / 3)
    assert rq.plot.sobol(g, output=1, ax=axes[2]).get_yticklabels()[0].get_text() == "p"
