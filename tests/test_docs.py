"""The examples in the README, the manual and the docstrings.

A fenced block is a doctest if it is `pycon`, and is run if it is `python` or `bash`. One that
starts with a file's name in a comment is saved under it. `sh` blocks install things, and are left.
"""

import doctest
import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import ridgequad as rq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(pycon|python|bash|toml)\n(.*?)^```$", re.M | re.S)
SBATCH = """
sbatch() { for k in $(seq "${2##*-}"); do SLURM_ARRAY_TASK_ID=$k bash "$3"; done; }
"""


def run_doctest(test):
    report = []
    failed, _ = doctest.DocTestRunner().run(test, out=report.append, clear_globs=False)
    assert not failed, "".join(report)


def run_shell(script):
    if sys.platform == "win32" or not shutil.which("bash"):
        pytest.skip("needs a POSIX shell")
    if "mpiexec" in script:
        pytest.importorskip("mpi4py")
        pytest.importorskip("distributed")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", SBATCH + script],
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=250,
    )
    assert done.returncode == 0, done.stderr
    warnings = re.findall("ridgequad: warning.*", done.stderr)
    assert len(warnings) == ("--failed" in script), warnings
    assert all("runs failed and were left out" in warning for warning in warnings)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        for framework in re.findall(r"^import (jax|torch)$", code, re.M):
            pytest.importorskip(framework)
        if file := re.match(r"(?:#!.*\n)?# (\w+\.\w+)\n", code):
            Path(file[1]).write_text(code)
        elif language == "bash":
            run_shell(code)
        elif language == "python":
            exec(code, names)
        else:
            run_doctest(
                test := doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            )
            names.update(test.globs)


def test_docstrings():
    count = 0
    for info in pkgutil.walk_packages(rq.__path__, "ridgequad."):
        if not info.name.endswith(("__main__", "_core", "jax", "torch")):
            module = importlib.import_module(info.name)
            for test in doctest.DocTestFinder().find(module, globs={"rq": rq, "np": np}):
                run_doctest(test)
                count += bool(test.examples)
    assert count > 10


def test_the_reference_has_every_name_and_signature():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    for prefix, module in (("", rq), ("plot.", rq.plot), ("problems.", rq.problems)):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                own = inspect.signature(item).parameters.values()
                bare = inspect.Signature([p.replace(annotation=p.empty) for p in own])
                assert f"`{prefix}{name}{bare}`".replace("'", '"') in text
            elif inspect.isclass(item):
                (line,) = re.findall(rf"^(?:\| |.* as a )`{prefix}{name}`.*", text, re.M)
                own = [base for base in item.__mro__ if base.__module__.startswith("ridgequad")]
                members = {m for base in own for m in (*vars(base), *inspect.get_annotations(base))}
                assert all(re.search(rf"`{m}[`(]", line) for m in members if m[0] != "_")


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]
