"""How large an instance may be."""

from ..core.errors import InputError
from ..core.memory import shortage

MOST_NODES = 100_000
BYTES_PER_RECORD = 1000  # a link or a demand, as a dictionary and then validated


def require_room(nodes: int, records: int = 0, numbers: int = 0) -> None:
    """Refuse to generate an instance that is too large, before any memory is asked for.

    It has so many `nodes` and `records` (links and demands), and takes so many `numbers` in arrays.
    """
    if nodes > MOST_NODES:
        raise InputError(f"nodes is {nodes:,}; give at most {MOST_NODES:,}")
    if lack := shortage(BYTES_PER_RECORD * records + 8 * numbers):
        raise InputError(f"an instance of this size needs {lack}; give smaller numbers")
