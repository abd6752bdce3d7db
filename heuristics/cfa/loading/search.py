"""The search for purchases: a fixed number of walkers, which cool again and again."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....core.memory import shortage
from ....core.result import Solution
from ....core.run import Run
from ....data.cfa.buying import Modules
from ....data.cfa.practice import if_large, shortest_routes_until
from ....data.cfa.sizing import size_circuits
from ....data.cfa.view import CFAView
from ...compiled import Flags2, Floats, Floats2
from .arrays import Choices, Levels, choices, new_levels, new_network, rate_unit
from .cover import ROWS
from .store import NORMAL, Store, new_store, quotas, store_bytes
from .walker import Walker, copy_routes, put_paths, put_routes, tidy

WALKERS = 2  # fixed, so that the number of threads cannot change the answer
SLICE = 6_000_000  # the most work in one step: some hundredths of a second
STAGES = 10  # the fewest steps in a cooling
# per squared circuit, at first; and later
COOLING_WORK = 3000
GROWTH = 1.25
MOST_GROWTH = 25.0
# temperatures, in mean costs of a circuit
HOT = (0.015, 0.5)
COLD = 0.008
MARGIN = 0.015  # the most by which a cooling asks cuts to be wider than their traffic
WIDE_MARGIN = 0.06  # the same, while much that the rows allow does not fit
FEW = 18  # circuits; with fewer, the work and the patience shrink faster
PATIENCE = 30  # coolings without a better plan, before the search gives up
EXTRA_HOPS = 10  # paths longer than this, plus twice the longest at the start, hardly ever pay
DRAFT_EFFORT = 400  # to route in an earlier plan's capacities
REPORT_WORK = 600  # per state and demand, between two plans for the run, which take time to check
MANY_PRICES = 2000  # over all circuits; with more, listing their mixes takes time


class Restrictions(NamedTuple):
    """What a modeller's rules make of the choices, and the links that they bar to each demand."""

    choices: Sequence[Choices]
    levels: Levels
    barred: Flags2 | None


class Search:
    """Gives `offer` a first plan at once, and better ones as `work` and `report` take turns.

    It has no `walkers`, and is `stalled`, if the run stops during the set-up of a large instance
    or if memory is short. `network` is there only if it has.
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
        self._stage = self._stages = self._work = self.coolings = self.stalls = self._unreported = 0
        self._temperatures = np.zeros(WALKERS)
        self._cut_short = if_large(view, lambda: run.stopped)
        self._previous: Store | None = None
        self.walkers: list[Walker] = []
        rules = rules or self._no_rules()
        if rules is None:
            return
        self._choices, self._levels, barred = rules
        self._ruled = barred is not None
        starts = self._starts()
        for routes in starts:
            self.offer(routes)
        if not starts or self._cut_short():
            return
        self.network = new_network(view, barred)
        self.walkers = self._new_walkers(starts)
        if run.draft and "capacity" in run.draft and run.objective > 0 and not self.stalled:
            installed = [tariff.installed for tariff in view.tariffs]
            earlier = view.circuits.largest(np.maximum(run.draft["capacity"], installed))
            self.attempt(earlier, None, DRAFT_EFFORT)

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

    def _new_walkers(self, starts: list[Solution]) -> list[Walker]:
        """Return walkers at the last of the starts; none if time or memory is short."""
        view = self._view
        run = self._run
        network = self.network
        longest = max((len(path) for routes in starts for path in _all_paths(routes)), default=0)
        width = min(len(view.nodes), 2 * longest + EXTRA_HOPS)
        demands = len(view.demands)
        quota = quotas([len(own) for own in starts[-1].get("detours", ())], demands, width)
        workspace = 8 * (network.shut.size + 2 * len(view.nodes) ** 2 + ROWS * len(self._choices))
        if lack := shortage(2 * WALKERS * (store_bytes(quota, demands, width) + workspace)):
            run.remark(f"The search for cheaper purchases was left out: it needs {lack}")
            return []
        walkers = [Walker(network, self._levels, quota, width, run.rng) for _ in range(WALKERS)]
        if view.previous and view.change_price:
            self._previous = new_store(quota[:1], demands, width)
            put_paths(self._previous, view.previous)
        put_routes(network, walkers[0].routes, starts[-1], self._cut_short)
        if self._cut_short():
            return []
        for walker in walkers[1:]:
            copy_routes(walkers[0].routes, walker.routes)
        for walker in walkers:
            walker.avoid_barred()
            walker.go_to(self._covering(walker))
        return walkers

    def _starts(self) -> list[Solution]:
        """Return the shortest routes, and then any that the run begins with; none if cut short."""
        view = self._view
        run = self._run
        shortest = shortest_routes_until(view, self._cut_short)
        if shortest is None:
            return []
        starts = [shortest]
        for earlier in (view.previous, (run.draft or {}).get("paths")):
            if earlier:
                pairs = zip(earlier, shortest["paths"], strict=True)
                paths = [p if p and not view.closed[list(p)].any() else other for p, other in pairs]
                if routes := shortest_routes_until(view, self._cut_short, paths):
                    starts.append(routes)
        if run.solution is not None:
            starts.append({key: run.solution[key] for key in starts[0]})
        return starts

    @property
    def stagnation(self) -> float:
        """How much of its patience the search has spent since its last better plan."""
        if not self.walkers:
            return 1.0
        return self.stalls / (PATIENCE * min(max(len(self._choices) / FEW, 0.3), 1))

    @property
    def stalled(self) -> bool:
        """Whether more steps are unlikely to help."""
        if self.stagnation >= 1 or not len(self._choices):
            return True
        return not (self._view.mean_rate or self.network.spare)

    @property
    def _record(self) -> float:
        return min(walker.record for walker in self.walkers)

    def offer(
        self, routes: Solution, modules: Modules | None = None, least: Floats | None = None
    ) -> None:
        """Size routes, with any modules and `least` capacities by circuit, and offer the plan."""
        view = self._view
        run = self._run
        before = self._run.objective
        by_link = None if modules is None else [modules[c] for c in view.circuits.of.tolist()]
        floor = 0.0 if least is None else (least * self._unit * (1 + 1e-14))[view.circuits.of]
        sized = size_circuits(view, routes, by_link, lambda: run.stopped, floor)
        if sized is not None:
            self._offer(sized.solution)
        if run.objective < before:
            self.stalls = 0

    def attempt(self, capacity: Floats, modules: Modules | None, effort: int) -> None:
        """Try to route in another method's purchase, in Mbit/s by circuit, and go on from there."""
        walker = self.walkers[0]
        capacity = capacity / self._unit
        fits = walker.attempt(capacity, effort, self._cut_short)
        needed = capacity if fits else self._covering(walker)
        cost = sum(
            own.cost[max(np.searchsorted(own.capacity, c * self._unit) - 1, 0)]
            for own, c in zip(self._choices, needed, strict=True)
        )
        promising = fits or cost < self._run.objective
        if promising and (
            routes := tidy(self.network, walker.routes, needed, self._previous, self._cut_short)
        ):
            self.offer(routes, modules if fits else None)
            if self._ruled:
                self.offer(routes, modules if fits else None, np.maximum(needed, capacity))
        walker.go_to(capacity)

    def _covering(self, walker: Walker) -> Floats:
        """Return the capacities that a walker's flows need."""
        flow = walker.routes.flow
        network = self.network
        store = walker.routes.store
        limited = np.flatnonzero(np.isfinite(network.limit))
        taken = np.arange(store.path.shape[2]) < store.hops[NORMAL, limited, None]
        used = flow[0] > 0
        used[store.path[NORMAL, limited][taken]] = True
        # A link that idle demands alone cross needs room as well as spare capacity.
        load = np.where(flow[0] > 0, flow[0], network.spare)
        needed = np.maximum(
            (flow / network.cap[:, None]).max(axis=0), np.where(used, load + network.spare, 0.0)
        )
        return self._view.circuits.largest(needed)

    def learn(self, rows: Floats2) -> None:
        """Take rows that every plan meets: weights on the circuits' Mbit/s, and their least sum."""
        scaled = rows / np.append(np.ones(len(self._choices)), self._unit)
        for walker in self.walkers:
            walker.learn(scaled)

    def rows(self) -> Floats2:
        """Return the rows that the walkers have found, as for `learn`."""
        rows: Floats2 = np.vstack([walker.rows() for walker in self.walkers])
        rows[:, -1] *= self._unit
        return rows

    def prepare(self) -> None:
        """Set the next slice of work."""
        if self._stage == self._stages:
            self._restart()
        self._stage += 1
        self.stalls += self._stage == self._stages

    def work(self, k: int) -> None:
        """Do a slice of walker k's work. Any thread may."""
        hot = self._temperatures[k]
        progress = (self._stage - 1) / (self._stages - 1)
        self.walkers[k].wander(float(hot * (self._cold / hot) ** progress), self._work)

    def report(self, now: bool = False) -> None:
        """Offer the best plan, if it is new and one is due."""
        if not self.walkers:
            return
        leader = min(self.walkers, key=lambda walker: (walker.record, not walker.unread))
        self._unreported += self._work
        plain = not self._ruled and self._previous is None  # else the run's costs are not ours
        for walker in self.walkers:
            walker.unread &= walker is leader
            walker.beat(min(leader.record, self._run.objective if plain else np.inf))
        due = now or self._run.solution is None or self._stage == self._stages
        size = len(self._view.states) * len(self._view.demands)
        if leader.unread and (due or self._unreported > REPORT_WORK * size):
            self._unreported = 0
            places = (leader.best - self._levels.first[:-1]).tolist()
            mixes = [
                own.counts[i].astype(int).tolist()
                for own, i in zip(self._choices, places, strict=True)
            ]
            routes = leader.plan(self._previous, self._cut_short)
            if routes is None:
                return
            self.offer(routes, mixes)
            if self._ruled:
                self.offer(routes, mixes, self._levels.capacity[leader.best])
            if self.network.spare or self._run.objective > leader.record:
                self.offer(routes)

    def step(self, walkers: int = WALKERS) -> bool:
        """Do a slice of so many walkers' work, and say whether there is more to do."""
        run = self._run
        if not (run.stopped or self.stalled):
            self.prepare()
            run.map(self.work, range(walkers))
            run.step()
        self.report(run.stopped or self.stalled)
        return not (run.stopped or self.stalled)

    def _restart(self) -> None:
        rng = self._run.rng
        count = len(self._choices)
        work = int(COOLING_WORK * min(GROWTH**self.coolings, MOST_GROWTH) * count**2)
        work = int(work * min(count / FEW, 1) ** 2)
        self._stages = max(STAGES, work // SLICE)
        self._stage = 0
        self._work = work // self._stages + 5000
        self.coolings = self.coolings + 1
        plan = self._run.solution
        first = self._view.circuits.first
        worth = self._levels.cost[
            np.minimum(self._levels.first[:-1] + 1, len(self._levels.cost) - 1)
        ].sum()
        unit = (abs(self._record) if self._record < np.inf else worth) / count or 1.0
        self._cold = COLD * unit
        self._temperatures = unit * HOT[0] * (HOT[1] / HOT[0]) ** rng.random(WALKERS)
        for walker in self.walkers:
            most = WIDE_MARGIN if walker.misled else MARGIN / (1 + self.stalls / 2)
            walker.set_margin(most * rng.random() ** 2)
            if plan is not None and rng.random() < 0.5:
                walker.go_to(np.array(self._view.supplied(plan))[first] / self._unit)


def _all_paths(routes: Solution) -> list[Sequence[int]]:
    return [*routes["paths"], *(p or () for own in routes.get("detours", ()) for _, p in own)]
