"""VPRP with the rows of the disks and links relaxed: Bektas, Oguz and Ouveysi (2007, section 3).

Let program k pay mu(k, r) >= 0 for its use of resource r. Then

    optimum >= sum_k (the cheapest placement of k alone, with its payments)
             - sum_r (the most that r can earn).

In the paper, mu is a multiplier per unit times the amount used, and r earns the multiplier times
its capacity. Here a resource that holds few programs has a multiplier for each program instead, and
earns the value of a 0/1 knapsack. That is a Lagrangean decomposition (Guignard and Kim, 1987), and
its best bound is never lower. docs/vprp.md has the argument.
"""

from dataclasses import dataclass

import numpy as np

from ...core.errors import listing
from ...core.run import Run
from ...data import bounds
from ...data.instance import view
from ...heuristics.compiled import Floats, Ints, Ints2
from ...heuristics.vprp.arrays import Arrays, Multipliers
from ...heuristics.vprp.moves import measure
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .branch import BRANCHING
from .knapsack import pack_all
from .programs import Programs

ROUNDING = 1e-12  # the share of the programs' cost that a bound gives up to rounding errors


@dataclass(frozen=True)
class RelaxationParams:
    """The tuning of `CapacityRelaxation`. No choice here can make a bound false.

    Attributes:
        knapsack_items: A resource that holds fewer typical items keeps its knapsack.
        most_item_multipliers: In all knapsacks, since every step of the dual must move each.
        first_stride: Of a multiplier, for a typical item, in the cost of serving one node.
        first_work: Entries of location problems in the first evaluation, at most.
        loosest: The widest relative tolerance of a subproblem,
        tightest: and the narrowest.
        gap_share: Of the gap, which may come from subproblems that are not solved to the end.
        target_share: Of the gap that is asked for, which may always go to that tolerance.
    """

    knapsack_items: float = 8.0
    most_item_multipliers: int = 500_000
    first_stride: float = 0.01
    first_work: float = 2e9
    loosest: float = 1e-4
    tightest: float = 1e-8
    gap_share: float = 0.05
    target_share: float = 0.2


PARAMS = RelaxationParams()


class CapacityRelaxation:
    """The dual function of the instance in `arrays`: a `Relaxation` for the dual loop.

    A vector of multipliers has one per unit of each resource, and then one for each knapsack and
    program. It needs no search, and reads from `run` only the gap and when to stop.

    Attributes:
        floor: The least value of each multiplier.
        scale: How fast each should move, for a unit of its subgradient.
        stride: A first change of each, for step rules that read only the subgradient's signs.
        programs: The subproblems, with their answers in the latest evaluation.
    """

    def __init__(self, arrays: Arrays, run: Run, params: RelaxationParams = PARAMS) -> None:
        bounds.VPRP_DUAL.require(view(arrays.instance))
        self.arrays = arrays
        self._run = run
        self._params = params
        self.programs = Programs(arrays, run)
        self._capacity = self.programs.capacity
        self._ledger = arrays.new_ledger()
        data = arrays.data
        nodes = arrays.nodes

        # Program k is in knapsack t, with _weight[t, k], if _sender[t] serves it to _node[t].
        self._knapsack = self._choose_knapsacks()
        disks = self._knapsack[self._knapsack < nodes]
        links = self._knapsack[self._knapsack >= nodes]
        sender, node = np.divmod(data.crossing[data.resource_first[links]], nodes)
        self._sender = np.concatenate([disks, sender])
        self._node = np.concatenate([disks, node])
        on_disks = np.tile(data.size, (len(disks), 1))
        on_links = data.streams.T[node] * data.bandwidth
        self._weight = np.vstack([on_disks, on_links])
        self._earned = np.zeros(len(self._knapsack))

        first_stride = params.first_stride * arrays.cost_unit
        scale = 1 / (arrays.typical * np.maximum(self._capacity, arrays.typical))
        scale[self._knapsack] = 0.0  # their multipliers per unit stay at 0
        stride = np.where(scale > 0, first_stride / arrays.typical, 0.0)
        self.scale = np.append(scale, np.ones(self._weight.size))
        self.stride = np.append(stride, np.full(self._weight.size, first_stride))
        self.floor = np.zeros(len(self.scale))
        entries = arrays.programs * nodes**2
        self._steps = max(BRANCHING.root_steps, int(params.first_work / (entries + 1)))

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function at the `multipliers`.

        Returns None if the run stopped, or if they prove to it that no placement fits.
        """
        found = self.dual_function(multipliers)
        dearest = self.arrays.ceiling * (1 + 1e-6) + 1e-9 * self.arrays.cost_unit
        if found is not None and found.value > dearest:
            self._run.prove_infeasible(self._reason(multipliers))
            return None
        return found

    @property
    def has_knapsacks(self) -> bool:
        """Whether some resource has a multiplier for each program."""
        return len(self._knapsack) > 0

    def repair(self, evaluation: Evaluation) -> None:
        """Offer no plan for the `evaluation`: on its own, the relaxation only proves bounds."""

    def dual_function(self, multipliers: Vector, steps: int | None = None) -> Evaluation | None:
        """Return the dual function at the `multipliers`; None if the run stopped.

        Each program gets so many `steps` or, by default, what the gap needs. Only what they prove
        enters the value.
        """
        params = self._params
        answers = self.programs.answers
        tolerance = self._tolerance()
        if not self.programs.solve(self.unpack(multipliers), steps or self._steps, tolerance):
            return None
        paid = answers.bound.sum()
        unproven = (answers.cost - answers.bound).sum()
        bearable = max(params.gap_share * min(self._run.gap, 1.0), 2 * tolerance) * paid
        if steps is None and unproven > bearable:
            self._steps = min(2 * self._steps, 2**40)
        return self.evaluation(multipliers)

    def evaluation(self, multipliers: Vector) -> Evaluation:
        """Return the dual function at the `multipliers`, at which the programs were just solved."""
        answers = self.programs.answers
        earned, subgradient = self.earnings(multipliers, answers.source)
        value = answers.bound.sum() * (1 - ROUNDING) - earned - answers.shift.sum()
        return Evaluation(multipliers, value, subgradient)

    def earnings(self, multipliers: Vector, source: Ints2) -> tuple[float, Vector]:
        """Return the most that the resources can earn at the `multipliers`, and a subgradient.

        That is by how much the placement `source` uses more than the resources chose to give.
        """
        per_unit, profit = self._split(multipliers)
        measure(self.arrays.data, source, self._ledger)
        excess = self._ledger.excess
        excess[self._knapsack] = 0.0
        used = (source.T[self._node] == self._sender[:, None]).astype(np.float64, order="C")
        work = np.zeros((3, self.arrays.programs), np.int64)
        pack_all(profit, self._weight, self._capacity[self._knapsack], used, self._earned, work)
        earned = dot(per_unit, self._capacity) + self._earned.sum()
        return earned, np.concatenate([excess, used.ravel()])

    def unpack(self, multipliers: Vector) -> Multipliers:
        """Return a vector of `multipliers` in the form that the kernels read."""
        per_unit, by_item = self._split(multipliers)
        return self.arrays.multipliers(per_unit)._replace(
            knapsack=self._knapsack, item=np.ascontiguousarray(by_item.T)
        )

    def per_unit(self, multipliers: Vector) -> Floats:
        """Return `multipliers` as one per unit of each resource. A knapsack's is what it earns."""
        self.earnings(multipliers, self.programs.answers.source)
        per_unit = multipliers[: len(self._capacity)].copy()
        per_unit[self._knapsack] = self._earned / self._capacity[self._knapsack]
        return per_unit

    def from_per_unit(self, per_unit: Floats) -> Vector:
        """Return the vector of multipliers at which programs pay `per_unit` of each resource."""
        by_item = per_unit[self._knapsack, None] * self._weight
        per_unit = per_unit.copy()
        per_unit[self._knapsack] = 0.0
        return np.concatenate([per_unit, by_item.ravel()])

    def _split(self, multipliers: Vector) -> tuple[Vector, Vector]:
        """Return the multipliers by resource, and those by knapsack and program."""
        per_unit, by_item = np.split(multipliers, [len(self._capacity)])
        return per_unit, by_item.reshape(self._weight.shape)

    def _choose_knapsacks(self) -> Ints:
        """Return the resources that can be overloaded and hold the fewest items."""
        arrays = self.arrays
        params = self._params
        capacity = self._capacity
        items = capacity / arrays.typical
        eligible = (arrays.most > capacity) & (items < params.knapsack_items) & (capacity > 0)
        if not arrays.mesh:  # a link that several pairs share has no one item per program
            eligible[arrays.nodes :] = False
        few = np.flatnonzero(eligible)
        most = params.most_item_multipliers // max(arrays.programs, 1)
        return np.sort(few[np.argsort(items[few])[:most]])

    def _tolerance(self) -> float:
        """Return how near to its optimum each subproblem must be solved, at the present gap."""
        params = self._params
        by_gap = min(max(params.gap_share * self._run.gap / 2, params.tightest), params.loosest)
        by_target = min(params.target_share * self._run.target_gap, 0.01)
        return max(by_gap, by_target)

    def _reason(self, multipliers: Vector) -> str:
        """Say that nothing fits, and name the resources that earn the most."""
        instance = self.arrays.instance
        nodes = self.arrays.nodes
        earned = (self.per_unit(multipliers) * self._capacity)[:-1]  # the last is no real link
        tightest = np.argsort(-earned, kind="stable")[: np.count_nonzero(earned)]
        names = [
            f"the disk of {instance.nodes[r]}"
            if r < nodes
            else f"link {view(instance).link_name(r - nodes)}"
            for r in tightest.tolist()
        ]
        where = f"; the tightest are {listing(names)}" if names else ""
        return f"no placement of whole programs fits both the disks and the links{where}"
