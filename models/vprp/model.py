"""VPRP's exact model: the whole of formulation F."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.result import Solution
from ...data.instance import view
from ...data.prices import as_settled
from ...data.view import fits
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import publish
from ..formulation import Dual, ProblemFormulation
from ..rows import assign, chosen, forbid, rows
from . import paper
from .placement import Placement


class FormulationF(Placement, ProblemFormulation):
    """`stores[program, node]` and `sends[program, source, node]`, under equations 1-6."""

    def __init__(
        self, instance: VPRP, allowed: Any = None, whole: bool = True, pruned: bool = True
    ) -> None:
        """Build the model.

        Args:
            instance: The instance.
            allowed: [program, source, node], false where a sending is left out; on its diagonal,
                where a copy is.
            whole: Whether `allowed` is known to keep an optimal solution.
            pruned: Changes nothing, since F has nothing to prune.
        """
        super().__init__(instance, "vprp")
        model = self.model
        programs, nodes = instance.storage_cost.shape
        if allowed is None:
            allowed = np.ones((programs, nodes, nodes), dtype=bool)
        self.whole = whole
        self._has_every_stream = bool(allowed.all())  # if not, its duals are no prices
        self.add_stores(range(programs))
        for k, j in np.argwhere(~allowed.diagonal(axis1=1, axis2=2)).tolist():
            self.stores[k, j].setub(0)
        self.add_sends(allowed)

        cost = paper.storage_cost(self) + paper.transmission_cost(self)
        model.objective = pyo.Objective(expr=cost)
        model.storage_capacity = rows(paper.storage_capacity(self))
        model.link_capacity = rows(paper.link_capacity(self))
        model.served = rows(paper.served(self, wanted=self.stores.keys()))
        model.sends_stored = rows(paper.sends_stored(self))
        model.cuts = pyo.ConstraintList()

    def read(self) -> Solution:
        return view(self.instance).solution(self.sources())

    def plan(self) -> Solution:
        return self.read()

    def prices(self, dual: Dual) -> dict[str, Any]:
        inside = view(self.instance)
        links = range(len(inside.delivery.capacity))
        duals = [dual("storage_capacity", node) for node in self.instance.nodes]
        duals += [dual("link_capacity", self.link_index(a)) for a in links]
        prices = publish(inside, 0.0 - np.array(duals))
        if self._has_every_stream:
            return prices | as_settled(prices)
        return prices

    def load(self, solution: Solution) -> None:
        nodes = self.instance.nodes
        served = [
            (program, nodes[i], node)
            for program, row in zip(self.instance.programs, solution["source"], strict=True)
            for i, node in zip(row, nodes, strict=True)
        ]
        copies = [(program, node) for program, source, node in served if source == node]
        assign(self.model.stores, dict.fromkeys(copies, 1))
        assign(self.model.sends, dict.fromkeys(served, 1))

    def refine(self) -> bool:
        """F is exact, but HiGHS may overfill a disk or a link by its tolerance."""
        before = len(self.model.cuts)
        for resource in (*self.disks(), *self.links()):
            taken = [load for load in resource.loads if load.amount and chosen(load.variable)]
            if not fits(sum(load.amount for load in taken), resource.capacity):
                forbid(self.model.cuts, [load.variable for load in taken])
        return len(self.model.cuts) > before
