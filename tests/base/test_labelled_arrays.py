"""xarray's labels, and pandas' own mark for a missing value."""

import numpy as np
import pandas as pd
import pytest
import ridgequad as rq

NAMES, OTHER_ORDER = ["span", "chord", "load"], ["load", "span", "chord"]
POINTS = np.random.default_rng(0).uniform(-1, 1, (40, 3))
Y = np.exp(POINTS @ [0.5, -0.25, 0.1])
X = pd.DataFrame(POINTS, columns=NAMES)


def test_a_data_array_goes_by_its_labels():
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(POINTS, {"run": np.arange(40) + 100, "input": NAMES})
    y = xr.DataArray(Y, {"run": array.run})
    turned, truth = array.sel(input=OTHER_ORDER), rq.fit_samples(POINTS, Y, 3)(POINTS)
    for g in (rq.fit_samples(X, Y, 3), rq.fit_samples(turned, y[::-1], 3)):
        assert set(g.names) == set(NAMES)
        for given in (array, turned, turned.T, turned.to_dataset("input")):
            assert g(given) == pytest.approx(truth, rel=1e-7)
        assert g(turned[:3].T) == pytest.approx(truth[:3], rel=1e-7)
        assert g(turned[5]) == pytest.approx(truth[5], rel=1e-7)
        with pytest.raises(ValueError, match="X lacks 'load'"):
            g(array[:, :2])
    assert rq.fit_samples(X, Y, 3)(xr.DataArray(POINTS)) == pytest.approx(truth, rel=1e-12)


@pytest.mark.parametrize("kind", ["Float64", "double[pyarrow]", object])
def test_missing_values_are_failed_runs(kind):
    if "pyarrow" in str(kind):
        pytest.importorskip("pyarrow")
    points, outputs = X.astype(kind), pd.DataFrame({"y": Y, "z": 2 * Y}).astype(kind)
    points.iloc[0, 1], outputs.iloc[1, 0] = pd.NA, None
    for y in (outputs, outputs["y"], outputs["y"].astype("Float64").tolist()):
        with pytest.warns(rq.AccuracyWarning, match="2 of 40 runs failed"):
            g = rq.fit_samples(points, y, 3, failed="skip")
        assert np.ravel(g.mean)[0] == pytest.approx(rq.fit_samples(POINTS[2:], Y[2:], 3).mean)
    with pytest.raises(ValueError, match=r'rows 0 .*failed="skip"'):
        rq.fit_samples(points, Y, 3)
