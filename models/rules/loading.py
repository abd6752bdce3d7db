"""Giving a user's model the values of a result."""

from functools import partial
from typing import Any

from ...core.result import Solution
from ..family import LazyFamily
from ..formulation import formulation_of
from ..table import formulations
from .changes import Edits
from .outline import BASE_COST, outline_of
from .transplant import Transplant


def load_plan(model: Any, edits: Edits, solution: Solution) -> None:
    """Load a plan and its "own" values. In an outline, our families that can be priced get them."""
    values = [*edits.values(solution).tolist(), *solution["own"]]
    for variable, value in zip(edits.variables, values, strict=True):
        variable.set_value(value, skip_validation=True)
    if outline_of(model) is None:
        formulation_of(model).load(solution)
        return
    instance = edits.instance
    described = formulations(edits.instance).variables
    model.component(BASE_COST).set_value(instance.evaluate(solution))
    axes = described.axes(instance)
    value_of = described.values(instance, solution)

    def value_at(parts: dict[str, float], index: Any) -> float:
        index = index if isinstance(index, tuple) else (index,)
        terms = (x * value_of[name](*map(dict.get, axes[name], index)) for name, x in parts.items())
        return float(sum(terms))

    loaded = set(map(id, edits.variables))
    for name, parts in ({name: {name: 1.0} for name in axes} | described.DERIVED).items():
        model.component(name).follow(partial(value_at, parts), but=loaded)


def load_transplant(outline: Any, edits: Edits, transplant: Transplant) -> None:
    """Give an outline the values that its edits have in the whole model."""
    formulation = transplant.formulation
    for variable, term in zip(edits.variables, transplant.terms, strict=True):
        variable.set_value(term.value or 0, skip_validation=True)
    for name in outline_of(outline).families:
        family = outline.component(name)
        whole = formulation.model.component(name)
        if isinstance(family, LazyFamily):
            family.follow(partial(_value_in, whole))
        elif whole is not None:
            family.set_value(whole.value, skip_validation=True)
    if edits.adds:
        outline.component(BASE_COST).set_value(transplant.base_cost())


def _value_in(family: Any, index: Any) -> float:
    return float(family[index].value or 0) if index in family else 0.0
