"""What the user says about the columns and rows of an import's tables."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from ....core.errors import InputError, unknown
from ...notation.columns import METRICS, TABLES, Schema
from ...notation.currencies import Currencies
from ...notation.times import DateOrder
from ..spellings import folded
from .cells import name

Pair: TypeAlias = tuple[str, str]


@dataclass
class Choices:
    """The flags that settle how tables are read, and which of them have met a table so far.

    `columns` has (key, header or number from 1), and `where` has (header, value). Samples in time
    are read at their `percentile`, and recurring charges are added up over `term` months.
    `dates` says whether a log writes the day or the month first. With `metrics`, routers forward by
    the links' metrics, which are otherwise read as costs.
    """

    columns: list[Pair] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    where: list[Pair] = field(default_factory=list)
    percentile: float | None = None
    term: float | None = None
    dates: DateOrder | None = None
    metrics: bool = False
    met: set[Pair | str] = field(default_factory=set)
    currencies: Currencies = field(default_factory=Currencies)

    def positions(self, titles: Sequence[str], schema: Schema) -> dict[Pair, int]:
        """Return where the columns that are named for a `schema`'s keys are among `titles`."""
        headers = [folded(title) for title in titles]
        found = {}
        for key, title in self.columns:
            if key in schema and folded(title) in headers and not re.fullmatch(r"\d\d?", title):
                found[key, title] = headers.index(folded(title))
            elif key in schema and title.isdecimal() and 0 < int(title[:9]) <= len(titles):
                found[key, title] = int(title) - 1
        return found

    def set_aside(self, titles: Sequence[str], schema: Schema) -> set[int]:
        """Return the columns that no key of `schema` may claim: ignored, or named for another."""
        others = [title for key, title in self.columns if key not in schema and key in DETAILS]
        aside = {folded(title) for title in (*self.ignored, *others)}
        return {c for c, title in enumerate(titles) if folded(title) in aside}

    def ignores(self, title: str) -> bool:
        """Tell whether the user ignores the column, attribute or sheet with this `title`."""
        if ignored := any(folded(title) == folded(other) for other in self.ignored):
            self.met.add(folded(title))
        return ignored

    def wanted_in(self, title: str) -> list[str]:
        """Return the values that --where keeps in the column with this `title`; none for all."""
        pairs = [pair for pair in self.where if folded(pair[0]) == folded(title)]
        self.met.update(pairs)
        return [value for _, value in pairs]

    def check_met(self) -> None:
        """Refuse a flag that fitted no table, as it is probably misspelt."""
        for key, title in self.columns:
            if key in METRICS and not self.metrics:
                raise InputError(f'columns: "{key}" is read only with --igp; add --igp fixed')
            if (key, title) not in self.met:
                raise InputError(
                    f'columns: no table that takes "{key}" has a column "{title}"; '
                    "give its header as written, or its number from 1"
                )
        unmet = [("ignore", title) for title in self.ignored if folded(title) not in self.met]
        unmet += [("where", pair[0]) for pair in self.where if pair not in self.met]
        for flag, title in unmet:
            raise InputError(f'{flag}: no table has a column "{title}"; give its header as written')
        if self.percentile is not None and "percentile" not in self.met:
            raise InputError("percentile: no table has samples in time; say --columns time=HEADER")
        if self.term is not None and "term" not in self.met:
            raise InputError("term: no table has prices of circuits; drop it, or add --prices")


# Keys that are looked for after the header. A column that is named for one is no other's.
DETAILS = (
    *("circuit", "risk", "quantity", "time", "monthly", "one_off", "per_km", "route", "band"),
    *METRICS,
)


def listed(given: str | Iterable[Any] | None) -> list[str]:
    """Return the items of "a,b", or of a list. In the text, quotes keep a comma in its item."""
    if isinstance(given, str):
        given = [item for row in csv.reader(given.splitlines()) for item in row]
    return [text for item in given or () if (text := name(item))]


def pairs_of(flag: str, given: str | Mapping[str, Any] | None, example: str) -> list[Pair]:
    """Read "a=1,b=2", or a dictionary of the same whose values may be lists.

    An error names the `flag` and shows the `example`.
    """
    if not isinstance(given, str):
        return [
            (key, name(value))
            for key, values in (given or {}).items()
            for value in (values if isinstance(values, list) else [values])
        ]
    items = listed(given)
    if not all("=" in item for item in items):
        raise InputError(f'{flag} is "{given}"; write such as {example}')
    return [(key.strip(), value.strip()) for key, _, value in (i.partition("=") for i in items)]


def named_columns(given: str | Mapping[str, Any] | None) -> list[Pair]:
    """Read the flag --columns: "from=here,capacity=3", or a dictionary of the same."""
    keys = dict.fromkeys(key for schema in TABLES for key in schema)
    pairs = []
    for spelling, title in pairs_of("columns", given, "from=Here,to=2,capacity=3"):
        key = re.sub("[- ]", "_", spelling.lower()).replace("risks", "risk")
        key = key.replace("weight", "metric")
        if key not in keys:
            raise InputError(f"columns: {unknown('column', key, keys)}")
        pairs.append((key, title))
    return pairs
