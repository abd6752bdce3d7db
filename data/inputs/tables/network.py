"""The links, nodes and demands in a user's sheets, and which sheet holds which."""

import re
from collections import Counter
from typing import Any

from ....core.errors import InputError, listing
from ...notation import columns
from ...notation.captions import units_in
from ..spellings import Spellings, note_lookalikes
from ..topology import Topology, coordinates_of
from .cells import is_number
from .node_matrix import Matrix, find_matrix, square_matrix
from .sheet import Sheet

# Words in the name of a sheet that say what it holds. The first role that fits counts.
ROLES = {
    "prices": "price pricelist tariff",
    "demands": "demand traffic tm flow viewing verkehr",
    "links": "link edge span circuit trunk topology capacity capacities interface fibre fiber",
    "servers": "server disk storage",
    "programs": "program programme video movie catalogue catalog library",
    "nodes": "node site location cities pop coordinate",
}


def _role(sheet: Sheet) -> str | None:
    said = {form for word in columns.words(sheet.title) for form in (word, word.removesuffix("s"))}
    role = next((role for role, words in ROLES.items() if said & set(words.split())), None)
    return "demands" if said == {"matrix"} else role


def _visible(sheets: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def _titled(sheets: list[Sheet], role: str) -> list[Sheet]:
    return [s for s in sheets if s.title.strip().lower() in (role, role[:-1])]


def _only(sheets: list[Sheet], role: str) -> Sheet:
    if len(sheets) != 1:
        titles = listing([sheet.title for sheet in sheets])
        raise InputError(f'the {role} may be on any of the sheets {titles}; name one "{role}"')
    return sheets[0]


def pick(sheets: list[Sheet], role: str, schema: columns.Schema) -> Sheet:
    """Return the sheet of a workbook that is named for its role, or the only one that fits it."""
    if len(sheets) == 1:
        return sheets[0]
    if titled := _titled(_visible(sheets), role):
        return titled[0]
    filled = [sheet for sheet in sheets if sheet.rows]
    shown = _visible(filled)
    fitting = [sheet for sheet in shown if sheet.header(schema) is not None]
    own = _visible([sheet for sheet in filled if _role(sheet) == role])
    free = [sheet for sheet in fitting if _role(sheet) is None]
    choices = [s for s in fitting if _role(s) == role] or free or own or fitting or shown
    return _only(choices or sheets[:1], role)


def named(sheets: list[Sheet], role: str, schema: columns.Schema) -> Sheet | None:
    """Return the sheet whose name says that it holds `role`. A hidden one is the last choice."""
    if titled := _titled([sheet for sheet in sheets if not sheet.hidden], role):
        return titled[0]
    own = [sheet for sheet in sheets if _role(sheet) == role]
    if role == "demands":
        own = [s for s in own if any(is_number(cell) for row in s.rows for cell in row.cells)]
        own = own or [s for s in sheets if _role(s) is None and _lists_traffic(s)]
        return _only(_visible(own), role) if own else None
    own = [sheet for sheet in own if sheet.header(schema) is not None]
    own = _visible(own) if role != "nodes" else [sheet for sheet in own if not sheet.hidden]
    return own[0] if len(own) == 1 else None


def traffic_sheets(sheets: list[Sheet], alone: bool) -> list[Sheet]:
    """Return a workbook's traffic matrices. If they come `alone`, any sheet may be one."""
    shown = [s for s in _visible(sheets) if any(is_number(c) for row in s.rows for c in row.cells)]
    own = [sheet for sheet in shown if _role(sheet) == "demands"]
    if len(own) > 1 and _titled(own, "demands"):
        return _titled(own, "demands")[:1]
    free = [sheet for sheet in shown if _role(sheet) is None]
    listing_traffic = [
        s for s in free if (s.header(columns.UNICAST) if alone else _lists_traffic(s))
    ]
    return own or listing_traffic or free * alone


def _lists_traffic(sheet: Sheet) -> bool:
    header = sheet.header(columns.UNICAST)
    title = header.titles[header.columns["rate"][0]] if header else ""
    return bool(re.search("(?i)rate|demand|traffic", title))


def note_sheets(opened: list[Sheet], used: list[Sheet | None], notes: list[str]) -> None:
    """Name the sheets that hold something and are not read."""
    places = {sheet.place for sheet in used if sheet}
    left = [s.title + " (hidden)" * s.hidden for s in opened if s.rows and s.place not in places]
    if left := list(dict.fromkeys(left)):
        notes.append(f"sheets that are left out: {listing(left, len(left))}")


def table_topology(sheet: Sheet, title: str) -> Topology:
    """Return the network of a list of links, or of a matrix."""
    topology = Topology(title, [], [], tabular=True)
    if square := square_matrix(sheet):
        matrix, topology.nodes = square
        topology.links = _matrix_links(matrix, topology)
    else:
        topology.links = sheet.records(columns.LINKS, topology.notes, columns.LINK_LABELS)
        for link in topology.links:
            listed = re.split(r"\s*[,;|]\s*", ",".join(link.pop("risks", ())))
            if risks := list(dict.fromkeys(risk for risk in listed if risk not in ("", "-"))):
                link["risks"] = risks
        ends = (link[end] for link in topology.links for end in ("from", "to"))
        topology.nodes = list(dict.fromkeys(ends))
    if not topology.links:
        raise InputError(f"{sheet.place}: there is no link under the header; list some")
    counts = Counter(link["name"] for link in topology.links if "name" in link)
    if repeated := [link for link in topology.links if counts[link.get("name")] > 1]:
        topology.notes.append(f"{len(repeated)} links share a name, and are named by their ends")
        for link in repeated:
            del link["name"]
    note_lookalikes(topology.nodes, topology.links, topology.notes)
    return topology


def _matrix_links(matrix: Matrix, topology: Topology) -> list[dict[str, Any]]:
    said, key = " ".join([*matrix.captions, matrix.sheet.title]), "capacity"
    if not (units_in(said, "rate") or re.search("(?i)capacit|bandwidth", said)):
        if units_in(said, "length") or re.search("(?i)distance|length", said):
            key = "length"
        elif re.search("(?i)cost|weight|metric", said):
            key = "cost"
    nodes, notes = topology.positions, topology.notes
    entries = [e for e in matrix.entries(nodes, nodes, key, columns.LINKS, notes) if e[2]]
    ones = all(value == 1 for *_, value in entries)
    adjacency = key == "capacity" and ones and not units_in(said, "rate")
    read = "a link, as all are 1" if adjacency else f"the {key} of a link"
    notes.append(f"{matrix.sheet.label} is a matrix: each entry above 0 is {read}")
    pairs = {(s, t) for s, t, _ in entries if s != t}
    triangular = len({nodes[s] < nodes[t] for s, t in pairs}) == 1
    one_way = set() if triangular else {pair for pair in pairs if pair[::-1] not in pairs}
    if one_way:
        notes.append(f"{len(one_way)} links have no entry for the way back, and run one way")
    return [
        {"from": s, "to": t, "directed": (s, t) in one_way} | ({} if adjacency else {key: value})
        for s, t, value in entries
    ]


def lists_all_nodes(sheet: Sheet, topology: Topology) -> bool:
    """Tell whether a sheet can serve as the table of nodes. One named "nodes" has to."""
    if _titled([sheet], "nodes"):
        return True
    try:
        listed = Spellings(row["node"] for row in sheet.records(columns.NODES, []))
    except InputError:
        return False
    return all(node in listed for node in topology.nodes)


def place_nodes(topology: Topology, sheet: Sheet) -> None:
    """Take the nodes and their coordinates from a table, which must list every link's ends."""
    rows = sheet.records(columns.NODES, topology.notes)
    listed = {row["node"] for row in rows}
    unlisted = Spellings(node for node in topology.nodes if node not in listed)
    known = topology.positions
    unlisted.respell([row for row in rows if row["node"] not in known], ["node"], topology.notes)
    topology.plane, places = coordinates_of(rows)
    points = {row["node"]: place for row, place in zip(rows, places, strict=True)}
    if repeats := len(rows) - len(points):
        topology.notes.append(f"{sheet.label}: {repeats} rows repeat a node, and the last counts")
    if topology.tabular:
        topology.nodes = list(points)
    else:
        topology.nodes += [node for node in points if node not in known]
    topology.coordinates = [points.get(node) for node in topology.nodes]


def table_demands(sheet: Sheet, topology: Topology) -> list[dict[str, Any]]:
    """Return the demands of a list or a matrix."""
    nodes, notes = topology.positions, topology.notes
    for schema in (columns.UNICAST, columns.ANYCAST):
        if sheet.header(schema) is not None:
            return sheet.records(schema, notes)
    if matrix := find_matrix(sheet, nodes):
        entries = matrix.entries(nodes, nodes, "rate", columns.UNICAST, notes)
        return [{"source": s, "target": t, "rate": rate} for s, t, rate in entries if rate]
    for schema in (columns.UNICAST, columns.ANYCAST):
        if sheet.has_records(schema):
            return sheet.records(schema, notes)
    raise sheet.no_header(columns.UNICAST, "; or client, down, up; or the nodes' names")
