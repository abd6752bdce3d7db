"""Several traffic matrices: as files, as sheets, or as columns of rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, listing, unknown
from .. import fields
from ..labelled import is_pandas
from ..notation.columns import UNICAST
from .sources import Content, Reader, file_title, read_demands
from .tables.roles import traffic_sheets
from .tables.sheet import Sheet
from .tables.table import Table
from .tables.traffic import rate_columns
from .tidy import STRICTEST, tidy_demands
from .topology import Topology

Matrix = tuple[str, Any]  # its name, and a sheet or whatever else `read_demands` takes


def find_matrices(
    reader: Reader, given: Any, book: list[Sheet], wanted: Sequence[str]
) -> list[Matrix]:
    """Return the matrices of the given sources, or else of the network's own workbook.

    `wanted` names sheets or columns. Without that, the list is empty unless there are several.
    """
    sources = dict(given) if isinstance(given, Mapping) else {}
    if isinstance(given, list | tuple):
        titles = (f"matrix {i}" if is_pandas(s) else file_title(s) for i, s in enumerate(given, 1))
        sources = dict(
            zip(fields.labels("demands", [None] * len(given), titles), given, strict=True)
        )
    elif given is not None and not sources:
        sources = {"": given}
    contents = {str(title): reader.content(source, "demands") for title, source in sources.items()}
    found = [
        (" ".join(filter(None, [title if len(contents) > 1 else "", name])), part)
        for title, content in (contents or {"": book}).items()
        for name, part in _parts(content, bool(contents), wanted)
    ]
    if wanted:
        by_name = {name.casefold(): (name, part) for name, part in found}
        for name in (name for name in wanted if name.casefold() not in by_name):
            known = [title for title, _ in found]
            raise InputError(f"matrices: {unknown('sheet or column', name, known)}")
        return [by_name[name.casefold()] for name in wanted]
    return found if len(found) > 1 or (found and "" not in sources and sources) else []


def _parts(content: Content, alone: bool, wanted: Sequence[str]) -> Iterator[Matrix]:
    if not isinstance(content, list):
        yield "", content
        return
    folded = [name.casefold() for name in wanted]
    if titled := [sheet for sheet in content if sheet.title.casefold() in folded]:
        yield from ((sheet.title, sheet) for sheet in titled)
        return
    sheets = traffic_sheets(content, alone)
    if not sheets and alone and len(content) == 1:
        sheets = content
    for sheet in sheets:
        stem = sheet.title if len(sheets) > 1 else ""
        named = [*sheet.choices.columns, *(("rate", name) for name in wanted)]
        sheet = replace(sheet, choices=replace(sheet.choices, columns=named))
        if sheet.header(UNICAST) is None:
            yield stem, sheet
            continue
        table = Table(sheet, UNICAST, [])
        columns = rate_columns(table).matrices
        if len(columns) == 1 and not wanted:
            yield stem, sheet
            continue
        for c in columns:
            yield f"{stem} {table.titles[c]}".strip(), replace(sheet, rate_column=c)


def read_matrices(matrices: list[Matrix], topology: Topology) -> None:
    """Take the first as the normal traffic. A pair that only others have has a rate of 0 there."""
    merged: dict[tuple[str, str], dict[str, Any]] = {}
    names = fields.labels(
        "matrices", [None] * len(matrices), (name or "traffic" for name, _ in matrices)
    )
    for name, (_, content) in zip(names, matrices, strict=True):
        for pair, demand in _by_pair(name, content, topology).items():
            first = merged.setdefault(pair, demand | {"rate": 0.0, "rates": {}})
            if name == names[0]:
                first["rate"] = demand["rate"]
            else:
                first["rates"][name] = demand["rate"]
            for key in STRICTEST.keys() & demand.keys():
                first[key] = STRICTEST[key](demand[key], first.get(key, demand[key]))
    topology.demands = list(merged.values())
    topology.matrices = list(names[1:])
    if topology.matrices:
        topology.notes.append(
            f"traffic: {names[0]} is the normal state, and each of {listing(topology.matrices)} "
            "a scenario that the same purchase must serve (--matrices)"
        )


def _by_pair(name: str, content: Any, topology: Topology) -> dict[tuple[str, str], dict[str, Any]]:
    own = replace(topology, notes=[])
    own.demands = read_demands(content, own, name)
    tidy_demands(own)
    topology.notes += [note for note in own.notes if note not in topology.notes]
    demands: dict[tuple[str, str], dict[str, Any]] = {}
    for demand in own.demands:
        if "client" in demand:
            raise InputError(f"{name}: CFA needs demands with a source, a target and a rate")
        pair = demand["source"], demand["target"]
        if demands.setdefault(pair, demand) is not demand:
            raise InputError(
                f"{name}: {pair[0]} to {pair[1]} is listed with two different targets; with "
                "several matrices, give each pair one row"
            )
    return demands
