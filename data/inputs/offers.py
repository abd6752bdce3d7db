"""Which of a price list's quotes hold for which link."""

import re
from collections.abc import Iterable
from typing import Any

from ...core.errors import InputError
from .spellings import folded
from .topology import Price, Quote

JOINTS = r"\s*(?:<?-+>?|[\u2013\u2014\u2190-\u21ff/>]|\bto\b)\s*"  # between the ends of a route

Link = dict[str, Any]


def offers(links: list[Link], quotes: list[Quote]) -> list[list[Price]]:
    """Return the prices for each of the `links`.

    For each size the most particular quotes count: the link's own, then its route's, then those for
    any route. Among them, it is those of the narrowest band that the link's length is in.
    """
    by_route: dict[str, list[Quote]] = {}
    for quote in quotes:
        by_route.setdefault(_key(*quote.route), []).append(quote)
    known = {key for link in links for keys in _keys(link) for key in keys}
    for key, own in by_route.items():
        if key and key not in known:
            raise InputError(
                f"{own[0].place}: no link is the route {' - '.join(own[0].route)}; "
                "add it to the links, or correct or remove this quote"
            )
    found = []
    for link in links:
        prices: list[Price] = list(link.get("prices", ()))
        for keys in (*_keys(link), [""]):
            quoted = (quote for key in keys for quote in by_route.get(key, ()))
            priced = {price.size for price in prices}
            prices += [p for p in _in_band(quoted, link["length"]) if p.size not in priced]
        found.append(prices)
    return found


def _key(*parts: str) -> str:
    return re.sub(JOINTS, "-", folded(" - ".join(parts)))


def _keys(link: Link) -> list[list[str]]:
    """Return what a quote may call a link, from the most particular on."""
    names = [*link.get("circuit", ()), link.get("name", "").removesuffix(" (back)")]
    ends = [_key(link["from"], link["to"]), _key(link["to"], link["from"])]
    return [[_key(name) for name in names if name], ends[:1], ends[1:]]


def _in_band(quotes: Iterable[Quote], km: float) -> list[Price]:
    fitting = [quote for quote in quotes if quote.shortest <= km <= quote.longest]
    narrowest: dict[float, tuple[float, float]] = {}
    for quote in fitting:
        size = quote.price.size
        narrowest[size] = min(_band(quote), narrowest.get(size, _band(quote)))
    return [quote.price for quote in fitting if _band(quote) == narrowest[quote.price.size]]


def _band(quote: Quote) -> tuple[float, float]:
    """Order bands by their upper end, and open ones by their lower end, the highest first."""
    return quote.longest, -quote.shortest
