"""A sheet read as a list of records, in which every column must be accounted for."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

from ....core.errors import InputError, listing
from ...notation.amounts import MEASURED, currency_in
from ...notation.captions import units_in
from ...notation.columns import Column, Schema, match, resembles, words
from ...notation.plausible import check_plausible
from ...notation.scales import Heading, Scale, factor_of, scale_of
from ..spellings import folded
from .body import body_of
from .cells import DASHES, Row, distinct, name, node_name, number, own_currency, states_unit, stored
from .header import by_position
from .sheet import Sheet
from .unused import Unused, check_unused, quoted

Record: TypeAlias = dict[str, Any]
SHOWN_NUMBERS = 200  # cells of each other column that may show the decimal mark
SAMPLED = 2000  # distinct cells by which an unused column of a log is judged


class Table:
    """The rows under a sheet's header.

    `claims` has the columns of each of the schema's keys; a reader may change it before it asks for
    the `records`. Reading a column marks it as used, and `finish` answers for all the others.
    """

    def __init__(self, sheet: Sheet, schema: Schema, notes: list[str]) -> None:
        header = sheet.header(schema) or by_position(sheet.rows, schema, sheet.choices)
        if header is None:
            raise sheet.no_header(schema)
        self.sheet = sheet
        self.schema = schema
        self.notes = notes
        self.header = header
        self.place = f"{sheet.place}, row {sheet.rows[header.top].number}"
        self.claims = {key: list(found) for key, found in header.columns.items()}
        self.used: set[int] = set()
        self.unmerged: set[int] = set()  # columns in which merged rows may differ
        self.numeric: list[
            int
        ] = []  # columns of money or metrics, which also show the decimal mark
        self.keys = dict(schema)  # all that the user may name for this table
        self.rows, self.captions = body_of(sheet, header, schema, notes)
        needed = max(found[0] for found in self.claims.values()) + 1
        for row in self.rows:
            sheet.check_width(row, needed, header.titles)
        width = max([len(header.titles), *(len(row.cells) for row in self.rows)])
        padded = [*header.titles, *[""] * (width - len(header.titles))]
        self.titles = [title or f"column {c + 1}" for c, title in enumerate(padded)]
        self._chose_numbers = any(schema[key].kind != "name" for key in self.named(schema))
        self._keep_wanted_rows()

    def named(self, keys: Schema) -> dict[str, list[int]]:
        """Return the columns that the user names for any of the `keys`."""
        self.keys |= keys
        found: dict[str, list[int]] = {}
        for pair, c in self.sheet.choices.positions(self.titles, keys).items():
            self.sheet.choices.met.add(pair)
            found.setdefault(pair[0], []).append(c)
        return found

    def free(self) -> list[int]:
        """Return the columns that are not claimed, used or ignored."""
        taken = self.used.union(*self.claims.values())
        ignores = self.sheet.choices.ignores
        return [c for c, title in enumerate(self.titles) if c not in taken and not ignores(title)]

    def find(self, keys: Schema) -> dict[str, list[int]]:
        """Return the columns of further `keys`: those named, or else the free ones so headed.

        A header may be numbered, as in "SRLG 2".
        """
        named = self.named(keys)
        found: dict[str, list[int]] = {}
        for c in self.free():
            matched = match(re.sub(r"[ _#.-]*\d\d?$", "", self.titles[c]), keys)
            if matched and matched[0] not in named and not any(c in own for own in named.values()):
                found.setdefault(matched[0], []).append(c)
        return found | named

    def only(self, key: str, columns: Sequence[int]) -> int:
        """Return the one column for `key`, and refuse a second."""
        first, *more = columns
        if more:
            raise InputError(
                f'{self.place}: "{self.titles[more[0]]}" is a second "{key}" column beside '
                f'"{self.titles[first]}"; choose one, as in --columns {key}={first + 1}, or say '
                f"--ignore {quoted(self.titles[more[0]])}"
            )
        return first

    def cells(self, c: int) -> list[Any]:
        """Return the cells of column `c`, without marking it as used."""
        return [row.at(c) for row in self.rows]

    def sample(self, c: int) -> list[Any]:
        """Return the cells of column `c`; of a long one, the first distinct ones."""
        cells = self.cells(c)
        if len(cells) <= SAMPLED:
            return cells
        return [cells[r] for r in distinct(cells).firsts[:SAMPLED]]

    def place_of(self, row: Row) -> str:
        """Return what an error calls a `row`."""
        return f"{self.sheet.place}, row {row.number}"

    def texts(self, key: str, c: int) -> list[str]:
        """Read column `c` as text. Errors call it `key`."""
        self.used.add(c)
        cells = self.cells(c)
        for r in distinct(cells).firsts:
            stored(f"{self.place_of(self.rows[r])}: {key}", cells[r])
        return list(map(name, cells))

    def scale(self, key: str, c: int, column: Column, title: str | None = None) -> Scale:
        """Return the scale of column `c`, by its header or another `title`, and any captions."""
        title = self.titles[c] if title is None else title
        matched = match(title, {key: column})
        heading = Heading(
            place=self.place,
            title=title,
            unit=matched[1] if matched else "",
            group=self.header.groups[c] if c < len(self.header.groups) else "",
            captions=[*self.captions, self.sheet.title],
        )
        bare = not all(cell in ("", 0, "0") or states_unit(cell) for cell in self.cells(c))
        scale = scale_of(heading, key, column, bare)
        if scale.note and (note := f"{self.sheet.label}: {scale.note}") not in self.notes:
            self.notes.append(note)
        for currency in scale.currencies:
            self.sheet.choices.currencies.add(currency, f'{self.place}: "{self.titles[c]}"')
        return scale

    def numbers(
        self, key: str, c: int, column: Column, scale: Scale | None = None
    ) -> list[float | None]:
        """Read column `c` as numbers, at its own `scale` unless one is given. None is no value.

        A dash is 0 as a rate or a count, and otherwise no value.
        """
        scale = scale or self.scale(key, c, column)
        units = self._unit_column(c, column)
        self.used.add(c)
        numeric = set(self.numeric)
        for other, found in self.claims.items():
            if self.schema[other].kind != "name":
                numeric.update(found)
        others = [cell for x in sorted(numeric) for cell in self.cells(x)[:SHOWN_NUMBERS]]
        mark = self.sheet.mark(self.cells(c), others)
        remedy = f'the header "{key} ({{}})"'
        warned = False
        values: list[float | None] = []
        for row in self.rows:
            cell = row.at(c)
            if cell == "" or cell in DASHES:
                values.append(0.0 if cell != "" and column.kind in ("rate", "count") else None)
                continue
            place = f"{self.place_of(row)}: {key}"
            unit = "" if units is None else name(row.at(units))
            factor = factor_of(place, unit, column.kind) if unit else scale.factor
            value = number(place, cell, column.kind, factor, mark)
            if column.kind == "money":
                self.sheet.choices.currencies.add(own_currency(cell), place)
            if value >= column.implausible:
                stated = scale.stated or bool(unit) or states_unit(cell)
                if not (stated and warned):
                    check_plausible(place, value, column, stated, remedy)
                warned = True
            values.append(value)
        return values

    def records(self) -> list[Record]:
        """Return each row's values by key, with its "place". Empty cells are left out."""
        columns = {key: self.only(key, found) for key, found in self.claims.items()}
        self.note_guesses(columns)
        records: list[Record] = [{"place": self.place_of(row)} for row in self.rows]
        for key, c in sorted(columns.items(), key=lambda item: item[1]):
            column = self.schema[key]
            is_name = column.kind == "name"
            values: Sequence[Any] = self.texts(key, c) if is_name else self.numbers(key, c, column)
            for record, value in zip(records, values, strict=True):
                place = record["place"]
                if value not in ("", None):
                    is_end = is_name and column.required
                    record[key] = node_name(f"{place}: {key}", value) if is_end else value
                elif column.required:
                    raise InputError(f'{place}: "{key}" is empty; fill it in, or remove the row')
        return records

    def finish(self, identities: Iterable[Hashable] = (), sampled: bool = False) -> None:
        """Stop at an unused column that could change the answer, and note the others.

        `identities` has one for each row, where rows with the same are added up or pooled. If the
        user chose one column of numbers, others of plain numbers are taken for those not chosen.
        A table with no `identities` may be `sampled`: each column is then judged by its `sample`.
        """
        groups: dict[Hashable, list[int]] = {}
        for r, identity in enumerate(identities):
            groups.setdefault(identity, []).append(r)
        merged = [rows for rows in groups.values() if len(rows) > 1]
        self._read_currencies()
        unused = [
            Unused(title, self.sample(c) if sampled else self.cells(c))
            for c, title in enumerate(self.titles)
            if c not in self.used
        ]
        choices = self.sheet.choices
        doubtful = [column for column in unused if not self._passed_over(column.title)]
        unmerged = {self.titles[c] for c in self.unmerged}
        for column in doubtful:
            own = [] if column.title in unmerged else merged
            check_unused(self.place, [column], choices, self.keys, own, self._chose_numbers)
        shown = [u.title for u in unused if u.title in self.header.titles or u.values]
        if shown:
            self.notes.append(f"columns that are not used: {listing(shown, len(shown))}")

    def _passed_over(self, title: str) -> bool:
        """Tell whether a header is that of a key for which the user named another column."""
        key, _ = match(title, self.schema) or (resembles(title, self.schema), "")
        return key in self.named(self.schema) and not self.sheet.choices.ignores(title)

    def _keep_wanted_rows(self) -> None:
        for c, title in enumerate(self.titles):
            if not (wanted := self.sheet.choices.wanted_in(title)):
                continue
            values = self.texts(title, c)
            kept = kept_by(wanted, values, f'{self.place}: the column "{title}"')
            self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
            self.notes.append(
                f"{self.sheet.label}: {kept.count(False)} rows are left out, as their {title} is "
                f"not {' or '.join(wanted)} (--where)"
            )

    def _read_currencies(self) -> None:
        """Use each column that gives its rows' currency."""
        for c in self.free():
            if "currency" not in words(self.titles[c]):
                continue
            named = {text: currency_in(text) for text in Unused("", self.cells(c)).values}
            if all(named.values()):
                self.used.add(c)
                for text, currency in named.items():
                    self.sheet.choices.currencies.add(currency, f'{self.place}: "{text}"')

    def note_guesses(self, columns: dict[str, int]) -> None:
        """Say which of the `columns` were taken for a key that their header does not spell out."""
        header = self.header
        label = self.sheet.label
        if header.top == header.body:
            read = ", ".join(f"{self.titles[c]} is {key}" for key, c in columns.items())
            self.notes.append(f"{label} has no header, so {read} (--columns)")
            return
        guessed = [
            f'"{self.titles[c]}" is {key}'
            for key, c in columns.items()
            if key in header.guessed or len(self.titles[c]) == 1
        ]
        if guessed:
            self.notes.append(f"{label}: in the header, {', '.join(guessed)} (--columns)")

    def _unit_column(self, own: int, column: Column) -> int | None:
        """Return the column that gives each row's unit for the numbers in the column `own`."""
        if column.kind not in MEASURED:
            return None
        for c in sorted(self.free(), key=lambda c: (c < own, abs(c - own))):
            cell = next((name(cell) for cell in self.cells(c) if cell != ""), "")
            titled = bool({"unit", "units", "uom", "einheit"} & set(words(self.titles[c])))
            beside = c == own + 1 and len(cell) > 1
            if units_in(cell, column.kind) and len(words(cell)) <= 2 and (titled or beside):
                self.used.add(c)
                return c
        return None


def kept_by(wanted: Sequence[str], values: Sequence[str], place: str) -> list[bool]:
    """Tell for each of a column's `values` whether it is `wanted`. Each wanted one must occur."""
    present = {folded(value): value for value in dict.fromkeys(values)}
    for value in wanted:
        if folded(value) not in present:
            known = listing([text for text in present.values() if text])
            raise InputError(f'{place} has no "{value}"; give --where one of {known}')
    keep = set(map(folded, wanted))
    kept = {value for value in set(values) if folded(value) in keep}
    return [value in kept for value in values]


def read_records(sheet: Sheet, schema: Schema, notes: list[str]) -> list[Record]:
    """Return the records of a plain table, of which none are merged."""
    table = Table(sheet, schema, notes)
    records = table.records()
    table.finish()
    return records
