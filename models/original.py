"""A built model as it was handed over, so that its user's changes can be told from the rest."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from .solver.reading import the_objective, watched


class OriginalChanged(Exception):
    """Something of ours was taken away or loosened, so the model is no longer the problem's."""


class Original:
    """It holds the model's own objects, so a clone of the model gets a clone of this.

    Its methods take the `model` as it is now, and `stop`, which ends a long look with Stopped.
    """

    def __init__(self, model: Any) -> None:
        self.families = {v.local_name: v for v in model.component_objects(pyo.Var)}
        self._domains = {name: _domain(family) for name, family in self.families.items()}
        self.closed = [v for v in model.component_data_objects(pyo.Var) if v.ub == 0]
        self._rows = {rows.local_name: rows for rows in model.component_objects(pyo.Constraint)}
        self._relations = {name: _relations(rows) for name, rows in self._rows.items()}
        self._terms = list(_terms(model.objective.expr))

    def adopt(self, name: str, known: int) -> None:
        """Take the rows of the list `name` from the `known`-th on as ours."""
        self._relations[name] |= dict(list(_relations(self._rows[name]).items())[known:])

    def domain_of(self, name: str) -> Any:
        """Return the domain that we gave our family of variables with this `name`."""
        return self._domains[name]

    def rows_named(self, name: str) -> Any:
        """Return our family of rows with this `name`; None if we made none."""
        return self._rows.get(name)

    def our_rows(self, name: str) -> list[Any]:
        """Return those rows of our family `name` that the user has not added or rewritten."""
        rows = self._rows[name]
        relations = self._relations[name]
        return [row for index, row in rows.items() if relations.get(index) is row.expr]

    def is_loosened(self, model: Any, stop: Callable[[], bool]) -> bool:
        """Whether our rows or domains were changed, so that they may admit more than they did."""
        try:
            self.require_rows(model, stop)
            list(self.changed_variables(model, stop))
        except OriginalChanged:
            return True
        return False

    def require_rows(self, model: Any, stop: Callable[[], bool]) -> None:
        """Raise OriginalChanged if one of our rows is changed, deactivated or deleted."""
        for name, rows in self._rows.items():
            relations = self._relations[name]
            if model.component(name) is not rows:
                raise OriginalChanged(f"{name} is deleted or replaced")
            for index, relation in watched(relations.items(), stop):
                if index not in rows:
                    raise OriginalChanged(f"a row of {name} is deleted")
                row = rows[index]
                if not row.active:
                    raise OriginalChanged(f"{row.name} is deactivated")
                if row.expr is not relation:
                    raise OriginalChanged(f"{row.name} is changed")

    def added_rows(self, model: Any) -> Iterator[Any]:
        """Yield the active rows that are the user's."""
        for rows in model.component_objects(pyo.Constraint, active=True):
            name = rows.local_name
            ours = self._relations[name] if self._rows.get(name) is rows else {}
            yield from (row for index, row in rows.items() if index not in ours and row.active)

    def added_cost(self, model: Any) -> Any:
        """Return what was added to the objective; raise OriginalChanged if ours is not whole."""
        objective = the_objective(model)
        missing = Counter(map(id, self._terms))
        added = []
        for term in _terms(objective.expr):
            if missing[id(term)]:
                missing[id(term)] -= 1
            else:
                added.append(term)
        if missing.total() or not objective.is_minimizing():
            raise OriginalChanged("the objective is replaced, and not only added to")
        return pyo.quicksum(added)

    def changed_variables(self, model: Any, stop: Callable[[], bool]) -> Iterator[Any]:
        """Yield our variables that are fixed or tightened; raise OriginalChanged if loosened."""
        closed = set(map(id, self.closed))
        for name, family in self.families.items():
            if model.component(name) is not family:
                raise OriginalChanged(f"{name} is deleted or replaced")
            domain = self._domains[name]
            for variable in watched(family.values(), stop):
                low, high = variable.bounds
                most = 1 if domain is pyo.Binary else None
                if id(variable) in closed:
                    most = 0
                if variable.domain is not domain or (most is not None and high > most):
                    raise OriginalChanged(
                        f"the domain or a bound of {variable.name} is widened or changed"
                    )
                if variable.fixed or low != 0 or high != most:
                    yield variable


def _domain(family: Any) -> Any:
    return next((variable.domain for variable in family.values()), None)


def _relations(rows: Any) -> dict[Any, Any]:
    return {index: row.expr for index, row in rows.items()}


def _terms(expression: Any) -> Iterator[Any]:
    """Yield the terms of a sum, however it is nested. Plain zeros come and go, and are left out."""
    stack = [expression]
    while stack:
        term = stack.pop()
        if isinstance(term, SumExpression):
            stack += term.args
        elif not isinstance(term, int | float) or term:
            yield term
