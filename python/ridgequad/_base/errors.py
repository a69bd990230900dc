"""The library's warnings and exceptions."""

import contextlib
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any


class AccuracyWarning(UserWarning):
    """A result falls short of its documented accuracy."""


class NotRidgeWarning(UserWarning):
    """The model varies too much across the direction to be treated as a ridge function."""


class ModelError(RuntimeError, ValueError):
    """The model raised an exception, or returned something that cannot be used.

    Attributes
    ----------
    point : ndarray
        Where it failed; for a vectorized model that raised, the whole batch.
    points, values : ndarray
        The runs that had finished.
    """

    point: Any = None
    points: Any = None
    values: Any = None


class TooLargeError(MemoryError, ValueError):
    """An argument asks for more memory than is free."""


class MomentError(ValueError):
    """An input lacks the moments that a rule of this order needs."""


class _ThisThread(threading.local):
    """`warnings.catch_warnings` usually swaps the filters of all threads, so this stands in."""

    handler: Callable[[str], None] | None = None
    held: list[tuple[str, type[Warning]]] | None = None  # for a summary
    # A filter asks this of each message. It is built in, so no thread switch can fall within it.
    match: Callable[[str], bool] = frozenset().__contains__


_THREAD = _ThisThread()


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Ignore this thread's warnings, by a filter that matches nothing in any other."""
    if getattr(sys.flags, "context_aware_warnings", False):  # each thread has its own filters
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
        return
    entry = ("ignore", _THREAD, Warning, None, 0)
    filters: Any = warnings.filters
    before, _THREAD.match = _THREAD.match, bool
    filters.insert(0, entry)
    try:
        yield
    finally:
        _THREAD.match = before
        with contextlib.suppress(ValueError):  # the filters were reset meanwhile
            filters.remove(entry)


@contextlib.contextmanager
def diverted(handler: Callable[[str], None]) -> Iterator[None]:
    """Hand the package's own warnings in this thread to `handler`."""
    before, _THREAD.handler = _THREAD.handler, handler
    try:
        yield
    finally:
        _THREAD.handler = before


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the user's line, however deep in the package this is called."""
    if _THREAD.held is not None:
        return _THREAD.held.append((message, category))
    if _THREAD.handler:
        return _THREAD.handler(message)
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class WarningSummary:
    """Gathers the warnings of many outputs, to give one of each category."""

    def __init__(self, outputs: int) -> None:
        self._outputs = outputs
        self._found: dict[type[Warning], list[tuple[int, str]]] = {}

    @contextlib.contextmanager
    def of(self, output: int) -> Iterator[None]:
        held: list[tuple[str, type[Warning]]] = []
        before, _THREAD.held = _THREAD.held, held
        try:
            yield
        finally:
            _THREAD.held = before
        for message, category in held:
            self._found.setdefault(category, []).append((output, message))

    def warn(self) -> None:
        for category, found in self._found.items():
            kinds: dict[str, dict[int, str]] = {}  # messages that differ only in their numbers
            for output, message in found:
                kinds.setdefault(re.sub(r"-?\d[\d.e+-]*", "", message), {})[output] = message
            warn(". ".join(map(self._sentence, kinds.values())), category)

    def _sentence(self, messages: dict[int, str]) -> str:
        first, *others = messages
        also = f" (likewise for {len(others)} more of the {self._outputs} outputs)"
        return f"output {first}{also if others else ''}: {messages[first]}"
