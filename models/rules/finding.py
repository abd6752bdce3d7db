"""Finding the rules that a user has written on an outline or a built model."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from ...core.errors import InputError
from ...data.instance import Instance
from ..family import Family, LazyFamily, has_new_domain
from ..formulation import formulation_of
from ..original import OriginalChanged
from ..solver.domains import require_variables
from ..solver.reading import compile_rows, the_objective, watched
from .columns import (
    USERS_OWN,
    by_family,
    family_names,
    only_adds,
    our_families,
    with_bounds_as_rows,
)
from .outline import BASE_COST, outline_of
from .restating import restated
from .user_rules import UserRules


class _Written(NamedTuple):
    """What a user has written, still as Pyomo's objects."""

    cost: Any
    sign: float
    rows: list[Any]
    candidates: list[Any]  # those of our variables that may have been fixed or tightened
    replaced: OriginalChanged | None = None  # if `cost` takes the place of a built model's


def find_rules(
    instance: Instance,
    model: Any,
    stop: Callable[[], bool],
    is_tuned_for: Callable[[UserRules], bool] = lambda rules: False,
) -> UserRules:
    """Return the rules on a model.

    Args:
        instance: The instance whose model it is.
        model: An outline or a built model.
        stop: Asked now and then; once it holds, Stopped is raised.
        is_tuned_for: Whether the tuned method takes some rules. They are restated if it does only
            then.

    Raises:
        OriginalChanged: Something of ours in a built model is taken away or loosened.
    """
    is_outline = outline_of(model) is not None
    written = _on_outline(model, stop) if is_outline else _on_built_model(model, stop)
    users = declared_by_user(model)
    require_variables([*(v for v in written.candidates if v.fixed or has_new_domain(v)), *users])

    def columns(terms: list[Any]) -> list[Any]:
        found = {id(variable): variable for variable in terms}
        require_one_model(model, found.values())
        others = (v for v in watched(written.candidates, stop) if id(v) not in found)
        found |= {id(v): v for v in others if not is_outline or _is_changed(v)}
        found |= {id(v): v for v in users if not v.fixed}
        return list(found.values())

    compiled = compile_rows(model, written.cost, written.sign, written.rows, columns, stop)
    variables = compiled.variables
    unordered = UserRules(
        instance,
        compiled.matrix,
        variables,
        compiled.constraints,
        own=0,
        families={},
        sign=written.sign,
        adds=written.replaced is None,
    )
    names = family_names(unordered, model)
    require_variables(v for v, name in zip(variables, names, strict=True) if name == USERS_OWN)
    unordered = with_bounds_as_rows(unordered, names)
    adds = only_adds(unordered, names) if is_outline else unordered.adds
    as_written = by_family(unordered, model, names, adds=adds)
    if not (adds and is_tuned_for(as_written)):
        other = restated(unordered, model, names)
        if other is not None and is_tuned_for(other):
            return other
    if written.replaced is not None:
        raise written.replaced
    return as_written


def declared_by_user(model: Any) -> list[Any]:
    """Return the variables that the user has declared on a `model`, outside deactivated blocks."""
    ours = our_families(model)
    families = model.component_objects(pyo.Var, active=True)
    return [variable for f in families if id(f) not in ours for variable in f.values()]


def require_one_model(model: Any, variables: Iterable[Any]) -> None:
    """Refuse `variables` of an outline or built model other than `model`: no plan sets them."""
    seen: set[int] = set()
    for variable in variables:
        family = variable.parent_component()
        if id(family) in seen:
            continue
        seen.add(id(family))
        home = None if family is None else family.model()
        if home is model.model():
            continue
        if family is None or isinstance(family, Family) or outline_of(home) or formulation_of(home):
            name = "a variable" if family is None else variable.name
            raise InputError(
                f"the rules or the objective use {name} of another outline or model; "
                "write them on the variables of the model that you solve"
            )


def _on_outline(model: Any, stop: Callable[[], bool]) -> _Written:
    """An outline has no rows of ours, so all that it has are the user's."""
    objective = the_objective(model)
    rows = list(watched(model.component_data_objects(pyo.Constraint, active=True), stop))
    candidates = []
    for name in sorted(outline_of(model).families):
        family = model.component(name)
        candidates += family.made() if isinstance(family, LazyFamily) else list(family.values())
    sign = 1.0 if objective.is_minimizing() else -1.0
    return _Written(objective.expr, sign, rows, candidates)


def _on_built_model(model: Any, stop: Callable[[], bool]) -> _Written:
    """Compare a built model with what it was when it was handed over."""
    original = formulation_of(model).original
    original.require_rows(model, stop)
    rows = list(original.added_rows(model))
    candidates = list(original.changed_variables(model, stop))
    try:
        return _Written(original.added_cost(model), 1.0, rows, candidates)
    except OriginalChanged as change:
        objective = the_objective(model)
        sign = 1.0 if objective.is_minimizing() else -1.0
        return _Written(objective.expr, sign, rows, candidates, change)


def _is_changed(variable: Any) -> bool:
    """Whether one of an outline's variables is no longer as it was made."""
    if not isinstance(variable.parent_component(), LazyFamily):
        made = pyo.Reals if variable.local_name == BASE_COST else pyo.NonNegativeReals
        if variable.domain is not made:
            return True
    if variable.fixed or has_new_domain(variable):
        return True
    return bool(variable.bounds != variable.domain.bounds())
