"""Local processes that live for one call.

A pool that outlived the call would keep the modules, the environment and the folder that it started
with, and so run a model that the user has since changed.
"""

import os
import pickle
import sys
from typing import Any

from .._base.machine import core_count
from .tasks import Call, Outcome, Task

_MOST_ON_WINDOWS = 60  # it waits on 63 handles at most, and the pools keep up to three of them
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)

_inherited: Call


def _inherit(call: Call) -> None:
    global _inherited
    _inherited = call


def _call_inherited(task: Task) -> Outcome:
    return _inherited(task)


def _thread_limits(size: int) -> dict[str, str]:
    """Each worker's share of the cores, unless the user has chosen."""
    share = os.environ.get("OMP_NUM_THREADS", "").split(",")[0] or str(max(1, core_count() // size))
    return {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}


def _can_be_pickled(call: Call) -> bool:
    try:
        pickle.dumps(call)
    except Exception:
        return False
    return True


def _start_method(call: Call) -> str:
    """Without joblib, only a fork takes a lambda or a notebook's function to the workers.

    Python 3.14 no longer forks by default, and its default cannot be told from the user's choice.
    """
    import multiprocessing

    method = multiprocessing.get_start_method(allow_none=True)
    method = method or multiprocessing.get_all_start_methods()[0]
    if method == "forkserver" and sys.version_info >= (3, 14) and sys.platform != "darwin":
        return "fork"
    if method != "fork" and not _can_be_pickled(call):
        raise TypeError(
            f"f cannot be pickled, so processes that start by {method!r} cannot run it; define it "
            "at the top level of a module, or install ridgequad with its 'parallel' extra"
        )
    return method


class Processes:
    """`executor.submit(call, task)` runs a task on one of `size` new processes."""

    def __init__(self, size: int, call: Call) -> None:
        self.size = min(size, _MOST_ON_WINDOWS) if sys.platform == "win32" else size
        self.executor: Any
        self.call: Any
        try:
            from joblib.externals import loky
        except ImportError:  # where processes fork, a lambda reaches them as an initial argument
            from concurrent.futures import ProcessPoolExecutor
            from multiprocessing import get_context

            context = get_context(_start_method(call))
            self.executor = ProcessPoolExecutor(
                self.size, mp_context=context, initializer=_inherit, initargs=(call,)
            )
            self.call, self._can_kill = _call_inherited, False
        else:
            self.executor = loky.ProcessPoolExecutor(self.size, env=_thread_limits(self.size))
            self.call, self._can_kill = call, True

    def close(self, interrupted: bool) -> None:
        if interrupted and self._can_kill:
            self.executor.shutdown(kill_workers=True)
        else:
            self.executor.shutdown()
