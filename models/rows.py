"""The pieces from which the formulations are written."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pyomo.environ as pyo

from .lookups import ModelWithLookups
from .solver.reading import UNITS, never, watched

Relations = Iterator[tuple[Any, Any]]  # a family of rows: the index and the relation of each

_stop: ContextVar[Callable[[], bool]] = ContextVar("stop_building", default=never)


@contextmanager
def building_until(stop: Callable[[], bool]) -> Iterator[None]:
    """Within the block, writing a model raises Stopped soon after `stop()` holds."""
    token = _stop.set(stop)
    try:
        yield
    finally:
        _stop.reset(token)


def until_stopped(items: Iterable[Any]) -> Iterable[Any]:
    """Yield the `items`, or raise Stopped as `building_until` asks."""
    return watched(items, _stop.get())


def new_model(name: str) -> Any:
    """Return an empty model with this `name`. Its `scaling_factor` is left to the modeller."""
    model = ModelWithLookups(name=name)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.add_component(UNITS, pyo.Suffix(direction=pyo.Suffix.LOCAL))
    return model


def set_unit(variable: Any, size: float) -> None:
    """Note the natural `size` of a continuous `variable`, so that solvers see it as about 1."""
    variable.model().component(UNITS)[variable] = size


def rows(relations: Iterable[tuple[Any, Any]]) -> Any:
    """Return a family of constraints from (index, relation) pairs.

    `relations` without variables are plain Booleans. The true ones are left out.
    """
    kept = {
        index: pyo.Constraint.Infeasible if relation is False else relation
        for index, relation in until_stopped(relations)
        if relation is not True
    }
    return pyo.Constraint(list(kept), rule=kept)


def chosen(variable: Any) -> bool:
    """Whether a binary `variable` is 1."""
    return bool(variable.value is not None and variable.value > 0.5)


def assign(variables: Any, values: Mapping[Any, float]) -> None:
    """Set a family of `variables` to `values`, and to 0 elsewhere. Fixed variables stay."""
    for index, variable in variables.items():
        if not variable.fixed:
            variable.set_value(values.get(index, 0), skip_validation=True)


def forbid(cuts: Any, together: Sequence[Any]) -> None:
    """Add to the list `cuts` the cover cut that the binary variables `together` are not all 1."""
    cuts.add(pyo.quicksum(together) <= len(together) - 1)


@contextmanager
def temporary_rows(listed: Any) -> Iterator[None]:
    """After the block, delete the rows that it has added to the list `listed`."""
    earlier = set(listed)
    try:
        yield
    finally:
        for index in set(listed) - earlier:
            del listed[index]


def positions(names: Sequence[str]) -> dict[str, int]:
    """Return the position of each of the `names`."""
    return {name: i for i, name in enumerate(names)}
