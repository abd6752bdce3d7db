"""A price list: each size of circuit, with its price and its price for a km."""

import re

from ....core.errors import InputError
from ...notation.columns import PRICES
from ..topology import Price
from .sheet import Sheet

DISTANCES = {r"km\b|kilomet": 1.0, r"\bmi\b|mile": 1.609344}  # in a header, and their km


def price_list(sheet: Sheet, notes: list[str]) -> list[Price]:
    """Return the sizes on sale. A price whose header names a distance is for that distance."""
    header, km = sheet.header(PRICES), 1.0
    if header is None:
        raise sheet.no_header(PRICES, ", and price or price per km")
    by_distance = {
        c: length
        for c, title in enumerate(header.titles)
        for pattern, length in DISTANCES.items()
        if re.search(f"(?i){pattern}", title.replace("_", " "))
        and re.search(r"(?i)\bper|/|price|cost", title.replace("_", " "))
    }
    named, chosen = {key for key, _ in sheet.named.positions(header.titles, PRICES)}, {}
    if "per_km" not in named and by_distance:
        (chosen["per_km"], km), *others = by_distance.items()
        if others or re.search(r"(?i)\d\s*(km|mi)", header.titles[chosen["per_km"]]):
            raise InputError(
                f"{sheet.place}: give one price for a single km, or --columns per_km=N"
            )
    fixed = [
        c
        for c, title in enumerate(header.titles)
        if re.search("(?i)price|cost", title) and c not in by_distance
    ]
    if "price" not in named and len(fixed) == 1:
        chosen["price"] = fixed[0]
    rows = sheet.choosing(chosen).records(PRICES, notes)
    for row in rows:
        if not row["size"] or not row.keys() & {"price", "per_km"}:
            raise InputError(
                f"{row['place']}: give a size above 0 with a price, or a price per km; name the "
                "columns as in --columns size=1,price=2,per_km=3"
            )
    if not rows:
        raise InputError(f"{sheet.place}: there is no size under the header; list some")
    return [Price(row["size"], row.get("price", 0.0), row.get("per_km", 0.0) / km) for row in rows]
