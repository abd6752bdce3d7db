"""A video library from the user's tables: its programs, its servers and who watches what."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.errors import InputError, InputWarning
from ... import fields
from ...fields import Array
from ...notation import columns
from ..spellings import Spellings
from ..topology import Topology
from .cells import name
from .header import HEADER_WITHIN
from .log import Known, advice_on_counts, is_log, log_columns, read_log
from .node_matrix import Labels, find_matrix
from .samples import over_time
from .sheet import Sheet
from .table import Record, Table, read_records
from .unused import quoted

MBIT_IN_GB = 8000.0


class Catalogue(NamedTuple):
    """Programs, with sizes in GB. `popularity` is None where nothing says it."""

    names: list[str]
    size: Array
    bandwidth: Array
    popularity: Array | None

    @property
    def length(self) -> Array:
        """The seconds for which each program plays, or NaN if it has no size or no bandwidth."""
        known = (self.size > 0) & (self.bandwidth > 0)
        length = np.full(len(self.names), np.nan)
        length[known] = MBIT_IN_GB * self.size[known] / self.bandwidth[known]
        return length


@dataclass
class LibrarySheets:
    """The sheets of a video library, as far as the user gave them."""

    programs: Sheet | None = None
    servers: Sheet | None = None
    viewing: Sheet | None = None

    def take_viewing(self, sheet: Sheet, topology: Topology) -> bool:
        """Keep the demands table if it counts streams or logs requests, and is not traffic."""
        if is_log(sheet):
            self.viewing = sheet
            return True
        nodes = Spellings(topology.nodes)
        traffic = any(sheet.header(s) is not None for s in (columns.UNICAST, columns.ANYCAST))
        of_nodes = any(name(row.cells[0]) in nodes for row in sheet.rows[:HEADER_WITHIN])
        if of_nodes and self.programs is not None:  # the programs may be along the top
            listed = Table(self.programs, columns.PROGRAMS, []).records()
            programs = dict.fromkeys((row["program"] for row in listed), 0)
            of_nodes = bool(
                find_matrix(sheet, topology.positions) or not find_matrix(sheet, programs)
            )
        if sheet.header(columns.VIEWING) is not None or not (traffic or of_nodes):
            self.viewing = sheet
        return self.viewing is not None

    def catalogue(self, notes: list[str]) -> Catalogue | None:
        """Return the programs, if there is a table of them."""
        if self.programs is None:
            if self.viewing is not None:
                what = "requests in a log" if is_log(self.viewing) else "viewing counts"
                raise InputError(
                    f"{self.viewing.place}: these look like {what}; "
                    "list the programs with their size and bandwidth in --programs FILE"
                )
            return None
        rows = read_records(self.programs, columns.PROGRAMS, notes)
        names = fields.names(self.programs.place, [row["program"] for row in rows])
        if not rows:
            raise InputError(f"{self.programs.place}: there is no program; list some")
        keys = ("size", "bandwidth", "popularity")
        size, bandwidth, popularity = (np.array([row.get(k, 0.0) for row in rows]) for k in keys)
        return Catalogue(list(names), size, bandwidth, popularity if popularity.any() else None)

    def streams(self, catalogue: Catalogue, topology: Topology) -> Array | None:
        """Return the concurrent streams[program, node], if there is a table of them."""
        sheet = self.viewing
        nodes = topology.positions
        if sheet is None:
            return None
        programs = catalogue.names
        index = {program: k for k, program in enumerate(programs)}
        if is_log(sheet):
            return read_log(sheet, Known(index, nodes, catalogue.length), topology.notes)
        streams = np.zeros((len(programs), len(nodes)))
        sides = Labels("program", index), Labels("node", nodes)
        notes = topology.notes
        if sheet.header(columns.VIEWING) is not None:
            rows = _listed_streams(sheet, notes)
            Spellings(programs).respell(rows, ["program"], topology.notes)
            Spellings(nodes).respell(rows, ["node"], topology.notes)
            for row in rows:
                k = index[fields.node(row["place"], row["program"], index, "program")]
                streams[k, nodes[fields.node(row["place"], row["node"], nodes)]] += row["streams"]
        elif sheet.header({key: columns.VIEWING[key] for key in ("program", "node")}):
            raise sheet.no_header(columns.VIEWING, "; or time in place of streams, for a log")
        elif matrix := find_matrix(sheet, nodes):
            for program, node, count in matrix.entries(*sides, "streams", columns.VIEWING, notes):
                streams[index[program], nodes[node]] = count
        elif matrix := find_matrix(sheet, index):
            entries = matrix.entries(sides[1], sides[0], "streams", columns.VIEWING, notes)
            for node, program, count in entries:
                streams[index[program], nodes[node]] = count
        else:
            raise sheet.no_header(columns.VIEWING, "; or the nodes' names")
        return streams

    def disks(self, topology: Topology) -> tuple[Array, Array] | None:
        """Return each node's GB and its price for one, NaN where unknown; if there is a table."""
        if self.servers is None:
            return None
        nodes = topology.positions
        table = Table(self.servers, columns.SERVERS, topology.notes)
        _refuse_price_of_servers(table)
        rows = table.records()
        table.finish()
        Spellings(nodes).respell(rows, ["node"], topology.notes)
        fields.names(self.servers.place, [row["node"] for row in rows])
        storage = np.zeros(len(nodes))
        price = np.zeros(len(nodes))
        for row in rows:
            j = nodes[fields.node(row["place"], row["node"], nodes)]
            storage[j] = row["storage"]
            price[j] = row.get("price", np.nan)
        if others := len(nodes) - len(rows):
            topology.notes.append(f"{others} nodes are no servers, and have no disk")
        return storage, price


def _listed_streams(sheet: Sheet, notes: list[str]) -> list[Record]:
    """Return the records of a list of streams, and point it out if it may be a log of requests."""
    advice = advice_on_counts(sheet)
    table = Table(sheet, columns.VIEWING, notes)
    records = table.records()
    try:
        records = over_time(table, records, ["program", "node"], ["streams"])
    except InputError as error:
        if advice:
            raise InputError(f"{error}. Here {advice}") from None
        raise
    if advice:
        notes.append(f"{sheet.label}: {advice}")
        if log_columns(sheet).keys() & {"duration", "end"}:
            warnings.warn(f"{sheet.place}: {advice}", InputWarning, stacklevel=2)
    return records


def _refuse_price_of_servers(table: Table) -> None:
    """Refuse a monthly price that does not say that it is for a GB."""
    for c in table.claims.get("price", ()):
        scale = table.scale("price", c, columns.SERVERS["price"])
        title = table.titles[c]
        if scale.period and not scale.per and "price" not in table.named(columns.SERVERS):
            raise InputError(
                f'{table.place}: "{title}" may be the price of a whole server; if it is for a GB, '
                f"say --columns {quoted(f'price={title}')}, or else --ignore {quoted(title)}"
            )
