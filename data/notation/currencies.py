"""Currencies, which are never converted: all prices of one import must be in the same."""

import re
from dataclasses import dataclass, field

from ...core.errors import InputError

SYMBOLS = {"€": "EUR", "£": "GBP", "$": "$", "¥": "¥", "₹": "INR", "zł": "PLN", "kč": "CZK"}
NAMES = {"euro": "EUR", "dollar": "$", "pound": "GBP", "franc": "CHF", "yen": "JPY"}
DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN")
YENS = ("JPY", "CNY")
OTHERS = "EUR GBP CHF SEK NOK DKK PLN CZK HUF INR BRL ZAR KRW AED SAR ILS RUB IDR THB NGN KES"
CODES = (*DOLLARS, *YENS, *OTHERS.split())
SHARED = {"$": DOLLARS, "¥": YENS}  # symbols that several currencies use

# One currency, in any letter case. It has no group of its own.
CURRENCY = "(?i:{})".format(
    "|".join([*CODES, *(f"{name}s?" for name in NAMES), *map(re.escape, SYMBOLS)])
)


def currency_named(text: str) -> str:
    """Return the code, or the shared symbol, of `text` that matches CURRENCY."""
    word = text.casefold()
    return SYMBOLS.get(word) or NAMES.get(word.removesuffix("s")) or text.upper()


@dataclass
class Currencies:
    """The currencies of an import so far, each with the first place that names it."""

    places: dict[str, str] = field(default_factory=dict)

    def add(self, currency: str, place: str) -> None:
        """Record that `place` names `currency`, and refuse it if another was named before."""
        if not currency or currency in self.places:
            return
        for other, first in self.places.items():
            if other not in SHARED.get(currency, ()) and currency not in SHARED.get(other, ()):
                raise InputError(
                    f"{place} is in {currency}, but {first} is in {other}; "
                    "give all prices in one currency"
                )
        self.places[currency] = place
