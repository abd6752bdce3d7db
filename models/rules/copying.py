"""A user's rules, written into a fresh model of the problem or of only some of its solutions."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..formulation import ProblemFormulation
from ..solver.domains import finite_or_none
from .outline import BASE_COST
from .user_rules import UserRules


class CopiedRules:
    """Ties the rules in a fresh model to those that the user wrote.

    Attributes:
        formulation: That of the fresh model.
        ours: The names of its families of variables, before the rules came.
        terms: The variable that stands for each column of the rules.
        origins: The user's row or bounded variable, by the id of the row that stands for it.
        loosened: Whether a variable of ours may take values that it could not before.
    """

    def __init__(self, rules: UserRules, formulation: ProblemFormulation) -> None:
        """Write the `rules` into the model of a `formulation`."""
        model = formulation.model
        self.formulation = formulation
        self.ours = [family.name for family in model.component_objects(pyo.Var)]
        self.origins: dict[int, Any] = {}
        self.loosened = False
        self._model = model
        self._base_cost = model.objective.expr
        model.own = pyo.Var(range(rules.own, len(rules.variables)))
        model.left_out = pyo.Var(bounds=(0, 0))  # stands for what a restricted model does not have
        model.rules = pyo.ConstraintList()
        self.terms = [*map(self._counterpart, rules.variables[: rules.own]), *model.own.values()]
        for j in range(len(self.terms)):
            self._copy_domain(rules, j)
        self._copy_rows(rules)
        self._copy_objective(rules)

    def base_cost(self) -> float:
        """Return the problem's own objective, at the variables' values."""
        return float(pyo.value(self._base_cost))

    def _counterpart(self, variable: Any) -> Any:
        model = self._model
        name = variable.parent_component().local_name
        index = variable.index()
        if name == BASE_COST:
            model.add_component(name, pyo.Var())
            model.base_cost_is = pyo.Constraint(expr=model.component(name) == model.objective.expr)
        family = model.component(name)
        if index in family:
            return family[index]
        return model.left_out

    def _copy_domain(self, rules: UserRules, j: int) -> None:
        """Give a column's variable its domain. A mere limit on one of ours becomes a row."""
        term = self.terms[j]
        variable = rules.variables[j]
        low = rules.matrix.lower.item(j)
        high = rules.matrix.upper.item(j)
        integer = bool(rules.matrix.integer[j])
        if j >= rules.own:
            _set_domain(term, low, high, integer)
        elif term.domain is not variable.domain and term is not self._model.left_out:
            self.loosened |= _widens(term, low, high, integer)
            _set_domain(term, low, high, integer)
        elif low > (term.lb or 0) or high < (math.inf if term.ub is None else term.ub):
            self._add(low, term, high, variable)

    def _copy_rows(self, rules: UserRules) -> None:
        matrix = rules.matrix
        table = matrix.entries.tolil()
        for i, origin in enumerate(rules.rows):
            body = self._sum(table.rows[i], table.data[i])
            self._add(matrix.row_lower.item(i), body, matrix.row_upper.item(i), origin)

    def _copy_objective(self, rules: UserRules) -> None:
        matrix = rules.matrix
        objective = self._model.objective
        paid = np.flatnonzero(matrix.cost)
        cost = self._sum(paid.tolist(), matrix.cost[paid].tolist()) + matrix.offset
        if rules.adds:
            cost = objective.expr + cost
        objective.set_value(rules.sign * cost)
        objective.sense = pyo.minimize if rules.sign > 0 else pyo.maximize

    def _sum(self, columns: list[int], factors: list[float]) -> Any:
        terms = (a * self.terms[j] for j, a in zip(columns, factors, strict=True))
        return pyo.quicksum(terms) if columns else self._model.left_out

    def _add(self, low: float, body: Any, high: float, origin: Any) -> None:
        if low == high:
            row = self._model.rules.add(body == high)
        else:
            row = self._model.rules.add((finite_or_none(low), body, finite_or_none(high)))
        self.origins[id(row)] = origin


def _set_domain(variable: Any, low: float, high: float, integer: bool) -> None:
    """A variable that the model has closed stays closed."""
    variable.domain = pyo.Integers if integer else pyo.Reals
    if variable.ub == 0:
        high = 0.0
    variable.bounds = (finite_or_none(low), finite_or_none(high))


def _widens(variable: Any, low: float, high: float, integer: bool) -> bool:
    """Whether these values go beyond a variable's domain."""
    least, most = variable.domain.bounds()
    below = least is not None and low < least
    above = most is not None and high > most
    return bool(below or above or (variable.is_integer() and not integer))
