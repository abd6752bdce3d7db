"""SNDlib's native and XML formats (Orlowski, Wessäly, Pióro and Tomaszewski, 2010)."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from ....core.errors import InputError, listing, unknown
from ... import fields
from ...notation.amounts import Kind, amount
from ...notation.attributes import lookup
from ...notation.graph_units import spelt_unit
from ..tidy import unhonoured
from ..topology import Topology
from .assemble import left_out

SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
# In small letters, only a bracket that ends its line tells a section from a table's title.
NATIVE = re.compile(r"(?i:\?SNDlib|({0})\s*\([ \t]*\n)|({0})\s*\(".format("|".join(SECTIONS)))
TAGS = """meta networkStructure nodes node coordinates x y links link source target capacity cost
    preInstalledModule routingCost setupCost additionalModules addModule demands demand routingUnit
    demandValue maxPathLength admissiblePaths admissiblePath linkId"""
ENDS = r"\S+ \( (\S+) (\S+) \)"
SHAPES = {
    "NODES": (r"(\S+)(?: \( (?:(\S+) (\S+) )?\))?(?: \( \))*", "name ( x y )"),
    "LINKS": (
        rf"{ENDS} (\S+) (\S+) (\S+) (\S+) \( ((?:[^\s()]+ [^\s()]+ )*)\)",
        "id ( from to ) capacity its-cost routing-cost setup-cost ( modules )",
    ),
    "DEMANDS": (rf"{ENDS} (\S+) (\S+) (\S+)", "id ( source target ) unit value longest-path"),
}


class _Builder:
    """Collects what both formats hold. Numbers arrive as text."""

    def __init__(self, title: str, meta: list[tuple[str, str]]) -> None:
        units = [value for key, value in meta if key.lower() in ("unit", "units") and value]
        if len({spelt_unit(unit, "rate") for unit in units}) > 1:
            raise InputError(f"META names the units {listing(units)}; keep one")
        unit = units[0] if units else None
        self.unused = [key for key, _ in meta if key.lower() not in ("unit", "units")]
        self._points: list[tuple[float, float] | None] = []
        self._demands: list[dict[str, Any]] = []
        self.topology = Topology(title, [], [], self._points, self._demands)
        self._factor = spelt_unit(unit or "", "rate")
        self._limited = 0  # demands with a hop limit
        self._scaled = 0  # demands whose routing unit is not 1
        if self._factor is None:
            stated = f'the unit "{unit}" is unknown' if unit else "the file names no unit"
            self.topology.notes.append(f"{stated}, so its rates are read as Mbit/s")
        elif self._factor != 1:
            self.topology.notes.append(f"rates are read in {unit}, as META says")

    def _skip(self, what: str, text: str | None, neutral: str) -> None:
        """Record a field that nothing uses, unless it has the value that changes nothing."""
        if text and not re.fullmatch(rf"{neutral}([.,]0*)?", text):
            self.unused.append(what)

    def _number(self, place: str, text: str | None, kind: Kind) -> float:
        return amount(place, text or "", kind, (self._factor or 1.0) if kind == "rate" else 1.0)

    def node(self, place: str, name: str | None, x: str | None, y: str | None) -> None:
        self.topology.nodes.append(fields.text(place, name))
        number = self._number
        point = (number(place, x, "coordinate"), number(place, y, "coordinate")) if x else None
        self._points.append(point)

    def link(self, place: str, parts: tuple[str | None, ...], modules: list[Any]) -> None:
        tail, head, installed, installed_cost, cost, setup = parts
        self._skip("cost of installed capacity", installed_cost, "0")
        self._skip("set-up costs", setup, "0")
        link: dict[str, Any] = {"place": place, "from": tail, "to": head}
        if capacity := self._number(f"{place}: the capacity", installed or "0", "rate"):
            link["capacity"] = capacity
        if cost:
            link["cost"] = self._number(f"{place}: the routing cost", cost, "number")
        place = f"{place}: a module"
        number = self._number
        sized = [(number(place, c, "rate"), number(place, p, "number")) for c, p in modules]
        if any(capacity for capacity, _ in sized):
            link["modules"] = [module for module in sized if module[0]]
        self.topology.links.append(link)

    def demand(self, place: str, parts: tuple[str | None, ...]) -> None:
        source, target, step, value, longest = parts
        routing_unit = self._number(f"{place}: the routing unit", step or "1", "number")
        fields.amount(f"{place}: the routing unit", routing_unit, positive=True)
        self._scaled += routing_unit != 1
        rate = routing_unit * self._number(f"{place}: the value", value, "rate")
        self._demands.append({"place": place, "source": source, "target": target, "rate": rate})
        self._limited += (longest or "UNLIMITED").upper() != "UNLIMITED"

    def done(self, has_paths: bool) -> Topology:
        topology = self.topology
        fields.names("the list of nodes", topology.nodes)
        priced = [link for link in topology.links if "cost" in link]
        if priced and not any(link["cost"] for link in priced):  # the field cannot be left blank
            for link in priced:
                del link["cost"]
            topology.notes.append("the routing costs are all 0, and count as not given (--cost)")
        topology.notes += left_out("the file's", self.unused)
        if self._scaled:
            topology.notes.append(
                f"the rate of {self._scaled} demands is their value times their routing unit"
            )
        if self._limited:
            unhonoured(topology, f"the hop limits of {self._limited} demands are not honoured")
        if has_paths:
            unhonoured(topology, "the admissible paths are not honoured: any path may be taken")
        return topology


def read_native(text: str, title: str) -> Topology:
    """Read a network, or a traffic matrix."""
    lines = list(_sections(text))
    meta = [re.split(r" ?[=:] ?| |$", line, maxsplit=1) for s, _, line in lines if s == "META"]
    builder = _Builder(title, [(key, value) for key, value in meta])
    for section, place, line in lines:
        if section not in SHAPES:
            continue
        shape, wanted = SHAPES[section]
        if not (found := re.fullmatch(shape, line)):
            raise InputError(f'{place}: "{line[:60]}" does not fit {section}; write {wanted}')
        if section == "NODES":
            builder.node(place, *found.groups())
        elif section == "LINKS":
            words = found[7].split()
            builder.link(place, found.groups()[:6], list(zip(words[::2], words[1::2], strict=True)))
        else:
            builder.demand(place, found.groups())
    topology = builder.done(any(s == "ADMISSIBLE_PATHS" for s, _, _ in lines))
    if not re.search(r"(?im)^[ \t]*DEMANDS\s*\(", text):
        topology.demands = None
    return topology


def _sections(text: str) -> Iterator[tuple[str, str, str]]:
    """Yield the section, the place and the evenly spaced words of each line of content."""
    section = ""
    depth = 0
    for number, raw in enumerate(text.splitlines(), 1):
        line = " ".join(re.findall(r"[()]|[^\s()]+", re.sub(r"(^|\s)#.*", "", raw)))
        if not line or line.startswith("?"):
            continue
        inside = depth > 0
        depth = depth + line.count("(") - line.count(")")
        if not inside:
            section = line.split()[0].upper()
            if section not in SECTIONS or line.upper() not in (f"{section} (", f"{section} ( )"):
                fault = unknown("section", line, [f"{s} (" for s in SECTIONS])
                raise InputError(f"line {number}: {fault}")
        elif line != ")":
            yield section, f"line {number}", line
    if depth:
        raise InputError(f"the file ends inside {section}; is it cut short?")


def read_xml(root: Element, title: str) -> Topology:
    """Read a network, or a traffic matrix."""

    def texts(element: Element, *paths: str) -> tuple[str | None, ...]:
        return tuple((element.findtext(path.lower()) or "").strip() or None for path in paths)

    for element in root.iter():
        element.tag = element.tag.lower()
    builder = _Builder(title, [(e.tag, (e.text or "").strip()) for e in root.iterfind("meta/*")])
    known = {*TAGS.lower().split(), *(e.tag for e in root.iterfind("meta/*"))}
    builder.unused += [f"<{e.tag}>" for e in root.iterfind(".//*") if e.tag not in known]
    for number, node in enumerate(root.iterfind(".//nodes/node"), 1):
        point = texts(node, "coordinates/x", "coordinates/y")
        builder.node(f"node {number}", lookup(node.attrib, "id"), *point)
    for link in root.iterfind(".//links/link"):
        installed = ("preInstalledModule/capacity", "preInstalledModule/cost")
        parts = texts(link, "source", "target", *installed, "routingCost", "setupCost")
        modules = [texts(module, "capacity", "cost") for module in link.iter("addmodule")]
        builder.link(f"link {link.get('id')}", parts, modules)
    for demand in root.iterfind("demands/demand"):
        parts = texts(demand, "source", "target", "routingUnit", "demandValue", "maxPathLength")
        builder.demand(f"demand {demand.get('id')}", parts)
    topology = builder.done(root.find(".//admissiblepath") is not None)
    if root.find("demands") is None:
        topology.demands = None
    planes = (lookup(nodes.attrib, "coordinatesType") for nodes in root.iter("nodes"))
    if any(str(plane).lower() == "pixel" for plane in planes):
        topology.plane = "pixels"
    return topology
