"""Numbers as people write them: with units, decimal commas and thousands separators."""

import math
import re
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

from ...core.errors import InputError, listing
from .. import fields
from .currencies import CURRENCY, currency_named

Kind: TypeAlias = Literal[
    "name", "rate", "length", "time", "size", "money", "count", "share", "number", "coordinate"
]
Decimal: TypeAlias = Literal["point", "comma"]

MEASURED: tuple[Kind, ...] = ("rate", "length", "time", "size")
PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}  # to mega
PER_SECOND = (
    *("bit/s", "bps", "b/s", "bit", "bits", "bits/s", "bit/sec", "bits/sec", "b/sec", "bitps"),
    *("bitpersec", "bitspersec"),
)
UNITS: dict[str, dict[str, float]] = {
    "rate": {
        prefix + stem: factor
        for prefix, factor in PREFIXES.items()
        for stem in (*PER_SECOND, "")
        if prefix + stem
    }
    | {
        prefix + stem: 8 * factor
        for prefix, factor in PREFIXES.items()
        for stem in ("byte/s", "bytes/s", "byte/sec", "bytes/sec", "octet/s", "octets/s")
    }
    | dict.fromkeys(("ge", "gbe", "gige", "gig"), 1e3)  # Ethernet
    | {"tbe": 1e6},
    "length": {"km": 1.0, "m": 1e-3, "mi": 1.609344}
    | dict.fromkeys(("kms", "kilometres", "kilometers"), 1.0)
    | dict.fromkeys(("metres", "meters"), 1e-3)
    | dict.fromkeys(("mile", "miles"), 1.609344)
    | dict.fromkeys(("ft", "feet", "foot"), 0.0003048)
    | {"kft": 0.3048},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "sec": 1.0, "seconds": 1.0}
    | {"msec": 1e-3, "min": 60.0, "h": 3600.0},
    "size": {"gb": 1.0, "mb": 1e-3, "tb": 1e3, "kb": 1e-6, "pb": 1e6}
    | {f"{prefix}ib": 1024**power / 1e9 for power, prefix in enumerate("kmgtp", 1)}
    | dict.fromkeys(("byte", "bytes", "octets"), 1e-9),
    "money": {},
    "count": {},
    "share": {"%": 0.01},
    "number": {"%": 0.01} | dict.fromkeys(("$", "€", "£", "usd", "eur", "gbp"), 1.0),
    "coordinate": {"°": 1.0, "deg": 1.0, "degrees": 1.0},
}
MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "m": 1e6, "bn": 1e9}  # after money or a count: 1.5k
# A currency before or after a number, or the ",-" that stands for no cents.
PRICED = re.compile(rf"^(?:US(?=\$))?({CURRENCY})\.?\s*|\s*({CURRENCY})$|[.,]-+(?=\D*$)")
AMOUNT = re.compile(r"[$€£]?\s?([-+]?[.,]?\d[\d.,]{0,60})([eE][-+]?\d{1,4})?\s*(\D{0,20})")
# A bundle of equal circuits, with the count before or after: 2x100G, 100G x 2.
BUNDLES = (
    re.compile(r"(?P<count>\d{1,4})\s*[xX*\u00d7]\s*(?P<each>[^xX*\u00d7]+)"),
    re.compile(r"(?P<each>[^xX*\u00d7]+?)\s*\(?[xX*\u00d7]\s*(?P<count>\d{1,4})\)?"),
)
ETHERNET = {"fe": 100.0, "ge": 1e3, "gbe": 1e3, "gige": 1e3}  # the names that need no number
# The carriers' names of sizes. A SONET or SDH level is a multiple of the first one.
CARRIER = r"\b(?:OC|STS|STM)[- ]?\d{1,4}c?\b|\b(?:OTU|ODU)[- ]?[0-4]e?\b|\b(?:DS-?|[ET])[13]\b"
LEVELS = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
OTN = {"0": 1250.0, "1": 2500.0, "2": 10_000.0, "3": 40_000.0, "4": 100_000.0}  # what each carries
PDH = {"e1": 2.048, "e3": 34.368, "t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736}
SPACED = re.compile(r"(?<=\d)[ '’_\u00a0\u202f\u2009](?=\d{3}(?!\d))")  # noqa: RUF001
AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def unit_factor(unit: str, kind: Kind) -> float | None:
    """Return what a unit is in Mbit/s, km, seconds or GB; None if it is none of that kind."""
    unit = unit.replace(" ", "")
    factor = UNITS.get(kind, {}).get(unit.lower())
    in_bytes = kind == "rate" and re.fullmatch(r"[kKMGT]?B(/s|ps|/sec)", unit)
    return factor * 8 if factor and in_bytes else factor


def _parts(text: str) -> re.Match[str] | None:
    plain = PRICED.sub("", text.strip().replace("\u2212", "-"))
    return AMOUNT.fullmatch(SPACED.sub("", plain))


def currency_in(text: str) -> str:
    """Return the currency that stands before or after the number in a cell's `text`, or ""."""
    named = (found[1] or found[2] for found in PRICED.finditer(text.strip()))
    return next((currency_named(currency) for currency in named if currency), "")


def is_money(text: str) -> bool:
    """Tell whether a cell's `text` is a number with a currency."""
    return bool(currency_in(text) and _parts(text))


def carrier_rate(text: str) -> float | None:
    """Return the Mbit/s of a `text` such as OC-192, STM-16, OTU4 or E1; None for any other."""
    if not re.fullmatch(CARRIER, text, re.IGNORECASE):
        return None
    family, level = re.findall(r"[a-z]+|\d+", text.lower())[:2]
    if family in LEVELS:
        return round(LEVELS[family] * int(level), 2)
    return PDH.get(family + level) or OTN[level]


def decimal_mark(cells: Iterable[Any]) -> Decimal | None:
    """Return the mark that the first unambiguous number shows, if there is one."""
    for cell in cells:
        found = _parts(cell) if isinstance(cell, str) and ("." in cell or "," in cell) else None
        marks = re.findall("[.,]", found[1]) if found else []
        if found and marks and (found[2] or not AMBIGUOUS.fullmatch(found[1])):
            grouping = marks.count(marks[-1]) > 1
            return "point" if (marks[-1] == ".") != grouping else "comma"
    return None


def amount(
    place: str, cell: Any, kind: Kind, factor: float = 1.0, decimal: Decimal | None = "point"
) -> float:
    """Return a cell's number. Its own unit wins over `factor`, that of its column.

    `kind` is what it measures, and `decimal` the decimal mark, or None if that is unknown. `place`
    is what an error calls the cell.
    """
    value = cell
    if isinstance(cell, str):
        if kind == "rate" and (total := _circuits(place, cell, factor, decimal)) is not None:
            return total
        found = _parts(cell)
        if found is None or (kind not in ("money", "number") and currency_in(cell)):
            raise InputError(f'{place} is "{cell[:40]}"; give a number')
        value = float(_digits(place, found[1], decimal) + (found[2] or ""))
        if kind in ("money", "count") and found[3] in MULTIPLES:
            value *= MULTIPLES[found[3]]
        elif found[3]:
            own = unit_factor(found[3], kind)
            if own is None and not UNITS[kind]:
                raise InputError(f'{place} is "{cell[:40]}"; give a number, with the rest above it')
            if own is None:
                known = listing(["Mbit/s", "Gbps"] if kind == "rate" else list(UNITS[kind]))
                raise InputError(f'{place} has the unit "{found[3]}"; use one such as {known}')
            factor = own
    if kind == "coordinate" and isinstance(value, int | float) and value < 0:
        return -fields.amount(place, -value)
    value = fields.amount(place, value)
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _circuits(place: str, cell: str, factor: float, decimal: Decimal | None) -> float | None:
    """Return the rate of what is written as circuits, such as 2x100G + 10GE; else None."""
    text = cell.strip()
    if len(terms := re.split(r"(?<=[^\s+eE])\s*\+|(?<=[A-Za-z][eE])\s*\+", text)) > 1:
        return math.fsum(amount(place, term, "rate", factor, decimal) for term in terms)
    for bundle in BUNDLES:
        if found := bundle.fullmatch(text):
            return int(found["count"]) * amount(place, found["each"], "rate", factor, decimal)
    return ETHERNET.get(text.lower()) or carrier_rate(text)


def _digits(place: str, digits: str, decimal: Decimal | None) -> str:
    if decimal is None and AMBIGUOUS.fullmatch(digits):
        raise InputError(
            f"{place} is {digits}, where the mark may set off decimals or thousands; "
            "say which marks decimals, with --decimal point or --decimal comma"
        )
    mark, group = (",", ".") if decimal == "comma" else (".", ",")
    whole = rf"(\d*|[1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}})"
    if not re.fullmatch(rf"[-+]?{whole}([{mark}]\d*)?", digits):
        raise InputError(
            f'{place} is {digits}, but "{mark}" marks decimals here; write all numbers alike, '
            "or set --decimal"
        )
    return digits.replace(group, "").replace(mark, ".")
