"""The two repair models of Bektas, Oguz and Ouveysi (2007, section 3.2)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.run import Run
from ...data.vprp.instance import VPRP
from ..family import Family
from ..indexing import Indexing
from ..rows import rows
from ..solver.highs import Highs
from ..solver.reading import Contradiction, compile_model
from . import paper
from .placement import Placement

PENALTY = 10.0  # the paper's R, in the dearest storage cost


def moving_cost(instance: VPRP, penalty: float = PENALTY) -> float:
    """Return FeasY's R for an `instance`: `penalty` times its dearest storage cost."""
    return penalty * (float(instance.storage_cost.max(initial=0.0)) or 1.0)


def solve_stage(stage: Placement, gap: float, run: Run) -> bool:
    """Solve a `stage` into its variables, to a `gap` and within the `run`; say if it has any."""
    try:
        compiled = compile_model(stage.model)
    except Contradiction:
        return False
    outcome = Highs(compiled.matrix).solve(seconds=run.remaining, gap=gap, stop=lambda: run.stopped)
    if outcome.values is not None:
        compiled.store(outcome.values)
    return outcome.values is not None


def feas_y(instance: VPRP, wanted: Any, penalty: float) -> Placement:
    """FeasY: the placement that fits the disks and stays closest to the one that is wanted.

        minimise   the storage cost + R * sum of moved[k, j]       (8)
        such that  the copies fit the disks                        (2) storage_capacity
                   y[k, j] + moved[k, j] >= 1 for each wanted copy (9) kept
                   sum over j of y[k, j] >= 1                      (10) stored_somewhere

    `moved` is the paper's m, which may be continuous by its Proposition 2.

    Args:
        instance: The instance.
        wanted: [program, node], the copies in the relaxation's solution.
        penalty: R, for each of those that is given up.
    """
    stage = Placement(instance, "feas_y")
    model = stage.model
    stage.add_stores(range(len(instance.programs)))
    copies = [stage.stores[k, j] for k, j in np.argwhere(wanted).tolist()]
    indexing = Indexing(("program", "node"), "Only a wanted copy has it.")
    model.moved = Family(
        pyo.Set(dimen=2, initialize=[y.index() for y in copies]),
        within=pyo.Reals,
        bounds=(0, 1),
        indexing=indexing,
    )
    moving = penalty * pyo.quicksum(model.moved.values())
    model.objective = pyo.Objective(expr=paper.storage_cost(stage) + moving)
    model.storage_capacity = rows(paper.storage_capacity(stage))
    model.kept = rows((y.index(), y + model.moved[y.index()] >= 1) for y in copies)
    model.stored_somewhere = rows(
        (k, pyo.quicksum(model.stores[k, j] for j in model.nodes) >= 1) for k in model.programs
    )
    return stage


def feas_x(instance: VPRP, stored: Any, by_size: bool = False) -> Placement:
    """FeasX: the cheapest way to serve every node from given copies. There may be none.

        minimise   the transmission cost                           (12)
        such that  the streams fit the links                       (13) link_capacity
                   each node without a copy is sent the program    (14) served

    Args:
        instance: The instance.
        stored: [program, node], the copies.
        by_size: Equation 13 is printed with a program's size in place of its bandwidth. This
            follows that wherever it is the stricter limit, so that a solution fits the true links.
    """
    stage = Placement(instance, "feas_x")
    if by_size:
        stage.rate = np.maximum(stage.rate, instance.streams * instance.size[:, None])
    stage.add_sends(stored[:, :, None] & ~stored[:, None, :])
    stage.model.objective = pyo.Objective(expr=paper.transmission_cost(stage))
    stage.model.link_capacity = rows(paper.link_capacity(stage))
    stage.model.served = rows(paper.served(stage, wanted=np.argwhere(~stored).tolist()))
    return stage
