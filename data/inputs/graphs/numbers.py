"""The numbers among the attributes of edges and nodes."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ...notation.amounts import amount
from ...notation.attributes import Attributes, lookup, missing, spelling
from ...notation.columns import LINKS, NODES, match
from ...notation.graph_units import Unit, edge_units, stated_units
from ...notation.plausible import check_plausible
from ...notation.scales import Heading, scale_of
from ..tables.cells import states_unit

SPEED = re.compile(r"(OC-?\d{1,4}c?)\b|(?<![\d.,/-])(\d{1,6}(?:\.\d+)? ?[KMGT]b(?:ps|it/s|/s))")
ZOO_SPEED = ("LinkSpeed", "LinkSpeedUnits", "LinkSpeedRaw")
ZOO_WORDS = ("LinkType", "LinkLabel", "LinkSpeed")
GAPS = ("nan", "+nan", "-nan", "<na>", "na", "n/a", "none", "null")  # as text in a number's place
POINTS = ("graphics", "coordinates", "coords", "position", "pos")  # the last one wins
PAIR = re.compile(r"[(\[\s]*([-+.\deE]*\d\.?)[,;\s]+([-+.\deE]*\d\.?)[)\]!\s]*")


@lru_cache(maxsize=1000)
def _meaning(title: str, of_edge: bool) -> tuple[str, str]:
    """Return the number that an attribute stands for, if any, and the unit in its title."""
    schema = LINKS if of_edge else NODES
    key, unit = match(title, schema) or ("", "")
    return (key, unit) if key and schema[key].kind != "name" else ("", "")


def is_gap(value: Any) -> bool:
    """Tell whether a `value` stands where a number is missing."""
    return missing(value) or (isinstance(value, str) and value.strip().lower() in GAPS)


class NumberReader:
    """Reads the numbers of one graph, and records the attributes that it took them from."""

    def __init__(self, graph: Attributes) -> None:
        self.units = stated_units("the graph", graph)
        self.used: dict[str, set[str]] = {"graph": set(), "node": set(), "edge": set()}
        self.notes: dict[str, None] = {}  # each line once, in order

    def factor(self, key: str, own: Mapping[str, Unit]) -> float:
        """Return the factor of the unit that an edge states for `key`, or else the graph.

        `own` has the units that the edge states.
        """
        if (unit := own.get(key) or self.units.get(key)) is None:
            return 1.0
        self.used["edge" if key in own else "graph"].add(unit.title)
        self.notes[f"{key}: read in {unit.text}, as the attribute {unit.title} says"] = None
        return unit.factor

    def of_edge(self, place: str, edge: Attributes) -> dict[str, float]:
        """Return an edge's capacity, length and cost, as far as it has them."""
        zoo = {key: edge[key] for key in ZOO_SPEED if not is_gap(edge.get(key))}
        others = {title: value for title, value in edge.items() if title not in ZOO_SPEED}
        own = edge_units(place, others)
        found = self._numbers(place, others, "edge", own)
        if "capacity" in found:
            return found
        words = {key: str(edge[key]) for key in ZOO_WORDS if key in edge}
        if "LinkSpeedRaw" in zoo:  # the Topology Zoo's speed, in bit/s
            found["capacity"] = amount(f"{place}: LinkSpeedRaw", zoo["LinkSpeedRaw"], "rate", 1e-6)
        elif worded := SPEED.search(" ".join(words.values())):
            found["capacity"] = amount(place, worded[0], "rate")
            self.used["edge"].update(key for key in words if worded[0] in words[key])
        elif re.fullmatch(r"[\d.]+", speed := str(zoo.get("LinkSpeed"))):
            unit = str(zoo.get("LinkSpeedUnits", ""))
            factor = 1.0 if unit else self.factor("capacity", own)
            found["capacity"] = amount(f"{place}: LinkSpeed", speed + unit, "rate", factor)
        if "capacity" in found:
            self.used["edge"].update(zoo)
        return found

    def cost(self, place: str, edge: Attributes) -> dict[str, float]:
        """Return the cost alone of the `edge` at a `place`, if it has one."""
        costs = {title: v for title, v in edge.items() if _meaning(title, True)[0] == "cost"}
        return self._numbers(place, costs, "edge", {})

    def of_node(self, place: str, node: Attributes) -> dict[str, float]:
        """Return a node's longitude and latitude, and its x and y, as far as it has them."""
        pair: dict[str, Any] = {}
        for title in (spelling(node, key) for key in POINTS):
            if point := _point(node.get(title), strict=title.lower() == "pos"):
                pair = point
                self.used["node"].add(title)
        return self._numbers(place, pair | dict(node), "node", {})

    def _numbers(
        self, place: str, attributes: Attributes, owner: str, own: Mapping[str, Unit]
    ) -> dict[str, float]:
        """Return the attributes that are known numbers. One under its proper name wins."""
        schema = LINKS if owner == "edge" else NODES
        found: dict[str, float] = {}
        for title in sorted(attributes, key=lambda title: title.lower() not in schema):
            (key, unit) = _meaning(title, owner == "edge")
            value = attributes[title]
            if not key or key in found:
                continue
            self.used[owner].add(title)
            if is_gap(value):
                continue
            column = schema[key]
            scale = scale_of(Heading(place, title, unit), key, column) if unit else None
            factor = scale.factor if scale else self.factor(key, own)
            value = value.item() if isinstance(value, np.integer | np.floating) else value
            found[key] = amount(f"{place}: {title}", value, column.kind, factor)
            stated = bool(scale or states_unit(value) or key in own or key in self.units)
            remedy = f'an attribute {key}_unit of "{{}}" on the graph'
            check_plausible(f"{place}: {title}", found[key], column, stated, remedy)
        return found


def _point(value: Any, strict: bool) -> dict[str, Any]:
    """Return the x and y in a list, a block or a text. A `strict` list can be nothing else."""
    if isinstance(value, Mapping):
        return {key: lookup(value, key) for key in "xy" if lookup(value, key) is not None}
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        if strict:
            return dict(zip("xy", value, strict=False))
        value = " ".join(map(str, value))
    found = PAIR.fullmatch(value[:200]) if isinstance(value, str) else None
    return dict(zip("xy", found.groups(), strict=True)) if found else {}
