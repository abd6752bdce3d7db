"""Families of variables that are quick to slice, and that make their members only when touched.

Pyomo has no public way to do either. This is the one module that leans on its inner workings. Each
use is tried out once on a tiny model; if it fails, the families do without, and are only slower.
"""

import logging
from collections.abc import Callable, Container, Iterator, Sequence
from functools import cache
from itertools import chain, product
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import normalize_index
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr import NumericValue

from .indexing import Indexing, Named

logger = logging.getLogger(__name__)

Index = tuple[Any, ...]


class _Factor(NamedTuple):
    """One of the sets that index a family, and the places that it fills in an index."""

    members: Any
    places: range


class Family(IndexedVar):  # type: ignore[misc]
    """A Pyomo `Var` whose slices take time in proportion to their own size.

    Pyomo scans a whole family for each slice, so a row for each program would take hours. With an
    `indexing`, a wrong index raises WrongIndex, as does a slice whose names rule out every member.
    """

    def __init__(self, *sets: Any, indexing: Indexing | None = None, **settings: Any) -> None:
        """Take the index `sets` and `settings` of a `Var`. The setting `within` is required."""
        super().__init__(*sets, **settings)
        self.made_within = settings["within"]
        self.indexing = indexing
        self._groups: dict[tuple[int, ...], dict[Index, list[Index]]] = {}

    def __getitem__(self, index: Any) -> Any:
        try:
            found = super().__getitem__(index)
        except LookupError:
            index = self._checked(index)
            found = super().__getitem__(index)
        if found.__class__ is not IndexedComponent_slice:
            return found
        index = self._checked(index)
        quick = self.quick_slice(index) if _can_slice_quickly() else None
        return super().__getitem__(index) if quick is None else quick

    def __setitem__(self, index: Any, value: Any) -> Any:
        return super().__setitem__(self._checked(index), value)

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
        choices = [self._members(factor, fixed) for factor in self._factors()]
        return (tuple(chain.from_iterable(parts)) for parts in product(*choices))

    def _factors(self) -> Iterator[_Factor]:
        """Yield the sets whose product is the index set."""
        first = 0
        for members in self.index_set().subsets():
            yield _Factor(members, range(first, first + members.dimen))
            first += members.dimen

    def _members(self, factor: _Factor, named: Named) -> Sequence[Index]:
        """Return the members of a factor that agree with the named parts of an index."""
        first = factor.places.start
        places = [i for i in factor.places if i in named]
        key = (first, *places)
        if key not in self._groups:
            self._groups[key] = _grouped(factor.members, [i - first for i in places])
        return self._groups[key].get(tuple(named[i] for i in places), ())

    def _checked(self, index: Any) -> Any:
        """Return an index or a slice in the family's own names, or raise WrongIndex."""
        indexing = self.indexing
        if indexing is None:
            return index
        written = normalize_index(index)
        written = written if isinstance(written, tuple) else (written,)
        parts = _one_for_each_place(written, len(indexing.places))
        if len(parts) != len(indexing.places):
            raise indexing.wrong_length(self.local_name, written) from None
        if isinstance(parts[0], str):
            parts[0] = indexing.aliases.get(parts[0], parts[0])
        named = {i: part for i, part in enumerate(parts) if not isinstance(part, slice)}
        if len(named) == len(parts) or not indexing.may_be_empty(named):
            for factor in self._factors():
                if not self._members(factor, named):
                    self._refuse(indexing, factor, named, written)
        return tuple(parts)

    def _refuse(self, indexing: Indexing, factor: _Factor, named: Named, written: Index) -> None:
        """Raise WrongIndex for the first named part that leaves a factor no member, if any."""
        so_far: Named = {}
        for place in sorted(named.keys() & factor.places):
            candidates = self._members(factor, so_far)
            so_far[place] = named[place]
            if not self._members(factor, so_far):
                right = dict.fromkeys(member[place - factor.places.start] for member in candidates)
                raise indexing.wrong_name(self.local_name, written, so_far, list(right)) from None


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


def _one_for_each_place(written: Index, places: int) -> list[Any]:
    """Return an index with slices for its "...", and with each Pyomo constant as its value."""
    parts = []
    for part in written:
        if part is ...:
            parts += [slice(None)] * (places - len(written) + 1)
        elif isinstance(part, NumericValue):
            parts.append(pyo.value(part))
        else:
            parts.append(part)
    return parts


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
