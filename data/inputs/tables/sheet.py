"""A grid of cells, and the records in it."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from ....core.errors import InputError, listing
from ...notation.amounts import Decimal, decimal_mark, unit_factor
from ...notation.captions import refuse_multiples, refuse_volumes, stated_unit, units_in
from ...notation.columns import Schema, match, misspelt, words
from .cells import MEASURED, SHOWN, SUM, Formula, Row, is_number, name, number, says_total, stored
from .header import HEADER_WITHIN, Header, NamedColumns, by_position, find_header

ROUNDING = 0.01  # by which a total may differ from the sum of its rounded parts
MOST_SHOWN = 20  # columns in a message


@dataclass
class Sheet:
    """`decimal` is the user's choice of mark; `delimiter` hints at it where nothing else does."""

    place: str
    rows: list[Row]
    title: str = ""
    decimal: Decimal | None = None
    delimiter: str = ","
    hidden: bool = False
    merged: list[str] = field(default_factory=list)  # ranges whose value was copied to each cell
    named: NamedColumns = field(default_factory=NamedColumns)

    @property
    def label(self) -> str:
        """What the notes call the sheet: the same wherever its file is kept."""
        return f"sheet {self.title}" if self.title else PurePath(self.place).name

    def header(self, schema: Schema) -> Header | None:
        """Return the header that names all required columns, if there is one."""
        return find_header(self.rows, schema, self.named)

    def has_records(self, schema: Schema) -> bool:
        """Tell whether the required columns can be found, by a header or by their position."""
        return bool(self.header(schema) or by_position(self.rows, schema, self.named))

    def records(
        self, schema: Schema, notes: list[str], labels: Schema | None = None
    ) -> list[dict[str, Any]]:
        """Return each row's values by key, with its "place". Empty cells are left out.

        Each of the `labels` lists the text of however many other columns have its name.
        """
        header = self.header(schema) or by_position(self.rows, schema, self.named)
        if header is None:
            raise self.no_header(schema)
        columns = self._columns(header, schema, notes)
        rows, captions = self._body(header, columns, schema, notes)
        numeric = {key: c for key, c in columns.items() if schema[key].kind != "name"}
        beside = _unit_columns(header, rows, columns, schema)
        factors = {
            key: self._factor(header, c, key, schema, captions, notes) for key, c in numeric.items()
        }
        used = {*columns.values(), *beside.values()}
        labelled = self._labelled(header.titles, used, labels or {})
        self._note_others(header, rows, used | labelled.keys(), schema, notes)
        mark = self.mark([row.at(c) for row in rows for c in numeric.values()])
        found, needed = [], max(columns.values()) + 1
        for row in rows:
            place = f"{self.place}, row {row.number}"
            self.check_width(row, needed, header.titles)
            record: dict[str, Any] = {"place": place}
            for key, c in columns.items():
                cell, kind = row.cells[c], schema[key].kind
                if cell == "" and schema[key].required:
                    raise InputError(f'{place}: "{key}" is empty; fill it in, or remove the row')
                if cell != "" and kind == "name":
                    record[key] = name(stored(f"{place}: {key}", cell))
                elif cell != "":
                    factor = factors[key]
                    if unit := name(row.at(beside[key])) if key in beside else "":
                        factor = _factor_of(f"{place}: {key}", unit, key, schema)
                    record[key] = number(f"{place}: {key}", cell, kind, factor, mark)
            for c, key in labelled.items():
                if row.at(c) != "":
                    record.setdefault(key, []).append(name(stored(f"{place}: {key}", row.at(c))))
            found.append(record)
        return found

    def _labelled(self, titles: list[str], used: set[int], labels: Schema) -> dict[int, str]:
        chosen = self.named.positions(titles, labels)
        self.named.found.update(chosen)
        keys = {c: (match(title, labels) or ("",))[0] for c, title in enumerate(titles)}
        spelt = {c: key for c, key in keys.items() if key and c not in used}
        given = {c: key for (key, _), c in chosen.items()}
        return {c: key for c, key in spelt.items() if key not in given.values()} | given

    def choosing(self, chosen: dict[str, int]) -> "Sheet":
        """Return the sheet with these columns for some keys, whatever the user named for them."""
        kept = [pair for pair in self.named.pairs if pair[0] not in chosen]
        pairs = [(key, str(c + 1)) for key, c in chosen.items()]
        return replace(self, named=NamedColumns(kept + pairs, self.named.found))

    def no_header(self, schema: Schema, other: str = "") -> InputError:
        """Return the error for a sheet in which no row names the required columns."""
        required = [key for key, column in schema.items() if column.required]
        widest = max(self.rows[:HEADER_WITHIN], key=lambda row: len(row.filled), default=None)
        seen = "it is empty"
        if widest:
            shown = [name(cell)[:30] for cell in widest.cells]
            seen = f"row {widest.number} has {listing(shown, MOST_SHOWN)}"
        example = ",".join(f"{key}={c}" for c, key in enumerate(required, 1))
        return InputError(
            f"{self.place}: no header with the columns {', '.join(required)}{other} ({seen}); "
            f"add one, or name the columns by header or number, as in --columns {example}"
        )

    def mark(self, cells: list[Any]) -> Decimal | None:
        """Where no number tells, only a point in a table without semicolons is beyond doubt."""
        commas = any(isinstance(cell, str) and "," in cell for cell in cells)
        usual = self.delimiter == "," or (self.delimiter != ";" and not commas)
        return self.decimal or decimal_mark(cells) or ("point" if usual else None)

    def check_width(self, row: Row, needed: int, titles: list[str]) -> None:
        """Refuse a row of text that is cut short, or that a stray delimiter has shifted."""
        if len(row.cells) == len(titles) and titles[-1]:
            return
        named = max((c + 1 for c, title in enumerate(titles) if title), default=0)
        beyond = any(cell != "" for cell in row.cells[len(titles) :])
        shifted = self.delimiter and (beyond or any(map(is_number, row.cells[named:])))
        if len(row.cells) < needed or shifted:
            raise InputError(
                f"{self.place}, row {row.number} has {len(row.cells)} cells, and the header "
                f"{named}; complete the row, or quote cells that hold the delimiter"
            )

    def note_reading(self, titles: list[Row], totals: list[Row], notes: list[str]) -> None:
        """Say which rows are no data, and what was read that the sheet does not show as such."""
        for what, rows in (("titles or remarks", titles), ("totals", totals)):
            if shown := [f'row {row.number} "{row.text[:SHOWN]}"' for row in rows]:
                notes.append(f"{self.label}: left out as {what}: {listing(shown)}")
        if self.hidden:
            notes.append(f"{self.label} is hidden, and is read all the same")
        if spans := listing(self.merged):
            notes.append(f"{self.label}: a merged cell's value holds for each of {spans}")

    def caption_factor(
        self, captions: list[str], key: str, schema: Schema, notes: list[str]
    ) -> float:
        """Return the factor of the unit that the captions, or the sheet's name, state for a key."""
        kind = schema[key].kind
        if unit := stated_unit(self.place, [*captions, self.title], key, kind):
            notes.append(f"{self.label}: {key} is in {unit}, as a title says")
        return unit_factor(unit, kind) or 1.0

    def _columns(self, header: Header, schema: Schema, notes: list[str]) -> dict[str, int]:
        place, titles = f"{self.place}, row {self.rows[header.top].number}", header.titles
        for key, (first, *more) in header.columns.items():
            if more:
                raise InputError(
                    f'{place}: "{titles[more[0]]}" is a second "{key}" column beside '
                    f'"{titles[first]}"; remove one, or choose, as in --columns {key}={first + 1}'
                )
        columns = {key: found[0] for key, found in header.columns.items()}
        self.named.found.update(self.named.positions(titles, schema))
        if header.top == header.body:
            read = ", ".join(f"{titles[c]} is {key}" for key, c in columns.items())
            notes.append(f"{self.label} has no header, so {read} (--columns)")
        elif guessed := [
            k for k, c in columns.items() if k in header.guessed or len(titles[c]) == 1
        ]:
            read = ", ".join(f'"{titles[columns[key]]}" is {key}' for key in guessed)
            notes.append(f"{self.label}: in the header, {read} (--columns)")
        return dict(sorted(columns.items(), key=lambda item: item[1]))

    def _body(
        self, header: Header, columns: dict[str, int], schema: Schema, notes: list[str]
    ) -> tuple[list[Row], list[str]]:
        """Return the rows of records, and the text of the titles and remarks around them."""
        ends = [c for k, c in columns.items() if schema[k].required and schema[k].kind == "name"]
        summed = [c for key, c in columns.items() if schema[key].kind not in ("name", "coordinate")]
        below, heading = self.rows[header.body :], self.rows[header.top : header.body]
        end, needs_several = len(below), sum(column.required for column in schema.values()) > 1
        while end > 1 and needs_several and is_footer(below[end - 1]):
            end -= 1
        rows: list[Row] = []
        titles, totals = self.rows[: header.top], []
        for row in below[:end]:
            repeated = any(row.cells == other.cells for other in heading)
            if row.is_remark or repeated or (self.delimiter == " " and row.cells[0] == "#"):
                titles.append(row)
            elif _is_total(row, rows, ends, summed, row is below[end - 1]):
                totals.append(row)
            else:
                rows.append(row)
        titles += below[end:]
        self.note_reading(titles, totals, notes)
        levels = [row.cells for row in heading]
        if len(heading) == 1 and sum(map(bool, set(header.groups))) > 1:
            levels += [row.cells for row in self.rows[: header.top][-1:] if "" in row.cells]
        return rows, [row.text for row in titles if row.cells not in levels]

    def _factor(
        self,
        header: Header,
        c: int,
        key: str,
        schema: Schema,
        captions: list[str],
        notes: list[str],
    ) -> float:
        """Return a column's factor: by its header, else the level above, else the captions."""
        place, title = f"{self.place}, row {self.rows[header.top].number}", header.titles[c]
        kind, matched = schema[key].kind, match(title, schema)
        refuse_multiples(place, title, kind)
        if matched and matched[1] and kind != "number":
            return _factor_of(f'{place}: "{title}"', matched[1], key, schema)
        refuse_volumes(place, title, kind)
        if kind not in MEASURED:
            return unit_factor(matched[1] if matched else "", kind) or 1.0
        if units := units_in(title, kind) or units_in(header.groups[c], kind):
            return unit_factor(units[-1], kind) or 1.0
        if bracketed := re.search(r"[(\[](.+)[)\]]", title):
            return _factor_of(f'{place}: "{title}"', bracketed[1], key, schema)
        if last := re.search(r"[ _]([KMGT]|m)$", title):
            return _factor_of(f'{place}: "{title}"', last[1], key, schema)
        return self.caption_factor(captions, key, schema, notes)

    def _note_others(
        self, header: Header, rows: list[Row], used: set[int], schema: Schema, notes: list[str]
    ) -> None:
        place, others = f"{self.place}, row {self.rows[header.top].number}", []
        for c in range(max([len(header.titles), *(len(row.cells) for row in rows)])):
            title = header.titles[c] if c < len(header.titles) else ""
            if c in used or not (title or any(row.at(c) != "" for row in rows)):
                continue
            near = None if match(title, schema) else misspelt(title, schema)
            if near and near not in header.columns:
                raise InputError(f'{place}: no column "{title}" is known; did you mean "{near}"?')
            others.append(title or f"column {c + 1}")
        if others:
            notes.append(f"columns that are not used: {listing(others, len(others))}")


def is_footer(row: Row) -> bool:
    """Tell whether a row is a line of prose, and not a record that was cut short."""
    filled = row.filled
    return len(filled) == 1 and (len(filled[0].split()) > 2 or bool(re.search("[:*]", filled[0])))


def _factor_of(place: str, unit: str, key: str, schema: Schema) -> float:
    kind = schema[key].kind
    factor = unit_factor(unit, kind) or unit_factor("".join(units_in(unit, kind)), kind)
    if factor is None:
        raise InputError(f'{place} has a unit that is no {kind}, "{unit}"; correct it')
    return factor


def _unit_columns(
    header: Header, rows: list[Row], columns: dict[str, int], schema: Schema
) -> dict[str, int]:
    """Return the column that gives each row's unit, for the keys that have one."""
    found: dict[str, int] = {}
    for c, title in enumerate(header.titles):
        if c in columns.values():
            continue
        cell = next((name(row.at(c)) for row in rows if row.at(c) != ""), "")
        titled = bool({"unit", "units", "uom", "einheit"} & set(words(title)))
        for key, own in sorted(columns.items(), key=lambda item: (item[1] > c, abs(item[1] - c))):
            kind = schema[key].kind
            fits = kind in MEASURED and units_in(cell, kind) and len(words(cell)) <= 2
            if fits and key not in found and (titled or (own == c - 1 and len(cell) > 1)):
                found[key] = c
                break
    return found


def _is_total(row: Row, above: list[Row], ends: list[int], summed: list[int], last: bool) -> bool:
    """Tell a row of totals from a record with a name such as Total Recall."""
    labels = [name(row.at(c)) for c in ends] or row.filled[:1]
    if not all(labels):
        return any(map(says_total, row.filled[:2])) or (
            not any(labels) and any(_adds_up(row, above, c) for c in summed)
        )
    if not says_total(labels[0]) or not all(says_total(x) or x in ("-", "all") for x in labels):
        return False
    bare = re.fullmatch(rf"(?i)({SUM})\W*", labels[0])
    if bare and (len(ends) > 1 or "total" in labels[0].lower() or (last and summed)):
        return True
    return len(above) > 1 and any(_adds_up(row, above, c) for c in summed[:1])


def _adds_up(row: Row, above: list[Row], c: int) -> bool:
    if isinstance(row.at(c), Formula):
        return True
    try:
        total, *parts = (float(str(r.at(c) or 0).replace(",", ".")) for r in (row, *above))
    except ValueError:
        return False
    return len(parts) > 1 and total > 0 and math.isclose(total, sum(parts), rel_tol=ROUNDING)
