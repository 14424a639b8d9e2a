"""Refuse work that cannot fit in memory, before any is taken."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from bayesens.errors import BayesensError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# Where the system does not say how much it has.
_ASSUMED_BYTES = 16 * 2**30
# Work this small is not worth asking the system about.
_TRIVIAL_BYTES = 2**24


def require_memory(size: float, work: str, remedy: str) -> None:
    """Refuse work whose arrays would not fit in the memory that this process can still have.

    Parameters
    ----------
    size : float
        The bytes that the work holds at its peak, copies included.
    work : str
        What takes them, such as ``"keeping 4 chains of 1,000,000,000 draws"``.
    remedy : str
        What to reduce, such as ``"lower draws or chains"``.
    """
    if size > _TRIVIAL_BYTES and size > (room := memory_left()):
        raise BayesensError(
            f"{work} needs about {_in_units(size)} of memory, and {_in_units(room)} is "
            f"available; {remedy}"
        )


def memory_left() -> int:
    """Count the bytes that the machine, its container and ``ulimit -v`` leave this process."""
    if sys.platform == "win32":
        return _ASSUMED_BYTES
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    mapped = resident = 0
    with suppress(OSError):
        mapped, resident = (int(n) * page for n in Path("/proc/self/statm").read_text().split()[:2])
    rooms = [os.sysconf("SC_PHYS_PAGES") * page - resident]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            rooms.append(int(Path(file).read_text()) - resident)
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        rooms.append(limit - mapped)
    return max(min(rooms), 0)


def _in_units(size: float) -> str:
    if size < 10**9:
        return f"{math.ceil(size / 10**6)} MB"
    return f"{size / 10**9:,.1f} GB" if size < 10**18 else "a billion GB or more"
