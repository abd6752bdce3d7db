"""Whether a model fits in memory."""

from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError

BYTES_PER_NONZERO = 750  # Pyomo's objects, the matrix and HiGHS's root solve together


def memory() -> float:
    """Return the bytes that this machine, or its container, may use."""
    import psutil

    limits: list[float] = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):  # only Linux has these, and "max" is no limit
            limits.append(int(Path("/sys/fs/cgroup", name).read_bytes()))
    return min(limits)


def require_memory(entries: int) -> None:
    """Refuse a model with this many nonzeros if it cannot fit."""
    needed = entries * BYTES_PER_NONZERO
    if needed > memory():
        raise InputError(
            f"the exact model has about {entries:,} nonzeros and needs about {needed / 1e9:,.1f} GB"
            f" of memory, but there are {memory() / 1e9:,.1f} GB; use the method lagrangean,"
            " which proves a gap without building it"
        )
