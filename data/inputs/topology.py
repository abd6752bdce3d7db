"""A network as it was read: what its source gives, and nothing assumed."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Topology:
    """Directed links and demands, as dictionaries with the keys of the file format.

    Any of a link's numbers may be absent. `demands` is None if the source has no traffic matrix.
    `notes` has one line for each thing that was tidied or assumed.
    """

    name: str
    nodes: list[str]
    links: list[dict[str, Any]]
    coordinates: list[tuple[float, float] | None] | None = None
    demands: list[dict[str, Any]] | None = None
    notes: list[str] = field(default_factory=list)
