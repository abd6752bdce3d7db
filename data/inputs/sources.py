"""Recognising what a user gives from its content, and reading it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ...core.errors import InputError, listing
from ...core.files import parse_json, within
from ...core.text import decode, read_bytes
from . import columns, counted, grids, hub, sndlib
from .amounts import Decimal
from .attributed import from_attributes, from_node_link
from .gml import read_gml
from .markup import parse_xml, read_graphml
from .sheet import Sheet
from .tidy import check_ends
from .topology import Topology

MOST_BYTES = 100_000_000
SNIFFED = 20_000  # characters

# A network with any demands of its own, the text of a REPETITA demands file, or tables.
Content: TypeAlias = Topology | str | list[Sheet]


@dataclass(frozen=True)
class Reader:
    """Reads files, frames and graphs. The settings settle what a file leaves ambiguous."""

    encoding: str | None = None
    decimal: Decimal | None = None

    def content(self, source: Any, role: str) -> Content:
        """Return what a source holds. `role` names it in errors if it is no file."""
        if hasattr(source, "is_directed"):
            directed = {"directed": source.is_directed()}
            nodes = [data | {"id": str(node)} for node, data in source.nodes(data=True)]
            edges = [
                data | {"source": str(u), "target": str(v)} | directed
                for u, v, data in source.edges(data=True)
            ]
            return from_attributes(str(source.name), nodes, edges)
        if hasattr(source, "columns"):
            found: Content = [grids.from_frame(source, f"the {role} frame")]
        elif not isinstance(source, str | os.PathLike):
            raise InputError(f"{role} is {source!r:.60}; give a path, a data frame or a graph")
        elif str(source).startswith(hub.PREFIX):
            found = hub.read_topohub(str(source).removeprefix(hub.PREFIX))
        else:
            with within(source):
                found = self._file(Path(source))
        for sheet in found if isinstance(found, list) else ():
            sheet.decimal = self.decimal
        return found

    def sheets(self, source: Any, role: str) -> list[Sheet]:
        """Return the sheets of a source that must be a table."""
        found = self.content(source, role)
        if not isinstance(found, list):
            raise InputError(f"{source}: the {role} must be a table; give CSV or Excel")
        return found

    def _file(self, path: Path) -> Content:
        raw = read_bytes(path, MOST_BYTES)
        if raw.startswith(b"PK\x03\x04"):
            return grids.from_workbook(raw, str(path))
        if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise InputError(
                "this is an old Excel file or an archive; save it as .xlsx or unpack it"
            )
        text = re.sub("\r\n?", "\n", decode(raw, path, self.encoding)).rstrip("\x1a")
        head, title = re.sub(r"(?m)^[ \t]*#.*", "", text[:SNIFFED]).strip(), path.stem
        if re.match(r"<[?!\w]", head):
            root = parse_xml(text)
            if root.tag not in ("graphml", "network"):
                raise InputError(f"<{root.tag}> is neither GraphML nor SNDlib; convert it to one")
            return (read_graphml if root.tag == "graphml" else sndlib.read_xml)(root, title)
        if re.match(r"\{|\[\s*[\[{]", head):
            return from_node_link(parse_json(text), title)
        if re.match(r"\?SNDlib|(META|NODES|LINKS|DEMANDS)\s*\(", head):
            return sndlib.read_native(text, title)
        if re.match(r"NODES\s+\d", head):
            return counted.read_repetita(text, title)
        if re.match(r"DEMANDS\s+\d", head):
            return text
        if re.match(r"Topology:\s*\(", head):
            return counted.read_brite(text, title)
        if re.search(r"(?m)^[ \t]*graph\s*\[", head):
            return read_gml(text, title)
        return [grids.from_text(text, str(path))]


def pick(sheets: list[Sheet], role: str, schema: columns.Schema) -> Sheet:
    """Return the sheet of a workbook that is named for its role, or the only one that fits it."""
    if (titled := named(sheets, role)) is not None:
        return titled
    fitting = [sheet for sheet in sheets if sheet.header(schema) is not None] or [
        sheet for sheet in sheets if sheet.rows
    ]
    if len(fitting) > 1 or not sheets:
        titles = listing([sheet.title for sheet in fitting])
        raise InputError(f'the {role} may be on any of the sheets {titles}; name one "{role}"')
    return (fitting or sheets)[0]


def named(sheets: list[Sheet], role: str) -> Sheet | None:
    """Return the sheet whose title is `role`, in the singular or the plural."""
    return next((s for s in sheets if s.title.strip().lower() in (role, role[:-1])), None)


def table_topology(sheets: list[Sheet], title: str) -> Topology:
    """Return the network of a table of links."""
    sheet = pick(sheets, "links", columns.LINKS)
    topology = Topology(title, [], [], tabular=True)
    topology.links = sheet.records(columns.LINKS, topology.notes)
    if not topology.links:
        raise InputError(f"{sheet.place}: there is no link under the header; list some")
    ends = (link[end] for link in topology.links for end in ("from", "to"))
    topology.nodes = list(dict.fromkeys(ends))
    spellings: dict[str, list[str]] = {}
    for node in topology.nodes:
        spellings.setdefault(" ".join(node.casefold().split()), []).append(node)
    if alike := [" and ".join(group) for group in spellings.values() if len(group) > 1]:
        topology.notes.append(
            f"names that differ only in case or spaces stay apart: {listing(alike)}"
        )
    return topology


def place_nodes(topology: Topology, sheet: Sheet) -> None:
    """Take the nodes and their coordinates from a table, which must list every link's ends."""
    rows = sheet.records(columns.NODES, topology.notes)
    geographic = any("longitude" in row for row in rows)
    x, y = ("longitude", "latitude") if geographic else ("x", "y")
    points = {row["node"]: (row[x], row[y]) if x in row and y in row else None for row in rows}
    if topology.tabular:
        topology.nodes = list(points)
    else:
        topology.nodes += [node for node in points if node not in topology.positions]
    topology.coordinates = [points.get(node) for node in topology.nodes]
    topology.plane = "degrees" if geographic else "pixels"


def read_demands(content: Content, topology: Topology, place: object) -> list[dict[str, Any]]:
    """Return the demands of a traffic matrix file, a list or a square table."""
    nodes = topology.positions
    if not isinstance(content, list):
        with within(place):
            if isinstance(content, str):
                return counted.read_repetita_demands(content, topology.nodes)
            if content.demands is None:
                raise InputError("this is a network with no demands; give a traffic matrix")
            topology.notes += [note for note in content.notes if note not in topology.notes]
            check_ends(content.demands, nodes)
            return content.demands
    sheet = pick(content, "demands", columns.UNICAST)
    demands: list[dict[str, Any]] = []
    if sheet.header(columns.UNICAST) is not None:
        demands = sheet.records(columns.UNICAST, topology.notes)
    elif sheet.header(columns.ANYCAST) is not None:
        demands = sheet.records(columns.ANYCAST, topology.notes)
    elif (entries := sheet.matrix(nodes, nodes, "rate", "node")) is not None:
        demands = [{"source": s, "target": t, "rate": rate} for s, t, rate in entries if rate]
    else:
        raise sheet.no_header(columns.UNICAST, "; or client, down, up; or the nodes' names")
    check_ends(demands, nodes)
    return demands
