"""The dual function F(beta, alpha) of Bektas, Oguz and Ouveysi (2007, section 3), on our kernels.

It is that of `relaxation.py` with neither of our strengthenings: no resource has a knapsack, and an
item that alone overloads one pays only the multiplier. So its multipliers are those of the model's
rows, which a user can set and read.
"""

import numpy as np

from ...core.files import plain
from ...core.run import Run
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ...heuristics.compiled import Ints2
from ...heuristics.vprp.arrays import Arrays
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .capacity_rows import CapacityRows
from .relaxation import CapacityRelaxation, RelaxationParams

TOLERANCE = 1e-9  # relative; a subproblem this near to its optimum is solved
UNLIMITED = 2**62  # steps
PARAMS = RelaxationParams(
    knapsack_items=0.0, loosest=TOLERANCE, tightest=TOLERANCE, target_share=0.0
)


class PerUnitRelaxation(CapacityRelaxation):
    """The paper's dual function of the instance in `arrays`, for the dual loop of a `run`."""

    def __init__(self, arrays: Arrays, run: Run) -> None:
        super().__init__(arrays, run, PARAMS)
        self.programs.ledger.penalty[:] = 0.0

    def dual_function(self, multipliers: Vector, steps: int | None = None) -> Evaluation | None:
        arrays = self.arrays
        data = arrays.data
        # A stream with no path must cost more than a copy, so that no program chooses one.
        dearest_payment = multipliers[: arrays.nodes].max() * data.size.max(initial=0.0)
        dearest_copy = arrays.ceiling + arrays.cost_unit + dearest_payment
        self.programs.ledger.penalty[-1] = 2 * dearest_copy / data.grain[-1]
        return super().dual_function(multipliers, steps)

    def earnings(self, multipliers: Vector, source: Ints2) -> tuple[float, Vector]:
        """The subgradient goes by the capacities as given, so that a full row has exactly 0."""
        inside = view(self.arrays.instance)
        on_disks = np.einsum("k,kj->j", inside.size, source == np.arange(self.arrays.nodes))
        on_links = inside.delivery.crosses.T @ inside.traffic(source).ravel()
        excess = [on_disks - inside.storage_capacity, on_links - inside.delivery.capacity, [0.0]]
        return dot(multipliers, self.programs.capacity), np.concatenate(excess)


class VPRPDualFunction:
    """What `flowbound.relaxation` gives for an `instance`. The `run` must have no limits.

    Attributes:
        rows: The rows that are priced.
    """

    def __init__(self, instance: VPRP, run: Run) -> None:
        arrays = Arrays(instance)
        self._inside = view(instance)
        self._relaxation = PerUnitRelaxation(arrays, run)
        self.rows = CapacityRows(arrays, arrays.resources)

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve every program to the end, at a user's `multipliers`."""
        answers = self._relaxation.programs.answers
        # Among equally cheap placements, the choice must not hang on earlier calls.
        answers.source[:] = 0
        answers.dual[:] = -1.0
        found = self._relaxation.dual_function(self.rows.inward(multipliers), UNLIMITED)
        assert found is not None
        solution = plain(self._inside.solution(answers.source))
        return self.rows.outward(found)._replace(solution=solution)
