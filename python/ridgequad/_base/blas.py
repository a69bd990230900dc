"""Holding OpenBLAS to one thread, for work that is thousands of small products.

NumPy's and SciPy's wheels each bring a copy, whose idle threads spin. Calls that alternate between
the two then fight over the cores, and can take forty times as long.
"""

import contextlib
import ctypes
import functools
import importlib
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

# A symbol is also found in the libraries that an extension module links to, except on Windows.
_LINKED = ("numpy.linalg._umath_linalg", "scipy.linalg._flapack")
_PREFIXES, _SUFFIXES = ("scipy_openblas", "openblas"), ("64_", "")


class _Hold:
    """The count belongs to the process, so the last of several threads to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.RLock(), 0
        self._before: dict[int, int] = {}  # by the copy's place among the controls

    def enter(self) -> None:
        with self._lock:
            self._holders += 1
            for copy, (get, put) in enumerate(_controls()):
                if (count := get()) > 1:
                    self._before[copy] = count
                    put(1)

    def leave(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self.restore()

    def restore(self) -> None:
        for copy, count in self._before.items():
            _controls()[copy][1](count)
        self._before.clear()


_hold = _Hold()


def _release_in_child() -> None:
    """The threads that would restore the count, and any that holds the lock, were not copied."""
    global _hold
    _hold.restore()
    _hold = _Hold()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)


def _libraries() -> Iterator[Any]:
    if sys.platform == "win32":
        yield from Path(np.__file__).parents[1].glob("*py.libs/*openblas*.dll")
    for name in _LINKED:
        with contextlib.suppress(ImportError):
            yield importlib.import_module(name).__file__


@functools.cache
def _controls() -> list[tuple[Callable[[], int], Callable[[int], None]]]:
    """A getter and a setter for each copy. Another BLAS has none, and is left alone."""
    found = {}
    for path, prefix, suffix in itertools.product(_libraries(), _PREFIXES, _SUFFIXES):
        with contextlib.suppress(OSError, AttributeError):
            library = ctypes.PyDLL(str(path))  # which keeps the GIL
            get, put = (library[f"{prefix}_{verb}_num_threads{suffix}"] for verb in ("get", "set"))
            found[ctypes.cast(get, ctypes.c_void_p).value] = (get, put)
    return list(found.values())


@contextlib.contextmanager
def one_blas_thread(wanted: bool = True) -> Iterator[None]:
    if not (wanted and _controls()):
        yield
        return
    hold = _hold
    try:
        hold.enter()
        yield
    finally:
        if hold is _hold:  # and this is not a child that was forked meanwhile
            hold.leave()
