"""What the library does to its process: imports, signals, threads, forks and caches."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import ridgequad as rq
from ridgequad._base.machine import core_count, thread_count

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
SAMPLE = "import ridgequad as rq; print(rq.sample_slice([1, 2, 3], 0.5, 2, rng=0).tolist())"


def test_import_is_light_and_silent(python):
    done = python(
        """
        import sys, ridgequad as rq
        rq.integrate(sum, [1, 1])
        rq.density([1, 2]).gauss_rule(3)
        assert not {"numba", "scipy", "matplotlib", "tqdm", "jax", "torch"} & set(sys.modules)
        """
    )
    assert done.stdout + done.stderr == ""


def test_only_the_documented_names_are_public():
    for module in (rq, rq.plot, rq.problems):
        names = {name for name in vars(module) if name[0] != "_"}
        assert sorted(names - {"jax", "torch"}) == sorted(module.__all__)  # there once imported


def test_thread_settings(monkeypatch, capsys):
    monkeypatch.delenv("RIDGEQUAD_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1,4")
    rq.show_config()
    assert "threads: 1" in capsys.readouterr().out
    monkeypatch.setenv("RIDGEQUAD_NUM_THREADS", "100000")
    assert thread_count() == core_count()
    monkeypatch.setenv("RIDGEQUAD_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="RIDGEQUAD_NUM_THREADS"):
        rq.density([1, 2])


def test_unknown_instruction_set(python):
    assert (
        "RIDGEQUAD_SIMD must be"
        in python("import ridgequad", check=False, RIDGEQUAD_SIMD="mmx").stderr
    )


@pytest.mark.parametrize("simd", ["baseline", "avx2"])
def test_narrower_instruction_sets(python, simd):
    script = """
        from projection import test_density
        from expansions import test_fit
        from inputs import test_inputs
        from projection import test_recurrence
        from projection import test_rule
        test_density.test_values_are_right_far_into_the_tails([3, -4, 5] * 20, 4097)
        test_density.test_grid_rule_against_exact_moments(25, 10_000)
        test_recurrence.test_lanczos_on_a_million_atoms(51, True)
        test_inputs.test_mixed_families(2**16 + 1)
        test_rule.test_batch_equals_single_rules(25, 12, 1003, None)
        test_rule.test_gradient_of_exp(700, 0.7)
        test_rule.test_gradient_with_skewed_inputs()
        test_fit.test_surrogate_of_several_outputs()
    """
    assert python(script, RIDGEQUAD_SIMD=simd).returncode == 0


@posix
def test_ctrl_c_is_seen_inside_the_core(python):
    """The call would take many minutes, far beyond the fixture's limit."""
    script = """
        import signal, numpy as np, ridgequad as rq
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.alarm(1)
        try:
            rq.gauss_rule(np.ones(10**5), 1000)
        except KeyboardInterrupt:
            print(rq.gauss_rule([3], 2).nodes[1] ** 2)
    """
    assert float(python(script).stdout) == pytest.approx(3)


@posix
def test_a_forked_child_can_use_threads(python):
    script = """
        import os, ridgequad as rq
        def work():
            rule = rq.density([1, 2, 3], size=2**21, threads=2).gauss_rule(5)
            return rule.nodes[0], rq.sample_slice([1, 2], 0, 1, rng=0)[0, 0]
        before = work()
        if not os.fork():
            os._exit(work() != before)
        print(os.wait()[1])
    """
    assert python(script).stdout.strip() == "0"


def test_eight_first_runs_share_a_cache_and_damage_does_no_harm(python, tmp_path):
    def sample(_=None):
        return python(SAMPLE, NUMBA_CACHE_DIR=str(tmp_path)).stdout

    with ThreadPoolExecutor(8) as pool:
        (printed,) = set(pool.map(sample, range(8)))
    assert printed.strip() == str(rq.sample_slice([1, 2, 3], 0.5, 2, rng=0).tolist())
    for suffix in ("nbc", "nbi"):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(file.read_bytes()[:50])
        assert sample() == printed
        assert file.stat().st_size > 50


def test_sampler_with_nowhere_to_write(python, tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    package = shutil.copytree(
        Path(rq.__file__).parent,
        tmp_path / "ridgequad",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (blocked := package / "_projection" / "slices" / "__pycache__").write_text("")
    settings = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    done = python(
        f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {SAMPLE}; print(rq.__file__)",
        **settings,
    )
    assert done.stdout.splitlines() == [
        python(SAMPLE).stdout.strip(),
        os.fspath(package / "__init__.py"),
    ]
    assert done.stderr == ""


@pytest.mark.parametrize("atoms", [2_000, 2_000_000])  # the call returns, or looks for Ctrl-C
def test_exit_while_a_daemon_thread_is_in_the_core(atoms, python):
    done = python(
        f"""
        import sys, threading, time, numpy as np, ridgequad as rq
        x = np.linspace(0, 1, {atoms})
        def work():
            while True:
                rq.lanczos(x, x, 300)
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        sys.slow_exit = SlowExit()
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.3)
        """
    )
    assert done.stderr == ""
