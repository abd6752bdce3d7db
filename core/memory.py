"""How much memory is left, so that it can be checked before it is asked for."""

from contextlib import suppress
from pathlib import Path

UNCHECKED = 50e6  # bytes; less than this is not worth the question


def memory_left() -> float:
    """Return the bytes that this process may yet take, under its container's limit and its own."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    left: list[float] = [psutil.virtual_memory().total - used.rss]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # only Linux has these, and "max" is no limit
            left.append(int(Path("/sys/fs/cgroup", name).read_bytes()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        addresses = process.rlimit(psutil.RLIMIT_AS)[0]
        if addresses != psutil.RLIM_INFINITY:
            left.append(addresses - used.vms)
    return max(min(left), 0.0)


def shortage(needed: float) -> str | None:
    """Return words for a lack of memory, to follow "needs"; None if `needed` bytes are left."""
    if needed < UNCHECKED or needed <= (left := memory_left()):
        return None
    return f"about {needed / 1e9:,.1f} GB of memory, but {left / 1e9:,.1f} GB are left"
