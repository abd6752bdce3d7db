"""The search for circuits: walkers anneal over purchases, with restarts, and offer their best.

Where the instance allows it, every other cooling is over routes instead.

The walkers share the cost to beat, and the rows that the bound finds. The sizer then gives a
walker's routes their exact capacities, and the run checks the plan.
"""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from ...core.memory import shortage
from ...core.result import Solution
from ...core.run import Run
from ...data.cfa.practice import if_large, shortest_routes_until
from ...data.cfa.view import CFAView
from ..cfa.buying import Modules
from ..cfa.sizing import size_routes
from ..compiled import Floats, Floats2
from ..restarts import ANNEALERS, Restarts, Slice, Temperatures, log_uniform
from .arrays import Restrictions, choices, new_levels, new_network, rate_unit
from .params import COOLING, PARAMS, ROUTE_COOLING
from .path_costs import PathCosts
from .path_rules import NO_ROW
from .plans import copy_routes, put_paths, put_routes, tidy
from .store import NORMAL, Store, new_store, quotas, store_bytes
from .walker import Walker

logger = logging.getLogger(__name__)

MANY_PRICES = 2000  # over all circuits; with more, listing their mixes takes time


class CircuitSearch:
    """Offers a first plan at once, and better ones with each `step`.

    To work beside something else, call `prepare`, `work` and `report` in place of `step`.

    Args:
        view: The instance.
        run: Says when to stop, and has the best plan and the random numbers.
        offer: Takes each plan, usually for that run.
        rules: What a modeller's rules leave to choose, if there are any.

    Attributes:
        walkers: There are none, and the search is `stalled`, if the run stops during the set-up
            of a large instance or if memory is short.
        network: The instance as arrays. It is there only if there are walkers.
    """

    def __init__(
        self,
        view: CFAView,
        run: Run,
        offer: Callable[[Solution], object],
        rules: Restrictions | None = None,
    ) -> None:
        self._view = view
        self._run = run
        self._offer = offer
        self._unit = rate_unit(view)
        self._restarts = Restarts(COOLING, run)
        self._slices: list[Slice] = []
        self._over_routes = False  # whether the present cooling is
        self._unreported_work = 0
        self._cut_short = if_large(view, lambda: run.stopped)
        self._previous: Store | None = None  # the paths that cost something to leave
        self._path_costs: PathCosts | None = None
        self.walkers: list[Walker] = []
        rules = rules or self._no_rules()
        if rules is None:
            return
        self._choices = rules.choices
        self._levels = rules.levels
        self._has_rules = rules.barred is not None
        starts = self._starts()
        for routes in starts:
            self._size_and_offer(routes)
        if not starts or self._cut_short():
            return
        self.network = new_network(view, rules.barred, rules.paths)
        if self.network.rules.cost_row != NO_ROW:
            self._path_costs = PathCosts(self.network)
        self.walkers = self._new_walkers(starts)
        if self.walkers and self._has_rules:
            self._offer_routes(self.walkers[0])
        if run.draft and "capacity" in run.draft and run.objective > 0 and not self.stalled:
            installed = [tariff.installed for tariff in view.tariffs]
            earlier = view.circuits.largest(np.maximum(run.draft["capacity"], installed))
            self.attempt(earlier, None, PARAMS.draft_effort)

    def _no_rules(self) -> Restrictions | None:
        """Return all that the circuits may buy; None if that takes long, and the run stops."""
        view = self._view
        tariffs = [view.tariffs[a] for a in view.circuits.first]
        slow = sum(len(tariff.modules or ()) for tariff in set(tariffs)) > MANY_PRICES
        listed = []
        for tariff in tariffs:
            if slow and self._run.stopped:
                return None
            listed.append(choices(view, tariff))
        return Restrictions(listed, new_levels(view, listed), None)

    def _starts(self) -> list[Solution]:
        """Return the shortest routes, and then any that the run begins with; none if cut short."""
        view = self._view
        run = self._run
        shortest = shortest_routes_until(view, self._cut_short)
        if shortest is None:
            return []
        starts = [shortest]
        drafted = run.draft.get("paths") if run.draft else None
        for earlier in (view.previous, drafted):
            if not earlier:
                continue
            paths = [
                path if path and not view.closed[list(path)].any() else other
                for path, other in zip(earlier, shortest["paths"], strict=True)
            ]
            if routes := shortest_routes_until(view, self._cut_short, paths):
                starts.append(routes)
        if run.solution is not None:
            starts.append({key: run.solution[key] for key in shortest})
        return starts

    def _new_walkers(self, starts: list[Solution]) -> list[Walker]:
        """Return walkers at the last of the starts; none if time or memory is short."""
        view = self._view
        run = self._run
        network = self.network
        start = starts[-1]
        longest = max((len(path) for routes in starts for path in _all_paths(routes)), default=0)
        width = min(len(view.nodes), 2 * longest + PARAMS.extra_hops)
        demands = len(view.demands)
        quota = quotas([len(own) for own in start.get("detours", ())], demands, width)
        pool_entries = PARAMS.pool_rows * len(self._choices)
        workspace = 8 * (network.shut.size + 2 * len(view.nodes) ** 2 + pool_entries)
        recreates = self._suits_recreation()
        if recreates:
            workspace += len(network.circuit) * demands + store_bytes(quota, demands, width)
        copies = 2 * ANNEALERS  # each walker has its present routes, and its best
        if lack := shortage(copies * (store_bytes(quota, demands, width) + workspace)):
            run.remark(f"The search for cheaper purchases was left out: it needs {lack}")
            return []
        walkers = [
            Walker(network, self._levels, quota, width, run.rng, recreates)
            for _ in range(ANNEALERS)
        ]
        if view.previous and view.change_price:
            self._previous = new_store(quota[:1], demands, width)
            put_paths(self._previous, view.previous)
        put_routes(network, walkers[0].routes, start, self._cut_short)
        if self._cut_short():
            return []
        for walker in walkers[1:]:
            copy_routes(walkers[0].routes, walker.routes)
        for walker in walkers:
            walker.meet_rules()
            walker.go_to(self._needed_by(walker))
        logger.debug(
            "the search for circuits has %d circuits, %d levels and %d states",
            len(self._choices),
            len(self._levels.cost),
            len(view.states),
        )
        return walkers

    def _suits_recreation(self) -> bool:
        """Whether the normal flows alone decide a plan's cost, and annealing over routes pays."""
        view = self._view
        has_limits = bool(np.isfinite(view.limits).any())
        if self._has_rules or has_limits or len(view.states) > 1:
            return False
        return (
            any(tariff.modules for tariff in view.tariffs)
            and len(self._choices) >= ROUTE_COOLING.least_circuits
            and len(view.tariffs) * len(view.demands) <= ROUTE_COOLING.most_crossings
        )

    @property
    def stagnation(self) -> float:
        """How much of its patience the search has spent since its last better plan."""
        if not self.walkers:
            return 1.0
        share = min(max(len(self._choices) / PARAMS.few_circuits, PARAMS.least_patience), 1)
        return self._restarts.fruitless.coolings / (PARAMS.patience * share)

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        if self.stagnation >= 1 or not self._choices:
            return True
        needs_capacity = self._view.mean_rate > 0 or self.network.spare > 0
        return not needs_capacity

    def _size_and_offer(
        self, routes: Solution, modules: Modules | None = None, least: Floats | None = None
    ) -> None:
        """Size routes, with any `modules` and `least` capacities by circuit, and offer the plan."""
        view = self._view
        run = self._run
        before = run.objective
        by_link = None if modules is None else [modules[c] for c in view.circuits.of.tolist()]
        floor = 0.0 if least is None else (least * self._unit * (1 + 1e-14))[view.circuits.of]
        sized = size_routes(view, routes, by_link, lambda: run.stopped, floor)
        if sized is not None:
            self._offer(sized.solution)
        if run.objective < before:
            self._restarts.improved()

    def _offer_routes(self, walker: Walker) -> None:
        """Offer the routes that a walker is at, with whatever they need."""
        needed = self._needed_by(walker)
        routes = tidy(self.network, walker.routes, needed, self._previous, self._cut_short)
        if routes is not None:
            self._size_and_offer(routes)

    def attempt(self, capacity: Floats, modules: Modules | None, effort: int) -> None:
        """Try to route in another method's purchase, and go on from there.

        Args:
            capacity: Of each circuit, in Mbit/s.
            modules: How many of each size give a circuit that capacity, if that is known.
            effort: The most rounds of routing for each state.
        """
        walker = self.walkers[0]
        capacity = capacity / self._unit
        fits = walker.route_in(capacity, effort, self._cut_short)
        needed = capacity if fits else self._needed_by(walker)
        if fits and self._path_costs is not None:
            self._path_costs.lower(walker.routes, capacity, np.inf)
        if fits or self._cost_below(needed) < self._run.objective:
            routes = tidy(self.network, walker.routes, needed, self._previous, self._cut_short)
            if routes is not None:
                bought = modules if fits else None
                self._size_and_offer(routes, bought)
                if self._has_rules:  # a rule may ask for more than the routes need
                    self._size_and_offer(routes, bought, np.maximum(needed, capacity))
        walker.go_to(capacity)

    def _cost_below(self, capacity: Floats) -> float:
        """Return the cost of the levels just below these capacities: a hopeful estimate."""
        cost = 0.0
        for own, wanted in zip(self._choices, capacity, strict=True):
            enough = int(np.searchsorted(own.capacity, wanted * self._unit))
            cost += own.cost[max(enough - 1, 0)]
        return cost

    def _needed_by(self, walker: Walker) -> Floats:
        """Return the capacities that a walker's flows need."""
        network = self.network
        flow = walker.routes.flow
        store = walker.routes.store
        limited = np.flatnonzero(np.isfinite(network.limit))
        on_path = np.arange(store.path.shape[2]) < store.hops[NORMAL, limited, None]
        used = flow[0] > 0
        used[store.path[NORMAL, limited][on_path]] = True
        # A link that idle demands alone cross needs room as well as spare capacity.
        load = np.where(flow[0] > 0, flow[0], network.spare)
        for_limits = np.where(used, load + network.spare, 0.0)
        for_caps = (flow / network.cap[:, None]).max(axis=0)
        return self._view.circuits.largest(np.maximum(for_caps, for_limits))

    def learn(self, rows: Floats2) -> None:
        """Take `rows` that every plan meets: weights on the circuits' Mbit/s, and a least sum."""
        scaled = rows / np.append(np.ones(len(self._choices)), self._unit)
        for walker in self.walkers:
            walker.learn(scaled)

    def rows(self) -> Floats2:
        """Return the rows that the walkers have found, as for `learn`."""
        rows: Floats2 = np.vstack([walker.rows() for walker in self.walkers])
        rows[:, -1] *= self._unit
        return rows

    def step(self, walkers: int = ANNEALERS) -> bool:
        """Do a slice of the work of so many `walkers`, and say whether there is more to do."""
        run = self._run
        if not (run.stopped or self.stalled):
            self.prepare()
            run.map(self.work, range(walkers))
            run.step()
        self.report(now=run.stopped or self.stalled)
        return not (run.stopped or self.stalled)

    def prepare(self) -> None:
        """Set the next slice of work."""
        if self._restarts.due:
            self._restart()
        self._slices = self._restarts.next_slices()

    def work(self, number: int) -> None:
        """Do the slice of the walker with this `number`. Any thread may."""
        own = self._slices[number]
        walker = self.walkers[number]
        anneal = walker.anneal_routes if self._over_routes else walker.anneal
        anneal(own.hot, own.work + PARAMS.extra_work)

    def report(self, now: bool = False) -> None:
        """Offer the best plan if it is new: `now`, or else only if an offer is due."""
        if not self.walkers:
            return
        run = self._run
        leader = min(self.walkers, key=lambda walker: (walker.best_cost, not walker.has_new_plan))
        to_beat = leader.best_cost
        if not self._has_rules and self._previous is None:  # else the run's costs are not ours
            to_beat = min(to_beat, run.objective)
        for walker in self.walkers:
            walker.must_beat(to_beat)
            if walker is not leader:
                walker.has_new_plan = False
        if self._slices:
            self._unreported_work += self._slices[0].work + PARAMS.extra_work
        interval = PARAMS.report_work * len(self._view.states) * len(self._view.demands)
        due = run.solution is None or self._restarts.due or self._unreported_work > interval
        if leader.has_new_plan and (now or due):
            self._unreported_work = 0
            self._offer_best(leader)

    def _offer_best(self, walker: Walker) -> None:
        if self._path_costs is not None:
            walker.lower_path_costs(self._path_costs)
        routes = walker.plan(self._previous, self._cut_short)
        if routes is None:
            return
        places = (walker.best_levels - self._levels.first[:-1]).tolist()
        modules = [
            own.counts[place].astype(int).tolist()
            for own, place in zip(self._choices, places, strict=True)
        ]
        self._size_and_offer(routes, modules)
        if self._has_rules:  # a rule may ask for more than the routes need
            self._size_and_offer(routes, modules, self._levels.capacity[walker.best_levels])
        if self.network.spare or self._run.objective > walker.best_cost:
            self._size_and_offer(routes)  # the sizer may choose better modules

    def _restart(self) -> None:
        """Begin a cooling.

        One over routes starts from the best plan. In one over purchases, each walker draws a new
        margin, and may go back to that plan.
        """
        restarts = self._restarts
        rng = self._run.rng
        plan = self._run.solution
        circuits = len(self._choices)
        shrinking = min(circuits / PARAMS.few_circuits, 1) ** 2
        shrinking *= min(circuits * len(self._view.demands) / PARAMS.small_size, 1)
        work = int(restarts.work_for(circuits**2) * shrinking)
        self._over_routes = not self._over_routes and self._start_recreators()
        if self._over_routes:
            hot = [log_uniform(rng, *ROUTE_COOLING.hot) for _ in self.walkers]
            temperatures = [Temperatures(own, ROUTE_COOLING.cold) for own in hot]
            restarts.begin(work * ROUTE_COOLING.work_factor, temperatures)
            return
        restarts.begin(work, restarts.draw_temperatures(self._mean_cost()))
        if self._path_costs is not None:
            self.report(now=True)
            to_beat = self._path_costs.draw_budget(rng)
            for walker in self.walkers:
                walker.start_over(to_beat)
        for walker in self.walkers:
            if walker.rows_too_loose:
                widest = PARAMS.wide_margin
            else:
                widest = PARAMS.margin / (1 + restarts.fruitless.coolings / 2)
            walker.set_margin(widest * rng.random() ** 2)
            if plan is not None and rng.random() < PARAMS.return_chance:
                supplied = np.array(self._view.supplied(plan))[self._view.circuits.first]
                walker.go_to(supplied / self._unit)

    def _start_recreators(self) -> bool:
        """Put the annealers over routes at the best plan, and say whether that could be done."""
        plan = self._run.solution
        return plan is not None and all(
            walker.recreator is not None and walker.recreator.start_from(plan["paths"])
            for walker in self.walkers
        )

    def _mean_cost(self) -> float:
        """Return that of a circuit in the best plan, or else that of the first step up."""
        levels = self._levels
        total = abs(min(walker.best_cost for walker in self.walkers))
        if total == np.inf:
            total = levels.cost[np.minimum(levels.first[:-1] + 1, len(levels.cost) - 1)].sum()
        return total / len(self._choices) or 1.0


def _all_paths(routes: Solution) -> list[Sequence[int]]:
    detours = [path or () for own in routes.get("detours", ()) for _, path in own]
    return [*routes["paths"], *detours]
