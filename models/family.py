"""A family of variables whose slices take time in proportion to their own size."""

from collections.abc import Callable, Container, Iterator
from itertools import chain, product
from typing import Any

from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import IndexedVar


class Family(IndexedVar):  # type: ignore[misc]
    """Pyomo scans a whole family for each slice, so a row for each program would take hours."""

    def __init__(self, *sets: Any, **settings: Any) -> None:
        super().__init__(*sets, **settings)
        self.made_within = settings["within"]
        self._groups: dict[tuple[int, ...], dict[tuple[Any, ...], list[Any]]] = {}

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        if found.__class__ is not IndexedComponent_slice:
            return found
        parts = normalize_index(index) if self.dim() > 1 else ()
        if not isinstance(parts, tuple) or len(parts) != self.dim() or ... in parts:
            return found
        sliced = {i: part for i, part in enumerate(parts) if isinstance(part, slice)}
        fixed = {i: part for i, part in enumerate(parts) if i not in sliced}
        return IndexedComponent_slice(_Slice(self, fixed), fixed, sliced, None)

    def member(self, index: Any) -> Any:
        """Return the member with an index that is known to be valid."""
        found = self._data.get(index)
        return self._getitem_when_not_present(index) if found is None else found

    def matching(self, fixed: dict[int, Any]) -> Iterator[tuple[Any, ...]]:
        """Yield the indices that have these values in these places."""
        choices = []
        first = 0
        for number, members in enumerate(self.index_set().subsets()):
            places = [i - first for i in fixed if first <= i < first + members.dimen]
            if (number, *places) not in self._groups:
                groups = self._groups[number, *places] = {}
                for member in members:
                    member = member if members.dimen > 1 else (member,)
                    groups.setdefault(tuple(member[i] for i in places), []).append(member)
            wanted = tuple(fixed[first + i] for i in places)
            choices.append(self._groups[number, *places].get(wanted, ()))
            first += members.dimen
        return (tuple(chain.from_iterable(parts)) for parts in product(*choices))


class LazyFamily(Family):
    """Behaves as a whole family, but makes each member only when it is touched."""

    def __init__(self, *sets: Any, **settings: Any) -> None:
        super().__init__(*sets, dense=False, **settings)
        self._value_at: Callable[[Any], float | None] | None = None

    def __len__(self) -> int:
        return len(self.index_set())

    def __contains__(self, index: Any) -> bool:
        return index in self.index_set()

    def made(self) -> list[Any]:
        """Return the members that have been touched."""
        return list(self._data.values())

    def follow(self, value_at: Callable[[Any], float], but: Container[int] = ()) -> None:
        """Give the members, `but` those with these ids, their values. So do those made later."""
        self._value_at = value_at
        for member in self.made():
            if id(member) not in but:
                member.set_value(value_at(member.index()), skip_validation=True)

    def _getitem_when_not_present(self, index: Any) -> Any:
        member = super()._getitem_when_not_present(index)
        if self._value_at is not None:
            member.set_value(self._value_at(index), skip_validation=True)
        return member


class _Slice:
    """Stands for a family in Pyomo's slice, and shows it only the members that match."""

    def __init__(self, family: Family, fixed: dict[int, Any]) -> None:
        self._family = family
        self._fixed = fixed

    def keys(self, sort: Any = None) -> Iterator[tuple[Any, ...]]:
        return self._family.matching(self._fixed)

    def __getitem__(self, index: Any) -> Any:
        return self._family.member(index)

    def __contains__(self, index: Any) -> bool:
        return index in self._family

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in ("_family", "_fixed"):  # as while it is copied
            raise AttributeError(name)
        return getattr(self._family, name)
