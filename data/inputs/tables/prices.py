"""A price list: each size of circuit with its price, for all links, a route or a band of km."""

import math
import re
from dataclasses import replace
from itertools import permutations

from ....core.errors import InputError
from ...notation import columns
from ...notation.amounts import amount, unit_factor
from ...notation.captions import units_in
from ...notation.columns import PRICE_SCOPES, PRICES, words
from ...notation.qualifiers import circuit_size
from ...units import in_units
from ..spellings import folded
from ..topology import Price, Quote
from .cells import DASHES, is_number
from .charges import find_charges, heads_money, prices_by_row
from .header import HEADER_WITHIN
from .sheet import Sheet
from .table import Table

UPPER = "up to max maximum under below bis reach"
LOWER = "from min minimum over above ab"
ANY_ROUTE = ("", "*", "any", "all", "other", "default", *DASHES)
RANGE = re.compile(
    r"(?i)(?:(?P<low>\d[\d.,]*)\s*(?:km\s*)?(?:-|\u2013|to|\.\.)|<=?|\u2264|up to|under)\s*"
    r"(?P<high>\d[\d.,]*)\s*(?P<unit>\D*)"
    r"|(?:>=?|\u2265|over|above|from)\s*(?P<least>\d[\d.,]*)\s*(?P<unit2>\D*)"
    r"|(?P<start>\d[\d.,]*)\s*(?P<unit3>[a-z]*)\s*\+\s*(?:km)?"
)
ABSURD_DISCOUNT = 10  # a larger size for less than a tenth of a smaller one's price


def price_list(sheet: Sheet, notes: list[str]) -> list[Quote]:
    """Return the quotes in a `sheet`, and add to the `notes` how it was read."""
    table = _table(sheet, notes)
    ends = _ends(table)
    charges = find_charges(table, in_price_list=True)
    bands = _bands(table)
    sizes = [record.get("size") for record in table.records()]
    if not table.rows:
        raise InputError(f"{sheet.place}: there is no size under the header; list some")
    sold = prices_by_row(table, charges, sizes)
    quotes = []
    for row, prices, route, (shortest, longest) in zip(table.rows, sold, ends, bands, strict=True):
        place = table.place_of(row)
        if not prices and not any(row.at(charge.column) in DASHES for charge in charges):
            raise InputError(
                f"{place}: give a size above 0 with a price, or a price per km; name the "
                "columns as in --columns size=1,price=2,per_km=3"
            )
        quotes += [Quote(price, place, route, shortest, longest) for price in prices]
    routes = (frozenset(map(folded, route)) for route in ends)
    table.finish(zip(sizes, routes, bands, strict=True))
    _refuse_hidden_routes(table)
    scopes = {(quote.price.size, quote.route, quote.shortest, quote.longest) for quote in quotes}
    if repeats := len(quotes) - len(scopes):
        notes.append(f"{sheet.label}: {repeats} rows repeat a size, and the cheaper price counts")
    if sheet.decimal is None:
        _check_order(quotes)
    return quotes


def _sized_header(sheet: Sheet) -> str | None:
    """Return the first title that names a size, in the first row that has any and no number."""
    for row in sheet.rows[:HEADER_WITHIN]:
        sized = [title for title in row.filled if circuit_size(title)]
        others = [title for title in row.filled if title not in sized]
        if sized and others and not any(map(is_number, others)):
            return others[0]
    return None


def _table(sheet: Sheet, notes: list[str]) -> Table:
    if sheet.header(PRICES) is not None:
        table = Table(sheet, PRICES, notes)
        if "size" not in table.named(PRICES):
            titles = table.titles
            table.claims["size"] = [c for c in table.claims["size"] if not heads_money(titles[c])]
            if not table.claims["size"]:
                del table.claims["size"]
        return table
    first = _sized_header(sheet)
    if first is None:
        raise sheet.no_header(PRICES, ", and price or price per km")
    # With a column for each size no column is required, so the first one marks the header.
    marker = {"first": columns.Column("name", required=True)}
    choices = replace(sheet.choices, columns=[*sheet.choices.columns, ("first", first)])
    table = Table(replace(sheet, choices=choices), marker, notes)
    table.claims.clear()
    return table


def _ends(table: Table) -> list[tuple[str, ...]]:
    """Return each row's route: its two ends, its one name, or nothing if it is for any."""
    found = table.find({key: PRICE_SCOPES[key] for key in ("from", "to", "route")})
    for c in table.free():
        key = columns.resembles(table.titles[c], PRICE_SCOPES)
        if key in ("from", "to") and key not in found:
            found[key] = [c]
    keys = ["from", "to"] if "from" in found and "to" in found else found.keys() & {"route"}
    texts = [table.texts(key, table.only(key, found[key])) for key in keys]
    routes = list(zip(*texts, strict=True)) or [()] * len(table.rows)
    return [() if all(folded(end) in ANY_ROUTE for end in route) else route for route in routes]


def _bands(table: Table) -> list[tuple[float, float]]:
    """Return the shortest and the longest km that each row is for."""
    found = table.find({key: PRICE_SCOPES[key] for key in ("min_km", "max_km", "band")})
    for c in table.free():
        key = _band_key(table, c)
        if key and key not in found and not any(c in own for own in found.values()):
            found[key] = [c]
    if "band" in found:
        c = table.only("band", found["band"])
        unit = next(iter(units_in(table.titles[c], "length")), "km")
        places = map(table.place_of, table.rows)
        return [_range(*pair, unit) for pair in zip(places, table.texts("band", c), strict=True)]
    limits = []
    for key, default in (("min_km", 0.0), ("max_km", math.inf)):
        values: list[float | None] = [None] * len(table.rows)
        if key in found:
            values = table.numbers("length", table.only(key, found[key]), PRICE_SCOPES[key])
        limits.append([default if value is None else value for value in values])
    return list(zip(*limits, strict=True))


def _band_key(table: Table, c: int) -> str | None:
    title = table.titles[c]
    said = set(words(title))
    if heads_money(title) or not (units_in(title, "length") or said & {"distance", "length"}):
        return None
    if any(isinstance(cell, str) and RANGE.fullmatch(cell) for cell in table.cells(c)):
        return "band"
    if said & set(LOWER.split()):
        return "min_km"
    return "max_km" if said & set(UPPER.split()) else None


def _range(place: str, text: str, unit: str) -> tuple[float, float]:
    if not text:
        return 0.0, math.inf
    found = RANGE.fullmatch(text)
    factor = found and unit_factor(
        found["unit"] or found["unit2"] or found["unit3"] or unit, "length"
    )
    if not found or not factor:
        raise InputError(f'{place}: the band is "{text}"; write such as 0-150 km, <=150 or >500')
    low = found["low"] or found["least"] or found["start"] or "0"
    shortest = amount(f"{place}: the band", low, "length", factor, None)
    if not found["high"]:
        return shortest, math.inf
    return shortest, amount(f"{place}: the band", found["high"], "length", factor, None)


def _refuse_hidden_routes(table: Table) -> None:
    """Refuse a column that may tie a price to a place, even if no two rows are pooled."""
    places = {*columns.PLACES.split(), "from", "to", "region", "zone", "country", "path", "band"}
    for c in table.free():
        if set(words(table.titles[c])) & (places - {"name", "id", "code"}):
            raise InputError(
                f'{table.place}: the column "{table.titles[c]}" may say where a price holds; name '
                "a route's columns with --columns from=HEADER,to=HEADER or route=HEADER, keep some "
                "rows with --where, or --ignore it"
            )


def _check_order(quotes: list[Quote]) -> None:
    """Refuse 3.5 for a size under 900 for a smaller one: that was most likely 3.500."""
    scopes: dict[object, list[Quote]] = {}
    for quote in quotes:
        scopes.setdefault((quote.route, quote.shortest, quote.longest), []).append(quote)
    for own in scopes.values():
        for small, large in permutations(own, 2):
            if small.price.size < large.price.size and _far_cheaper(large.price, small.price):
                raise InputError(
                    f"{large.place}: {in_units(large.price.size, 'rate')} for {large.price.fixed:g}"
                    f" is far cheaper than a smaller size for {small.price.fixed:g}; if a mark "
                    "sets off thousands or decimals, say --decimal point or --decimal comma"
                )


def _far_cheaper(large: Price, small: Price) -> bool:
    has_decimals = large.fixed % 1 != 0
    return has_decimals and not large.per_km and ABSURD_DISCOUNT * large.fixed < small.fixed
