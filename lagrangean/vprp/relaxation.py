"""VPRP with the disks and links priced out. docs/vprp.md proves the bound."""

import numpy as np

from ...core.errors import listing
from ...core.run import Run
from ...data.instance import view
from ...heuristics.compiled import Floats, Ints2
from ...heuristics.vprp.arrays import Arrays, Prices
from ...heuristics.vprp.moves import measure
from ..loop import Evaluation, Vector
from ..steps.subgradient import dot
from .branch import ROOT_STEPS
from .knapsack import pack_all
from .programs import Programs

KNAPSACK_ITEMS = 8.0  # a resource that holds fewer typical items keeps its knapsack
FIRST_STRIDE = 0.01  # for a typical item, in the cost of serving one node
MOST_SURCHARGES = 500_000  # each is a multiplier, which every step of the dual must move
ROUNDING = 1e-12  # the share of the programs' cost that a bound gives up to rounding errors
FIRST_WORK = 2e9  # entries of location problems in the first evaluation, at most
TARGET_SHARE = 0.2  # of the gap that is asked for may always go to that tolerance
# the range of the subproblems' tolerance
LOOSEST = 1e-4
TIGHTEST = 1e-8
GAP_SHARE = 0.05  # of the gap may come from subproblems that are not solved to the end


class CapacityPrices:
    """The multipliers: a price for each resource, then [knapsack, program] surcharges.

    `prices` and `programs.answers` belong to the latest evaluation.
    """

    def __init__(
        self, arrays: Arrays, run: Run, work: float = FIRST_WORK, loosest: float = LOOSEST
    ) -> None:
        self._loosest = loosest
        self.arrays = arrays
        self._run = run
        self.programs = Programs(arrays, run)
        data = arrays.data
        m = arrays.programs
        n = arrays.nodes
        self._capacity = capacity = self.programs.resources.residual
        items = capacity / arrays.typical
        # A link that several pairs share has no one item per program.
        eligible = (arrays.most > capacity) & (items < KNAPSACK_ITEMS) & (capacity > 0)
        eligible[n:] &= arrays.mesh
        few = np.flatnonzero(eligible)
        self._knapsack = np.sort(few[np.argsort(items[few])[: MOST_SURCHARGES // max(m, 1)]])
        disks = self._knapsack[self._knapsack < n]
        links = self._knapsack[self._knapsack >= n]
        sender, node = np.divmod(data.crossing[data.resource_first[links]], n)
        self._sender = np.concatenate([disks, sender])
        self._node = np.concatenate([disks, node])
        sizes = np.tile(data.size, (len(disks), 1))
        self._weight = np.vstack([sizes, data.streams.T[node] * data.bandwidth])
        self._earned = np.zeros(len(self._knapsack))
        scale = 1 / (arrays.typical * np.maximum(capacity, arrays.typical))
        scale[self._knapsack] = 0.0
        self.scale = np.concatenate([scale, np.ones(self._weight.size)])
        first = FIRST_STRIDE * arrays.cost_unit
        stride = first / arrays.typical * (scale > 0)
        self.stride = np.append(stride, np.full(self._weight.size, first))
        self.floor = np.zeros(len(self.scale))
        self.prices = self.unpack(self.floor)
        self._steps = max(ROOT_STEPS, int(work / (m * n * n + 1)))

    def unpack(self, multipliers: Vector) -> Prices:
        """Return multipliers in the form that the kernels take."""
        resource, surcharge = np.split(multipliers, [len(self._capacity)])
        surcharge = np.ascontiguousarray(surcharge.reshape(self._weight.shape).T)
        return self.arrays.prices(resource)._replace(knapsack=self._knapsack, surcharge=surcharge)

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Return the dual function; None if the run stopped or the prices prove infeasibility."""
        found = self.dual_function(multipliers)
        arrays = self.arrays
        if (
            found is not None
            and found.value > arrays.ceiling * (1 + 1e-6) + 1e-9 * arrays.cost_unit
        ):
            self._run.prove_infeasible(self._reason(multipliers))
            return None
        return found

    def dual_function(self, multipliers: Vector, steps: int | None = None) -> Evaluation | None:
        """Solve the programs in `steps` each, or as the gap needs; None if the run stopped."""
        run = self._run
        answers = self.programs.answers
        self.prices = self.unpack(multipliers)
        tolerance = min(max(GAP_SHARE * run.gap / 2, TIGHTEST), self._loosest)
        tolerance = max(tolerance, min(TARGET_SHARE * run.target_gap, 0.01))
        if not self.programs.solve(self.prices, steps or self._steps, tolerance):
            return None
        paid = answers.bound.sum()
        unsolved = (answers.cost - answers.bound).sum()
        if steps is None and unsolved > max(GAP_SHARE * min(run.gap, 1.0), 2 * tolerance) * paid:
            self._steps = min(2 * self._steps, 2**40)
        charge, slope = self.charge(multipliers, answers.source)
        return Evaluation(multipliers, paid * (1 - ROUNDING) - charge - answers.shift.sum(), slope)

    def charge(self, multipliers: Vector, source: Ints2) -> tuple[float, Vector]:
        """Return the most that the resources can earn, and a placement's excess over them."""
        resource, surcharge = np.split(multipliers, [len(self._capacity)])
        residual = np.empty(len(resource))
        measure(self.arrays.data, source, residual, resource)
        residual[self._knapsack] = 0.0
        used = (source.T[self._node] == self._sender[:, None]).astype(np.float64, order="C")
        work = np.zeros((3, self.arrays.programs), np.int64)
        profit = surcharge.reshape(used.shape)
        pack_all(profit, self._weight, self._capacity[self._knapsack], used, self._earned, work)
        earned = dot(resource, self._capacity) + self._earned.sum()
        return earned, np.concatenate([-residual, used.ravel()])

    def unit_prices(self, multipliers: Vector) -> Floats:
        """Return a price per unit of each resource. A knapsack's is its earnings per unit."""
        self.charge(multipliers, self.programs.answers.source)
        prices = multipliers[: len(self._capacity)].copy()
        prices[self._knapsack] = self._earned / self._capacity[self._knapsack]
        return prices

    def from_unit_prices(self, prices: Floats) -> Vector:
        """Return the multipliers that charge these prices per unit."""
        surcharge = prices[self._knapsack, None] * self._weight
        prices = prices.copy()
        prices[self._knapsack] = 0.0
        return np.concatenate([prices, surcharge.ravel()])

    def _reason(self, multipliers: Vector) -> str:
        instance = self.arrays.instance
        n = self.arrays.nodes
        earned = (self.unit_prices(multipliers) * self._capacity)[:-1]
        tightest = np.argsort(-earned, kind="stable")[: np.count_nonzero(earned)].tolist()
        disks = instance.nodes
        link = view(instance).link_name
        names = [f"the disk of {disks[r]}" if r < n else f"link {link(r - n)}" for r in tightest]
        where = f"; the tightest are {listing(names)}" if names else ""
        return f"no placement of whole programs fits both the disks and the links{where}"
