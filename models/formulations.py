"""The exact formulation of each problem, and whether it fits in memory."""

import importlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..data.afa.instance import AFA, Anycast
from ..data.cfa.instance import CFA
from ..data.instance import Instance
from ..data.vprp.instance import VPRP

if TYPE_CHECKING:
    from .editable import Editable

BYTES_PER_NONZERO = 750  # Pyomo's objects, the matrix and HiGHS's root solve together
CFA_NONZEROS = 32  # for each demand and link: its tangents, and its part in five other rows


def nonzeros(instance: Instance) -> int:
    """Estimate the size of the exact model without building it."""
    if isinstance(instance, VPRP):
        return 4 * len(instance.programs) * len(instance.nodes) ** 2
    if isinstance(instance, AFA):
        connections = sum(1 + isinstance(demand, Anycast) for demand in instance.demands)
        return 3 * connections * len(instance.links)
    assert isinstance(instance, CFA)
    return CFA_NONZEROS * len(instance.demands) * len(instance.links)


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


def formulate(instance: Instance, pruned: bool = True) -> "Editable":
    """Build the exact formulation. Unless `pruned`, no variable or row rests on another row."""
    if not isinstance(instance, Instance):
        raise InputError(f"{instance!r:.60} is no instance; read one with flowbound.read(path)")
    require_memory(nonzeros(instance))
    module = importlib.import_module(f".{instance.problem}.model", __package__)
    formulation: Editable = module.Exact(instance, pruned=pruned)
    return formulation
