"""The cells and rows of a table, and what they hold."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from ....core.errors import InputError
from ...notation.amounts import MEASURED, Decimal, Kind, amount, currency_in, is_money, unit_factor

NUMBER = re.compile(r"[$€£]?[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(?:[xX*]\s*[\d.,]+)?\s*(\D*)")
DASHES = ("-", "--", "\u2013", "\u2014")
# What a spreadsheet shows where a formula failed, in English and in German.
FAILED = re.compile(
    r"#(N/A|NV|NAME\?|DIV/0!|(REF|VALUE|NUM|NULL|SPILL|CALC|BEZUG|WERT|ZAHL)!)|#{3,}"
)
DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?/\d\d?/\d\d)([ T]\d.*)?")
SUM = r"(?:(?:grand|sub)[ -]?)?totals?|sums?|summe|gesamt(?:summe)?|totale|totaal|suma|somme|σ|∑"  # noqa: RUF001
SHOWN = 60  # characters of a row in a note


class Row(NamedTuple):
    """A row that is not empty, with its number in the file. An empty cell is ""."""

    number: int
    cells: Sequence[Any]

    def at(self, column: int) -> Any:
        """Return a cell, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty, as text."""
        return [name(cell) for cell in self.cells if cell != ""]

    @property
    def text(self) -> str:
        """The row as one line."""
        return " ".join(self.filled)

    @property
    def is_remark(self) -> bool:
        """Whether the row is a comment, and does not start with a name such as #1."""
        first = str(self.cells[0])
        return first.startswith("# ") or (first.startswith("#") and len(self.filled) == 1)


class Distinct(NamedTuple):
    """`firsts` has the position of each distinct cell, and `codes` says which of them each is."""

    firsts: list[int]
    codes: list[int]


class Formula(str):
    """A workbook's formula whose value was never stored."""


class Quantity(float):
    """A workbook's number whose format shows a unit, a per cent sign or a currency."""

    unit = ""
    currency = ""


def distinct(cells: Sequence[Any]) -> Distinct:
    """Group equal `cells`, so that a long column is read once for each distinct one."""
    seen: dict[Any, int] = {}
    try:
        first_of = [seen.setdefault(cell, r) for r, cell in enumerate(cells)]
    except TypeError:  # a frame may hold lists
        return distinct(list(map(str, cells)))
    code = {r: code for code, r in enumerate(seen.values())}
    return Distinct(list(code), [code[r] for r in first_of])


def name(cell: Any) -> str:
    """Return a cell as a name. A spreadsheet's 7.0 is the node 7."""
    whole = isinstance(cell, float) and math.isfinite(cell) and cell.is_integer()
    return unicodedata.normalize("NFC", str(int(cell) if whole else cell)).strip("\0").strip()


def own_unit(cell: Any) -> str:
    """Return the unit that a cell writes or shows after its number."""
    found = NUMBER.fullmatch(cell) if isinstance(cell, str) else None
    return found[1] if found else cell.unit if isinstance(cell, Quantity) else ""


def is_number(cell: Any) -> bool:
    """Tell whether a cell holds a number, with or without a unit."""
    if not isinstance(cell, str) or isinstance(cell, Formula):
        return isinstance(cell, int | float | Formula)
    found = NUMBER.fullmatch(cell[:SHOWN])
    if found and (found[1] in ("", "%") or any(unit_factor(found[1], k) for k in MEASURED)):
        return not is_date(cell)
    return is_money(cell[:SHOWN])


def is_date(cell: Any) -> bool:
    """Tell whether a cell holds a date."""
    return hasattr(cell, "year") or (isinstance(cell, str) and bool(DATE.fullmatch(cell)))


def states_unit(cell: Any) -> bool:
    """Tell whether a cell says by itself what its number means."""
    return bool(own_unit(cell)) or (isinstance(cell, str) and not NUMBER.fullmatch(cell))


def own_currency(cell: Any) -> str:
    """Return the currency that a cell writes or shows, or ""."""
    if isinstance(cell, Quantity):
        return cell.currency
    return currency_in(cell) if isinstance(cell, str) else ""


def says_total(label: str) -> bool:
    """Tell whether a label has a word such as Total or Sum in it."""
    return bool(re.search(rf"(?i)(?<![^\W_])(?:{SUM})(?![^\W_])", label))


def stored(place: str, cell: Any) -> Any:
    """Return a cell, unless it is a formula that failed or has no value."""
    if isinstance(cell, str) and FAILED.fullmatch(cell):
        raise InputError(f"{place} is {cell}, as a formula failed; mend it, or write the value")
    if isinstance(cell, Formula):
        raise InputError(
            f"{place} is the formula {cell[:SHOWN]}, with no stored value; "
            "recalculate and save the workbook in a spreadsheet program, or write the value"
        )
    return cell


def node_name(place: str, cell: Any) -> str:
    """Return the name in a cell that must hold one. A dash or an arrow is none."""
    text = name(stored(place, cell))
    if re.fullmatch(r"[-<>=?\u2013\u2014\u2190-\u21ff]+", text):
        raise InputError(
            f'{place} is "{text}", which is no name; give one, or remove such arrows and dashes'
        )
    return text


def number(place: str, cell: Any, kind: Kind, factor: float, mark: Decimal | None) -> float:
    """Return a cell's number. The unit that it writes or shows wins over `factor`.

    `kind` is what it measures, `mark` the decimal mark if that is known, and `place` is for errors.
    """
    if isinstance(cell, Quantity) and cell.unit == "%" and kind in ("share", "number"):
        factor = 1.0  # the cell holds the share itself
    elif isinstance(cell, Quantity) and cell.unit and kind not in ("number", "coordinate"):
        if (shown := unit_factor(cell.unit, kind)) is None:
            raise InputError(f'{place} is formatted as "{cell.unit}", which is no {kind}; mend it')
        factor = shown
    return amount(place, stored(place, cell), kind, factor, mark)
