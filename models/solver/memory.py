"""Whether a model fits in memory."""

from ...core.errors import InputError
from ...core.memory import shortage

BYTES_PER_NONZERO = 750  # Pyomo's objects, the matrix and HiGHS's root solve together


def require_memory(entries: int) -> None:
    """Refuse a model with this many nonzero `entries` if it cannot fit."""
    if lack := shortage(entries * BYTES_PER_NONZERO):
        raise InputError(
            f"the exact model has about {entries:,} nonzeros and needs {lack}; use the method "
            "lagrangean, which proves a gap without building it"
        )
