"""Reading the user's flow lengths: a histogram or a CDF, in packets or bytes."""

import re
from typing import Any, Literal

import numpy as np

from ..core.errors import InputError
from ..data.fields import Array
from ..data.inputs.sources import Reader
from ..data.inputs.tables.roles import pick
from ..data.inputs.tables.sheet import Sheet
from ..data.inputs.tables.table import Table
from ..data.notation.amounts import amount, decimal_mark
from ..data.notation.columns import Column
from .tcp import TCP
from .traffic import Flows, flows_of

Unit = Literal["packets", "bytes"]

BINS = {
    "low": Column("number", "binlo binlow from", True),
    "high": Column("number", "binhi binhigh to", True),
    "flows": Column("number", "flowssum count", True),
    "packets": Column("number", "packetssum"),
}
POINTS = 32  # stand for each straight piece of a CDF
LONGEST = 1e15


def read_flows(source: Any, unit: Unit | None, tcp: TCP, reader: Reader, notes: list[str]) -> Flows:
    """Read two columns, length and weight or cumulative share; or bins with their flows.

    `source` is a file or a frame, which the `reader` opens. `unit` is that of the lengths, or None
    to find it out, and `tcp` gives the bytes in a segment. How it was read is added to the `notes`.
    """
    sheet = pick(reader.sheets(source, "flow lengths"), "flows", BINS)
    if sheet.header(BINS) is not None:
        rows = Table(sheet, BINS, []).records()
        kind = "a histogram"
        weights = np.array([row["flows"] for row in rows])
        lengths = np.array([max(row["low"], (row["low"] + row["high"] - 1) / 2) for row in rows])
        if all("packets" in row for row in rows):
            unit = "packets"
            lengths = np.array([r["packets"] / (r["flows"] or 1) for r in rows])
    else:
        header, lengths, weights = _two_columns(sheet)
        unit = unit or _stated_unit(header)
        rising = len(weights) > 1 and (np.diff([weights, lengths]) >= 0).all()
        counted = re.search("count|flows|weight|share", header) and not re.search("cum|cdf", header)
        cumulative = rising and not counted and weights[-1].round(3) in (1, 100)
        kind = "a CDF" if cumulative else "a histogram"
        if kind == "a histogram" and re.search("cum|cdf", header):
            raise InputError(
                f"{sheet.place}: a CDF must rise, and end at 1 or 100; is it cut short?"
            )
    if not weights.any() or not 0 < lengths.max() <= LONGEST:
        raise InputError(f"{sheet.place}: there are no flows of 1 to {LONGEST:g}; list some")
    unit = unit or _likely_unit(sheet, float(lengths[lengths > 0].min()))
    if kind == "a CDF":
        lengths, weights = _between(lengths, weights)
    flows = flows_of(lengths / tcp.segment if unit == "bytes" else np.round(lengths), weights)
    mean = flows.lengths @ flows.shares
    notes.append(
        f"flow lengths: {kind} in {unit} (--flow-unit), with a mean of {mean:.4g} segments"
    )
    return flows


def _two_columns(sheet: Sheet) -> tuple[str, Array, Array]:
    rows = list(sheet.rows)
    header = ""
    while rows and re.match(r"\s*[^\d\s.+-]", str(rows[0].cells[0])):
        header = " ".join(map(str, rows.pop(0).cells)).lower()
    mark = sheet.decimal or decimal_mark(cell for row in rows for cell in row.cells) or "point"
    table = np.zeros((len(rows), 2))
    for i, row in enumerate(rows):
        place = f"{sheet.place}, row {row.number}"
        cells = [c for c in row.cells if c != ""]
        if len(cells) != 2:
            raise InputError(f"{place} has {len(cells)} cells; give a length and its weight")
        table[i] = [amount(place, cell, "number", decimal=mark) for cell in cells]
    return header, table[:, 0], table[:, 1]


def _stated_unit(header: str) -> Unit | None:
    if re.search("byte|octet", header):
        return "bytes"
    return "packets" if re.search("packet|segment", header) else None


def _likely_unit(sheet: Sheet, shortest: float) -> Unit:
    """Some flows are always a few packets long, and none is a few bytes."""
    if 10 < shortest < 100:
        raise InputError(f"{sheet.place}: no unit is named; say --flow-unit packets or bytes")
    return "packets" if shortest <= 10 else "bytes"


def _between(lengths: Array, cumulative: Array) -> tuple[Array, Array]:
    """Spread each rise of a CDF evenly between its two lengths, unless they are neighbours."""
    low = np.append(lengths[0], lengths[:-1])
    low = np.where(lengths - low <= 1, lengths, low)
    spread = low[:, None] + (lengths - low)[:, None] * (np.arange(POINTS) + 0.5) / POINTS
    return spread.ravel(), np.repeat(np.diff(cumulative, prepend=0.0), POINTS)
