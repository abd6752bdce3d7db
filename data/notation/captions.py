"""The units that titles, headers and a matrix's corner state in words."""

import re
from collections.abc import Iterable

from ...core.errors import InputError, listing
from .amounts import Kind, unit_factor

LONGEST = 500  # characters of a caption that are searched
SPELLINGS = (
    (r"(?i)\b(?:[a-wyz][a-z]*\d+|(?:19|20)\d\d)(?=\s)", ","),  # P95, Q3 and 2031 count nothing
    (r"(?i)\b(?:(k)ilo|(m)ega|(g)iga|(t)era)[ -]?(?=bit|byte)", r"\1\2\3\4"),
    (r"(?i)\b([kmgt]?)(bit|byte|octet|b)s?\s*(?:/|per\b|\s)\s*s(?:ec(?:ond)?)?\b", r"\1\2/s"),
    (r"(?i)\b([kmgt])bytes?\b", lambda found: f"{found[1].upper()}B"),
    (r"\b([kKMGT])b\b(?!/)", r"\1bit"),
    (r"(?i)\b(?:kilomet(?:er|re)s?|kms)\b", "km"),
    (r"(?i)\bmet(?:er|re)s\b", "(m)"),
    (r"(?i)\b(?:milliseconds?|msec)\b", "ms"),
    (r"(?i)\bmicroseconds?\b", "µs"),
)
UNIT = re.compile(
    r"(?P<count>\d\s*|(?:thousand|million)s?\s+(?:of\s+)?)?(?P<lead>\bin\s+|[(\[]\s*|:\s*)?"
    r"(?<![^\W\d])(?P<unit>[^\W\d]+(?:/[sS]\b)?)(?P<next>\s*/|\s+per\b|-\w)?",
    re.IGNORECASE,
)
CAPACITY = "capacit|bandwidth|speed|installed"
TRAFFIC = "traffic|demand|load|flow|volume"
MONEY = "price|cost|charge|fee|tariff|quote|rent|preis"
# The words by which a title speaks of each column.
SUBJECTS = {
    "capacity": f"{CAPACITY}|link",
    "rate": TRAFFIC,
    "back": TRAFFIC,
    "down": TRAFFIC,
    "up": TRAFFIC,
    "length": "length|distance",
    "size": f"size|{CAPACITY}",
    "bandwidth": "bandwidth|rate",
    "storage": "storage|disk|size|capacit",
    "cost": MONEY,
    "price": MONEY,
    "streams": "stream|view|request|demand|audience",
}
ANY_SUBJECT = f"{CAPACITY}|{TRAFFIC}|{MONEY}|length|distance|size|storage|disk|view|stream|rtt|loss"
# A title that has only these words is about another column with the same kind of unit.
RIVALS = {"capacity": TRAFFIC} | dict.fromkeys(("rate", "back", "down", "up"), "capacit")


def respelt(text: str) -> str:
    """Return the start of a `text`, with each unit in its usual spelling."""
    text = text[:LONGEST].replace("_", " ")
    for pattern, plain in SPELLINGS:
        text = re.sub(pattern, plain, text)
    return text


def is_about(caption: str, key: str) -> bool:
    """Tell whether a title speaks of the column `key`, or of none in particular."""
    if re.search(SUBJECTS.get(key, key), caption, re.IGNORECASE):
        return True
    return not re.search(ANY_SUBJECT, caption, re.IGNORECASE)


def _mentions(text: str, kind: Kind) -> list[re.Match[str]]:
    text = respelt(text)
    found = []
    for word in UNIT.finditer(text):
        unit = word["unit"]
        if len(unit) == 1 or unit.lower() in ("us", "mi", "bit", "bits", "sec", "foot", "min"):
            set_off = word["lead"] or unit == text.strip() or text.endswith(" mi")
            if not set_off or unit.isupper() != (kind == "rate" and len(unit) == 1):
                continue  # more likely a word or an initial
        per = re.search(r"(/|\bper)\s*$", text[: word.start("unit")])
        if unit_factor(unit, kind) and not per and (kind == "rate" or not word["next"]):
            found.append(word)
    return found


def units_in(text: str, kind: Kind) -> list[str]:
    """Return the units of a kind that a text states. "100 Gbps ring" and "dB/km" state none."""
    return [word["unit"] for word in _mentions(text, kind) if not word["count"] or word["lead"]]


def refuse_multiples(place: str, text: str, kind: Kind) -> None:
    """Refuse a unit such as "in 100 Mbit/s", which would be read without its factor."""
    scaled = re.search(r"(?i)(\bin|\bunits? of|\bx|[(\[])\s*(10+\s*[^\W\d]|thousand|million)", text)
    if scaled and any(word["count"] and not word["lead"] for word in _mentions(text, kind)):
        raise InputError(f'{place}: "{text[:80]}" may scale the numbers; give them in a plain unit')


def refuse_volumes(place: str, text: str, kind: Kind) -> None:
    """Refuse rates that are headed by an amount of data, such as "GB per day"."""
    volumes = kind == "rate" and units_in(re.sub(r"(?i)/|\bper\b", " ", text), "size")
    if volumes and not units_in(text, kind):
        raise InputError(f'{place}: "{text[:80]}" names no rate; give a unit such as Gbps or MB/s')


def stated_unit(place: str, captions: Iterable[str], key: str, kind: Kind) -> str:
    """Return the unit that a table's captions state for one of its columns, or "".

    That column has the `key`, and holds amounts of the `kind`.
    """
    own = SUBJECTS.get(key, key)
    other = RIVALS.get(key, "$^")
    about = []
    general = []
    for caption in captions:
        refuse_multiples(place, caption, kind)
        clauses = [caption]
        if len(units_in(caption, kind)) > 1:  # each unit ends its clause
            clauses = re.findall(r"(?i).*?(?:bps|/s|bits?\b|$)", caption[:LONGEST])
        for clause in clauses:
            if re.search(own, clause, re.IGNORECASE):
                about += units_in(clause, kind)
            elif not re.search(other, clause, re.IGNORECASE):
                general += units_in(clause, kind)
    units = about or general
    if len({unit_factor(unit, kind) for unit in units}) > 1:
        raise InputError(
            f"{place}: the titles name the units {listing(units)}; "
            f'put the right one in the header, as in "{key} ({units[0]})"'
        )
    return units[0] if units else ""
