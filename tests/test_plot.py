import numpy as np
import pytest
import ridgequad as rq
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    return Figure().subplots()


def test_shadow(ax):
    x = np.random.default_rng(0).uniform(1, 2, (80, 2))
    y = (x @ [1, 2]) ** 2 + x[:, 0] / 5
    g = rq.fit_samples(x, y, 2, [(1, 2)] * 2, a=[1, 2])
    assert rq.plot.shadow(g, x, y, ax=ax) is ax
    u, profile = ax.lines[0].get_data()
    assert profile == pytest.approx(g.profile(u))
    runs, band = ax.collections
    assert np.allclose(runs.get_offsets(), np.c_[x @ [1, 2], y])
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(
        profile.max() + 2 * g.unexplained_variance**0.5
    )
    with pytest.raises(ValueError, match="both X and y"):
        rq.plot.shadow(g, x)


def test_density(ax):
    assert rq.plot.density(rq.density([1, 1]), 2, ax=ax) is ax
    for line in ax.lines:
        u, q = line.get_data()
        assert q == pytest.approx((2 - np.abs(u)) / 4, abs=1e-4)
    assert u == pytest.approx(np.sqrt(2 / 3) * np.array([-1, 1]))


def test_coefficients(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    g = rq.fit(lambda x: [1 + x[1], np.exp(x[0]) + x[1] / 100], [1, 0], 6, budget=60, rng=0)
    sizes, noise, dropped = rq.plot.coefficients(g, output=1).lines
    assert np.array_equal(sizes.get_ydata(), np.abs(g.coefficients[sizes.get_xdata(), 1]))
    assert 1e-3 < noise.get_ydata()[0] < sizes.get_ydata()[-1]
    assert sizes.get_xdata()[-1] == g.degree
    assert list(dropped.get_xdata()) == list(range(g.degree + 1, 7))
    assert dropped.get_ydata().max() < noise.get_ydata()[0]
