import errno
import os
import sys

import numpy as np
import pytest
import ridgequad as rq
from ridgequad._expansions import plan as plans
from scipy import stats

A = np.array([0.5, -1.0, 0.25])
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits and locks")


class Counted:
    def __init__(self, fails_at=None):
        self.calls, self.fails_at = [], fails_at

    def __call__(self, x):
        if len(self.calls) == self.fails_at:
            raise KeyError("solver diverged")
        self.calls.append(x.tolist())
        return np.exp(x @ A)


CALLS = {
    "rule": lambda f, **k: rq.fit(f, A, 8, **k).coefficients,
    "slices": lambda f, **k: rq.fit(f, A, 3, stats.beta(2, 3), budget=20, **k).coefficients,
    "adaptive": lambda f, **k: rq.integrate(f, A, **k).value,
    "sobol": lambda f, **k: rq.integrate(f, A, budget=32, **k).value,
    "probe": lambda f, **k: rq.probe_direction(f, [(0, 1)] * 3, samples=4, **k).a,
}


@pytest.mark.parametrize("name", CALLS)
def test_resumes_after_a_failure_without_rng(name, tmp_path):
    call, path = CALLS[name], tmp_path / "runs"
    first, second, whole = Counted(fails_at=6), Counted(), Counted()
    with pytest.raises(rq.ModelError, match=r"at the point \[.*solver diverged") as caught:
        call(first, checkpoint=path, rng=3)
    assert caught.value.points.tolist() == first.calls
    assert isinstance(caught.value.__cause__, KeyError)
    assert np.array_equal(call(second, checkpoint=path), call(whole, rng=3))
    assert first.calls + second.calls == whole.calls


def test_a_file_cut_at_any_byte_resumes(tmp_path):
    path = tmp_path / "runs"
    wanted = rq.fit(Counted(), A, 1, checkpoint=path).coefficients
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        f = Counted()
        assert np.array_equal(rq.fit(f, A, 1, checkpoint=path).coefficients, wanted)
        assert len(f.calls) == 4 - max(0, whole[: size + 1].count(b"\n") - 1)
        assert path.read_bytes().rstrip() == whole.rstrip()


def test_a_damaged_record_is_run_again(tmp_path):
    path, f = tmp_path / "runs", Counted()
    wanted = rq.fit(Counted(), A, 4, checkpoint=path).mean
    path.write_bytes(path.read_bytes().replace(b'"value": 1.0', b'"value": 7.0', 1))
    with pytest.warns(UserWarning, match="damaged"):
        assert rq.fit(f, A, 4, checkpoint=path).mean == wanted
    assert len(f.calls) == 1


@pytest.mark.parametrize(
    "change", [{"a": 2 * A}, {"degree": 4}, {"budget": 13}, {"rng": 1}, {"inputs": stats.norm()}]
)
def test_another_design_is_refused_untouched(change, tmp_path):
    call = {"a": A, "degree": 3, "budget": 12, "rng": 0, "checkpoint": tmp_path / "runs"}
    rq.fit(Counted(), **call)
    call["checkpoint"].write_bytes(before := call["checkpoint"].read_bytes()[:-9])
    with pytest.raises(ValueError, match=f"another design.*{next(iter(change))}"):
        rq.fit(Counted(), **call | change)
    assert call["checkpoint"].read_bytes() == before


def test_another_file_is_refused_untouched(tmp_path):
    (path := tmp_path / "thesis.tex").write_text("no newline")
    with pytest.raises(ValueError, match="not a ridgequad checkpoint"):
        rq.fit(Counted(), A, 3, checkpoint=path)
    assert path.read_text() == "no newline"


def test_a_batch_keeps_its_good_rows(tmp_path):
    sizes = []

    def f(x):
        sizes.append(len(x))
        return np.where((np.arange(len(x)) == 2) & (len(sizes) == 1), np.nan, x @ A)

    options = {"check": False, "vectorized": True, "checkpoint": tmp_path / "runs"}
    with pytest.raises(ValueError, match="not finite"):
        rq.fit(f, A, 5, **options)
    assert rq.fit(f, A, 5, **options).variance == pytest.approx(A @ A / 3)
    assert sizes == [6, 1]


@posix
def test_kill_9(python, tmp_path):
    script = f"""
        import os, numpy as np, ridgequad as rq
        def f(x):
            f.calls += 1
            if f.calls == 5:
                os.kill(os.getpid(), 9)
            print(x[0], flush=True)
            return np.exp(x @ {A.tolist()})
        f.calls = 0
        print(rq.fit(f, {A.tolist()}, 8, checkpoint={str(tmp_path / "runs")!r}).mean)
    """
    tries = [python(script, check=False) for _ in range(3)]
    assert [done.returncode for done in tries] == [-9, -9, 0]
    *calls, mean = map(float, "".join(done.stdout for done in tries).split())
    assert len(calls) == len(set(calls)) == 11
    assert mean == rq.fit(Counted(), A, 8).mean


@posix
def test_a_full_disk(python, tmp_path):
    path = tmp_path / "runs"
    done = python(
        f"""
        import resource, numpy as np, ridgequad as rq
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        rq.fit(lambda x: np.exp(x @ {A.tolist()}), {A.tolist()}, 8, checkpoint={str(path)!r})
        """,
        check=False,
    )
    assert "cannot write the checkpoint" in done.stderr
    kept, f = path.read_bytes(), Counted()
    assert kept.endswith(b"}\n")
    assert rq.fit(f, A, 8, checkpoint=path).mean == rq.fit(Counted(), A, 8).mean
    assert len(f.calls) == 12 - kept.count(b"\n") < 9


@posix
def test_two_jobs_cannot_share_a_file(python, tmp_path):
    path, errors = tmp_path / "runs", []
    other = f"import ridgequad as rq; rq.fit(sum, [1], 0, checkpoint={str(path)!r})"
    rq.fit(lambda x: errors.append(python(other, check=False).stderr) or 0, [1], 0, checkpoint=path)
    assert "another process is using" in errors[0]


def test_a_walk_that_goes_another_way_does_not_stop_a_resume(tmp_path, monkeypatch):
    """One last bit can turn the sampler, which then ends elsewhere on the same slices."""
    call = {"degree": 3, "inputs": stats.beta(2, 3), "budget": 40, "checkpoint": tmp_path / "runs"}
    with pytest.raises(rq.ModelError):
        rq.fit(Counted(fails_at=30), A, rng=0, **call)
    plan_on, f = plans.plan_on, Counted()
    monkeypatch.setattr(plans, "plan_on", lambda rule, runs, seed: plan_on(rule, runs, seed + 1))
    resumed = rq.fit(f, A, **call)
    assert len(f.calls) == 10
    assert resumed.mean == pytest.approx(rq.fit(Counted(), A, 3, call["inputs"]).mean, rel=1e-13)


def test_other_blas_threads_resume(python, tmp_path):
    script = f"""
        import numpy as np, ridgequad as rq
        calls = []
        def f(x):
            calls.append(len(x))
            return x.sum(axis=1)
        a = np.linspace(1, 2, 20_000)  # long enough for a threaded dot product
        rq.fit(f, a / np.sqrt(a @ a), 2, vectorized=True, check=False,
               checkpoint={str(tmp_path / "runs")!r})
        print(sum(calls))
    """
    assert [int(python(script, OPENBLAS_NUM_THREADS=n).stdout) for n in "12"] == [3, 0]


@posix
def test_a_model_that_reads_the_file_leaves_it_locked(python, tmp_path):
    path, errors = tmp_path / "runs", []
    other = f"import ridgequad as rq; rq.fit(sum, [1], 0, checkpoint={str(path)!r})"

    def f(x):
        path.read_bytes()
        errors.append(python(other, check=False).stderr)
        return 0

    rq.fit(f, [1], 0, checkpoint=path)
    assert "another process is using" in errors[0]


@posix
def test_a_forked_child_does_not_keep_the_lock(python, tmp_path):
    python(
        f"""
        import multiprocessing, time, ridgequad as rq
        pools = []
        def f(x):
            pools.append(multiprocessing.get_context("fork").Pool(1))
            return pools[0].apply(abs, (1,))
        for _ in range(2):
            rq.fit(f, [1], 0, checkpoint={str(tmp_path / "runs")!r})
        assert len(pools) == 1
        """
    )


@posix
def test_without_locks_no_writer_loses_runs(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "no locks available")

    for name in ("fcntl.flock", "fcntl.lockf"):
        monkeypatch.setattr(name, no_locks)
    call = {"a": A, "degree": 5, "check": False, "checkpoint": tmp_path / "runs"}
    first = Counted(fails_at=1)

    def overtaken(x):
        if not first.calls:
            rq.fit(Counted(), **call)
        return first(x)

    with pytest.warns(UserWarning, match="another process"), pytest.raises(rq.ModelError):
        rq.fit(overtaken, **call)
    assert rq.fit(Counted(fails_at=0), **call).mean == rq.fit(Counted(), A, 5).mean


@posix
def test_a_new_files_folder_is_synced(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append(os.fstat(fd).st_ino))
    rq.fit(Counted(), A, 1, checkpoint=tmp_path / "runs")
    assert tmp_path.stat().st_ino in synced
