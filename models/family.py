"""Families of variables that are quick to slice, and that make their members only when touched.

Pyomo has no public way to do either. This is the one module that leans on its inner workings. Each
use is tried out once on a tiny model; if it fails, the families do without, and are only slower.
"""

import logging
from collections.abc import Callable, Container, Iterator
from functools import cache
from itertools import chain, product
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import IndexedVar

logger = logging.getLogger(__name__)

Index = tuple[Any, ...]


class Family(IndexedVar):  # type: ignore[misc]
    """A Pyomo `Var` whose slices take time in proportion to their own size.

    Pyomo scans a whole family for each slice, so a row for each program would take hours.
    """

    def __init__(self, *sets: Any, **settings: Any) -> None:
        """Take the index `sets` and `settings` of a `Var`. The setting `within` is required."""
        super().__init__(*sets, **settings)
        self.made_within = settings["within"]
        self._groups: dict[tuple[int, ...], dict[Index, list[Index]]] = {}

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        if found.__class__ is not IndexedComponent_slice or not _can_slice_quickly():
            return found
        quick = self.quick_slice(index)
        return found if quick is None else quick

    def quick_slice(self, index: Any) -> Any:
        """Return the slice at an `index` that names or slices every place; None for any other."""
        parts = normalize_index(index) if self.dim() > 1 else ()
        if not isinstance(parts, tuple) or len(parts) != self.dim() or ... in parts:
            return None
        sliced = {i: part for i, part in enumerate(parts) if isinstance(part, slice)}
        fixed = {i: part for i, part in enumerate(parts) if i not in sliced}
        return IndexedComponent_slice(_Slice(self, fixed), fixed, sliced, None)

    def member(self, index: Any) -> Any:
        """Return the member with an `index` that is known to be valid."""
        return super().__getitem__(index)

    def matching(self, fixed: dict[int, Any]) -> Iterator[Index]:
        """Yield the indices that have the values of `fixed` in the places that are its keys."""
        choices = []
        first = 0
        for number, members in enumerate(self.index_set().subsets()):
            places = [i - first for i in fixed if first <= i < first + members.dimen]
            key = (number, *places)
            if key not in self._groups:
                self._groups[key] = _grouped(members, places)
            wanted = tuple(fixed[first + i] for i in places)
            choices.append(self._groups[key].get(wanted, ()))
            first += members.dimen
        return (tuple(chain.from_iterable(parts)) for parts in product(*choices))


class LazyFamily(Family):
    """Behaves as a whole family, but makes each member only when it is touched."""

    def __init__(self, *sets: Any, lazy: bool | None = None, **settings: Any) -> None:
        """Unless `lazy`, all members are made at once. By default it is lazy if Pyomo allows."""
        if lazy is None:
            lazy = _can_be_lazy()
        super().__init__(*sets, dense=not lazy, **settings)
        self._lazy = lazy
        self._value_at: Callable[[Any], float | None] | None = None

    def __len__(self) -> int:
        return len(self.index_set())

    def __contains__(self, index: Any) -> bool:
        return index in self.index_set()

    def member(self, index: Any) -> Any:
        if not self._lazy:
            return super().member(index)
        found = self._data.get(index)  # this skips Pyomo's slow check of a new index
        return self._getitem_when_not_present(index) if found is None else found

    def made(self) -> list[Any]:
        """Return the members that exist. All that have been touched are among them."""
        return list(self._data.values() if self._lazy else self.values())

    def follow(self, value_at: Callable[[Any], float], but: Container[int] = ()) -> None:
        """Give the members their values, and likewise those that are made later.

        Args:
            value_at: From an index to its value.
            but: The ids of members that keep the values that they have.
        """
        self._value_at = value_at
        for member in self.made():
            if id(member) not in but:
                member.set_value(value_at(member.index()), skip_validation=True)

    def _getitem_when_not_present(self, index: Any) -> Any:
        """Pyomo calls this to make a member."""
        member = super()._getitem_when_not_present(index)
        if self._value_at is not None:
            member.set_value(self._value_at(index), skip_validation=True)
        return member


def has_new_domain(variable: Any) -> bool:
    """Whether a `variable` of ours has another domain than its family was made with."""
    family = variable.parent_component()
    return isinstance(family, Family) and variable.domain is not family.made_within


def _grouped(members: Any, places: list[int]) -> dict[Index, list[Index]]:
    """Group the members of a set by their values in some places."""
    groups: dict[Index, list[Index]] = {}
    for member in members:
        index = member if members.dimen > 1 else (member,)
        groups.setdefault(tuple(index[i] for i in places), []).append(index)
    return groups


class _Slice:
    """Stands for a family in Pyomo's slice, and shows it only the members that match."""

    def __init__(self, family: Family, fixed: dict[int, Any]) -> None:
        self._family = family
        self._fixed = fixed

    def keys(self, sort: Any = None) -> Iterator[Index]:
        return self._family.matching(self._fixed)

    def __getitem__(self, index: Any) -> Any:
        return self._family.member(index)

    def __contains__(self, index: Any) -> bool:
        return index in self._family

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_family", "_fixed"):  # as while it is copied
            raise AttributeError(name)
        return getattr(self._family, name)


@cache
def _can_slice_quickly() -> bool:
    def trial(model: Any) -> bool:
        model.x = Family([1, 2], [3, 4], within=pyo.Binary)
        members = model.x.quick_slice((2, slice(None)))
        return [member.index() for member in members] == [(2, 3), (2, 4)]

    return _passes(trial, "quick slices")


@cache
def _can_be_lazy() -> bool:
    def trial(model: Any) -> bool:
        model.x = LazyFamily([1, 2, 3, 4], within=pyo.Binary, lazy=True)
        touched = model.x[1]
        made = [member.index() for member in model.x.made()]
        model.x.follow(float)
        values = [touched.value, model.x[2].value, model.x.member(3).value]
        every = [member.value for member in model.x.values()]
        return made == [1] and values == [1, 2, 3] and every == [1, 2, 3, 4]

    return _passes(trial, "lazy variables")


def _passes(trial: Callable[[Any], bool], what: str) -> bool:
    """Run a trial on an empty model. Any error means that Pyomo's inner workings have changed."""
    try:
        if trial(pyo.ConcreteModel()):
            return True
    except Exception as error:
        logger.debug("the trial of %s raised %r", what, error)
    logger.debug("doing without %s, which this version of Pyomo does not allow", what)
    return False
