"""What a header or a title says about its numbers beside their unit.

That is a scale ("in thousands"), a currency, what they are counted per ("per TB", "monthly"), or
the size of the circuits that they count or price ("100G").
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from .amounts import CARRIER, Kind, amount, unit_factor
from .captions import respelt
from .currencies import CURRENCY, currency_named

Period = Literal["once", "recurring"]

# of a word, also beside a digit or a symbol
START = r"(?<![^\W\d_])"
END = r"(?![^\W\d_])"
SCALES = {
    r"hundreds?|100s": 1e2,
    r"thousands?|tausend|tsd|milliers?|k|['\u2019]?000s?|1[,.']?000s?": 1e3,
    r"lakhs?": 1e5,
    r"millions?|millionen|mio|mn|mm|m|1[,.']?000[,.']?000": 1e6,
    r"crores?": 1e7,
    r"billions?|bn|mrd": 1e9,
    r"cents?|ct|pence": 1e-2,
}
ANY_SCALE = "|".join(SCALES)
WORDED_SCALE = (
    r"hundreds?|thousands?|tausend|tsd|millions?|mio|mn|billions?|bn|cents?|['\u2019]?000s"
)
# Each form has the scale in the group `scale`. The first two name a currency as well.
SCALED_CURRENCY = (
    rf"(?<![\w,.])(?P<scale>{ANY_SCALE}|t(?=eur|€|chf))\.?\s?(?:of )?(?P<money>{CURRENCY}){END}",
    rf"{START}(?P<money>{CURRENCY})\s?(?P<scale>{ANY_SCALE})(?![\w,.]*\w)",
)
SET_OFF_SCALE = rf"(?:\bin\s|[(\[*\u00d7]\s*|\bx\s?)(?P<scale>{ANY_SCALE})(?![\w/])(?![,.]\d)"
BARE_SCALE = rf"(?<![\w,.])(?P<scale>{WORDED_SCALE}|k$|m$)(?!\w)"

MONTHS = {  # in each period
    r"hours?|hourly|hr|h": 12 / 8760,
    r"days?|daily|tag": 12 / 365,
    r"weeks?|weekly|wk": 12 * 7 / 365,
    r"months?|monthly|mo|mth|monat|monatlich|mrc|mrr|pcm": 1.0,
    r"quarters?|quarterly": 3.0,
    r"years?|yearly|annual|annually|annum|yr|jahr|jährlich|arc|p\.a": 12.0,
}
ADVERBS = r"hourly|daily|weekly|monthly|quarterly|yearly|annual(?:ly)?|monatlich|jährlich"
RECURRING = rf"{START}(?:{ADVERBS}|mrc|mrr|pcm|arc|p\.a|(?<=\ba )(?:day|week|month|year)){END}"
RENT = rf"{START}(?:(?<!non.)recurring|rent|rental|lease|opex|miete){END}"
ONCE = (
    rf"{START}(?:nrc|otc|capex|non.?recurring|one.?(?:off|time)|once|set.?up|up.?front|install"
    rf"|installation|activation|einmalig\w*){END}"
)
PER = (
    r"(?P<lead>\b(?:per|pro|par|je)[ -]|/\s*)(?P<count>\d[\d.,]*\s*)?"
    r"(?P<word>[^\W\d_]+(?:/s\b)?)(?:[ -](?P<times>km|month|year)\b)?"
)
# Being counted per one of these changes nothing.
ITEMS = (
    "circuit link line port unit site node pair title program programme direction span wave "
    "wavelength service route module item piece stream demand flow"
)
MEASURES: tuple[Kind, ...] = ("length", "size", "rate")
CIRCUIT_SIZE = (
    rf"(?<![\d.,])(?<![^\W\dx])(?!20\d\d\s)\d+(?:\.\d+)?\s?"
    rf"(?:[MGT](?:bit/s|bit|bps|b/s|b?E|igE?|b)?){END}|{CARRIER}"
)


class Per(NamedTuple):
    """What an amount is counted per: `size` km, GB or Mbit/s. `kind` is None if it is unknown."""

    text: str
    kind: Kind | None
    size: float


class Qualifiers(NamedTuple):
    """`months` is the length of a recurring period, if it is named. `rest` has the other words."""

    scale: float
    scale_text: str
    currencies: tuple[str, ...]
    per: tuple[Per, ...]
    period: Period | None
    months: float | None
    period_text: str
    percent: bool
    rest: str


class _Text:
    """A text from which each phrase is cut once it is understood."""

    def __init__(self, text: str) -> None:
        self.rest = text

    def cut(self, pattern: str) -> list[re.Match[str]]:
        found = list(re.finditer(pattern, self.rest, re.IGNORECASE))
        for phrase in found:
            self.blank(phrase)
        return found

    def blank(self, phrase: re.Match[str]) -> None:
        start, end = phrase.span()
        self.rest = self.rest[:start] + " " * (end - start) + self.rest[end:]


@lru_cache(maxsize=1000)
def qualifiers(text: str, in_title: bool = False) -> Qualifiers:
    """Read a header or, with `in_title`, a title. In prose a scale counts only if it is set off."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", text)
    left = _Text(respelt(parted))
    per, periods = _denominators(left, in_title)
    scaled = [found for form in SCALED_CURRENCY for found in left.cut(form)]
    currencies = [found["money"] for found in scaled]
    currencies += [found[0] for found in left.cut(rf"{START}{CURRENCY}{END}|[$€£¥]")]
    scaled += left.cut(SET_OFF_SCALE)
    if not in_title:
        scaled += left.cut(BARE_SCALE)
    periods += [found[0] for found in left.cut(RECURRING)]
    rent = [found[0] for found in re.finditer(RENT, left.rest, re.IGNORECASE)]
    once = [found[0] for found in re.finditer(ONCE, left.rest, re.IGNORECASE)]
    period: Period | None = None
    if bool(periods or rent) != bool(once):
        period = "once" if once else "recurring"
    return Qualifiers(
        scale=_scale(scaled[0]["scale"]) if scaled else 1.0,
        scale_text=scaled[0][0].strip("([ ") if scaled else "",
        currencies=tuple(dict.fromkeys(map(currency_named, currencies))),
        per=tuple(per),
        period=period,
        months=_months(periods[0]) if periods else None,
        period_text=next(iter(periods + rent + once), ""),
        percent=bool(left.cut(rf"%|{START}(?:per ?cent|pct){END}")),
        rest=" ".join(left.rest.split()),
    )


def circuit_size(header: str) -> float | None:
    """Return the Mbit/s of the size that a header such as "Installed 100G" names, if it has one."""
    text = re.sub(r"(?i)(\bper|/|\bin)\s*\d\S*", "", header.replace("_", " "))
    sizes = list(re.finditer(CIRCUIT_SIZE, text, re.IGNORECASE))
    if len(sizes) != 1 or sizes[0][0].endswith("m"):
        return None
    return amount(header, re.sub(r"(?i)(?<=[MGT])b$", "", sizes[0][0]), "rate")


def _scale(word: str) -> float:
    if word.lower() == "t":  # as in TEUR
        return 1e3
    return next(scale for form, scale in SCALES.items() if re.fullmatch(form, word, re.IGNORECASE))


def _months(text: str) -> float | None:
    word = text.split()[-1].strip("/")
    forms = MONTHS.items()
    return next((months for form, months in forms if re.fullmatch(form, word, re.IGNORECASE)), None)


def _denominators(left: _Text, in_title: bool) -> tuple[list[Per], list[str]]:
    """Cut out each "per X". Return the periods apart, as text."""
    per: list[Per] = []
    periods: list[str] = []
    for phrase in re.finditer(PER, left.rest, re.IGNORECASE):
        words = [phrase["word"], *filter(None, [phrase["times"]])]
        known = _months(words[0]) is not None or _measure(words[0]) is not None
        spelt_out = not in_title and "/" not in phrase["lead"] and words[0].lower() != "cent"
        if not (known or spelt_out):
            continue
        left.blank(phrase)
        for word in words:
            measure = _measure(word)
            if phrase["count"]:
                per.append(Per(phrase[0], None, 1.0))
            elif _months(word) is not None:
                periods.append(f"per {word}")
            elif measure is not None:
                per.append(Per(phrase[0], *measure))
            elif word.lower().removesuffix("s") not in ITEMS.split():
                per.append(Per(phrase[0], None, 1.0))
    return per, periods


def _measure(word: str) -> tuple[Kind, float] | None:
    for kind in MEASURES if len(word) > 1 else ():
        if size := unit_factor(word, kind):
            return kind, size
    return None
