"""A network as it was read: what its source gives, and nothing assumed."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

Plane: TypeAlias = Literal["degrees", "pixels"]
Point: TypeAlias = tuple[float, float]


class Price(NamedTuple):
    """What a circuit of one size costs."""

    size: float
    fixed: float
    per_km: float


class Quote(NamedTuple):
    """A price at a `place` in a list. It is for one `route` or any, and for a band of lengths.

    A route is its two ends, or one name.
    """

    price: Price
    place: str = ""
    route: tuple[str, ...] = ()
    shortest: float = 0.0
    longest: float = math.inf


@dataclass
class Topology:
    """Links and demands, as dictionaries with the keys of the file format.

    Any of a link's numbers may be absent, and it may have "modules" as (capacity, price) pairs, or
    "prices" of its own. A demand has its "rates" in the further traffic `matrices`, by their names.
    Until it is tidied, a link runs both ways unless it is marked "directed". `demands` is None if
    the source has no traffic matrix. `notes` has a line for each thing that was tidied or assumed.

    A link's "metric" becomes its weight once all are known. A network of the ROADEF `challenge`
    comes with the most `waypoints`, and with `windows`, which are scenarios of the file format.
    """

    name: str
    nodes: list[str]
    links: list[dict[str, Any]]
    coordinates: list[Point | None] | None = None
    demands: list[dict[str, Any]] | None = None
    notes: list[str] = field(default_factory=list)
    plane: Plane | None = None  # None where the source does not say
    tabular: bool = False  # whether any pair that is listed both ways means one link
    quotes: list[Quote] = field(default_factory=list)
    matrices: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)  # flags that a workbook sets
    unused: list[str] = field(default_factory=list)  # attributes of a graph's edges
    challenge: bool = False
    waypoints: int | None = None
    windows: list[dict[str, Any]] = field(default_factory=list)

    @property
    def positions(self) -> dict[str, int]:
        """The position of each node."""
        return {node: i for i, node in enumerate(self.nodes)}


def coordinates_of(nodes: list[dict[str, Any]]) -> tuple[Plane, list[Point | None]]:
    """Return the nodes' longitudes and latitudes if any has one, and else their x and y."""
    geographic = any("longitude" in node for node in nodes)
    x, y = ("longitude", "latitude") if geographic else ("x", "y")
    points = [(node[x], node[y]) if x in node and y in node else None for node in nodes]
    return "degrees" if geographic else "pixels", points
