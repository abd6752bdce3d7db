"""What the instances of all three problems share."""

from __future__ import annotations

import dataclasses
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from ..core.card import card
from ..core.errors import InputError, listing, unknown
from ..core.files import FORMAT, PathLike, plain, write_json
from ..core.host import insulated
from ..core.result import Result, Solution
from . import fields
from .labelled import Axis, in_order, is_labelled, is_pandas, labels_of
from .listings import Listing, Row, as_column, edited_fields, holds_numbers, is_edit, records_of
from .view import View

if TYPE_CHECKING:
    import pandas as pd

Kind = TypeVar("Kind", bound="Instance")
OwnView = TypeVar("OwnView", covariant=True)

RECORDS = {"links": "link", "demands": "demand"}  # the fields that list records, and what those are
NAMING = ("nodes", "programs")  # the fields that list names


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Instance(ABC):
    """An immutable, validated instance. Its fields are the keys of its file.

    `coordinates` has an (x, y) or None for each node; `assumptions` lists what an import made up.
    """

    problem: ClassVar[str]
    optional: ClassVar[Sequence[str]] = ()  # keys that a file leaves out at their defaults
    _misplaced: ClassVar[Mapping[str, str]] = {}  # what to do instead of another problem's keyword

    name: str = ""
    nodes: Sequence[str]
    coordinates: Sequence[Sequence[float] | None] | None = None
    assumptions: Sequence[str] = ()

    if TYPE_CHECKING:

        @property
        def _view(self) -> View: ...

    def __init_subclass__(cls) -> None:
        """Insulate each problem's validation and public methods from the host's settings."""
        for name, member in list(vars(cls).items()):
            if name == "__post_init__" or not name.startswith("_"):
                if isinstance(member, classmethod):
                    setattr(cls, name, classmethod(insulated(member.__func__)))
                elif inspect.isfunction(member):
                    setattr(cls, name, insulated(member))

    def __post_init__(self) -> None:
        aliases = labels_of(self.nodes)
        self._set(
            name="" if self.name in ("", None) else fields.text("name", self.name),
            nodes=fields.names("nodes", self.nodes),
            assumptions=tuple(map(str, fields.sequence("assumptions", self.assumptions))),
        )
        if not self.nodes:
            raise InputError("nodes is empty; list at least one node")
        if self.coordinates is not None:
            points = _points(self.coordinates, Axis("node", self.nodes, aliases))
            points = fields.sequence("coordinates", points)
            if len(points) != len(self.nodes):
                raise InputError("coordinates: give [x, y] or null for each node, in their order")
            self._set(coordinates=tuple(_point(i, point) for i, point in enumerate(points)))
        for key, kind in RECORDS.items():
            given: Any = getattr(self, key, None)
            if holds_numbers(given) or (is_pandas(given) and given.ndim == 2):
                self._set(**{key: records_of(kind, given)})

    def _set(self, **values: Any) -> None:
        for key, value in values.items():
            object.__setattr__(self, key, value)

    @cached_property
    def _index(self) -> dict[str, int]:
        """The position of each node."""
        return {name: i for i, name in enumerate(self.nodes)}

    @property
    def names(self) -> dict[str, list[str]]:
        """The names of the things that a solution's indices refer to."""
        return self._view.names

    @insulated
    def evaluate(self, solution: Solution) -> float:
        """Return the objective of a solution, or raise InvalidSolution with its first fault."""
        return self._view.evaluate(solution)

    @abstractmethod
    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        """Return a result's solution as data frames, in the user's names."""

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The instance's own data by name, as new frames. `replace` takes each under its key."""
        from .frames import listing_frame

        return {listed.key: listing_frame(listed) for listed in self._listings()}

    @insulated
    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        `changes` has a new value for any of the fields, for any of the `frames`, or for a column of
        the links or demands, such as `capacity` or `rate`. A Series, a frame or a mapping is read
        by its labels, and changes only the entries that it names. A list takes the place of all.
        """
        own = fields_of(self)
        if any(key not in own or is_labelled(change) for key, change in changes.items()):
            changes = self._as_fields(changes)
        if changes.keys().isdisjoint(NAMING):
            changes = {key: self._by_label(key, change) for key, change in changes.items()}
        return dataclasses.replace(self, **changes)

    def _listings(self) -> list[Listing]:
        """Return the instance's data as named rows."""
        points = self.coordinates or [None] * len(self.nodes)
        rows = [{} if point is None else {"x": point[0], "y": point[1]} for point in points]
        return [Listing("nodes", "node", self.nodes, rows, ("x", "y"), self._node_fields)]

    def _node_fields(self, rows: list[Row]) -> dict[str, Any]:
        points = [(r.get("x"), r.get("y")) if "x" in r or "y" in r else None for r in rows]
        return {"coordinates": points if any(points) or self.coordinates else None}

    def _as_fields(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Return the `changes` with whole fields in the place of all edits of named rows."""
        own = fields_of(self)
        listings = self._listings()
        keywords = (key for listed in listings for key in (listed.key, *listed.keywords))
        known = dict.fromkeys([*keywords, *own])
        for key, change in changes.items():
            if key not in known:
                raise InputError(self._misplaced.get(key) or unknown("key", key, known))
            if key in RECORDS and holds_numbers(change):
                changes = changes | {key: as_column(RECORDS[key], change)}
        whole = dict(changes)
        edited: dict[str, Any] = {}
        for listed in listings:
            keys = [key for key in (listed.key, *listed.keywords) if key in changes]
            edits = {key: whole.pop(key) for key in keys if key not in own or is_edit(changes[key])}
            if edits:
                if listed.key in edits and not is_edit(edits[listed.key]):
                    raise InputError(f"{listed.key} takes a frame, or a mapping for each name")
                edited |= edited_fields(listed, edits)
        for key in whole:
            if key in edited or (edited and key in NAMING):
                others = listing([other for other in changes if other not in whole])
                raise InputError(f"{key} cannot change together with {others}; call replace twice")
        return whole | edited

    def _by_label(self, key: str, change: Any) -> Any:
        """Return a field's whole new value, from a change that may name only some entries."""
        if key != "coordinates":
            return change
        current = self.coordinates or [None] * len(self.nodes)
        return _points(change, Axis("node", self.nodes), current)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the instance's file."""
        document: dict[str, Any] = plain(self._document())
        return document

    def write(self, path: PathLike) -> None:
        """Write the instance as JSON, to the file at `path`."""
        write_json(path, self._document())

    def _document(self) -> dict[str, Any]:
        given = {
            key: value
            for key, value in stated_fields(self).items()
            if value is not None and (key not in ("name", "assumptions") or value)
        }
        return {"format": FORMAT, "problem": self.problem} | given

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (type(self), fields_of(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        pairs = ((value, getattr(other, key)) for key, value in fields_of(self).items())
        return all(
            np.array_equal(a, b) if np.ndarray in (type(a), type(b)) else a == b for a, b in pairs
        )

    def __hash__(self) -> int:
        return hash((self.problem, self.name, self.nodes))

    def _repr_html_(self) -> str:
        facts = {kind: f"{len(names):,}: {listing(names, 4)}" for kind, names in self.names.items()}
        notes = {f"assumed {i}": note for i, note in enumerate(self.assumptions, 1)}
        return card(f"{type(self).__name__} {self.name}", facts | notes)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(listed)} {kind}" for kind, listed in self.names.items())
        return f"{type(self).__name__}({f'{self.name!r}: ' if self.name else ''}{sizes})"


class _Viewed(Protocol[OwnView]):
    @property
    def _view(self) -> OwnView: ...


def view(instance: _Viewed[OwnView]) -> OwnView:
    """Return the inside of an instance, which is no public name and so may change."""
    return instance._view  # noqa: SLF001


def fields_of(instance: Instance) -> dict[str, Any]:
    """Return an instance's fields by name, as they are."""
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def stated_fields(instance: Instance) -> dict[str, Any]:
    """Return an `instance`'s fields but for the optional ones that have their defaults."""
    kind = type(instance)
    given = fields_of(instance)
    return {k: v for k, v in given.items() if k not in kind.optional or v != getattr(kind, k)}


def from_fields(kind: type[Kind], given: dict[str, Any]) -> Kind:
    """Return an instance of a `kind` from the `given` keys, naming any unknown or missing one."""
    _check_keys(kind, given)
    for field in dataclasses.fields(kind):
        if field.default is dataclasses.MISSING and field.name not in given:
            raise InputError(f'no "{field.name}"; every {kind.__name__} instance needs this key')
    return kind(**given)


def _check_keys(kind: type[Instance], given: dict[str, Any]) -> None:
    keys = [field.name for field in dataclasses.fields(kind)]
    for key in given:
        if key not in keys:
            raise InputError(unknown("key", key, keys))


def _unpickle(kind: type[Instance], given: dict[str, Any]) -> Instance:
    return kind(**given)


def _points(given: Any, nodes: Axis, current: Any = None) -> Any:
    """Return coordinates in the order of the nodes. A frame has a row for each."""
    if is_pandas(given) and given.ndim == 2:
        given = given.apply(tuple, axis="columns")
    return in_order("coordinates", given, [nodes], current)


def _point(index: int, point: Any) -> tuple[float, float] | None:
    if point is None:
        return None
    try:
        x, y = map(float, point)
    except (TypeError, ValueError, OverflowError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"coordinates[{index}] is {point!r:.60}; give [x, y] or null")
    return x, y
