"""Several traffic matrices: as files, as sheets, or as columns of rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...core.errors import InputError, listing, unknown
from .. import fields
from ..notation.columns import UNICAST
from .sources import Content, Reader, file_title, read_demands
from .tables.network import traffic_sheets
from .tables.sheet import Sheet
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
        titles = (
            f"matrix {i}" if hasattr(s, "columns") else file_title(s)
            for i, s in enumerate(given, 1)
        )
        sources = dict(
            zip(fields.labels("demands", [None] * len(given), titles), given, strict=True)
        )
    elif given is not None and not sources:
        sources = {"": given}
    contents = {str(title): reader.content(source, "demands") for title, source in sources.items()}
    found = [
        (" ".join(filter(None, [title * (len(contents) > 1), name])), part)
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
    sheets = [sheet for sheet in content if sheet.title.casefold() in folded]
    if titled := bool(sheets):
        yield from ((sheet.title, sheet) for sheet in sheets)
    for sheet in (
        ()
        if titled
        else (sheets := traffic_sheets(content, alone) or content * (alone and len(content) == 1))
    ):
        stem = sheet.title * (len(sheets) > 1)
        if wanted:
            sheet = replace(
                sheet,
                named=replace(
                    sheet.named, pairs=sheet.named.pairs + [("rate", name) for name in wanted]
                ),
            )
        header = sheet.header(UNICAST)
        if header is None or (len(header.columns["rate"]) == 1 and not wanted):
            yield stem, sheet
            continue
        sheet.named.found.update(sheet.named.positions(header.titles, UNICAST))
        for c in header.columns["rate"]:
            yield f"{stem} {header.titles[c]}".strip(), sheet.choosing({"rate": c})


def read_matrices(matrices: list[Matrix], topology: Topology) -> None:
    """Take the first as the normal traffic. A pair that only others have has a rate of 0 there."""
    merged: dict[tuple[str, str], dict[str, Any]] = {}
    names = fields.labels(
        "matrices", [None] * len(matrices), (name or "traffic" for name, _ in matrices)
    )
    for name, (_, content) in zip(names, matrices, strict=True):
        own = replace(topology, notes=[])
        own.demands = read_demands(content, own, name)
        tidy_demands(own)
        if any("client" in demand for demand in own.demands):
            raise InputError(f"{name}: CFA needs demands with a source, a target and a rate")
        for note in own.notes:
            stem, _, unused = note.partition("columns that are not used: ")
            left = [t for t in unused.split(", ") if not any(n.endswith(t) for n in names)]
            note = (
                note
                if stem or not unused
                else f"columns that are not used: {', '.join(left)}" * bool(left)
            )
            topology.notes += [note] * bool(note and note not in topology.notes)
        rates = {(d["source"], d["target"]): d["rate"] for d in own.demands}
        for pair, demand in zip(rates, own.demands, strict=True):
            first = merged.setdefault(pair, demand | {"rate": demand["rate"] * (name == names[0])})
            for key in STRICTEST.keys() & demand.keys():
                first[key] = STRICTEST[key](demand[key], first.get(key, demand[key]))
        if name != names[0]:
            topology.matrices[name] = rates
    topology.demands = list(merged.values())
    if topology.matrices:
        topology.notes.append(
            f"traffic: {names[0]} is the normal state, and each of "
            f"{listing(list(topology.matrices))} "
            "a scenario that the same purchase must serve (--matrices)"
        )
