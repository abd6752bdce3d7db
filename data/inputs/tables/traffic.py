"""The demands in a sheet: a list with one or several columns of rates, or a matrix."""

import math
import re
from typing import NamedTuple

from ....core.errors import InputError, listing
from ...notation import columns
from ...notation.captions import respelt, units_in
from ...notation.columns import ANYCAST, BACKWARD, FORWARD, UNICAST, words
from ..spellings import folded
from ..topology import Topology
from .body import ROUNDING
from .cells import is_number, says_total
from .node_matrix import find_matrix
from .samples import over_time
from .sheet import Sheet
from .table import Record, Table

# Columns of rates that differ by these words or by a number hold at different times, or are
# different forecasts. Others may be classes of traffic, which would add up.
OCCASIONS = (
    "day night morning noon afternoon evening weekday weekend busy hour peak off offpeak normal "
    "base average avg mean median max maximum p th percentile low high medium today now current "
    "forecast year y fy q h quarter week month summer winter spring autumn scenario case plan "
    "matrix tm january february march april may june july august september october november "
    "december jan feb mar apr jun jul aug sep oct nov dec"
)


class Rates(NamedTuple):
    """A list's columns of rates: one for each matrix, that of the way back, and a total's parts."""

    matrices: list[int]
    back: int | None = None
    parts: tuple[int, ...] = ()


def rate_columns(table: Table) -> Rates:
    """Tell what the columns of rates in a list of demands are, or stop if that is in doubt."""
    found = list(table.claims["rate"])
    if "rate" in table.named(UNICAST):
        return Rates(found)
    for c in table.free():
        if _heads_rates(table.titles[c]) and any(map(is_number, table.cells(c))):
            found.append(c)
    found.sort()
    titles = {c: table.titles[c] for c in found}
    totals = [c for c in found if says_total(titles[c])]
    forward = [c for c in found if _says(FORWARD, titles[c])]
    backward = [c for c in found if _says(f"{BACKWARD}|in" if forward else BACKWARD, titles[c])]
    backward = [c for c in backward if c not in forward]
    if len(forward) == len(backward) == 1 and len(found) - len(totals) == 2:
        return Rates(forward, backward[0], tuple(totals))
    if len(found) == 1 and not backward:
        return Rates(found)
    if len(totals) == 1 and not backward and _adds_up(table, totals[0], found):
        return Rates(totals, parts=tuple(c for c in found if c not in totals))
    occasions = [_occasion(title) for title in titles.values()]
    if not backward and None not in occasions and len(set(occasions)) == len(found):
        return Rates(found)
    shown = listing([f'"{title}"' for title in titles.values()])
    raise InputError(
        f"{table.place}: it is unclear how the rates {shown} belong together. If they add up, "
        "add a column Total; if each is a traffic matrix, name them with --matrices; or choose, "
        f"as in --columns rate={found[0] + 1}, with back=N for the other direction"
    )


def _heads_rates(title: str) -> bool:
    key, _ = columns.match(title, UNICAST) or (columns.resembles(title, UNICAST), "")
    return key == "rate" or (says_total(title) and len(words(title)) == 1)


def _says(pattern: str, title: str) -> bool:
    text = re.sub(r"[_\u2190-\u21ff]", " ", title)
    return bool(re.search(rf"(?<![^\W\d])({pattern})(?![^\W\d])", text, re.IGNORECASE))


def _occasion(title: str) -> tuple[str, ...] | None:
    """Return the words that say when a column's rates hold; None if it has others too."""
    text = respelt(title)
    for unit in units_in(title, "rate"):
        text = text.replace(unit, " ")
    plain = {"in", "rate", *UNICAST["rate"].synonyms.split()}
    said = [word for word in words(text) if word not in plain]
    if "class" in said or not all(word.isdecimal() or word in OCCASIONS.split() for word in said):
        return None
    return tuple(word for word in words(title) if word not in plain)


def _adds_up(table: Table, total: int, found: list[int]) -> bool:
    rates = {c: table.numbers("rate", c, UNICAST["rate"]) for c in found}
    for r, stated in enumerate(rates.pop(total)):
        parts = sum(own[r] or 0.0 for own in rates.values())
        if (stated or 0.0) < parts and not math.isclose(stated or 0.0, parts, rel_tol=ROUNDING):
            return False
    return True


def table_demands(sheet: Sheet, topology: Topology) -> list[Record]:
    """Return the demands in a `sheet`, between the nodes of `topology`."""
    nodes = topology.positions
    notes = topology.notes
    if sheet.header(UNICAST) is not None:
        return _unicast(Table(sheet, UNICAST, notes))
    if sheet.header(ANYCAST) is not None:
        return _anycast(Table(sheet, ANYCAST, notes))
    if matrix := find_matrix(sheet, nodes):
        entries = matrix.between_nodes(nodes, "rate", UNICAST, notes)
        return [{"source": s, "target": t, "rate": rate} for s, t, rate in entries if rate]
    if sheet.has_records(UNICAST):
        return _unicast(Table(sheet, UNICAST, notes))
    if sheet.has_records(ANYCAST):
        return _anycast(Table(sheet, ANYCAST, notes))
    raise sheet.no_header(
        UNICAST, "; or client, down, up; or the nodes' names; --matrices names several of rates"
    )


def _anycast(table: Table) -> list[Record]:
    """Each row is a demand of its own, unless the rows are samples."""
    records = table.records()
    if table.find(columns.SAMPLES):
        return over_time(table, records, ["client"], ["down", "up"])
    table.finish()
    return records


def _unicast(table: Table) -> list[Record]:
    rates = rate_columns(table)
    label = table.sheet.label
    table.claims["rate"] = rates.matrices
    if table.sheet.rate_column is not None:
        table.claims["rate"] = [table.sheet.rate_column]
        table.used.update(rates.matrices)
    if rates.back is not None:
        table.claims["back"] = [rates.back]
    if rates.parts:
        table.used.update(rates.parts)
        parts = listing([table.titles[c] for c in rates.parts])
        table.notes.append(f"{label}: {parts} would count twice, and are left out (--columns)")
    records = over_time(table, table.records(), ["source", "target"], ["rate", "back"])
    if "back" not in table.claims:
        return records
    title = table.titles[table.claims["back"][0]]
    table.notes.append(f'{label}: "{title}" is the traffic from target to source (--columns)')
    return _both_directions(records, title)


def _both_directions(records: list[Record], title: str) -> list[Record]:
    pairs = {(folded(record["source"]), folded(record["target"])) for record in records}
    demands = []
    for record in records:
        source = record["source"]
        target = record["target"]
        if source != target and (folded(target), folded(source)) in pairs:
            raise InputError(
                f"{record['place']}: {source} and {target} are listed both ways, so "
                f'"{title}" may count their traffic twice; list each pair once, or --ignore it'
            )
        back = record.pop("back", 0.0)
        demands += [record, record | {"source": target, "target": source, "rate": back}]
    return demands
