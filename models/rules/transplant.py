"""A user's edits, written into a fresh model of the problem or of only some of its solutions."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..formulation import Editable
from .changes import Edits
from .outline import BASE_COST


class Transplant:
    """`terms` has the variable that stands for each column; `origins` the user's row by our id.

    The model is `loosened` if a variable of ours may take values that it could not before.
    """

    def __init__(self, edits: Edits, formulation: Editable) -> None:
        self.formulation = formulation
        model = formulation.model
        matrix = edits.matrix
        self._model = model
        self.base_cost = partial(pyo.value, model.objective.expr)
        self.ours = [family.name for family in model.component_objects(pyo.Var)]
        model.own = pyo.Var(range(edits.own, len(edits.variables)))
        model.left_out = pyo.Var(bounds=(0, 0))  # stands for what a restricted model does not have
        model.rules = pyo.ConstraintList()
        self.origins: dict[int, Any] = {}
        self.loosened = False
        self.terms = [*map(self._counterpart, edits.variables[: edits.own]), *model.own.values()]
        for j, (term, variable) in enumerate(zip(self.terms, edits.variables, strict=True)):
            low = matrix.lower.item(j)
            high = matrix.upper.item(j)
            if j >= edits.own or (
                term.domain is not variable.domain and term is not model.left_out
            ):
                if j < edits.own:
                    self.loosened |= _widens(term, low, high, bool(matrix.integer[j]))
                term.domain = pyo.Integers if matrix.integer[j] else pyo.Reals
                term.bounds = _finite(low), _finite(0.0 if j < edits.own and term.ub == 0 else high)
            elif low > (term.lb or 0) or high < (math.inf if term.ub is None else term.ub):
                self._add(low, term, high, variable)
        table = matrix.entries.tolil()
        for i, origin in enumerate(edits.rows):
            body = self._sum(table.rows[i], table.data[i])
            self._add(matrix.row_lower.item(i), body, matrix.row_upper.item(i), origin)
        paid = np.flatnonzero(matrix.cost)
        cost = self._sum(paid.tolist(), matrix.cost[paid].tolist()) + matrix.offset
        model.objective.set_value(
            edits.sign * (model.objective.expr + cost if edits.adds else cost)
        )
        model.objective.sense = pyo.minimize if edits.sign > 0 else pyo.maximize

    def _counterpart(self, variable: Any) -> Any:
        model = self._model
        name = variable.parent_component().local_name
        index = variable.index()
        if name == BASE_COST:
            model.add_component(name, pyo.Var())
            model.base_cost_is = pyo.Constraint(expr=model.component(name) == model.objective.expr)
        family = model.component(name)
        return family[index] if index in family else model.left_out  # noqa: SIM401

    def _sum(self, columns: list[int], factors: list[float]) -> Any:
        terms = (a * self.terms[j] for j, a in zip(columns, factors, strict=True))
        return pyo.quicksum(terms) if columns else self._model.left_out

    def _add(self, low: float, body: Any, high: float, origin: Any) -> None:
        relation = body == high if low == high else (_finite(low), body, _finite(high))
        self.origins[id(self._model.rules.add(relation))] = origin


def _widens(variable: Any, low: float, high: float, integer: bool) -> bool:
    """Whether these values go beyond a variable's domain."""
    least, most = variable.domain.bounds()
    below = least is not None and low < least
    above = most is not None and high > most
    return bool(below or above or (variable.is_integer() and not integer))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
