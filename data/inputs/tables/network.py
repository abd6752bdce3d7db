"""The links and nodes in a user's sheets."""

import re
from collections import Counter
from typing import Any

from ....core.errors import InputError
from ...notation import columns
from ...notation.captions import units_in
from ..spellings import Spellings, note_lookalikes
from ..topology import Point, Topology, coordinates_of
from .charges import heads_money
from .links import list_links
from .node_matrix import Matrix, square_matrix
from .roles import titled_as
from .sheet import Sheet
from .table import Table, read_records


def table_topology(sheet: Sheet, title: str, buys: bool, directed: bool) -> Topology:
    """Return the network of a list of links, or of a matrix.

    `title` is its name. With `buys`, links may have prices. With `directed`, each runs one way.
    """
    topology = Topology(title, [], [], tabular=True)
    if square := square_matrix(sheet):
        matrix, topology.nodes = square
        topology.links = _matrix_links(matrix, topology, buys)
    else:
        topology.links = list_links(sheet, topology.notes, buys, directed)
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


def _matrix_links(matrix: Matrix, topology: Topology, buys: bool) -> list[dict[str, Any]]:
    said = " ".join([*matrix.captions, matrix.sheet.title])
    key = "capacity"
    if not (units_in(said, "rate") or re.search("(?i)capacit|bandwidth", said)):
        if units_in(said, "length") or re.search("(?i)distance|length", said):
            key = "length"
        elif matrix.sheet.choices.metrics and re.search("(?i)weight|metric|igp|ospf|is-?is", said):
            key = "metric"
        elif re.search("(?i)cost|price|weight|metric", said):
            key = "cost"
    if buys and key == "cost" and heads_money(said):
        raise InputError(
            f"{matrix.sheet.place}: a matrix of prices names no sizes; list the links, and give "
            "--prices with the columns from, to, size and price"
        )
    nodes = topology.positions
    notes = topology.notes
    schema = columns.LINKS | columns.METRICS
    entries = [e for e in matrix.between_nodes(nodes, key, schema, notes) if e[2]]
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
    if titled_as([sheet], "nodes"):
        return True
    try:
        listed = Spellings(row["node"] for row in Table(sheet, columns.NODES, []).records())
    except InputError:
        return False
    return all(node in listed for node in topology.nodes)


def place_nodes(topology: Topology, sheet: Sheet) -> None:
    """Take the nodes and their coordinates from a table, which must list every link's ends."""
    rows = read_records(sheet, columns.NODES, topology.notes)
    listed = {row["node"] for row in rows}
    unlisted = Spellings(node for node in topology.nodes if node not in listed)
    known = topology.positions
    unlisted.respell([row for row in rows if row["node"] not in known], ["node"], topology.notes)
    topology.plane, places = coordinates_of(rows)
    points: dict[str, Point | None] = {}
    for row, point in zip(rows, places, strict=True):
        if points.setdefault(row["node"], point) != point:
            raise InputError(f"{row['place']}: {row['node']} was at another place above; keep one")
    if repeats := len(rows) - len(points):
        topology.notes.append(f"{sheet.label}: {repeats} rows repeat a node")
    if topology.tabular:
        topology.nodes = list(points)
    else:
        topology.nodes += [node for node in points if node not in known]
    topology.coordinates = [points.get(node) for node in topology.nodes]
