"""One program's subproblem F_k (Bektas, Oguz and Ouveysi, 2007, section 3), held in HiGHS."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.host import collector_paused
from ...core.run import Run
from ...data.fields import Array
from ...data.vprp.instance import VPRP
from ..rows import rows
from ..solver.guard import Solver
from ..solver.reading import compile_model
from . import paper
from .placement import Placement


class Subproblem:
    """Equations 1 and 4-6 for one program: a facility location problem.

    It is built once; only its costs change. Tables are [source, node], with y on the diagonal.
    """

    def __init__(self, instance: VPRP, k: int, relaxed: bool) -> None:
        """Build it for the program at position `k` of an `instance`; an LP if `relaxed`."""
        n = len(instance.nodes)
        self._nodes = n
        with collector_paused():
            part = Placement(instance, "program")
            part.add_stores(range(k, k + 1))
            part.add_sends(np.ones((1, n, n), dtype=bool), first=k)
            cost = paper.storage_cost(part) + paper.transmission_cost(part)
            part.model.objective = pyo.Objective(expr=cost)
            part.model.served = rows(paper.served(part, wanted=part.stores.keys()))
            part.model.sends_stored = rows(paper.sends_stored(part))
            compiled = compile_model(part.model)
        cell = {id(y): j * n + j for (_, j), y in part.stores.items()}
        cell |= {id(x): i * n + j for (_, i, j), x in part.sends.items()}
        self._cell = np.array([cell[id(variable)] for variable in compiled.variables])
        self._cost = compiled.matrix.cost
        self._solver = Solver(
            compiled.matrix, relaxed=relaxed, mip_heuristic_run_feasibility_jump=False
        )
        self._last: Array | None = None

    def solve(self, added_cost: Array, gap: float, run: Run) -> tuple[float, Any] | None:
        """Return a proven bound and the table of a solution; None once the run has stopped.

        Args:
            added_cost: The table of what the multipliers add to each variable's cost.
            gap: The relative gap at which HiGHS may stop.
            run: Gives the time that is left.
        """
        if run.stopped:
            return None
        self._solver.set_costs(self._cost + added_cost.ravel()[self._cell])
        outcome = self._solver.solve(
            seconds=run.remaining, gap=gap, start=self._last, stop=lambda: run.stopped
        )
        if outcome.values is None:
            return None
        self._last = outcome.values
        table = np.zeros(self._nodes**2)
        table[self._cell] = outcome.values
        return outcome.bound, table.reshape(self._nodes, self._nodes)
