"""What this process may use: threads and memory."""

import contextlib
import functools
import math
import os
import platform
from pathlib import Path

from .. import _core
from .._version import __version__
from .arguments import count
from .errors import TooLargeError

_MOST_THREADS = 1024
_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the cgroup's version: its limits, and the memory that cannot be reclaimed to keep under them.
_MEMORY_LIMITS = {1: ["memory.limit_in_bytes"], 2: ["memory.max", "memory.high"]}
_HELD = {
    1: ["total_rss", "total_shmem"],
    2: ["anon", "shmem", "slab_unreclaimable", "kernel_stack", "pagetables", "sock"],
}


def _cgroups(controller: str) -> list[tuple[Path, int]]:
    """The folders of this process's cgroups and of all above them, each with its version."""
    folders = []
    for line in _MEMBERSHIPS.read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            root, version = (_CGROUPS / controller, 1) if controllers else (_CGROUPS, 2)
            own = Path(group.lstrip("/"))
            folders += [(root / level, version) for level in (own, *own.parents)]
    return folders


@functools.cache  # every small call asks
def _cpu_quota() -> float:
    """A container sees all of its host's cores, but may use only this many cores' time."""
    quotas = [math.inf]
    with contextlib.suppress(OSError, ValueError):
        for folder, version in _cgroups("cpu"):
            names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            with contextlib.suppress(OSError, ValueError):  # no limit is written "max", or -1
                text = " ".join((folder / name).read_text() for name in names)
                allowed, period = map(int, text.split())
                if allowed > 0 and period > 0:
                    quotas.append(allowed / period)
    return min(quotas)


def core_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _cpu_quota()))


def thread_count(threads: int | None = None) -> int:
    if threads is not None:
        return min(count(threads, "threads"), _MOST_THREADS)
    cores = core_count()
    own = os.environ.get("RIDGEQUAD_NUM_THREADS", "").strip()
    if own and not (own.isdecimal() and int(own) > 0):
        raise ValueError(f"RIDGEQUAD_NUM_THREADS must be a positive integer, got {own!r}")
    cap = own or os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores, int(cap)) if cap.isdecimal() and int(cap) > 0 else cores


def _fields(path: Path) -> dict[str, int]:
    rows = (line.split() for line in path.read_text().splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _room_in_cgroups() -> list[float]:
    """A batch job is throttled or killed at its cgroup's limits, whatever the node has free."""
    rooms: list[float] = []
    for folder, version in _cgroups("memory"):
        for limit in _MEMORY_LIMITS[version]:
            with contextlib.suppress(OSError, ValueError):  # no limit is written "max"
                allowed, used = int((folder / limit).read_text()), _fields(folder / "memory.stat")
                rooms.append(max(0, allowed - sum(used.get(kind, 0) for kind in _HELD[version])))
    return rooms


def free_memory() -> float:
    rooms = [2.0**47]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        rooms.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, KeyError, ValueError):
        rooms.append(1024 * _fields(Path("/proc/meminfo"))["MemAvailable:"])
        rooms.extend(_room_in_cgroups())
    with contextlib.suppress(ImportError, OSError, KeyError):
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            rooms.append(limit - 1024 * _fields(Path("/proc/self/status"))["VmSize:"])
    return min(rooms)


def require_memory(size: float, purpose: str = "this computation") -> None:
    """Refuse before allocating: the system would grant the bytes, and kill the process later."""
    if size > 2**27 and size > (free := free_memory()):
        raise TooLargeError(
            f"{purpose} needs {min(size, 1e300) / 2**30:,.1f} GiB of memory, "
            f"but only {free / 2**30:,.1f} GiB is free"
        )


def show_config() -> None:
    """Print the versions, the vector instructions in use and the default thread count."""
    from importlib import metadata

    print(f"ridgequad {__version__}, built with {_core.compiler}")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "numba")))
    print(f"vector instructions (SIMD): {_core.simd}")
    print(f"threads: {thread_count()}")


_core.set_memory_check(require_memory)
