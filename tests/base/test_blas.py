import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401
from ridgequad._base.blas import one_blas_thread

threadpoolctl = pytest.importorskip("threadpoolctl")


def counts():
    pools = threadpoolctl.threadpool_info()
    ours = [p for p in pools if "numpy" in p["filepath"] or "scipy" in p["filepath"]]
    return {pool["num_threads"] for pool in ours if pool["internal_api"] == "openblas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpoolctl.threadpool_limits(3, "blas"):
        if counts() != {3}:
            pytest.skip("NumPy and SciPy bring no threaded OpenBLAS here")
        yield


def test_both_copies_are_held_until_the_outermost_block_ends():
    with one_blas_thread(False):
        assert counts() == {3}
    with one_blas_thread():
        with pytest.raises(KeyError), one_blas_thread():
            raise KeyError
        assert counts() == {1}
    assert counts() == {3}


def test_threads_leave_the_count_as_it_was():
    def hold(_):
        with one_blas_thread():
            return sum(range(2000))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(hold, range(2000)))
    assert counts() == {3}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_its_threads_back():
    with one_blas_thread():
        if not (child := os.fork()):
            found = counts()
        else:
            assert os.waitpid(child, 0)[1] == 0
            assert counts() == {1}
    if not child:
        with one_blas_thread():
            held = counts()
        os._exit((found, held, counts()) != ({3}, {1}, {3}))
