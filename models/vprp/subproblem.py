"""One program's subproblem F_k (Bektas, Oguz and Ouveysi, 2007, section 3), held in HiGHS."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.host import collector_paused
from ...core.run import Run
from ...data.fields import Array
from ...data.vprp.instance import VPRP
from ..solver.guard import Solver
from ..solver.reading import compile_model
from .model import Placement


class Subproblem:
    """Built once; only its costs change. Tables are [source, node], with y on the diagonal."""

    def __init__(self, instance: VPRP, k: int, relaxed: bool) -> None:
        self._nodes = n = len(instance.nodes)
        with collector_paused():
            part = Placement(instance, "program")
            part.add_stores(range(k, k + 1))
            part.add_sends(np.ones((1, n, n), dtype=bool), first=k)
            part.model.objective = pyo.Objective(
                expr=part.storage_cost() + part.transmission_cost()
            )
            part.add_served(np.ones((1, n), dtype=bool), first=k)
            part.add_sends_stored()
            compiled = compile_model(part.model)
        cell = {id(y): j * n + j for (_, j), y in part.stores.items()}
        cell |= {id(x): i * n + j for (_, i, j), x in part.sends.items()}
        self._cell = np.array([cell[id(variable)] for variable in compiled.variables])
        self._cost = compiled.matrix.cost
        self._solver = Solver(
            compiled.matrix, relaxed=relaxed, mip_heuristic_run_feasibility_jump=False
        )
        self._last: Array | None = None

    def solve(self, charge: Array, gap: float, run: Run) -> tuple[float, Any] | None:
        """Return a proven bound and the solution with these charges added; None once stopped."""
        if run.stopped:
            return None
        self._solver.set_costs(self._cost + charge.ravel()[self._cell])
        outcome = self._solver.solve(
            seconds=run.remaining, gap=gap, start=self._last, stop=lambda: run.stopped
        )
        if outcome.values is None:
            return None
        self._last = outcome.values
        table = np.zeros(self._nodes**2)
        table[self._cell] = outcome.values
        return outcome.bound, table.reshape(self._nodes, self._nodes)
