"""From a user's network to an instance of any of the three problems."""

import csv
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from ...core.errors import InputError, unknown
from ...core.files import within
from ...core.host import insulated
from ...core.options import with_options
from ..fields import sequence
from ..instance import Instance
from ..notation.amounts import Decimal
from ..notation.columns import LINKS, NODES, PRICES, PROGRAMS, SERVERS, UNICAST, VIEWING, Schema
from . import assume, library, routing
from .capacity import cfa
from .matrices import find_matrices, read_matrices
from .mirror import settle_directions
from .sources import Reader, file_title, read_demands
from .tables.catalogue import LibrarySheets
from .tables.header import NamedColumns
from .tables.network import lists_all_nodes, named, note_sheets, pick, place_nodes, table_topology
from .tables.prices import price_list
from .tables.sheet import Sheet
from .tidy import check_ends, tidy_demands, tidy_links
from .topology import Topology


class Builder(NamedTuple):
    """Makes an instance from a topology and, if it `takes_library`, a video library's tables.

    One that `buys` takes a price list, and several traffic matrices.
    """

    build: Callable[..., Instance]
    takes_library: bool = False
    buys: bool = False


class Buying(NamedTuple):
    """A price list, and the names of traffic matrices: none for all, and None to take just one."""

    prices: Any
    matrices: Sequence[str] | None


BUILDERS = {
    "afa": Builder(routing.afa),
    "vprp": Builder(library.vprp, True),
    "cfa": Builder(cfa, buys=True),
}
READING = ("directed", "encoding", "decimal", "coordinates", "columns", "mirror")


@insulated
def import_network(problem: str, topology: Any, demands: Any = None, **settings: Any) -> Instance:
    """Make an "afa", "vprp" or "cfa" instance from a network and, if given, its demands.

    Each is a file, a pandas frame or "topohub:GROUP/NAME"; the network may be a networkx graph.
    What they leave out is assumed and listed in the instance's `assumptions`. `settings` are the
    flags of `flowbound import`, and take the place of assumptions.
    """
    if problem not in BUILDERS:
        raise InputError(unknown("problem", problem, BUILDERS))
    build, takes_library, buys = BUILDERS[problem]
    files = {"servers": settings.pop("servers", None)} if takes_library else None
    if files and not str(settings.get("programs", 1)).isdigit():
        files["programs"] = settings.pop("programs")
    if isinstance(demands, list | tuple) and len(demands) < 2:
        demands = demands[0] if demands else None
    if isinstance(demands, list | tuple | Mapping) and not buys:
        raise InputError(f"{problem} takes one traffic matrix; give one, or import cfa")
    buying = (
        Buying(settings.pop("prices", None), _names(settings.pop("matrices", ()))) if buys else None
    )
    found, tables = read_network(topology, demands, settings, files, buying)
    build = with_options(build, settings, f"import {problem}")
    return build(found, tables) if takes_library else build(found)


def read_network(
    topology: Any,
    demands: Any,
    settings: dict[str, Any],
    files: dict[str, Any] | None = None,
    buying: Buying | None = None,
) -> tuple[Topology, LibrarySheets]:
    """Read and tidy a network, taking what concerns that out of `settings`.

    `files` are the tables of a video library, where one is wanted.
    """
    options = {key: settings.pop(key) for key in READING if key in settings}
    read = with_options(_read, options, "import")
    return read(topology, demands, settings.pop("nodes", None), files, buying)


def _read(
    source: Any,
    demands: Any,
    nodes: Any,
    files: dict[str, Any] | None,
    buying: Buying | None,
    *,
    directed: bool = False,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    coordinates: Literal["degrees", "pixels"] | None = None,
    columns: str | dict[str, str | int] | None = None,
    mirror: bool | None = None,
) -> tuple[Topology, LibrarySheets]:
    reader = Reader(encoding, decimal, NamedColumns.parse(columns))
    content, place = reader.content(source, "links"), _place(source, "the network")
    if isinstance(content, str):
        raise InputError(f"{place}: these are demands; give the .graph file, and this as --demands")
    links, book = None, []
    if isinstance(content, Topology):
        topology = content
    else:
        links = pick(content, "links", LINKS)
        book = [sheet for sheet in content if sheet is not links]
        topology = table_topology(links, file_title(place) if place != "the network" else "")

    def table(role: str, given: Any, schema: Schema) -> Sheet | None:
        if given is None:
            return named(book, role, schema)
        return pick(reader.sheets(given, role), role, schema)

    assume.note_drawn_lengths(topology)
    listed = table("nodes", nodes, NODES)
    if listed and nodes is None and not lists_all_nodes(listed, topology):
        listed = None
    if listed:
        place_nodes(topology, listed)
    with within(None if topology.tabular else place):
        tidy_links(topology, directed)
        check_ends(topology.demands or [], topology.positions)
    assume.plane(topology, coordinates)

    prices = table("prices", buying.prices, PRICES) if buying else None
    if prices:
        topology.prices = price_list(prices, topology.notes)
    several = []
    if buying and buying.matrices is not None:
        several = find_matrices(reader, demands, book, buying.matrices)
    if several:
        read_matrices(several, topology)
        settle_directions(topology, mirror)
        used = [links, listed, prices, *(part for _, part in several if isinstance(part, Sheet))]
        note_sheets(reader.opened, used, topology.notes)
        reader.named.check_found()
        return topology, LibrarySheets()
    traffic = (
        named(book, "demands", UNICAST) if demands is None else reader.content(demands, "demands")
    )
    if isinstance(traffic, list):
        counts = files is not None and any(sheet.header(VIEWING) for sheet in traffic)
        traffic = pick(traffic, "demands", VIEWING if counts else UNICAST)
    used, tables = [links, listed, traffic if isinstance(traffic, Sheet) else None], LibrarySheets()
    if files is not None:
        tables.programs = table("programs", files.get("programs"), PROGRAMS)
        tables.servers = table("servers", files["servers"], SERVERS)
        if isinstance(traffic, Sheet) and tables.take_viewing(traffic, topology):
            traffic = None
    if traffic is not None:
        if topology.demands:
            topology.notes.append(f"the network's own {len(topology.demands)} demands are replaced")
        topology.demands = read_demands(traffic, topology, _place(demands, "the demands"))
    tidy_demands(topology)
    if tables.viewing is None:
        settle_directions(topology, mirror, viewing=files is not None)
    note_sheets(reader.opened, [*used, prices, tables.programs, tables.servers], topology.notes)
    schemas = (tables.programs, PROGRAMS), (tables.servers, SERVERS), (tables.viewing, VIEWING)
    for sheet, schema in schemas:
        if sheet and reader.named.pairs and sheet.has_records(schema):
            sheet.records(schema, [])  # to find the named columns, as these are read later
    reader.named.check_found()
    return topology, tables


def _place(source: Any, otherwise: str) -> str:
    return otherwise if hasattr(source, "columns") or hasattr(source, "edges") else str(source)


def _names(given: Any) -> list[str]:
    listed = (
        next(csv.reader([given]), []) if isinstance(given, str) else sequence("matrices", given)
    )
    return [str(name).strip() for name in listed]
