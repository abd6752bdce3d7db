"""The search for placements: repairs of overloaded ones, and annealing of the best.

A repair is a Lagrangean heuristic. It starts from the programs' own answers to the multipliers, and
sweeps while the penalties on overload rise. Once the placement fits, the multipliers fade, so that
the programs use the room that is left. Annealing then goes on by ejection chains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.run import Run
from ...data.instance import view
from ..backoff import Backoff
from ..compiled import Floats, Ints2
from ..penalties import PenaltyParams, adapt, new_limits
from ..restarts import ANNEALERS, CoolingParams, Restarts, Slice
from .arrays import Arrays, Multipliers
from .moves import PlacementState, exchange, measure, new_state, sweep
from .packing import Packing


@dataclass(frozen=True)
class PlacementParams:
    """The tuning of `PlacementSearch`.

    Attributes:
        shares: Of the multipliers, in a repair. Whenever the placement fits, it takes the next.
        first_penalty: For overloading by a typical item, in the cost of serving one node.
        penalties: Their factors after a sweep that does not fit. All rise, so that it soon does.
        most_sweeps: Of one repair.
        cooling: Each round of annealing is at one temperature, in gaps per program. Its work is
            in exchanges per program.
        largest_copy: In sources. A larger placement is only improved, so it need not be copied.
        longest_rest: The most turns between two tries of repairs, or of annealing, that fail.
    """

    shares: tuple[float, ...] = (1.0, 0.7, 0.4, 0.0)
    first_penalty: float = 0.02
    penalties: PenaltyParams = PenaltyParams(broken=4.0, holding=1.0, waiting=2.0)  # noqa: RUF009
    most_sweeps: int = 30
    cooling: CoolingParams = CoolingParams(hot=(0.01, 5.0), first_work=4)  # noqa: RUF009
    largest_copy: int = 20_000
    longest_rest: int = 6


PARAMS = PlacementParams()


def new_backoff(wait: int = 0) -> Backoff:
    """Return the rests of repairs or of annealing, which first sit out `wait` turns."""
    return Backoff(longest=PARAMS.longest_rest, wait=wait)


class PlacementSearch:
    """Searches the instance in `arrays`, and offers its placements to `run`.

    Attributes:
        source: The best placement so far, or None: by program and node, the node that serves it.
        cost: Its true cost.
    """

    def __init__(self, arrays: Arrays, run: Run) -> None:
        self._arrays = arrays
        self._data = arrays.data
        self._run = run
        self.source: Ints2 | None = None
        self.cost = math.inf
        self._states = [new_state(arrays, run.rng) for _ in range(ANNEALERS)]
        self._restarts = Restarts(PARAMS.cooling, run)
        self._penalty_limits = new_limits(np.zeros(arrays.resources), math.inf)
        self._start_cost = math.inf  # the best cost when the states were last set to it
        self.adopt()

    def adopt(self) -> None:
        """Take over the run's solution, if a start or another method gave it a better one."""
        run = self._run
        if run.solution is not None and run.objective < self.cost:
            shape = (self._arrays.programs, self._arrays.nodes)
            self.source = np.array(run.solution["source"], dtype=np.int64).reshape(shape)
            self.cost = run.objective

    def offer(self, source: Ints2, cost: float) -> None:
        """Offer the run the placement `source`, if its `cost` promises the best so far."""
        if cost < self.cost * (1 - 1e-12):
            self._run.offer(view(self._arrays.instance).solution(source.copy()))
            self.adopt()

    def set_local_multipliers(self, rule_multipliers: Floats) -> None:
        """Tune the multipliers of the rules within one program from these `rule_multipliers`."""
        for state in self._states:
            state.local.multiplier[:] = rule_multipliers

    def repair(self, source: Ints2, multipliers: Multipliers) -> None:
        """Sweep the placement `source` into the capacities, from these `multipliers` down to none.

        One state starts with low penalties, and the others with prohibitive ones.
        """

        def work(number: int) -> float:
            state = self._states[number]
            state.source[:] = source
            return self._repair(state, multipliers, gentle=number == 0)

        costs = self._run.map(work, range(ANNEALERS))
        self._start_cost = math.inf
        self.offer(self._states[int(np.argmin(costs))].source, min(costs))

    def resume(self, multipliers: Multipliers) -> Ints2 | None:
        """Fit the run's draft at these `multipliers`, unless there is a solution.

        Returns the placement reached, or None if the run has neither.
        """
        draft = self._run.draft
        if self.source is not None or draft is None:
            return self.source
        return self.fit(draft["source"], multipliers, draft.get("fresh", ()))

    def fit(self, source: ArrayLike, multipliers: Multipliers, fresh: Sequence[int] = ()) -> Ints2:
        """Change the placement `source` no more than it needs to fit, and return it.

        The `fresh` programs are re-solved at the `multipliers`, and others only until all fits.
        """
        arrays = self._arrays
        nodes = arrays.nodes
        run = self._run
        state = self._states[0]
        state.source[:] = source
        state.ledger.penalty[:] = arrays.barrier
        measure(self._data, state.source, state.ledger)
        excess = state.ledger.excess
        order = np.append(np.array(fresh, np.int64), run.rng.permutation(arrays.programs))
        size = arrays.batch // 16 + 1
        for low in range(0, len(order), size):
            optional = low >= len(fresh)
            if run.stopped or (optional and excess.max() <= 0):
                break
            some = order[low : low + size]
            if optional and excess[nodes:].max() <= 0:  # only disks are overloaded
                stores = state.source[some] == np.arange(nodes)
                on_overloaded_disk = (stores & (excess[:nodes] > 0)).any(axis=1)
                some = some[on_overloaded_disk]
            sweep(self._data, multipliers, 1.0, state, some)
        self.offer(state.source, measure(self._data, state.source, state.ledger))
        return state.source.copy()

    def pack(self, multipliers: Multipliers) -> None:
        """Pack the best placement's copies closer, and fit its links at these `multipliers`."""
        if self.source is None or self._run.stopped:
            return
        packing = Packing(self._arrays, self.source, self._run)
        packing.improve()
        self._start_cost = math.inf
        self.fit(packing.source, multipliers)

    def anneal(
        self, multipliers: Multipliers, gap: float, hint: Ints2 | None = None, rounds: int = 1
    ) -> None:
        """Do a round of annealing. One state starts from the best placement; the others wander on.

        Args:
            multipliers: They tempt the programs to spare what is scarce.
            gap: How much there may be to gain, which sets the temperatures.
            hint: Another placement, which need not fit, to borrow copies from.
            rounds: The length of this round, in usual ones.
        """
        if self.source is None:
            return
        best = self.source
        borrowed = best if hint is None else hint
        arrays = self._arrays
        best_is_new = self._start_cost != self.cost

        def work(number: int, piece: Slice) -> tuple[float, Ints2]:
            state = self._states[number]
            if best_is_new or number == 0:
                state.source[:] = best
            state.ledger.penalty[:] = arrays.barrier
            cost = measure(self._data, state.source, state.ledger)
            found = state.source.copy() if piece.hot else state.source
            state = state._replace(best=found)
            gain = exchange(self._data, multipliers, state, borrowed, piece.work, piece.hot)
            return cost - gain, found

        restarts = self._restarts
        unit = gap / arrays.programs if best.size <= PARAMS.largest_copy else 0.0
        exchanges = restarts.work_for(rounds * arrays.programs)
        restarts.begin(min(exchanges, arrays.batch // 2 + 1), restarts.draw_temperatures(unit))
        for cost, found in restarts.advance(work):
            self.offer(found, cost)
        self._start_cost = self.cost

    def _repair(self, state: PlacementState, multipliers: Multipliers, gentle: bool) -> float:
        """Return the cost of the state's placement once it fits, or infinity."""
        arrays = self._arrays
        run = self._run
        ledger = state.ledger
        rng = np.random.default_rng(abs(int(state.stream[0])))  # a thread may not use the run's
        state.stream[0] = rng.integers(1, 2**62)
        if gentle:
            ledger.penalty[:] = PARAMS.first_penalty * arrays.cost_unit / arrays.typical
        else:
            ledger.penalty[:] = arrays.barrier
        cost = measure(self._data, state.source, ledger)
        shares = list(PARAMS.shares)
        for _ in range(PARAMS.most_sweeps):
            fits = adapt(ledger, self._penalty_limits, PARAMS.penalties)
            if fits:
                ledger.penalty[:] = arrays.barrier
                del shares[0]
            if not shares:
                break
            order = rng.permutation(arrays.programs)
            for low in range(0, arrays.programs, arrays.batch):
                if not run.stopped:
                    sweep(
                        self._data, multipliers, shares[0], state, order[low : low + arrays.batch]
                    )
            cost = measure(self._data, state.source, ledger)
            if run.stopped:
                break
        return cost if ledger.excess.max() <= 0 else math.inf
