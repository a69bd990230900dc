import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real simulation runs."""
    folder = os.environ.get("RIDGEQUAD_DATA")
    if not folder:
        pytest.skip("RIDGEQUAD_DATA names no folder of simulation runs")
    return Path(folder)


@pytest.fixture
def python():
    """Runs a script in a new interpreter, which can import the tests' modules."""

    def run(script, check=True, **settings):
        path = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(script)],
            env={**os.environ, "PYTHONPATH": path, **settings},
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    return run
