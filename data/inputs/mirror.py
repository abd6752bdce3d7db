"""Traffic matrices that list each pair of nodes once, which often stands for both ways."""

from typing import Any

from .assume import NEARLY_ALL
from .tidy import Pair
from .topology import Topology


def settle_directions(topology: Topology, mirror: bool | None, viewing: bool = False) -> None:
    """Give each demand its way back, or else say so if the traffic runs one way only.

    `mirror` is the user's choice, or None. With `viewing`, the traffic only shows where the viewers
    are. Half a matrix is then mirrored unasked, since its first node would have none.
    """
    demands = topology.demands or []
    ways = {_pair(demand) for demand in demands if "source" in demand}
    ways = {(source, target) for source, target in ways if source != target}
    single = {(source, target) for source, target in ways if (target, source) not in ways}
    pairs = (len(ways) + len(single)) // 2
    one_way = bool(single) and len(single) >= NEARLY_ALL * pairs and _has_way_back(topology)
    listed = f"traffic: {len(single)} of {pairs} pairs of nodes are listed one way only"
    if mirror:
        _mirror(demands)
        topology.notes.append(f"{listed}, and get the same rate back (--mirror)")
    elif one_way and mirror is None and viewing and _ends_mix(single):
        _mirror(demands)
        topology.notes.append(f"{listed}, so both ends count as viewers (--no-mirror)")
    elif one_way:
        topology.notes.append(
            f"{listed}, and nothing flows back; if a demand stands for both ways, say --mirror"
        )


def _pair(demand: dict[str, Any]) -> Pair:
    return demand["source"], demand["target"]


def _has_way_back(topology: Topology) -> bool:
    joined = {(link["from"], link["to"]) for link in topology.links}
    return any((head, tail) in joined for tail, head in joined)


def _ends_mix(ways: set[Pair]) -> bool:
    """Tell half a matrix from a list of what servers send to viewers, which is right as it is."""
    sources = {source for source, _ in ways}
    return any(target in sources for _, target in ways)


def _mirror(demands: list[dict[str, Any]]) -> None:
    """Add the missing ways back, in each matrix by itself."""
    unicast = [demand for demand in demands if "source" in demand]
    listed = {(_pair(demand), matrix) for demand in unicast for matrix in _rates(demand)}
    originals = [(demand, _rates(demand)) for demand in unicast]
    first = {_pair(demand): demand for demand in reversed(unicast)}
    for demand, rates in originals:
        source, target = _pair(demand)
        way_back = target, source
        missing = {
            matrix: rate for matrix, rate in rates.items() if (way_back, matrix) not in listed
        }
        if not missing:
            continue
        back = first.get(way_back)
        if back is None:
            back = demand | {"source": target, "target": source, "rate": 0.0, "rates": {}}
            demands.append(back)
        back["rate"] += missing.pop(None, 0.0)
        back["rates"] = back.get("rates", {}) | missing
        if not back["rates"]:
            del back["rates"]


def _rates(demand: dict[str, Any]) -> dict[str | None, float]:
    """Return a demand's rates above 0 by matrix, with None for the normal one."""
    rates = {None: demand["rate"], **demand.get("rates", {})}
    return {matrix: rate for matrix, rate in rates.items() if rate}
