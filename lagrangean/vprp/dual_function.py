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
from ...heuristics.vprp.arrays import Arrays, Multipliers
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .capacity_rows import CapacityRows
from .relaxation import CapacityRelaxation, RelaxationParams

TOLERANCE = 1e-9  # relative; a subproblem this near to its optimum is solved
# Ties between placements can keep the kernel from that for ever, so each program gets only
LOOP_STEPS = 2_000  # so many steps in the dual loop,
EXACT_STEPS = 50_000  # and so many before HiGHS takes it over.


class PerUnitRelaxation(CapacityRelaxation):
    """The paper's dual function of the instance in `arrays`, for the dual loop of a `run`.

    It is exact until a program proves hard. From then on, they get the work that the gap needs.
    """

    def __init__(self, arrays: Arrays, run: Run) -> None:
        super().__init__(arrays, run, RelaxationParams(knapsack_items=0.0))
        self.programs.ledger.penalty[:] = 0.0
        self._is_hard = False

    def dual_function(self, multipliers: Vector, steps: int | None = None) -> Evaluation | None:
        if not self._is_hard:
            if not self.solve_closely(multipliers, steps or LOOP_STEPS):
                return None
            if not self.unsolved():
                return self.evaluation(multipliers)
            self._is_hard = True
        self._forbid_missing_paths(multipliers)
        return super().dual_function(multipliers, steps)

    def solve_closely(self, multipliers: Vector, steps: int) -> bool:
        """Give each program so many `steps` at the `multipliers`; False if the run stopped."""
        self._forbid_missing_paths(multipliers)
        return self.programs.solve(self.unpack(multipliers), steps, TOLERANCE)

    def unsolved(self) -> list[int]:
        """Return the programs whose latest answers are not proven to be the best."""
        answers = self.programs.answers
        is_open = answers.bound < answers.cost * (1 - 2 * TOLERANCE)
        return [int(k) for k in np.flatnonzero(is_open)]

    def earnings(self, multipliers: Vector, source: Ints2) -> tuple[float, Vector]:
        """The subgradient goes by the capacities as given, so that a full row has exactly 0."""
        inside = view(self.arrays.instance)
        on_disks = np.einsum("k,kj->j", inside.size, source == np.arange(self.arrays.nodes))
        on_links = inside.delivery.crosses.T @ inside.traffic(source).ravel()
        excess = [on_disks - inside.storage_capacity, on_links - inside.delivery.capacity, [0.0]]
        return dot(multipliers, self.programs.capacity), np.concatenate(excess)

    def _forbid_missing_paths(self, multipliers: Vector) -> None:
        """Make a stream with no path cost more than any copy does at these `multipliers`."""
        arrays = self.arrays
        data = arrays.data
        dearest_payment = multipliers[: arrays.nodes].max() * data.size.max(initial=0.0)
        dearest_copy = arrays.ceiling + arrays.cost_unit + dearest_payment
        self.programs.ledger.penalty[-1] = 2 * dearest_copy / data.grain[-1]


class VPRPDualFunction:
    """What `flowbound.relaxation` gives for an `instance`. The `run` must have no limits.

    Attributes:
        rows: The rows that are priced.
    """

    def __init__(self, instance: VPRP, run: Run) -> None:
        arrays = Arrays(instance)
        self._instance = instance
        self._run = run
        self._relaxation = PerUnitRelaxation(arrays, run)
        self.rows = CapacityRows(arrays, arrays.resources)

    def evaluate(self, multipliers: Vector) -> Evaluation:
        """Solve every program to the end, at a user's `multipliers`."""
        relaxation = self._relaxation
        answers = relaxation.programs.answers
        ours = self.rows.inward(multipliers)
        # Among equally cheap placements, the choice must not hang on earlier calls.
        answers.source[:] = 0
        answers.dual[:] = -1.0
        relaxation.solve_closely(ours, EXACT_STEPS)
        for k in relaxation.unsolved():
            self._finish(k, relaxation.unpack(ours))
        solution = plain(view(self._instance).solution(answers.source))
        return self.rows.outward(relaxation.evaluation(ours))._replace(solution=solution)

    def _finish(self, k: int, multipliers: Multipliers) -> None:
        """Let HiGHS solve program `k` at the `multipliers`, and take its answer and its bound."""
        from ...models.vprp.subproblem import Subproblem  # it imports Pyomo

        instance = self._instance
        answers = self._relaxation.programs.answers
        on_disks = instance.size[k] * multipliers.resource[: len(instance.nodes)]
        on_links = multipliers.pair * instance.streams[k] * instance.bandwidth[k]
        # No choice that pays more is in the optimum, and HiGHS needs costs of like size.
        payments = np.minimum(on_links + np.diag(on_disks), 2 * answers.cost[k])
        found = Subproblem(instance, k, relaxed=False).solve(payments, 0.0, self._run)
        if found is not None:
            bound, chosen = found
            answers.bound[k] = max(answers.bound[k], bound)
            answers.source[k] = chosen.argmax(axis=0)
