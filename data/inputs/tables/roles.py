"""Which sheet of a workbook holds which table."""

import re

from ....core.errors import InputError, listing
from ...notation import columns
from .cells import is_number
from .sheet import Sheet

# Words in the name of a sheet that say what it holds. The first role that fits counts.
ROLES = {
    "prices": "price pricelist pricing tariff quote",
    "demands": "demand traffic tm flow viewing verkehr",
    "links": "link edge span circuit trunk topology capacity capacities interface fibre fiber",
    "servers": "server disk storage",
    "programs": "program programme video movie catalogue catalog library",
    "nodes": "node site location cities pop coordinate",
}


def _role(sheet: Sheet) -> str | None:
    said = {form for word in columns.words(sheet.title) for form in (word, word.removesuffix("s"))}
    role = next((role for role, words in ROLES.items() if said & set(words.split())), None)
    return "demands" if said == {"matrix"} else role


def _visible(sheets: list[Sheet]) -> list[Sheet]:
    return [sheet for sheet in sheets if not sheet.hidden] or sheets


def _has_numbers(sheet: Sheet) -> bool:
    return any(is_number(cell) for row in sheet.rows for cell in row.cells)


def titled_as(sheets: list[Sheet], role: str) -> list[Sheet]:
    """Return the `sheets` whose whole name is the `role`, such as "links" or "link"."""
    return [s for s in sheets if s.title.strip().lower() in (role, role[:-1])]


def _only(sheets: list[Sheet], role: str) -> Sheet:
    if len(sheets) != 1:
        titles = listing([sheet.title for sheet in sheets])
        raise InputError(
            f'the {role} may be on any of the sheets {titles}; name one "{role}", '
            "or --ignore the others"
        )
    return sheets[0]


def pick(sheets: list[Sheet], role: str, schema: columns.Schema) -> Sheet:
    """Return the sheet of a workbook that is named for its role, or the only one that fits it.

    A sheet fits if it has the required columns of the `schema`.
    """
    if len(sheets) == 1:
        return sheets[0]
    if titled := titled_as(_visible(sheets), role):
        return titled[0]
    filled = [sheet for sheet in sheets if sheet.rows]
    shown = _visible(filled)
    fitting = [sheet for sheet in shown if sheet.header(schema) is not None]
    own = _visible([sheet for sheet in filled if _role(sheet) == role])
    free = [sheet for sheet in fitting if _role(sheet) is None]
    choices = [s for s in fitting if _role(s) == role] or free or own or fitting or shown
    return _only(choices or sheets[:1], role)


def named(sheets: list[Sheet], role: str, schema: columns.Schema) -> Sheet | None:
    """Return the sheet whose name says that it holds `role`. A hidden one is the last choice.

    Where several of the `sheets` are so named, those with the columns of the `schema` come first.
    """
    if titled := titled_as([sheet for sheet in sheets if not sheet.hidden], role):
        return titled[0]
    own = [sheet for sheet in sheets if _role(sheet) == role]
    if role == "demands":
        own = list(filter(_has_numbers, own))
        own = own or [s for s in sheets if _role(s) is None and _lists_traffic(s)]
        return _only(_visible(own), role) if own else None
    if role == "nodes":
        own = [sheet for sheet in own if sheet.header(schema) is not None and not sheet.hidden]
        return own[0] if len(own) == 1 else None
    # A sheet of numbers that is named for the role is read, even if that ends in an error.
    fitting = [sheet for sheet in own if sheet.header(schema) is not None]
    own = fitting or [sheet for sheet in own if _has_numbers(sheet) and not sheet.hidden]
    return _only(_visible(own), role) if own else None


def traffic_sheets(sheets: list[Sheet], alone: bool) -> list[Sheet]:
    """Return a workbook's traffic matrices. If they come `alone`, any sheet may be one."""
    shown = list(filter(_has_numbers, _visible(sheets)))
    own = [sheet for sheet in shown if _role(sheet) == "demands"]
    if len(own) > 1 and titled_as(own, "demands"):
        return titled_as(own, "demands")[:1]
    free = [sheet for sheet in shown if _role(sheet) is None]
    listing_traffic = [
        s for s in free if (s.header(columns.UNICAST) if alone else _lists_traffic(s))
    ]
    return own or listing_traffic or free * alone


def _lists_traffic(sheet: Sheet) -> bool:
    header = sheet.header(columns.UNICAST)
    title = header.titles[header.columns["rate"][0]] if header else ""
    return bool(re.search("(?i)rate|demand|traffic", title))


def note_sheets(opened: list[Sheet], used: list[Sheet | None], notes: list[str]) -> None:
    """Name the sheets that hold something and are not read.

    Those are the `opened` sheets but for the `used` ones.
    """
    places = {sheet.place for sheet in used if sheet}
    unread = [sheet for sheet in opened if sheet.rows and sheet.place not in places]
    left = [f"{sheet.title} (hidden)" if sheet.hidden else sheet.title for sheet in unread]
    if left := list(dict.fromkeys(left)):
        notes.append(f"sheets that are left out: {listing(left, len(left))}")
