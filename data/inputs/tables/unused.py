"""The one rule for a column that nothing uses: it cannot matter, or it stops the import.

The lists of words that let a column through are short on purpose. A word that is missing there
costs the user one flag; a column that slips through may cost a wrong purchase.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....core.errors import InputError, listing
from ...notation.amounts import MEASURED, carrier_rate, unit_factor
from ...notation.columns import Schema, misspelt, words
from ...notation.qualifiers import qualifiers
from ..spellings import folded
from .cells import DASHES, is_date, is_number, name
from .choices import Choices

REMARKS = "note notes comment comments remark remarks description bemerkung kommentar"
# A header with one of these words is about the plan, whatever its cells hold.
WEIGHTY = (
    "price prices cost costs charge charges fee fees discount rebate currency quantity qty count "
    "unit units uom status state active enabled disabled available availability planned lifecycle "
    "direction directed duplex bidirectional protection protected risk risks srlg diverse "
    "diversity capacity bandwidth speed growth factor"
)
# Numbers under these words name or describe a thing, and are no amounts of the plan.
DESCRIPTIVE = (
    "id ids no nr ref reference index idx row unnamed code serial vlan asn mtu zip postcode "
    "db dbm attenuation dispersion pmd osnr altitude elevation population "
    "frame fps resolution width height duration runtime rating season episode released"
)
# These are descriptive only as the whole header, or the whole but for these words.
DESCRIPTIVE_ALONE = r"#|n|item|pos|(release|production) year|used( \w+)?|usage( \w+)?"
PORT = r"(?i)(\w+[ _-])*(port|interface|if ?name|if ?index|slot|rack)([ _-][abz12])?"
IN_SERVICE = (
    "active|up|live|in.?service|is|in use|operational|ok|installed|existing|production|connected|"
    "enabled|current|in betrieb|aktiv"
)
ENDED = (
    r"decommission\w*|retired|removed|cancel+ed|ceased?|terminated|disconnected|deleted|obsolete|"
    r"out of service|stillgelegt|abgebaut|gekündigt"
)
NOT_IN_SERVICE = (
    f"{ENDED}|inactive|disabled|planned|proposed|ordered|on order|pending|future|oos|down|"
    "under construction|geplant"
)
YES_OR_NO = "yes|no|y|n|true|false|ja|nein"
IP_ADDRESS = r"(?!\d+(\.\d{3}){3})\d{1,3}(\.\d{1,3}){3}"  # but 1.250.000.000 is a number
SHOWN = 3  # values in a message


class Unused(NamedTuple):
    """A column, or an attribute of a graph's edges, with a cell for each record."""

    title: str
    cells: Sequence[Any]

    @property
    def values(self) -> list[str]:
        """The distinct texts in its cells."""
        return list(dict.fromkeys(name(cell) for cell in self.cells if cell not in ("", *DASHES)))


def check_unused(
    place: str,
    unused: Sequence[Unused],
    choices: Choices,
    keys: Schema,
    merged: Sequence[Sequence[int]] = (),
    numbers_pass: bool = False,
) -> None:
    """Stop at the first of the `unused` columns that could change the answer.

    `keys` are those that the table at `place` takes. Each list in `merged` has the records that are
    added up or pooled. With `numbers_pass`, numbers alone are no reason to stop.
    """
    for column in unused:
        if choices.ignores(column.title) or not column.values:
            continue
        apart = _told_apart(column, merged)
        if apart:
            reason = f"tells apart rows that would be merged ({listing(apart, SHOWN)})"
        else:
            is_release = "program" in keys and folded(column.title) == "year"
            reason = _why_it_matters(column, numbers_pass or is_release)
        if reason:
            raise InputError(
                f'{place}: the column "{column.title}" is not used, but it {reason}. '
                f"{_use(column, keys, bool(apart))}, or leave it out with "
                f"--ignore {quoted(column.title)}"
            )


def quoted(text: str) -> str:
    """Return a flag's value as it is typed in a shell. Inner quotes keep a comma in its item."""
    if "," in text:
        return f"'\"{text}\"'"
    if re.search("[$`!]", text):
        return f"'{text}'"
    return text if re.fullmatch(r"[\w=./-]+", text) else f'"{text}"'


def says_in_service(text: str) -> bool:
    """Tell whether a status says that a thing is there and working."""
    return bool(re.fullmatch(IN_SERVICE, text, re.IGNORECASE))


def _told_apart(column: Unused, merged: Sequence[Sequence[int]]) -> list[str]:
    for rows in merged:
        values = {folded(name(column.cells[r])): name(column.cells[r]) for r in rows}
        if len(values) > 1:
            return [value or "nothing" for value in values.values()]
    return []


def _why_it_matters(column: Unused, numbers_pass: bool) -> str:
    """Return the reason why a column could change the answer, or "" if there is none."""
    said = set(words(column.title))
    values = column.values
    shown = listing(values, SHOWN)
    remarks = bool(said & set(REMARKS.split()))
    alarming = ENDED if remarks else NOT_IN_SERVICE
    if states := [value for value in values if re.fullmatch(alarming, value, re.IGNORECASE)]:
        return f"marks rows as {listing(states, SHOWN)}"
    if remarks or all(map(says_in_service, values)):
        return ""
    if any(re.fullmatch(f"{NOT_IN_SERVICE}|rfs", word) for word in said):
        return f"could say what is in service ({shown})"
    filled = [cell for cell in column.cells if cell not in ("", *DASHES)]
    if all(map(is_date, filled)):
        return ""
    if said & set(WEIGHTY.split()) or qualifiers(column.title).currencies:
        return f"could change the plan ({shown})"
    if all(re.fullmatch(YES_OR_NO, value, re.IGNORECASE) for value in values):
        return f"marks rows with {shown}"
    if all(len(v) > 1 and any(unit_factor(v, kind) for kind in MEASURED) for v in values):
        return f"holds units ({shown})"
    numbers = sum(map(_is_amount, values))
    if 2 * numbers >= len(values) and not numbers_pass and not _describes(column):
        return f"holds numbers ({shown})"
    return ""


def _is_amount(text: str) -> bool:
    """Tell a number, also one such as "12 months" or "OC-192", from a name such as "ge-0/0/1"."""
    if re.fullmatch(IP_ADDRESS, text):
        return False
    if is_number(text) or re.fullmatch(r"[<>~]?\s*\d[\d.,]*\s?[^\W\d]+", text):
        return True
    return len(text) > 2 and carrier_rate(text) is not None


def _describes(column: Unused) -> bool:
    if re.fullmatch(r"column \d+", column.title):  # it has no header, but may number the rows
        return column.values in (_counting(0, column), _counting(1, column))
    if re.fullmatch(DESCRIPTIVE_ALONE, folded(re.sub(r"[_()\[\]]", " ", column.title))):
        return column.title.lower() != "n" or column.values == _counting(1, column)
    said = [*words(column.title), *words(column.title.lower())]  # as in dB
    if "of" in said:  # as in "no of lanes"
        return False
    return bool(set(said) & set(DESCRIPTIVE.split()) or re.fullmatch(PORT, column.title))


def _counting(first: int, column: Unused) -> list[str]:
    return [str(number) for number in range(first, first + len(column.cells))]


def _use(column: Unused, keys: Schema, tells_apart: bool) -> str:
    """Return the advice on how to use a column."""
    title = column.title
    kept = next(filter(says_in_service, column.values), column.values[0])
    where = f"--where {quoted(f'{title}={kept}')}"
    if tells_apart and "time" in keys:
        samples = quoted(f"time={title}")
        return f"Read the rows as samples in time with --columns {samples}, keep some with {where}"
    if tells_apart and "circuit" in keys:
        return f"Read the rows as two circuits with --columns {quoted(f'circuit={title}')}"
    if tells_apart or not any(map(_is_amount, column.values)):
        return f"Keep some rows with {where}"
    amounts = [key for key, known in keys.items() if known.kind != "name"]
    if (near := misspelt(title, keys)) in amounts:
        return f'Use it (did you mean "{near}"?) with --columns {quoted(f"{near}={title}")}'
    if not amounts:
        return f"Keep some rows with {where}"
    return f"Use it with --columns {quoted(f'KEY={title}')} (KEY is one of {', '.join(amounts)})"
