"""What every method returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import msgspec

from .card import TextTable, card
from .errors import InputError
from .files import FORMAT, PathLike, check_format, read_json, within, write_json
from .host import insulated
from .progress import percent
from .spreadsheet import write_tables
from .workbook import is_workbook

if TYPE_CHECKING:
    import pandas as pd

    from .record import Record

OPTIMAL_GAP = 1e-6

Solution: TypeAlias = dict[str, Any]
Tabulate: TypeAlias = "Callable[[Result], dict[str, pd.DataFrame]]"
Introduce: TypeAlias = "Callable[[Result, list[str]], dict[str, pd.DataFrame]]"
Instruct: TypeAlias = "Callable[[Result], Sequence[TextTable]]"
Sense: TypeAlias = Literal["min", "max"]
Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unknown"]
Stop: TypeAlias = Literal["gap", "time", "iterations", "converged", "interrupted"]


def relative_gap(objective: float, bound: float) -> float:
    """Return |objective - bound| / |objective|, dividing by 1 where the objective is 0."""
    return abs(objective - bound) / (abs(objective) or 1.0)


class Writable(ABC):
    """An outcome that can be written as one JSON file, and as tables."""

    @cached_property
    @abstractmethod
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its data frames, by name."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the content of its file."""

    def write(self, path: PathLike) -> None:
        """Write it as JSON."""
        write_json(path, self.to_dict())

    def write_tables(self, folder: PathLike) -> None:
        """Write each table as a CSV file, or all as a workbook named *.xlsx. Names stay text.

        A plan's workbook opens with its summary, its proof and its assumptions.
        """
        front = self._front_sheets() if is_workbook(folder) else {}
        write_tables(front | self.tables, folder)

    def _front_sheets(self) -> dict[str, pd.DataFrame]:
        """Return the sheets that a workbook has before the tables."""
        return {}


@dataclass(frozen=True, kw_only=True, repr=False)
class _Stored:
    """The part of a result that its file holds."""

    problem: str = ""
    instance: str = ""
    method: str = ""
    seed: int = 0
    status: Status
    stop: Stop = "converged"
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    iterations: int = 0
    sense: Sense = "min"
    reason: str | None = None
    change_cost: float = 0.0
    changes: list[dict[str, str]] | None = None
    references: dict[str, float] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)
    solution: Solution | None = None
    multipliers: dict[str, Any] = field(default_factory=dict)
    trace: list[dict[str, Any]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(_Stored, Writable):
    """A checked solution, if one was found, with what is proven about it.

    `bound` holds for the whole instance, and `gap` is its relative distance from `objective`.
    `reason` says why an instance is infeasible, or why nothing was found; beside a solution, it
    holds any remarks on the run. After a `start`, `changes` lists what differs from it, and
    `change_cost` is what they add to the objective. `references` has the objective of the best
    plan found for an easier case, such as "without_scenarios". `versions`, `options` and `limits`
    say how the run was made.
    """

    _tabulate: Tabulate | None = field(default=None, compare=False)
    _describe: Callable[[Result], list[str]] | None = field(default=None, compare=False)
    _introduce: Introduce | None = field(default=None, compare=False)
    _instruct: Instruct | None = field(default=None, compare=False)
    _record: Record | None = field(default=None, compare=False)

    @cached_property
    @insulated
    def tables(self) -> dict[str, pd.DataFrame]:
        """The solution as data frames in the user's own names; none of them with no solution.

        After the option `record`, "multipliers" has those of each iteration in either case.
        """
        recorded = {} if self._record is None else {"multipliers": self._record.frame()}
        if self.solution is None:
            return recorded
        if self._tabulate is None:
            raise InputError("a result read from a file has no tables; use instance.tables(result)")
        tables = self._tabulate(self)
        import pandas as pd

        if isinstance(prices := self.multipliers.get("rules"), dict):
            tables["rules"] = pd.Series(prices, dtype=float).rename_axis("rule").to_frame("price")
        if self.changes is not None:
            columns = ["change", "name", "before", "after"]
            tables["changes"] = pd.DataFrame(self.changes, columns=columns).set_index("change")
        return tables | recorded

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the result's file."""
        return {"format": FORMAT} | {f.name: getattr(self, f.name) for f in fields(_Stored)}

    @classmethod
    def read(cls, path: PathLike) -> Result:
        """Read a result file."""
        document = read_json(path)
        with within(path):
            return result_from_dict(document)

    def _front_sheets(self) -> dict[str, pd.DataFrame]:
        if self.solution is None or self._introduce is None or self._describe is None:
            return {}
        return self._introduce(self, self._describe(self))

    def _repr_html_(self) -> str:
        facts = {
            "objective": None if self.objective is None else f"{self.objective:,.9g}",
            "proven bound": None if self.bound is None else f"{self.bound:,.9g}",
            "gap": None if self.gap is None else percent(self.gap),
            "reason": self.reason,
            "run": f"{self.method}, {self.seconds:.2f} s, ended by: {self.stop}",
        }
        lines = self._describe(self) if self._describe and self.solution is not None else []
        facts["reason"] = None if lines else self.reason
        tables = self._instruct(self) if self._instruct and self.solution is not None else []
        return card(f"{self.problem.upper()} {self.instance}: {self.status}", facts, lines, tables)

    def __repr__(self) -> str:
        figures = "".join(
            f", {name}={value:.6g}"
            for name in ("objective", "bound", "gap", "seconds")
            if (value := getattr(self, name)) is not None
        )
        reason = f", reason={self.reason!r}" if self.reason else ""
        return f"Result({self.problem} by {self.method}: {self.status}{figures}{reason})"


def result_from_dict(document: Any) -> Result:
    """Return the result that a file's content describes."""
    check_format(document)
    try:
        return Result(**vars(msgspec.convert(document, _Stored)))
    except msgspec.ValidationError as error:
        raise InputError(f"{error}; give a file that `flowbound solve` wrote") from None


def with_tables(
    result: Result,
    tabulate: Tabulate | None,
    describe: Callable[[Result], list[str]] | None = None,
    introduce: Introduce | None = None,
    instruct: Instruct | None = None,
) -> Result:
    """Return a result whose tables and words come from these; with None, one that travels light.

    `introduce` gets the result and its words, and returns the first sheets of its workbook.

    `tabulate` makes the result's tables, and `describe` its lines of summary. `instruct` makes the
    short tables of its card in a notebook.
    """
    return replace(
        result, _tabulate=tabulate, _describe=describe, _introduce=introduce, _instruct=instruct
    )
