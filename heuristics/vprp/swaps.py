"""Annealing of single copies, where each disk holds only a few programs.

There, a program gains a copy only if another loses one, and re-solving whole programs is too dear
to try enough such pairs. One move here puts a program on a disk, perhaps in place of another, which
may take the disk that the first has left. Each node's two cheapest copies price that in one pass.
Disks may be overloaded at a penalty. A link only keeps out the streams that overload it alone, so
each cooling ends with a repair.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.run import Run
from ..compiled import Flags2, Floats, Floats2, Floats3, Ints, Ints2, kernel, subkernel
from ..penalties import Ledger, PenaltyLimits, PenaltyParams, adapt, added_breach, new_limits
from ..random_numbers import below, new_stream, uniform
from ..restarts import ANNEALERS, CoolingParams, Restarts, Slice
from .arrays import Arrays
from .costs import set_costs
from .facility_location import Facilities, assign, new_facilities
from .search import PlacementSearch

REPLACE_CHANCE = 0.75  # that a program takes the place of another,
SWAP_CHANCE = 0.75  # and that this one then takes the disk which the first has left
MOST_RISE = 15.0  # in temperatures; a dearer move is all but never taken
ADAPT_EVERY = 2  # moves for each program and node, between two changes of the penalties


@dataclass(frozen=True)
class SwapParams:
    """The tuning of `CopySwaps`.

    Attributes:
        most_items: It is for disks that typically hold fewer programs,
        most_streams: and for at most so many programs times nodes squared.
        cooling: Temperatures are in the mean cost of serving one node, and work is in slices.
        moves_per_stream: In a slice, which then takes about as long as an iteration of the dual,
        most_moves: up to so many.
        patience: Coolings in a row with no better plan, before it gives up.
        first_penalty: For overloading a disk by a typical program, in the cost of serving one node.
        penalty_range: The most factor by which a penalty may differ from that.
        penalties: Their factors. All disks then fit for about a third of the time.
    """

    most_items: float = 6.0
    most_streams: int = 1_000_000
    cooling: CoolingParams = CoolingParams(  # noqa: RUF009
        hot=(0.08, 0.16), cold_share=0.3, first_work=8, growth=2.0, most_growth=16
    )
    moves_per_stream: int = 6
    most_moves: int = 500_000
    patience: int = 5
    first_penalty: float = 0.4
    penalty_range: float = 100.0
    penalties: PenaltyParams = PenaltyParams(broken=1.05, holding=0.997, waiting=1.0)  # noqa: RUF009


PARAMS = SwapParams()


class _Problem(NamedTuple):
    """The programs' location problems. One more site, the last, stands for no site at all."""

    fixed: Floats2
    cost: Floats3
    size: Floats
    limits: PenaltyLimits
    penalties: PenaltyParams


class _State(NamedTuple):
    """One annealer's placement.

    Attributes:
        stores: By program, as in `Facilities`. So are `nearest`, `second` and `owner`.
        sites: By program, those that store it, and then the site that stands for none.
        copies: By program, how many store it.
        ledger: Of the disks.
        stream: Its random numbers.
        best: The `stores` of the cheapest placement that fitted the disks, in the latest slice.
    """

    stores: Flags2
    nearest: Floats2
    second: Floats2
    owner: Ints2
    sites: Ints2
    copies: Ints
    ledger: Ledger
    stream: Ints
    best: Flags2


def holds_few(arrays: Arrays) -> bool:
    """Whether the disks in `arrays` are small enough for `CopySwaps`, and the instance too."""
    scarce = arrays.instance.storage_capacity[arrays.scarce_disks]
    if len(scarce) == 0 or arrays.programs * arrays.nodes**2 > PARAMS.most_streams:
        return False
    return bool(np.median(scarce) < PARAMS.most_items * arrays.typical[0])


class CopySwaps:
    """Anneals the best placement of a `search` of the instance in `arrays`, for a `run`."""

    def __init__(self, arrays: Arrays, search: PlacementSearch, run: Run) -> None:
        self._arrays = arrays
        self._search = search
        self._run = run
        self._restarts = Restarts(PARAMS.cooling, run)
        streams = arrays.programs * arrays.nodes**2
        self._slice_moves = min(PARAMS.moves_per_stream * streams, PARAMS.most_moves)
        self._first_penalty = PARAMS.first_penalty * arrays.cost_unit / arrays.typical[0]
        self._problem = self._new_problem()
        self._states: list[_State] = []

    def step(self) -> None:
        """Do one slice, unless there is no plan to start from or it has given up."""
        search = self._search
        restarts = self._restarts
        if search.source is None or restarts.fruitless.coolings >= PARAMS.patience:
            return
        if restarts.due:
            self._states = [self._new_state(search.source) for _ in range(ANNEALERS)]
            unit = search.cost / search.source.size
            restarts.begin(restarts.work_for(self._slice_moves), restarts.draw_temperatures(unit))

        def work(number: int, piece: Slice) -> float:
            return _anneal(self._problem, self._states[number], piece.work, piece.hot)

        costs = restarts.advance(work, most_work=self._slice_moves)
        if not restarts.due:
            return
        before = search.cost
        for cost, state in zip(costs, self._states, strict=True):
            if cost < search.cost:
                search.repair(self._sources(state.best), self._arrays.multipliers())
        if search.cost < before:
            restarts.improved()

    def _new_problem(self) -> _Problem:
        arrays = self._arrays
        nodes = arrays.nodes
        fixed = np.zeros((arrays.programs, nodes + 1))
        cost = np.full((arrays.programs, nodes + 1, nodes), np.inf)
        empty = arrays.new_ledger()
        empty.excess[:] = -arrays.data.capacity
        empty.penalty[:] = arrays.barrier
        no_multipliers = arrays.multipliers()
        ufl = new_facilities(nodes)
        for k in range(arrays.programs):
            set_costs(arrays.data, no_multipliers, 0.0, empty, k, ufl)
            fixed[k, :nodes] = ufl.fixed
            cost[k, :nodes] = ufl.cost
        least = np.full(nodes + 1, self._first_penalty / PARAMS.penalty_range)
        limits = new_limits(least, self._first_penalty * PARAMS.penalty_range)
        return _Problem(fixed, cost, arrays.data.size, limits, PARAMS.penalties)

    def _new_state(self, source: Ints2) -> _State:
        data = self._arrays.data
        (programs, nodes) = source.shape
        stores = source == np.arange(nodes)
        ledger = Ledger(
            excess=np.append(data.size @ stores - data.capacity[:nodes], -np.inf),
            penalty=np.full(nodes + 1, self._first_penalty),
            grain=np.full(nodes + 1, data.grain[0]),
        )
        stores = np.pad(stores, [(0, 0), (0, 1)])
        return _State(
            stores=stores,
            nearest=np.zeros(source.shape),
            second=np.zeros(source.shape),
            owner=np.zeros(source.shape, np.int64),
            sites=np.zeros(stores.shape, np.int64),
            copies=np.zeros(programs, np.int64),
            ledger=ledger,
            stream=new_stream(self._run.rng),
            best=stores.copy(),
        )

    def _sources(self, stores: Flags2) -> Ints2:
        """Return the placement in which each node is served by its cheapest copy in `stores`."""
        cheapest = np.where(stores[:, :, None], self._problem.cost, np.inf).argmin(axis=1)
        return np.where(stores[:, :-1], np.arange(self._arrays.nodes), cheapest)


@subkernel
def _renew(problem: _Problem, state: _State, k: int) -> float:
    """Make the `state` of program k agree with its `stores`, and return its cost."""
    stores = state.stores[k]
    none = len(stores) - 1
    copies = 0
    for i in range(none):
        if stores[i]:
            state.sites[k, copies] = i
            copies += 1
    state.sites[k, copies] = none
    state.copies[k] = copies
    nearest = state.nearest[k]
    fixed = problem.fixed[k]
    return assign(
        Facilities(fixed, problem.cost[k], stores, nearest, state.second[k], state.owner[k], fixed)
    )


@subkernel
def _fits(excess: Floats) -> bool:
    overloaded = False
    for amount in excess:
        overloaded |= amount > 0
    return not overloaded


@kernel
def _anneal(problem: _Problem, state: _State, moves: int, temperature: float) -> float:
    """Try so many `moves` at one `temperature`; return the cost of the state's new `best`.

    That is infinite if no placement fitted the disks.
    """
    (fixed, cost, size, limits, penalties) = problem
    (stores, nearest, second, owner, sites, copies, ledger, stream, best) = state
    (excess, penalty, grain) = ledger
    (programs, nodes) = nearest.shape
    none = nodes

    def change(k: int, opened: int, closed: int) -> float:
        added = fixed[k, opened] - fixed[k, closed]
        for j in range(nodes):
            first = nearest[k, j]
            fallback = second[k, j]
            added += min(cost[k, opened, j], fallback if owner[k, j] == closed else first) - first
        return float(added)

    total = 0.0
    for k in range(programs):
        total += _renew(problem, state, k)
    least = np.inf
    is_new = True
    adapt_in = 0
    for _ in range(moves):
        if is_new and total < least and _fits(excess):
            least = total
            for program in range(programs):
                for i in range(nodes):
                    best[program, i] = stores[program, i]
        is_new = False
        if adapt_in == 0:
            adapt(ledger, limits, penalties)
            adapt_in = ADAPT_EVERY * programs * nodes
        adapt_in -= 1

        # Program k comes to `disk` and leaves `left`. The `other` leaves `disk` for `refuge`.
        k = below(stream, programs)
        other = below(stream, programs)
        replaces = uniform(stream) < REPLACE_CHANCE
        disk = sites[other, below(stream, copies[other])] if replaces else below(stream, nodes)
        if stores[k, disk]:
            continue
        left = sites[k, below(stream, copies[k] + 1)]
        swaps = replaces and not stores[other, left] and uniform(stream) < SWAP_CHANCE
        refuge = left if swaps else none
        on_disk = size[k] - size[other] if replaces else size[k]
        on_left = -on_disk if swaps else -size[k]

        paid = penalty[disk] * added_breach(excess[disk], on_disk, grain[disk])
        paid += penalty[left] * added_breach(excess[left], on_left, grain[left])
        added = change(k, disk, left)
        if replaces:
            added += change(other, refuge, disk)
        rise = added + paid
        if rise > MOST_RISE * temperature or rise > -temperature * math.log(uniform(stream)):
            continue

        total += added
        excess[disk] += on_disk
        excess[left] += on_left
        stores[k, disk] = True
        stores[k, left] = False
        _renew(problem, state, k)
        if replaces:
            stores[other, disk] = False
            stores[other, refuge] = refuge != none
            _renew(problem, state, other)
        is_new = True
    return least
