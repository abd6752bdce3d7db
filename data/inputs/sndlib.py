"""SNDlib's native and XML formats (Orlowski, Wessäly, Pióro and Tomaszewski, 2010)."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from ...core.errors import InputError, unknown
from .. import fields
from .amounts import Kind, amount, unit_factor
from .tidy import unhonoured
from .topology import Topology

SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
ENDS = r"\S+ \( (\S+) (\S+) \)"
SHAPES = {
    "NODES": (r"(\S+)(?: \( (?:(\S+) (\S+) )?\))?", "name ( x y )"),
    "LINKS": (
        rf"{ENDS} (\S+) \S+ (\S+) \S+ \( ((?:[^\s()]+ [^\s()]+ )*)\)",
        "id ( from to ) capacity its-cost routing-cost setup-cost ( modules )",
    ),
    "DEMANDS": (rf"{ENDS} \S+ (\S+) (\S+)", "id ( source target ) unit value longest-path"),
}


class _Builder:
    """Collects what both formats hold. Numbers arrive as text."""

    def __init__(self, title: str, unit: str | None) -> None:
        self._points: list[tuple[float, float] | None] = []
        self._demands: list[dict[str, Any]] = []
        self.topology = Topology(title, [], [], self._points, self._demands)
        self._factor, self._limited = unit_factor(unit or "", "rate"), 0
        if self._factor is None:
            stated = f'the unit "{unit}" is unknown' if unit else "the file names no unit"
            self.topology.notes.append(f"{stated}, so its rates are read as Mbit/s")

    def _number(self, place: str, text: str | None, kind: Kind) -> float:
        return amount(place, text or "", kind, (self._factor or 1.0) if kind == "rate" else 1.0)

    def node(self, place: str, name: str | None, x: str | None, y: str | None) -> None:
        self.topology.nodes.append(fields.text(place, name))
        number = self._number
        point = (number(place, x, "coordinate"), number(place, y, "coordinate")) if x else None
        self._points.append(point)

    def link(self, place: str, parts: tuple[str | None, ...], modules: list[Any]) -> None:
        tail, head, installed, cost = parts
        link: dict[str, Any] = {"place": place, "from": tail, "to": head}
        if capacity := self._number(f"{place}: the capacity", installed or "0", "rate"):
            link["capacity"] = capacity
        if price := self._number(f"{place}: the routing cost", cost or "0", "number"):
            link["cost"] = price
        place = f"{place}: a module"
        sized = [
            (self._number(place, c, "rate"), self._number(place, p, "number")) for c, p in modules
        ]
        if any(capacity for capacity, _ in sized):
            link["modules"] = [module for module in sized if module[0]]
        self.topology.links.append(link)

    def demand(self, place: str, parts: tuple[str | None, ...]) -> None:
        source, target, value, longest = parts
        rate = self._number(f"{place}: the value", value, "rate")
        self._demands.append({"place": place, "source": source, "target": target, "rate": rate})
        self._limited += (longest or "UNLIMITED").upper() != "UNLIMITED"

    def done(self, has_paths: bool) -> Topology:
        topology = self.topology
        fields.names("the list of nodes", topology.nodes)
        if self._limited:
            unhonoured(topology, f"the hop limits of {self._limited} demands are not honoured")
        if has_paths:
            unhonoured(topology, "the admissible paths are not honoured: any path may be taken")
        return topology


def read_native(text: str, title: str) -> Topology:
    """Read a network, or a traffic matrix."""
    lines = list(_sections(text))
    units = [
        line.partition("=")[2].strip()
        for s, _, line in lines
        if re.match(r"unit ?=", line) and s == "META"
    ]
    builder = _Builder(title, units[0] if units else None)
    for section, place, line in lines:
        if section not in SHAPES:
            continue
        shape, wanted = SHAPES[section]
        if not (found := re.fullmatch(shape, line)):
            raise InputError(f'{place}: "{line[:60]}" does not fit {section}; write {wanted}')
        if section == "NODES":
            builder.node(place, *found.groups())
        elif section == "LINKS":
            words = found[5].split()
            builder.link(place, found.groups()[:4], list(zip(words[::2], words[1::2], strict=True)))
        else:
            builder.demand(place, found.groups())
    topology = builder.done(any(s == "ADMISSIBLE_PATHS" for s, _, _ in lines))
    if not re.search(r"(?m)^[ \t]*DEMANDS", text):
        topology.demands = None
    return topology


def _sections(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield the section, the place and the evenly spaced words of each line of content."""
    section, depth = "", 0
    for number, raw in enumerate(text.splitlines(), 1):
        line = " ".join(re.findall(r"[()]|[^\s()]+", re.sub(r"(^|\s)#.*", "", raw)))
        if not line or line.startswith("?"):
            continue
        inside, depth = depth > 0, depth + line.count("(") - line.count(")")
        if not inside:
            section = line.split()[0]
            if section not in SECTIONS or line not in (f"{section} (", f"{section} ( )"):
                raise InputError(
                    f"line {number}: {unknown('section', line, [f'{s} (' for s in SECTIONS])}"
                )
        elif line != ")":
            yield section, f"line {number}", line
    if depth:
        raise InputError(f"the file ends inside {section}; is it cut short?")


def read_xml(root: Element, title: str) -> Topology:
    """Read a network, or a traffic matrix."""

    def texts(element: Element, *paths: str) -> tuple[str | None, ...]:
        return tuple((element.findtext(path) or "").strip() or None for path in paths)

    builder = _Builder(title, texts(root, "meta/unit")[0])
    for number, node in enumerate(root.iterfind(".//nodes/node"), 1):
        builder.node(
            f"node {number}", node.get("id"), *texts(node, "coordinates/x", "coordinates/y")
        )
    for link in root.iterfind(".//links/link"):
        parts = texts(link, "source", "target", "preInstalledModule/capacity", "routingCost")
        modules = [texts(module, "capacity", "cost") for module in link.iter("addModule")]
        builder.link(f"link {link.get('id')}", parts, modules)
    for demand in root.iterfind("demands/demand"):
        parts = texts(demand, "source", "target", "demandValue", "maxPathLength")
        builder.demand(f"demand {demand.get('id')}", parts)
    topology = builder.done(root.find(".//admissiblePath") is not None)
    if root.find("demands") is None:
        topology.demands = None
    if root.find(".//nodes[@coordinatesType='pixel']") is not None:
        topology.plane = "pixels"
    return topology
