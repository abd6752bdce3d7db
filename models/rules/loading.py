"""Giving a user's model the values of a result."""

from functools import partial
from typing import Any

from ...core.result import Solution
from ..family import LazyFamily
from ..formulation import formulation_of
from ..table import formulations
from .copying import CopiedRules
from .objectives import CONGESTION
from .outline import BASE_COST, outline_of
from .user_rules import UserRules


def load_plan(model: Any, rules: UserRules, solution: Solution) -> None:
    """Give a model the values of a plan. In an outline, the families that can be priced get them.

    Args:
        model: The user's outline or built model.
        rules: The rules on it.
        solution: A plan, with the values of the user's variables under the key "own".
    """
    values = [*rules.values(solution).tolist(), *solution["own"]]
    for variable, value in zip(rules.variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    if outline_of(model) is None:
        formulation_of(model).load(solution)
        return
    instance = outline_of(model).instance
    described = formulations(rules.instance).variables
    for name in outline_of(model).families & {BASE_COST, CONGESTION}:
        model.component(name).set_value(instance.evaluate(solution))
    axes = described.axes(instance)
    value_of = described.values(instance, solution)

    def value_at(parts: dict[str, float], index: Any) -> float:
        index = index if isinstance(index, tuple) else (index,)
        total = 0.0
        for name, factor in parts.items():
            position = [axis[key] for axis, key in zip(axes[name], index, strict=True)]
            total += factor * value_of[name](*position)
        return float(total)

    loaded = set(map(id, rules.variables))
    sums = {name: {name: 1.0} for name in axes} | dict(described.DERIVED)
    for name, parts in sums.items():
        model.component(name).follow(partial(value_at, parts), but=loaded)


def load_copied(outline: Any, rules: UserRules, copied: CopiedRules) -> None:
    """Give an `outline` the values of the whole model into which its `rules` were `copied`."""
    formulation = copied.formulation
    for variable, term in zip(rules.variables, copied.terms, strict=True):
        variable.set_value(term.value or 0, skip_validation=True)
    for name in outline_of(outline).families:
        family = outline.component(name)
        whole = formulation.model.component(name)
        if isinstance(family, LazyFamily):
            family.follow(partial(_value_in, whole))
        elif whole is not None:
            family.set_value(whole.value, skip_validation=True)
    if rules.adds:
        outline.component(BASE_COST).set_value(copied.base_cost())


def _value_in(family: Any, index: Any) -> float:
    return float(family[index].value or 0) if index in family else 0.0
