"""The model without its bulk: the same sets and variables, and none of our rows."""

from typing import Any

import pyomo.environ as pyo

from ...data.instance import Instance
from ..lookups import ModelWithLookups
from ..table import formulations

BASE_COST = "base_cost"  # the variable that stands for the problem's own objective
OUTLINE_OF = "flowbound_outline"  # the attribute in which an outline keeps what it is of


class Outline:
    """What an outline is of, and the names of our variables in it."""

    def __init__(self, instance: Instance, model: Any) -> None:
        self.instance = instance
        self.families = {variable.local_name for variable in model.component_objects(pyo.Var)}


class _Model(ModelWithLookups):
    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            raise AttributeError(
                f"this outline has no {name!r}; an outline has our sets and variables, "
                "and flowbound.models.build(instance) has our rows too"
            ) from None


def new_outline(instance: Instance) -> Any:
    """Return the outline of an `instance`'s model."""
    variables = formulations(instance).variables
    model = _Model(name=instance.problem)
    variables.declare_sets(model, instance)
    variables.declare_outline(model, instance)
    model.add_component(BASE_COST, pyo.Var())
    model.objective = pyo.Objective(expr=model.component(BASE_COST))
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    model.cuts = pyo.ConstraintList()
    setattr(model, OUTLINE_OF, Outline(instance, model))
    return model


def outline_of(model: Any) -> Any:
    """Return what a `model` is the outline of; None if it is no outline."""
    return getattr(model, OUTLINE_OF, None)
