"""The search for plans, with or without a modeller's rules: restarts of annealing.

At each restart a relaxation proposes routings (`Starts`). One annealer begins from the best plan
and the other from a proposal. Both first reroute some demands over the whole network, then anneal
over the paths of low reduced cost and, where plans are hard to find, end by negotiating.
"""

import logging
import math

import numpy as np

from ...core.result import Solution
from ...core.run import Run
from ...data.afa.link_cost import cost_at
from ..compiled import Floats, Floats2, Ints2
from ..restarts import ANNEALERS, Restarts, Slice, Temperatures, log_uniform
from . import costs
from .anneal import Annealer, anneal, new_annealer
from .arrays import DOWN, EXCESS
from .candidates import Candidates
from .costs import KNEE
from .parameters import WITHOUT_RULES, SearchParams
from .pool import Pool, change_costs
from .rerouting import Rerouter
from .router import Router
from .rule_ledger import RuleRows, no_rules
from .starts import Proposal, Situation, Starts

logger = logging.getLogger(__name__)

IMPROVEMENT = 1e-12  # the share by which a routing must beat the best
AGREEMENT = 1e-7  # the share by which our cost of a plan and the run's may differ
ANY_OPEN_PATH = costs.CLOSED**0.5  # a limit on reduced costs that only closed links exceed


class AFASearch:
    """Each `step` is one slice of work. Costs are in the units of `Arrays`, with the rules' own.

    Args:
        pool: The instance, and the paths seen so far.
        router: Finds routes for that pool.
        starts: Proposes the routings to begin from.
        run: Is offered the plans. A better one that reaches it from elsewhere is taken over.
        rules: The modeller's rows and extra costs, if there are any.
        params: The tuning.

    Attributes:
        routing: The best so far, or None.
        cost: Its true cost.
    """

    def __init__(
        self,
        pool: Pool,
        router: Router,
        starts: Starts,
        run: Run,
        rules: RuleRows | None = None,
        params: SearchParams = WITHOUT_RULES,
    ) -> None:
        self.routing: Ints2 | None = None
        self.cost = math.inf
        self._pool = pool
        self._arrays = pool.arrays
        self._starts = starts
        self._run = run
        self._rules = rules or no_rules(pool.arrays)
        self._params = params
        self._tree_size = router.tree_size
        self._rerouter = Rerouter(pool, router, self._rules, run)
        self._restarts = Restarts(params.cooling, run)
        self._count = len(pool.arrays.demands.group)
        self._headroom = np.ones(pool.arrays.links)
        is_delay = pool.arrays.objective == "delay"
        self._true_curves = self._delay_curves() if is_delay else costs.new_curves(pool.arrays)
        self._floor = 0.0
        self._draft: Ints2 | None = None
        self._suggested: Ints2 | None = None
        self._guide: Floats | None = None
        self._annealers: list[Annealer] = []
        self._candidates: Candidates | None = None

    @property
    def stagnation(self) -> float:
        """How much of its patience the search has spent since its last better plan."""
        patience = self._params.patience
        fruitless = self._restarts.fruitless
        size = max(self._count, patience.least_demands)
        moves = min(patience.moves, patience.moves_per_squared_demand * size**2)
        moves *= min(size / patience.few_demands, 1) ** 2
        slices = patience.slices_without_plan if self.routing is None else patience.slices
        slices = min(slices, patience.slices_per_demand * size)
        return max(fruitless.work / moves, fruitless.slices / slices)

    @property
    def stalled(self) -> bool:
        """Whether the search has gone so long without a better plan that it may end."""
        return self.stagnation >= 1

    def routings(self) -> list[Ints2]:
        """Return the best routing, if there is one, and those at which the annealers stand."""
        self._adopt()
        best = [] if self.routing is None else [self.routing]
        return best + [annealer.walk.routing for annealer in self._annealers]

    def consider(self, routing: Ints2) -> None:
        """Offer the run a `routing`, if it is a plan and the best so far."""
        cost = self._true_cost(routing)
        if not _is_below(cost, self.cost, IMPROVEMENT):
            return
        self._run.offer(self._pool.solution(routing))
        if not _is_below(cost, self._run.objective / self._arrays.cost_unit, AGREEMENT):
            self._keep(routing.copy(), cost)

    def resume(self) -> bool:
        """Start from the run's draft or its solution, and say whether it has one."""
        self._adopt()
        earlier = self._run.draft or self._run.solution
        if earlier is not None:
            self._draft = self._starts.complete(earlier)
        if self._draft is None:
            return False
        self.consider(self._draft)
        return True

    def step(self, floor: float) -> bool:
        """Anneal for one slice, and say whether there was a routing to begin from.

        `floor` is a cost that no plan is expected to beat.
        """
        restarts = self._restarts
        self._adopt()
        self._floor = floor
        if restarts.due:
            self._candidates = self._restart()
        if self._candidates is None:
            return False
        self._anneal(self._candidates)
        for annealer in sorted(self._annealers, key=lambda annealer: annealer.best_cost[0]):
            if _is_below(annealer.best_cost[0], self.cost, IMPROVEMENT):
                self.consider(annealer.best)
                annealer.best_cost[0] = self.cost  # its running sums may have flattered it
        if self._tight and restarts.due:
            for annealer in self._annealers:
                self._negotiate(annealer)
        self._run.step()
        return True

    def suggest(self, routes: Solution) -> None:
        """Restart from the best routing, with those `routes` that are not None put in."""
        given = self._pool.routing(routes)
        rest = self._starts.draw() if self.routing is None else self.routing
        if rest is None:
            return
        self._suggested = np.where(given < 0, rest, given)
        self._restarts.improved()
        self._restarts.interrupt()
        floor = 0.0 if self.routing is None else self._floor
        annealer = self._new_annealer(self._suggested, floor)
        others = np.flatnonzero(given[:, DOWN] < 0)
        self._rerouter.descend(self._suggested, annealer.walk.curves, annealer.ledger, others)
        self.consider(self._suggested)

    def guide(self, multipliers: Floats) -> None:
        """Restart, and from now on go by these `multipliers` of the links, not the relaxation's."""
        self._guide = multipliers
        self._restarts.interrupt()

    @property
    def _multipliers(self) -> Floats:
        return self._starts.multipliers if self._guide is None else self._guide

    @property
    def _tight(self) -> bool:
        """Whether plans must be fought for. Under the delay, its barrier mostly keeps to them."""
        return self._arrays.objective != "delay" or self.routing is None

    def _keep(self, routing: Ints2, cost: float) -> None:
        self.routing = routing
        self.cost = cost
        self._restarts.improved()

    def _adopt(self) -> None:
        """Take over the run's solution, if a start or another method gave it a better one."""
        run = self._run
        cost = run.objective / self._arrays.cost_unit
        if _is_below(cost, self.cost, AGREEMENT) and run.solution is not None:
            self._keep(self._pool.routing(run.solution), cost)

    def _anneal(self, candidates: Candidates) -> None:
        """Let the annealers do one slice. None reaches across the start of the squeeze."""
        params = self._params
        restarts = self._restarts
        paths = self._pool.paths
        demands = self._arrays.demands
        move_work = 1 + params.entry_work * self._rules.entries_per_column
        most_moves = math.ceil(params.cooling.slice_work / move_work)
        if self._tight:
            before_squeeze = int(params.squeeze_from * restarts.work) - restarts.done
            if before_squeeze > 0:
                most_moves = min(most_moves, before_squeeze)
            else:
                self._annealers = [annealer._replace(relief=1.0) for annealer in self._annealers]
        for annealer in self._annealers:
            self._rules.refresh(annealer.ledger, paths, annealer.walk.routing)

        def work(number: int, part: Slice) -> None:
            if not self._run.stopped:
                annealer = self._annealers[number]
                anneal(annealer, paths, demands, candidates, part.work, part.hot, part.cold)

        restarts.advance(work, most_moves)

    def _negotiate(self, annealer: Annealer) -> None:
        params = self._params
        walk = annealer.walk
        most = params.least_rerouted
        most += params.negotiation_work * self._restarts.work // self._tree_size
        if self.routing is None:
            most += params.negotiation_passes * self._count
        self._rerouter.negotiate(walk.routing, walk.curves, annealer.ledger, most)
        self.consider(walk.routing)

    def _restart(self) -> Candidates | None:
        """Put the annealers at their starts, begin a cooling, and return its candidate paths."""
        params = self._params
        moves = self._restarts.work_for(self._count)
        moves = min(moves, params.most_moves_per_squared_demand * self._count**2 + 1)
        situation = Situation(self._multipliers, moves, self._tight, self._annealers)
        proposal = self._starts.propose(situation)
        if proposal is None:
            return None
        self._move_knees()
        ended = [annealer.walk.routing for annealer in self._annealers]
        starts = self._choose_starts(proposal, ended)
        self._annealers = [self._new_annealer(routing, self._floor) for routing in starts]
        for annealer in self._annealers:
            self._descend(annealer, params.least_rerouted + moves // self._tree_size)

        unit = self._temperature_unit(proposal)
        self._restarts.begin(moves, [self._temperatures(unit) for _ in range(ANNEALERS)])
        logger.debug("restart %d: %d moves from %g", self._restarts.coolings, moves, self.cost)

        best = [] if self.routing is None else [self.routing]
        previous = self._pool.paths.previous
        previous = np.where(previous < 0, starts[0], previous)
        limit = params.reduced_cost_limit * unit if best else ANY_OPEN_PATH
        return proposal.select(limit, [*best, *starts, previous, *proposal.others, *ended])

    def _choose_starts(self, proposal: Proposal, ended: list[Ints2]) -> list[Ints2]:
        """The first annealer goes on from what is known, and the last takes up a suggestion."""
        starts = list(proposal.starts)
        known = [routing for routing in (self.routing, *ended, self._draft) if routing is not None]
        if known:
            starts[0] = known[0].copy()
        if self._suggested is not None:
            starts[-1] = self._suggested
            self._suggested = None
        return starts

    def _descend(self, annealer: Annealer, count: int) -> None:
        """Reroute so many demands at random, unless that would undo a plan's savings on changes."""
        walk = annealer.walk
        order = self._run.rng.permutation(self._count)[:count]
        if self.routing is None or not self._pool.paths.change_cost:
            self._rerouter.descend(walk.routing, walk.curves, annealer.ledger, order)
        self.consider(walk.routing)

    def _temperature_unit(self, proposal: Proposal) -> float:
        """Return the gap per link in use. While there is no gap, guess one."""
        size = abs(self._floor)
        if not 0 < size < math.inf:
            size = proposal.typical_cost or 1.0
        gap = self.cost - self._floor
        if not gap < math.inf:
            gap = size * 10 ** self._run.rng.uniform(-3, 0)
        return max(gap, self._params.least_gap * size) / max(1, proposal.links_in_use)

    def _temperatures(self, unit: float) -> Temperatures:
        least = self._params.least_true_share
        if least < 1:
            unit *= min(1.0, log_uniform(self._run.rng, least, 3.0))  # a quarter take it all
        return self._restarts.draw(unit)

    def _new_annealer(self, routing: Ints2, floor: float) -> Annealer:
        arrays = self._arrays
        rng = self._run.rng
        if arrays.objective == "delay":
            curves = self._delay_curves()
        else:
            level = self._target_congestion(floor) if arrays.objective == "congestion" else 1.0
            curves = costs.hinge_curves(arrays, self._multipliers, level)
        most_penalty = self._params.most_link_penalty
        if arrays.measure == EXCESS:
            most_penalty = float(rng.choice(self._params.most_overload_penalties))
        return new_annealer(
            arrays,
            self._rules,
            routing,
            curves,
            cost_to_beat=self.cost,
            most_penalty=most_penalty,
            rng=rng,
        )

    def _delay_curves(self) -> Floats2:
        """The knees lie well beyond the relaxation's flows."""
        headroom = np.minimum(self._headroom, self._starts.headroom / 4)
        return costs.delay_curves(self._arrays, headroom)

    def _move_knees(self) -> None:
        """Flow that ended beyond a knee paid too little, so bring that knee nearer the capacity."""
        for annealer in self._annealers:
            beyond = annealer.walk.flow > annealer.walk.curves[:, KNEE]
            self._headroom[beyond] = np.minimum(self._headroom, self._starts.headroom)[beyond] / 2

    def _target_congestion(self, floor: float) -> float:
        """Draw the utilisation above which an annealer's links pay a penalty."""
        params = self._params
        rng = self._run.rng
        paths = self._pool.paths
        top = self._arrays.top
        if self.routing is None and self._rules.index.count:
            return 1.0  # a level out of reach would compete with the rows for the first plan
        depth = rng.uniform(*params.target_depth) ** 2
        if self.routing is None:
            return float(top - (top - floor) * depth)
        others = change_costs(paths, self.routing) + self._rules.extra_cost(paths, self.routing)
        peak = min(self.cost - others, top)
        gap = max(self.cost - floor, params.least_gap * peak)
        has_other_costs = paths.change_cost > 0 or self._rules.rules.cost.any()
        if has_other_costs and rng.random() < params.rising_share:
            return float(min(peak + gap * depth, top))
        return float(peak - min(gap, peak) * depth)

    def _true_cost(self, routing: Ints2) -> float:
        """Return a routing's cost; infinite if it does not fit or breaks a rule."""
        arrays = self._arrays
        instance = arrays.instance
        paths = self._pool.paths
        flow = self._pool.flows(routing)
        cost = costs.true_cost(self._true_curves, arrays.capacity, arrays.measure, flow)
        if cost == math.inf:
            return cost
        if callable(own := instance.objective):  # the curves have only its samples
            loaded = zip((flow * arrays.unit).tolist(), instance.links, strict=True)
            cost = math.fsum(cost_at(own, *pair) for pair in loaded) / arrays.cost_unit
        return cost + change_costs(paths, routing) + self._rules.checked_cost(paths, routing)


def _is_below(cost: float, other: float, share: float) -> bool:
    """Whether a cost, of either sign, is less than another by more than this share of it."""
    return cost + share * abs(cost) < other
