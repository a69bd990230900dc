"""What the two hit-and-run walks share: their compilation by Numba, and a random stream.

Importing this module or a walk loads Numba, so it is done on first use. Numba's cache watches only
a kernel's own file: after editing `draw`, delete `__pycache__`.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import binding
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
State = NDArray[np.uint64]


def inline(function: F) -> F:
    return numba.njit(inline="always", error_model="numpy")(function)  # type: ignore[no-any-return]


def kernel(signature: Any) -> Callable[[F], F]:
    """Compile on the first call, with a cache where that is possible."""

    def decorate(function: F) -> F:
        # Numba's cache has no lock, so nodes of different kinds must not race for one file.
        machine = f"{numba.__version__}{binding.get_host_cpu_name()}{binding.get_process_triple()}"
        machine += numba.core.codegen.get_host_cpu_features()
        function.__qualname__ += "_" + hashlib.sha256(machine.encode()).hexdigest()[:12]
        # Kernels allocate nothing. Counting references to their arrays would add a fifth to a step.
        jit = functools.partial(numba.njit, nogil=True, error_model="numpy", _nrt=False)

        @functools.cache
        def compiled() -> Any:
            for repair in (False, True):
                try:
                    if repair:
                        jit(cache=True)(function).recompile()  # empties a damaged index
                    return jit(signature, cache=True)(function)
                except Exception:  # nowhere to write, a full disk, or any sort of damage
                    continue
            return jit(signature)(function)

        return lambda *arguments: compiled()(*arguments)  # type: ignore[return-value]

    return decorate


@inline
def draw(counter: np.uint64) -> tuple[np.uint64, float]:
    """The next counter and a uniform on [0, 1), by the SplitMix64 generator."""
    counter += np.uint64(0x9E3779B97F4A7C15)
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return counter, float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
