"""AFA's dual function in the user's units and names, for `fb.relaxation` and a user's step rule."""

import math

import numpy as np

from ...core.run import Run
from ...data.afa.instance import AFA
from ...heuristics.afa import costs
from ...heuristics.afa.arrays import Arrays
from ...heuristics.afa.pool import Pool
from ...heuristics.afa.router import Router
from ..loop import Evaluation, Vector
from ..priced_rows import PricedRows, row_name
from .relaxation import ROUNDING, LinkRelaxation

# Between these, in the units of `Arrays`, no product with a rate overflows or loses digits.
LEAST_MULTIPLIER = 1e-100
MOST_MULTIPLIER = 1e100


class LinkRows(PricedRows):
    """The rows `link_flow` of the instance in `arrays`, one for each link.

    A link without capacity stays closed, whatever its multiplier. It shows 0, and has no slope.
    """

    def __init__(self, arrays: Arrays) -> None:
        links = arrays.instance.names["links"]
        self.arrays = arrays
        self._open = arrays.open
        self._per_inner_unit = arrays.cost_unit / arrays.unit
        super().__init__(
            lambda: [row_name("link_flow", link) for link in links],
            np.zeros(arrays.links),
            self._per_inner_unit,
        )

    def inward(self, multipliers: Vector) -> Vector:
        """Return the user's `multipliers` in the units of `Arrays`, within what is safe to sum."""
        unit = self._per_inner_unit
        inner = np.clip(multipliers, 0.0, MOST_MULTIPLIER * unit) / unit
        inner[(inner < LEAST_MULTIPLIER) | ~self._open] = 0.0
        inner[~self._open] = costs.CLOSED * max(1.0, inner.max(initial=0.0) / costs.HUGE)
        return inner

    def outward(self, evaluation: Evaluation) -> Evaluation:
        """Return an `evaluation` of a `LinkRelaxation` in the user's units."""
        unit = self._per_inner_unit
        return evaluation._replace(
            multipliers=np.where(self._open, evaluation.multipliers, 0.0) * unit,
            subgradient=np.where(self._open, evaluation.subgradient, 0.0) / unit,
        )


class AFADualFunction:
    """The dual function of an `instance` (Walkowiak, 2006, section 3). `run` must never stop.

    Attributes:
        rows: The priced rows.
    """

    def __init__(self, instance: AFA, run: Run) -> None:
        self._pool = Pool(Arrays(instance))
        self._router = Router(self._pool, run)
        self._relaxation = LinkRelaxation(self._pool, self._router, run, rescales=False)
        self.rows = LinkRows(self._pool.arrays)

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Return the bound at `multipliers`, with the cheapest routes as its solution.

        If some demand has no route at all, any number is a bound. It is then huge, and every route
        is None.
        """
        inner = self.rows.inward(multipliers)
        cheapest = self._router.cheapest(inner)
        assert cheapest is not None
        if cheapest.paid == math.inf:
            no_routes = {"routes": [None] * len(cheapest.routing)}
            return Evaluation(multipliers, costs.CLOSED, np.zeros(len(inner)), solution=no_routes)
        self._relaxation.routing = cheapest.routing
        evaluation = self._relaxation.dual_function(inner, cheapest.paid * (1 - ROUNDING))
        solution = self._pool.solution(cheapest.routing)
        return self.rows.outward(evaluation)._replace(multipliers=multipliers, solution=solution)
