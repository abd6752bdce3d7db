"""Units that a graph or an edge states in an attribute, such as capacity_unit."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ...core.errors import InputError
from .amounts import Kind, unit_factor
from .attributes import Attributes
from .columns import LINKS, UNICAST, match

KINDS: dict[str, Kind] = {"capacity": "rate", "length": "length", "rate": "rate"}
TITLE = re.compile(r"(?i)[\W_]*units?(?:[\W_]*(?:of|for)[\W_])?(.*)|(.*?)units?[\W_]*")
SENTENCE = re.compile(r"(?i)\b([a-z]{3,20}) (?:(?:are|is) )?(?:given )?in ([a-z/]{1,20})")
PREFIXES = "k(?:ilo)?|m(?:ega)?|g(?:iga)?|t(?:era)?"
IN_WORDS = re.compile(rf"({PREFIXES})?(bit|byte)s?(?:per|/)s(?:ec(?:ond)?)?")


class Unit(NamedTuple):
    """A unit as a factor to Mbit/s or km, with its spelling and the attribute that states it."""

    factor: float
    text: str
    title: str


def spelt_unit(text: str, kind: Kind) -> float | None:
    """Return the factor of a unit that stands alone, also in words run together (BITSPERSEC)."""
    text = text.strip(" \t\n\"';.()[]")
    if words := IN_WORDS.fullmatch(re.sub(r"[\s_-]", "", text.lower())):
        text = (words[1] or "")[:1].upper() + ("bit/s" if words[2] == "bit" else "B/s")
    return unit_factor(text, kind)


def stated_units(place: str, attributes: Attributes) -> dict[str, Unit]:
    """Return the units stated for "capacity", "length" and the demands' "rate"."""
    named: dict[str, Unit] = {}
    general: dict[str, Unit] = {}
    for title, value in attributes.items():
        for subject, text, sure in _statements(str(title), value):
            keys = _subjects(subject) if subject.strip(" _-.") else _measured_in(text)
            found = named if subject.strip(" _-.") else general
            for key in keys:
                if (factor := spelt_unit(text, KINDS[key])) is None:
                    if sure:
                        example = "km or mi" if key == "length" else "Mbit/s or Gbps"
                        raise InputError(
                            f'{place}: {title} names the unit "{text[:40]}"; use such as {example}'
                        )
                elif (first := found.setdefault(key, Unit(factor, text, title))).factor != factor:
                    raise InputError(
                        f"{place}: {first.title} says {first.text}, but {title} says {text}; "
                        "keep one"
                    )
    return general | named


def edge_units(place: str, edge: Attributes) -> dict[str, Unit]:
    """Return an edge's own units. A number, as in unit_capacity, is data and no unit."""
    titles = (t for t in edge if "unit" in t.lower() and not str(edge[t])[:1].isdigit())
    return stated_units(place, {title: edge[title] for title in titles})


def inherited(outer: Attributes, graph: Attributes) -> dict[str, Any]:
    """Return the attributes by which a nested graph, or else `outer`, gives its edges units."""
    units = stated_units("a nested graph", outer) | stated_units("a nested graph", graph)
    return {f"{key}_unit": unit.text for key, unit in units.items() if key != "rate"}


def _statements(title: str, value: Any) -> Iterator[tuple[str, str, bool]]:
    """Yield what may be measured, its unit, and whether that text can only be meant as a unit."""
    if found := TITLE.fullmatch(title[:100]):
        if isinstance(value, Mapping):
            yield from ((str(subject), str(text), True) for subject, text in value.items())
        elif (subject := found[1] or found[2] or "").strip(" _-."):
            yield subject, str(value), True
        else:
            texts = value if isinstance(value, list) else re.split("[,;]", str(value))
            for part in texts:
                subject, _, text = str(part).replace("=", ":").rpartition(":")
                yield subject, text.strip(), False
    elif isinstance(value, str) and not any(map(str.isdigit, value[:1])):
        yield title or "?", value, False  # as in capacity "Gbps"
        yield from ((subject, text, False) for subject, text in SENTENCE.findall(value))


@lru_cache(maxsize=1000)
def _subjects(word: str) -> tuple[str, ...]:
    """Return the quantities that a word such as "link_bandwidth" or "distances" stands for."""
    word = re.sub(r"^(link|edge|default)s?", "", re.sub(r"[\W_]", "", word.lower()))
    word = re.sub("s$", "", re.sub("ies$", "y", word))
    if word in ("rate", "datarate"):
        return "capacity", "rate"
    key, _ = match(word, LINKS) or match(word, UNICAST) or ("", "")
    return (key,) if key in KINDS else ()


def _measured_in(text: str) -> tuple[str, ...]:
    """Return the quantities that a unit suits. A capital M alone is mega, not metres."""
    if text != "M" and spelt_unit(text, "length"):
        return ("length",)
    return "capacity", "rate"
