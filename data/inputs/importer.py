"""From a user's network to an instance of any of the three problems."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta

from ...core.errors import InputError, unknown
from ...core.files import within
from ...core.host import insulated
from ...core.options import AS_GIVEN, Positive, with_options
from ..instance import Instance
from ..labelled import is_pandas
from ..notation.amounts import Decimal
from ..notation.columns import (
    LINKS,
    LOG,
    NODES,
    PRICES,
    PROGRAMS,
    SERVERS,
    UNICAST,
    VIEWING,
    Schema,
)
from ..notation.times import DateOrder
from . import assume, library, roadef, routing
from .capacity import cfa
from .graphs.metrics import read_metrics
from .graphs.unused import check_edges
from .matrices import find_matrices, read_matrices
from .mirror import settle_directions
from .sources import Reader, file_title, read_demands
from .tables.catalogue import LibrarySheets
from .tables.choices import Choices, listed, named_columns, pairs_of
from .tables.log import is_log
from .tables.network import lists_all_nodes, place_nodes, table_topology
from .tables.prices import price_list
from .tables.roles import named, note_sheets, pick
from .tables.settings import holds_settings, read_settings, with_workbook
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
READING = (
    *("directed", "encoding", "decimal", "coordinates", "mirror"),
    *("columns", "ignore", "where", "percentile", "term", "dates", "scenario"),
)


@insulated
def import_network(problem: str, topology: Any, demands: Any = None, **settings: Any) -> Instance:
    """Make an instance from a network, its `topology`, and, if given, its `demands`.

    `problem` is "afa", "vprp" or "cfa". Each input is a file, a pandas frame or
    "topohub:GROUP/NAME"; the network may be a networkx graph.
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
        Buying(settings.pop("prices", None), listed(settings.pop("matrices", ()))) if buys else None
    )
    found, tables, choices = _with_flags(settings)(
        topology, demands, settings.pop("nodes", None), files, buying
    )
    build = with_options(build, with_workbook(settings, found), f"import {problem}")
    instance = build(found, tables) if takes_library else build(found)
    choices.check_met()
    return instance


def read_network(topology: Any, demands: Any, settings: dict[str, Any], buying: Buying) -> Topology:
    """Read and tidy a network and its one traffic matrix, taking their flags out of `settings`."""
    read = _with_flags(settings)
    found, _, choices = read(topology, demands, settings.pop("nodes", None), None, buying)
    choices.check_met()
    return found


def _with_flags(settings: dict[str, Any]) -> Callable[..., tuple[Topology, LibrarySheets, Choices]]:
    flags = {key: settings.pop(key) for key in READING if key in settings}
    return with_options(partial(_read, metrics=settings.get("igp") is not None), flags, "import")


def _read(
    source: Any,
    demands: Any,
    nodes: Any,
    files: dict[str, Any] | None,
    buying: Buying | None,
    *,
    metrics: bool,
    directed: bool = False,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    coordinates: Literal["degrees", "pixels"] | None = None,
    columns: str | dict[str, Any] | None = None,
    ignore: str | list[str | int] | None = None,
    where: str | dict[str, Any] | None = None,
    percentile: Annotated[float, Meta(ge=1, le=100)] | None = None,
    term: Positive | None = None,
    mirror: bool | None = None,
    dates: DateOrder | None = None,
    scenario: Annotated[Any, AS_GIVEN] = None,
) -> tuple[Topology, LibrarySheets, Choices]:
    choices = Choices(
        columns=named_columns(columns),
        ignored=listed(ignore),
        where=pairs_of("where", where, "Status=Active"),
        percentile=percentile,
        term=term,
        dates=dates,
        metrics=metrics,
    )
    reader = Reader(encoding, decimal, choices)
    place = _place(source, "the network")
    sources = _Sources(reader)
    topology = sources.network(source, place, buys=buying is not None, directed=directed)

    assume.note_drawn_lengths(topology)
    sites = sources.table("nodes", nodes, NODES)
    if sites and (nodes is not None or lists_all_nodes(sites, topology)):
        place_nodes(topology, sites)
    elif sites:
        sources.used.remove(sites)
    with within(None if topology.tabular else place):
        tidy_links(topology, directed)
        check_ends(topology.demands or [], topology.positions)
    assume.plane(topology, coordinates)

    if topology.challenge:
        if buying or files is not None or mirror:
            raise InputError(
                f"{place}: give the challenge's files to `import afa`, with no --mirror"
            )
        roadef.read_slots(topology, place, demands, scenario, reader.document)
        return topology, LibrarySheets(), choices
    if scenario is not None:
        raise InputError(f"--scenario goes with a network of the ROADEF challenge, not {place}")

    if buying and (prices := sources.table("prices", buying.prices, PRICES)):
        topology.quotes = price_list(prices, topology.notes)
    tables = LibrarySheets()
    if files is not None:
        tables.programs = sources.table("programs", files.get("programs"), PROGRAMS)
        tables.servers = sources.table("servers", files["servers"], SERVERS)
    wanted = buying.matrices if buying else None
    if wanted is None or not sources.matrices(demands, wanted, topology):
        sources.traffic(demands, topology, None if files is None else tables)
    if tables.viewing is None:
        settle_directions(topology, mirror, viewing=files is not None)
    note_sheets(reader.opened, sources.used, topology.notes)
    return topology, tables, choices


@dataclass
class _Sources:
    """Finds each table in its own file, or else in the network's workbook."""

    reader: Reader
    book: list[Sheet] = field(default_factory=list)  # the sheets beside the links
    used: list[Sheet | None] = field(default_factory=list)

    def network(self, source: Any, place: str, buys: bool, directed: bool) -> Topology:
        content = self.reader.content(source, "links")
        if isinstance(content, str):
            raise InputError(
                f"{place}: these are demands; give the .graph file, and this as --demands"
            )
        if isinstance(content, Topology):
            if self.reader.choices.metrics:
                read_metrics(place, content, self.reader.choices)
            check_edges(place, content, self.reader.choices, buys)
            return content
        flags = next(filter(holds_settings, content), None)
        sheets = [sheet for sheet in content if sheet is not flags] or content
        links = pick(sheets, "links", LINKS)
        self.book = [sheet for sheet in sheets if sheet is not links]
        self.used += [links, flags]
        title = "" if place == "the network" else file_title(place)
        settings = read_settings(flags) if flags else {}
        if "igp" in settings:
            self.reader.choices.metrics = True
        topology = table_topology(links, title, buys, directed)
        topology.settings = settings
        return topology

    def table(self, role: str, given: Any, schema: Schema) -> Sheet | None:
        if given is None:
            self.used.append(named(self.book, role, schema))
        else:
            self.used.append(pick(self.reader.sheets(given, role), role, schema))
        return self.used[-1]

    def matrices(self, given: Any, wanted: Sequence[str], topology: Topology) -> bool:
        """Read the traffic if it is several matrices, and say whether it was."""
        several = find_matrices(self.reader, given, self.book, wanted)
        if several:
            read_matrices(several, topology)
            self.used += [part for _, part in several if isinstance(part, Sheet)]
        return bool(several)

    def traffic(self, given: Any, topology: Topology, library: LibrarySheets | None) -> None:
        """Read one traffic matrix; or leave the sheet to the `library`, if it counts streams."""
        traffic: Topology | str | Sheet | None
        if given is None:
            traffic = named(self.book, "demands", UNICAST)
        elif isinstance(content := self.reader.content(given, "demands"), list):
            traffic = pick(content, "demands", UNICAST if library is None else _viewers(content))
        else:
            traffic = content
        if isinstance(traffic, Sheet):
            self.used.append(traffic)
            if library is not None and library.take_viewing(traffic, topology):
                traffic = None
        if traffic is not None:
            if own := len(topology.demands or ()):
                topology.notes.append(f"the network's own {own} demands are replaced")
            topology.demands = read_demands(traffic, topology, _place(given, "the demands"))
        tidy_demands(topology)


def _viewers(sheets: list[Sheet]) -> Schema:
    """Return the columns by which the sheet of a library's viewers is known."""
    if len(sheets) == 1 or any(sheet.header(VIEWING) for sheet in sheets):
        return VIEWING
    lists_traffic = any(sheet.header(UNICAST) for sheet in sheets)
    return LOG if not lists_traffic and any(map(is_log, sheets)) else UNICAST


def _place(source: Any, otherwise: str) -> str:
    in_memory = is_pandas(source) or hasattr(source, "columns") or hasattr(source, "edges")
    return otherwise if in_memory else str(source)
