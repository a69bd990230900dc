import importlib
import io
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._runs import processes
from ridgequad._runs import progress as bars

FLOW = rq.problems.hartmann()


def coefficients(f=FLOW.f, budget=40, **options):
    return rq.fit(f, FLOW.a, 4, FLOW.inputs, budget=budget, rng=0, **options).coefficients.tolist()


def test_every_kind_of_worker_gives_the_same_bits():
    serial = coefficients()
    assert coefficients(lambda x: FLOW.f(x), workers=2) == serial
    assert coefficients(workers=lambda f, tasks: [f(task) for task in tasks][::-1]) == serial
    with ThreadPoolExecutor(3) as pool:
        assert coefficients(workers=pool) == coefficients(workers=pool.map) == serial
        batched = {"budget": 3000, "vectorized": True}
        assert coefficients(workers=pool, **batched) == coefficients(**batched)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert coefficients(workers=pool) == serial


def test_a_count_means_other_processes_in_this_folder(tmp_path, monkeypatch):
    coefficients(workers=2)
    monkeypatch.chdir(tmp_path)
    Path("deck").write_text("3")
    parent = os.getpid()

    def model(x):
        return x[0] + int(Path("deck").read_text()) * (os.getpid() != parent)

    assert rq.fit(model, [1], 2, workers=2).mean == pytest.approx(3, rel=1e-14)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_count_without_joblib(python):
    script = """
        import sys; sys.modules["joblib"] = None
        from runs.test_workers import FLOW, coefficients
        print(coefficients(lambda x: FLOW.f(x), workers=2))
    """
    assert python(script).stdout.strip() == str(coefficients())


def test_a_lambda_that_cannot_reach_the_workers_is_refused(python):
    script = """
        import multiprocessing, sys; sys.modules["joblib"] = None
        import ridgequad as rq
        multiprocessing.set_start_method("spawn")
        rq.fit(lambda x: x[0], [1], 2, workers=2)
    """
    assert "f cannot be pickled" in python(script, check=False).stderr.splitlines()[-1]


def test_a_failure_keeps_the_runs_under_way(tmp_path):
    started, failed = threading.Barrier(2), threading.Event()
    points = rq.design([1], 1).points

    def f(x):
        started.wait(30)
        if x[0] < 0:
            failed.set()
            raise ArithmeticError("no mesh")
        failed.wait(30)
        return 5.0

    with ThreadPoolExecutor(2) as pool, pytest.raises(rq.ModelError, match="no mesh") as caught:
        rq.fit(f, [1], 1, workers=pool, checkpoint=tmp_path / "runs")
    assert np.array_equal([caught.value.point, *caught.value.points], points)
    assert rq.fit(lambda x: 1.0, [1], 1, checkpoint=tmp_path / "runs").mean == pytest.approx(3)


def test_failures_in_other_processes():
    with pytest.raises(rq.ModelError, match=r"at the point \[.*ZeroDivisionError"):
        rq.fit(lambda x: 1 // 0, [1], 3, workers=2)
    with pytest.raises(rq.ModelError, match="workers failed"):
        rq.fit(lambda x: os._exit(1), [1], 3, workers=2)
    with pytest.raises(rq.ModelError, match="3 results for 4 points"):
        rq.fit(np.sum, [1], 3, workers=lambda f, tasks: map(f, tasks[1:]))


def test_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**cluster) as local, distributed.Client(local) as client:
        for workers in (client, client.get_executor(), client.map):
            assert coefficients(lambda x: FLOW.f(x), workers=workers) == coefficients()


def test_mpi_ranks(tmp_path):
    pytest.importorskip("mpi4py")
    launcher = shutil.which(
        "mpiexec", path=os.pathsep.join([os.path.dirname(sys.executable), os.defpath])
    )
    assert launcher, "mpi4py is installed without an MPI library"
    (tmp_path / "job.py").write_text(
        "from mpi4py import MPI\n"
        "from mpi4py.futures import MPIPoolExecutor\n"
        "import ridgequad as rq\n"
        "p = rq.problems.hartmann()\n"
        "def f(x):\n"
        "    assert MPI.COMM_WORLD.rank > 0\n"
        "    return p.f(x)\n"
        "if __name__ == '__main__':\n"
        "    with MPIPoolExecutor() as pool:\n"
        "        g = rq.fit(f, p.a, 4, p.inputs, budget=40, rng=0, workers=pool)\n"
        "    print(g.coefficients.tolist())\n"
    )
    command = [launcher, "-n", "3", sys.executable, "-m", "mpi4py.futures", tmp_path / "job.py"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert str(coefficients()) in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("terminal", "long", "progress", "shown"),
    [
        (True, True, None, True),
        (True, False, None, False),
        (False, True, None, False),
        (True, True, False, False),
        (False, False, True, True),
    ],
)
def test_progress_bar(terminal, long, progress, shown, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    monkeypatch.setattr(bars, "_QUIET_SECONDS", -1 if long else 1e6)
    coefficients(progress=progress)
    assert ("40/40" in stream.getvalue()) == shown


def test_workers_see_an_edited_module_and_a_new_environment(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for version in (1, 20):
        (tmp_path / "edited_model.py").write_text(
            f"import os\ndef f(x): return [{version}, float(os.environ['MESH'])]"
        )
        monkeypatch.setenv("MESH", str(version))
        module = importlib.reload(importlib.import_module("edited_model"))
        assert rq.fit(module.f, [1], 0, workers=2).mean == pytest.approx([version, version])


def test_the_stages_of_a_call_share_its_processes(tmp_path):
    def f(x):
        (tmp_path / str(os.getpid())).touch()
        return np.exp(x[0])

    assert rq.integrate(f, [1], workers=2).value == pytest.approx(np.sinh(1))
    assert len(list(tmp_path.iterdir())) <= 2


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    sizes = []
    monkeypatch.setitem(sys.modules, "joblib.externals", None)
    monkeypatch.setattr(
        processes, "sys", type("Windows", (), {"platform": "win32", "version_info": (3,)})
    )
    monkeypatch.setattr(
        "concurrent.futures.ProcessPoolExecutor",
        lambda size, mp_context, **start: sizes.append(size) or ThreadPoolExecutor(1, **start),
    )
    assert coefficients(workers=128) == coefficients()
    assert sizes == [60]


def test_dask_finishes_the_runs_under_way_and_starts_no_more(tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "protocol": "tcp"}

    def f(x):
        try:
            (folder / "failed").mkdir()
        except FileExistsError:
            (folder / f"run {x[0]}").touch()
            time.sleep(0.5)
            return 1.0
        while not any(folder.glob("run *")):
            time.sleep(0.01)
        raise ArithmeticError("no mesh")

    with distributed.Client(**cluster, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        for kind, workers in enumerate([client, client.get_executor(), client.map]):
            (folder := tmp_path / str(kind)).mkdir()
            with pytest.raises(rq.ModelError, match="no mesh") as caught:
                rq.fit(f, [1], 19, workers=workers)
            assert 1 <= len(caught.value.points) == len(list(folder.glob("run *"))) < 10
