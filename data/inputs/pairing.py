"""Which links are the two ways of one circuit."""

import numpy as np

from ..risks import cables
from .offers import Link
from .topology import Topology


def circuits_of(topology: Topology) -> dict[str, list[int]]:
    """Return the links of each circuit of the `topology`. Like links pair if none is named."""
    links = topology.links
    index = topology.positions
    order = _pairing_order(links)
    tail = np.array([index[links[a]["from"]] for a in order], np.int64)
    head = np.array([index[links[a]["to"]] for a in order], np.int64)
    given = [links[a]["circuit"][0] if "circuit" in links[a] else None for a in order]
    found = cables(topology.nodes, tail, head, given)
    return {name: [order[i] for i in members] for name, members in found.items()}


def _pairing_order(links: list[Link]) -> list[int]:
    """Order parallel links so that the n-th one back is like the n-th one there."""
    ways: dict[tuple[str, str], list[int]] = {}
    for a, link in enumerate(links):
        if "circuit" not in link:
            ways.setdefault((link["from"], link["to"]), []).append(a)
    order = list(range(len(links)))
    for (tail, head), there in ways.items():
        back = ways.get((head, tail), [])
        if not back or back[0] < there[0]:
            continue
        unpaired = list(back)
        partners = []
        for a in there[: len(back)]:
            _, partner = min((_difference(links[a], links[b]), b) for b in unpaired)
            partners.append(partner)
            unpaired.remove(partner)
        for place, b in zip(back, partners + unpaired, strict=True):
            order[place] = b
    return order


def _difference(one: Link, other: Link) -> tuple[float, float, bool]:
    capacity = abs(one.get("capacity", 0.0) - other.get("capacity", 0.0))
    length = abs(one.get("length", 0.0) - other.get("length", 0.0))
    return capacity, length, one.get("risks") != other.get("risks")
