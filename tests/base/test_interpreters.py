"""What differs between versions and builds of Python and SciPy."""

import inspect
import sysconfig
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._base.errors import silenced
from ridgequad._inputs.sobol import linearly_scrambled_shares
from scipy import stats
from scipy.stats import qmc


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="has a GIL")
def test_importing_leaves_the_gil_off(python):
    assert python("import sys, ridgequad; print(sys._is_gil_enabled())").stdout.strip() == "False"


def test_warnings_are_silenced_in_this_thread_alone():
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("error")
        pool.submit(int).result()
        with silenced():
            warnings.warn("here", stacklevel=1)
            assert isinstance(pool.submit(warnings.warn, "there").exception(), UserWarning)
        with pytest.raises(UserWarning, match="after"):
            warnings.warn("after", stacklevel=1)


def test_threads_that_share_their_inputs_agree_with_one_thread():
    rows = np.random.default_rng(0).uniform(0.5, 1, (24, 3))

    def results(a, inputs):
        rule, tail = rq.gauss_rule(a, 6, inputs), rq.threshold(a, 0.01, inputs)
        return [*rule.nodes, tail.value, *tail.gradient]

    shared, own = ([(0, 1), stats.gamma(2.5), stats.norm(1, 2)] for _ in range(2))
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(results, rows, [shared] * len(rows)))
    np.testing.assert_allclose(together, [results(a, own) for a in rows], rtol=1e-12)


def test_sobol_points_need_no_argument_called_seed(monkeypatch):
    sobol = qmc.Sobol
    if "rng" not in inspect.signature(sobol).parameters:
        pytest.skip("this SciPy has no other")
    as_released = [
        [0.8314015031878594, 0.2614807407515465],
        [0.1549959066729043, 0.5469139327674011],
    ]
    monkeypatch.setattr(qmc, "Sobol", lambda d, *, bits, rng: sobol(d, bits=bits, rng=rng))
    assert linearly_scrambled_shares(2, 2, 7).tolist() == as_released
