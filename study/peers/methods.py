"""SCIP and CP-SAT as methods. Each gets our exact model, and SCIP its nonlinear rows too."""

import importlib.util
import queue
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...core.errors import InputError
from ...core.process import POLL_SECONDS, child
from ...core.run import Run
from ...data.instance import Instance
from ...models.table import formulate, formulations
from .worker import Task

PACKAGES = {"scip": "pyscipopt", "cpsat": "ortools"}
REVISIONS = {"cpsat": [2]}  # part of a run's key, so that rows with unsound bounds are run again
GRACE = 3.0  # seconds past the limit, for a peer that reports only when it ends
RULES_HOLD = 1e-6  # as they must, in a peer's answer to an edited model


def scip(instance: Instance, run: Run, *, edit: Any = None) -> None:
    """Solve the exact model by SCIP.

    `edit` may change the Pyomo model of the `instance` first.
    """
    _race("scip", instance, run, edit)


def cpsat(instance: Instance, run: Run, *, edit: Any = None) -> None:
    """Solve the exact model by CP-SAT, if it is linear, as a relaxation in whole numbers.

    `edit` may change the Pyomo model of the `instance` first.
    """
    _race("cpsat", instance, run, edit)


PEERS = {"scip": scip, "cpsat": cpsat}


def prepare(name: str, instance: Instance) -> None:
    """Load what is off the clock, or say what is missing."""
    if importlib.util.find_spec(PACKAGES[name]) is None:
        raise InputError(f"the peer {name} is not installed; pip install {PACKAGES[name]}")
    formulations(instance)


def _race(name: str, instance: Instance, run: Run, edit: Callable[[Any], object] | None) -> None:
    from ...models.solver.reading import compile_model

    formulation = formulate(instance)
    model = formulation.hand_over()
    rules = []
    if edit is not None:
        edit(model)
        rules = list(formulation.original.added_rows(model))
    compiled = compile_model(model)
    column = {id(variable): j for j, variable in enumerate(compiled.variables)}
    cones = [
        (scale, *((column[id(x)], factor, plus) for x, factor, plus in terms))
        for scale, *terms in formulation.cones()
    ]
    if cones and name == "cpsat":
        raise InputError("CP-SAT takes no nonlinear rows of continuous variables; leave it out")
    task = Task(name, tuple(compiled.matrix), cones, run.remaining, run.target_gap, run.threads)
    with child(Task.__module__, task) as messages:
        while run.seconds < run.time_limit + GRACE:
            with suppress(queue.Empty):
                match messages.get(timeout=POLL_SECONDS):
                    case ("values", values):
                        compiled.store(values)
                        if all(row.slack() > -RULES_HOLD for row in rules) and (
                            plan := formulation.read()
                        ):
                            run.offer(plan)
                    case ("bound", bound):
                        run.prove(bound, by_solver=True)
                    case ("remark", text):
                        run.remark(text)
                    case ("lost", how):
                        return (
                            None
                            if how == "exit status 0"
                            else run.remark(f"{name} ended with {how}")
                        )
