"""The two repair models of Bektas, Oguz and Ouveysi (2007, section 3.2)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.run import Run
from ...data.vprp.instance import VPRP
from ..rows import rows
from ..solver.highs import Highs
from ..solver.reading import Contradiction, compile_model
from .model import Placement


def solve_stage(stage: Placement, gap: float, run: Run) -> bool:
    """Solve a repair model into its variables, and say whether it has a solution."""
    try:
        compiled = compile_model(stage.model)
    except Contradiction:
        return False
    outcome = Highs(compiled.matrix).solve(seconds=run.remaining, gap=gap, stop=lambda: run.stopped)
    if outcome.values is not None:
        compiled.store(outcome.values)
    return outcome.values is not None


def feas_y(instance: VPRP, wanted: Any, penalty: float) -> Placement:
    """FeasY: the placement that fits the disks and stays closest to wanted[program, node].

    `moved` is the paper's m, continuous by its Proposition 2, and `penalty` is R. The objective is
    equation 8, `kept` is 9 and `stored_somewhere` is 10.
    """
    stage = Placement(instance, "feas_y")
    model = stage.model
    stage.add_stores(range(len(instance.programs)))
    copies = [stage.stores[k, j] for k, j in np.argwhere(wanted).tolist()]
    model.moved = pyo.Var([y.index() for y in copies], bounds=(0, 1))
    moving = penalty * pyo.quicksum(model.moved.values())
    model.objective = pyo.Objective(expr=stage.storage_cost() + moving)
    stage.add_storage_capacity()
    model.kept = rows((y.index(), y + model.moved[y.index()] >= 1) for y in copies)
    model.stored_somewhere = rows(
        (k, pyo.quicksum(model.stores[k, j] for j in model.nodes) >= 1) for k in model.programs
    )
    return stage


def feas_x(instance: VPRP, stored: Any, by_size: bool = False) -> Placement:
    """FeasX: the cheapest way to serve every node from stored[program, node]; it may have none.

    The objective is equation 12, `link_capacity` is 13 and `served` is 14. Equation 13 is printed
    with a program's size in place of its bandwidth. `by_size` follows that wherever it is the
    stricter limit, so that a solution always fits the true links.
    """
    stage = Placement(instance, "feas_x")
    if by_size:
        stage.rate = np.maximum(stage.rate, instance.streams * instance.size[:, None])
    stage.add_sends(stored[:, :, None] & ~stored[:, None, :])
    stage.model.objective = pyo.Objective(expr=stage.transmission_cost())
    stage.add_link_capacity()
    stage.add_served(~stored)
    return stage
