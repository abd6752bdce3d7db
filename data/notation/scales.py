"""The one rule for units, scales and currencies in headers and titles: applied, or refused."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...core.errors import InputError, listing
from .amounts import MEASURED, Kind, unit_factor
from .captions import is_about, refuse_multiples, refuse_volumes, stated_unit, units_in
from .columns import Column, words
from .qualifiers import Per, Period, Qualifiers, qualifiers

# Words that are units of something that no column holds.
FOREIGN_UNITS = (
    "pps kpps mpps packets erlang erlangs erl lambdas wavelengths channels slots timeslots lanes "
    "baud gbaud ghz mhz hops nmi nautical yards db hours minutes permille ppm nm"
)
IN_MULTIPLES = r"(?i)\b(?:(?:units?|multiples?|numbers?|counts?|steps?) of|in|x) ?\d+ ?[MGT]b?E?\b"
PER_SIDE = r"(?i)\b(?:per|each|for one) (?:direction|end|side|way)\b"
AT_ONE_TIME = "concurrent simultaneous parallel peak busy busiest"


class Heading(NamedTuple):
    """What stands above a column: its header, the level above that, and the table's titles.

    `unit` is what follows a known name in the header, as "Gbps" does in "capacity (Gbps)".
    """

    place: str
    title: str
    unit: str = ""
    group: str = ""
    captions: Sequence[str] = ()


class Scale(NamedTuple):
    """How a column's numbers become Mbit/s, km, seconds, GB, money or a count.

    `stated` says whether any unit was named, and `note` what a title contributed. Money is for one
    km, GB or Mbit/s of each kind in `per`, and is paid once or every so many `months`.
    """

    factor: float = 1.0
    stated: bool = False
    note: str = ""
    currencies: tuple[str, ...] = ()
    per: tuple[Kind, ...] = ()
    period: Period | None = None
    months: float | None = None


def scale_of(heading: Heading, key: str, column: Column, bare: bool = True) -> Scale:
    """Return the scale of the column for `key`, or refuse a word that cannot be applied.

    `bare` says whether any of its cells has no unit of its own; if none, the titles do not matter.

    `heading` has the words above it, and `column` says what it holds.
    """
    if column.kind in MEASURED:
        return _measured(heading, key, column.kind, bare)
    if column.kind in ("money", "count", "share"):
        return _plain(heading, key, column)
    if column.kind == "coordinate" and re.search(r"(?i)\brad(ian)?s?\b", heading.title):
        raise _refusal(heading, heading.title, "radians", "give degrees")
    return Scale(unit_factor(heading.unit, column.kind) or 1.0)


def factor_of(place: str, unit: str, kind: Kind) -> float:
    """Return the factor of a text at `place` that can only be meant as a `unit` of this kind."""
    factor = unit_factor(unit, kind) or unit_factor("".join(units_in(unit, kind)), kind)
    if factor is None:
        raise InputError(f'{place} has a unit that is no {kind}, "{unit}"; correct it')
    return factor


def _refusal(heading: Heading, text: str, word: str, remedy: str) -> InputError:
    what = "header" if text in (heading.title, heading.group) else "title"
    return InputError(
        f'{heading.place}: the {what} "{text[:80]}" says "{word}", which cannot be applied to '
        f"these numbers; {remedy}"
    )


def _foreign_units(text: str, kind: Kind) -> list[str]:
    """Return the words in a text that are units, but not of this kind."""
    if units_in(text, kind):
        return []
    others = [unit for other in MEASURED for unit in units_in(text, other) if len(unit) > 1]
    others += [word for word in words(text) if word in FOREIGN_UNITS.split()]
    return [unit for unit in others if unit.lower() not in ("min", "sec")]


def _measured(heading: Heading, key: str, kind: Kind, bare: bool) -> Scale:
    refuse_multiples(heading.place, heading.title, kind)
    refuse_volumes(heading.place, heading.title, kind)
    own = _own_factor(heading, kind)
    _refuse_qualified(heading, heading.title, kind, own is not None)
    if own is not None or not bare:
        return Scale(own or 1.0, stated=True)
    unit = stated_unit(heading.place, heading.captions, key, kind)
    for caption in (heading.group, *heading.captions):
        if is_about(caption, key):
            _refuse_qualified(heading, caption, kind, bool(unit))
    note = f"{key} is in {unit}, as a title says" if unit else ""
    return Scale(unit_factor(unit, kind) or 1.0, bool(unit), note)


def _own_factor(heading: Heading, kind: Kind) -> float | None:
    """Return the factor of the unit in a header, or else in the level above it."""
    place = f'{heading.place}: "{heading.title}"'
    if heading.unit:
        return factor_of(place, heading.unit, kind)
    if units := units_in(heading.title, kind) or units_in(heading.group, kind):
        return unit_factor(units[-1], kind)
    if set_off := re.search(r"[(\[](.+)[)\]]|[ _]([KMGT]|m)$", heading.title):
        return factor_of(place, set_off[1] or set_off[2], kind)
    return None


def _refuse_qualified(heading: Heading, text: str, kind: Kind, has_unit: bool) -> None:
    """Refuse whatever in a text would make a rate, a length, a time or a size something else."""
    in_title = text != heading.title
    said = qualifiers(text, in_title)
    faults = []
    is_unit = unit_factor(said.scale_text.removeprefix("in "), kind)  # as "m" and "K" may be
    if said.scale != 1 and not is_unit and not said.currencies:
        faults.append(said.scale_text)
    if not in_title:
        faults += [per.text for per in said.per] + list(said.currencies)
        faults += ["%"] if said.percent else []
    if in_title:
        faults += re.findall(IN_MULTIPLES, text)
    if not has_unit:
        counted_over_time = said.months and (not in_title or said.period_text.startswith("per"))
        faults += [said.period_text] if counted_over_time and not said.currencies else []
        for unit in _foreign_units(said.rest, kind):
            set_off = re.search(rf"(?i)(\bin\s|[(\[:]\s*){re.escape(unit)}", text)
            faults += [unit] if set_off or not in_title else []
    if faults:
        example = {"rate": "Gbps", "length": "km", "time": "ms", "size": "GB"}[kind]
        raise _refusal(heading, text, faults[0], f"give them in a plain unit such as {example}")


def _plain(heading: Heading, key: str, column: Column) -> Scale:
    """Return the scale of money, counts or shares. A title adds what the header leaves open."""
    said = qualifiers(heading.title)
    _refuse_unfit(heading, heading.title, said, column)
    for text in (heading.title, *heading.captions) if column.kind == "money" else ():
        if (side := re.search(PER_SIDE, text)) and is_about(text, key):
            raise _refusal(heading, text, side[0], "give the price of all that is bought at once")
    notes = []
    for caption in filter(None, (heading.group, *heading.captions)):
        if not is_about(caption, key):
            continue
        titled = qualifiers(caption, in_title=True)
        merged = _with_title(said, titled, column.kind)
        if merged != said:
            _refuse_unfit(heading, caption, merged._replace(rest=""), column)
            notes.append(f'"{caption[:60]}"')
        said = merged
    factor = said.scale * (0.01 if said.percent else 1.0)
    for per in said.per:
        factor /= per.size
    return Scale(
        factor=factor,
        stated=factor != 1,
        note=f"{key} is read as the title {listing(notes)} says" if notes else "",
        currencies=said.currencies,
        per=tuple(per.kind for per in said.per if per.kind),
        period=said.period,
        months=said.months,
    )


def _with_title(said: Qualifiers, titled: Qualifiers, kind: Kind) -> Qualifiers:
    if kind == "share":
        return said._replace(percent=said.percent or titled.percent)
    if kind == "count" and titled.currencies:
        return said
    # A header's plain EUR overrules a title's kEUR.
    if said.scale == 1 and not (said.currencies and titled.currencies):
        said = said._replace(scale=titled.scale, scale_text=titled.scale_text)
    said = said._replace(currencies=said.currencies or titled.currencies)
    said = said._replace(per=said.per or titled.per)
    if said.period is None or (said.period == titled.period and said.months is None):
        said = said._replace(
            period=titled.period, months=titled.months, period_text=titled.period_text
        )
    return said


def _refuse_unfit(heading: Heading, text: str, said: Qualifiers, column: Column) -> None:
    kind = column.kind
    unfit: list[Per] = [per for per in said.per if per.kind not in column.per]
    if kind == "money":
        if unfit:
            remedy = "give a price for one km, one GB or one Mbit/s, or name another in --columns"
            raise _refusal(heading, text, unfit[0].text, remedy)
        faults = _foreign_units(said.rest, kind)
        faults += ["%"] if said.percent else []
        remedy = 'give plain prices, or say what they are for, as in "price per km"'
    elif kind == "count":
        faults = [per.text for per in unfit] + _foreign_units(said.rest, kind)
        faults += [*said.currencies, "%"] if said.percent else said.currencies
        at_one_time = set(words(f"{heading.title} {text}")) & set(AT_ONE_TIME.split())
        faults += [said.period_text] if said.months and not at_one_time else []
        remedy = 'give how many there are at one time, and head them "concurrent"'
    else:
        faults = [per.text for per in unfit] + _foreign_units(said.rest, kind)
        faults += re.findall("\u2030", text)
        remedy = "give a share, such as 0.01 or 1%"
    if faults:
        raise _refusal(heading, text, faults[0], remedy)
