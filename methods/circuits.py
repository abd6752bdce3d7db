"""The tuned method for circuits: how the search, the cutting planes and HiGHS share a run.

1. With scenarios, a short search finds what the network would cost without them.
2. A large new network gets a tree on potential rows, with the search on the other core.
3. The LP gains rows round by round, likewise. It exchanges rows with the search.
4. The search goes on alone until it has a good plan.
5. HiGHS branches on the purchases from that plan, and the search routes HiGHS's answers.
6. The search has what time is left.
"""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from threading import Event
from typing import Any, NamedTuple

import numpy as np

from ..core.managed import ManagedRun
from ..core.result import Solution
from ..data.cfa.instance import CFA
from ..data.fields import Array
from ..data.instance import view
from ..heuristics.circuits.arrays import Restrictions
from ..heuristics.circuits.search import CircuitSearch
from ..lagrangean.cfa.potential_tree import PotentialTree
from ..models.circuits.bound import CircuitBound, Round
from ..models.circuits.rounding import Rows
from ..models.circuits.settings import on_switches_alone, strengthen_at
from ..models.circuits.switching import CircuitSwitches
from ..models.solver.beside import Beside
from ..models.solver.guard import Solver
from ..models.solver.highs import Outcome
from ..models.solver.matrix import Matrix
from .schedule import in_steps, is_timed

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class CircuitMethodParams:
    """How long each phase lasts. Shares are of the time limit, and efforts are as in the search."""

    plain_share: float = 0.06  # for a plan without scenarios,
    plain_seconds: float = 4.0  # and at most
    lp_share: float = 0.4  # by which the rounds of the LP end
    search_share: float = 0.08  # by which HiGHS branches, even if the search is still improving
    lone_search_share: float = 0.4  # the same with one thread, where HiGHS then takes its place
    good_plan: float = 0.2  # of its patience: a search that has spent this has a good plan
    settled: float = 1 / 3  # and one that has spent this is unlikely to find a better

    quick_effort: int = 60  # to refute an LP's purchase in the states that the LP lacks
    thorough_effort: int = 800  # to route a purchase that may be the best
    least_rise: float = 1e-3  # of the bound since one such refutation, for another
    margins: tuple[float, ...] = (1e-9, 0.003, 0.01)  # on an LP's capacities, for single paths

    tree_circuits: int = 40  # with fewer, HiGHS on the purchases alone beats the tree
    most_gains: float = 1.5e6  # demands times purchases; beyond, the tree's root takes too long
    tree_share: float = 0.7  # by which it ends, where HiGHS can take the purchases alone
    tree_gap: float = 0.01  # at which it ends, since its smoothing costs it about half of that

    switch_gap: float = 0.15  # of the run's gap, for HiGHS on a modeller's switches alone
    widest_gap: float = 0.1  # that the run's counts as there
    least_setting_rise: float = 2e-3  # of the cost at HiGHS's setting, for it to seek another

    few_purchases: int = 40  # up to here, HiGHS is too quick to be worth a process
    most_columns: int = 5000  # beyond, its first LP takes too long to leave Ctrl-C unheard
    nodes: int = 3000  # that it may take at an iteration limit
    most_resolves: int = 30  # with no flows, each with the rows that refute the last answer
    most_circuits: int = 70  # beyond, that gains less than HiGHS's own cuts on the flows


PARAMS = CircuitMethodParams()

# With a good start, HiGHS's time is better spent on the bound.
NO_HEURISTICS: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class CircuitRules(NamedTuple):
    """A modeller's rules: for the search, for the bound, and the way to offer a plan under them."""

    restrictions: Restrictions
    extend: Callable[[CircuitBound], Matrix]
    switches: CircuitSwitches
    values: Callable[[Solution], Array]  # of the rules' columns, in a plan of the run
    offer: Callable[[Solution], object]
    on_duals: Callable[[CircuitBound], object]  # called after each round of the LP
    blame: Callable[[Matrix], str | None]  # names those that make a model of the bound infeasible


class CircuitMethod:
    """The method in steps. It must be closed, since HiGHS may be at work beside it.

    Args:
        instance: The one to solve.
        run: Takes the plans and the bounds.
        rules: Those of an edited model, if that is what the run solves.

    Attributes:
        bounded: Whether HiGHS can prove no more from the purchases.
    """

    def __init__(self, instance: CFA, run: ManagedRun, rules: CircuitRules | None = None) -> None:
        self._instance = instance
        self._view = view(instance)
        self._run = run
        self._rules = rules
        self._began = 0.0 if rules is None else run.seconds  # the unedited problem came first
        self.bounded = False
        if rules is None:
            self._search = CircuitSearch(self._view, run, run.offer)
            run.prove(0.0)
        else:
            self._search = CircuitSearch(self._view, run, rules.offer, rules.restrictions)
        self._work = self._phases()
        self._step = in_steps(self._work)

    @property
    def settled(self) -> bool:
        """Whether the bound is done, and the plan has not moved of late."""
        return self.bounded and self._search.stagnation >= PARAMS.settled

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        run = self._run
        working = not run.stopped and self._step()
        return working and not run.stopped

    def close(self) -> None:
        """End HiGHS, and offer what the search has not yet."""
        self._work.close()
        if self._run.stop != "interrupted":
            self._search.report(now=True)

    def _is_past(self, share: float) -> bool:
        """Whether this `share` of the method's time is used; never so at an iteration limit."""
        run = self._run
        used = run.seconds - self._began
        return is_timed(run) and used > share * (run.time_limit - self._began)

    def _phases(self) -> Generator[None, None, None]:
        """Do all the work, and yield after each moment of it."""
        search = self._search
        if not search.walkers:
            self.bounded = True
            return
        if self._instance.scenarios and self._rules is None and not self._run.is_side_run:
            yield from self._cost_without_scenarios()
        if len(self._instance.links) and search.network.rate.any():
            yield from self._prove_gap()
        self.bounded = True
        logger.debug("the bound for circuits is done, and their search goes on alone")
        while search.step():
            yield

    def _cost_without_scenarios(self) -> Iterator[None]:
        """Find what the network would cost if nothing failed."""
        run = self._run
        logger.debug("searching without the scenarios, to tell what they add")
        plain = self._instance.replace(scenarios=())
        seconds = None
        if is_timed(run):
            seconds = min(PARAMS.plain_share * run.remaining, PARAMS.plain_seconds)
        side = run.side_run(plain.evaluate, time_limit=seconds)
        with side.until(lambda: run.stopped):
            search = CircuitSearch(view(plain), side, side.offer)
            while search.stagnation < PARAMS.good_plan and search.step():
                yield
        if side.solution is not None:
            run.references["without_scenarios"] = side.objective

    def _prove_gap(self) -> Iterator[None]:
        run = self._run
        search = self._search
        rng = run.rng.spawn(1)[0]
        self._bound = CircuitBound(self._view, search.network, rng, lambda: run.stopped)
        if self._rules is not None:
            self._bound.extend(self._rules.extend(self._bound))
            self._bound.take_switches(self._rules.switches)
            run.prove(self._bound.floor())
        from_tree = (yield from self._grow_tree()) if self._suits_tree() else None
        yield from self._cutting_planes()
        if from_tree is not None:
            self._bound.keep(from_tree)
        share = PARAMS.search_share if run.threads > 1 else PARAMS.lone_search_share
        while search.stagnation < PARAMS.good_plan and not self._is_past(share) and search.step():
            yield
        yield  # a run that has stopped gets no further
        if self._bound.sold.whole.any() or self._rules is not None:
            yield from self._branch()

    def _suits_tree(self) -> bool:
        """Whether the tree on potential rows applies, and is likely to beat HiGHS.

        It knows no rules, scenarios or RTT limits, and makes poor use of installed capacity.
        """
        sold = self._bound.sold
        circuits = len(sold.installed)
        if self._rules is not None or self._instance.scenarios or sold.installed.any():
            return False
        if np.isfinite(self._view.limits).any() and circuits <= PARAMS.most_circuits:
            return False
        gains = len(self._view.demands) * len(sold.size)
        in_range = circuits >= PARAMS.tree_circuits and gains <= PARAMS.most_gains
        return in_range and bool(sold.whole.all()) and 0 < self._run.objective < math.inf

    def _grow_tree(self) -> Generator[None, None, Rows]:
        """Bound by the tree on potential rows, and return some of its rows."""
        run = self._run
        search = self._search
        logger.debug("a tree on potential rows bounds the circuits")
        tree = PotentialTree(self._view, self._bound, run.objective, lambda: run.stopped)
        few_circuits = len(self._bound.sold.installed) <= PARAMS.most_circuits
        share = PARAMS.tree_share if few_circuits else 1.0
        while not tree.done and run.gap > PARAMS.tree_gap and not self._is_past(share):
            began = run.seconds
            self._beside_search(tree.step)
            run.prove(tree.bound)
            yield
            if run.threads == 1 and is_timed(run):  # the search gets as much time
                until = 2 * run.seconds - began
                while run.seconds < until and search.step():
                    yield
        self._began = run.seconds  # the later phases share what is left
        return tree.rows()

    def _cutting_planes(self) -> Iterator[None]:
        """Strengthen the LP. Where any capacity is on sale, route what it buys in the end."""
        run = self._run
        search = self._search
        bound = self._bound
        purchases = None
        last_refuted = -math.inf
        while not bound.converged and not self._is_past(PARAMS.lp_share):
            found = self._round_beside_search()
            if found.infeasible and self._rules is None:  # only the guarded solver's word is proof
                solver = Solver(bound.matrix, relaxed=True)
                outcome = solver.solve(seconds=run.remaining, stop=lambda: run.stopped)
                self._take(outcome, bound.matrix)
            purchases = found.purchases
            if purchases is None:
                return
            if self._rules is not None:
                self._rules.on_duals(bound)
            run.prove(found.bound)
            search.learn(bound.metrics())
            yield
            risen = found.bound > last_refuted + PARAMS.least_rise * abs(found.bound)
            if bound.converged and risen and not bound.has_every_state:
                # Routing the purchase in the other states may find rows that it breaks.
                last_refuted = found.bound
                bound.converged = False
                search.attempt(bound.sold.capacity(purchases), None, PARAMS.quick_effort)
        logger.debug("the LP for circuits %s", "converged" if bound.converged else "is out of time")
        if purchases is not None and not bound.sold.whole.any():
            for margin in PARAMS.margins:
                capacity = bound.sold.capacity(purchases * (1 + margin))
                search.attempt(capacity, None, PARAMS.thorough_effort)
                yield

    def _round_beside_search(self) -> Round:
        """Solve and strengthen the LP once, while one walker works."""
        run = self._run
        found = Round()

        def solve(metrics: Array) -> None:
            nonlocal found
            found = self._bound.solve(run.remaining)
            if found.purchases is not None and not run.stopped:
                self._bound.strengthen(metrics)

        self._beside_search(solve)
        return found

    def _beside_search(self, bounding: Callable[[Array], object]) -> None:
        """Call `bounding` with the search's metrics, while one walker works.

        The walker does one slice or, with a core to itself and no iteration limit, as many as fit.
        """
        run = self._run
        search = self._search
        metrics = search.rows()
        done = Event()

        def solve() -> None:
            try:
                bounding(metrics)
            finally:
                done.set()

        def walk() -> None:
            keeps_on = is_timed(run) and run.threads > 1
            while True:
                search.prepare()
                search.work(0)
                if not keeps_on or done.is_set() or run.stopped or search.stalled:
                    return

        run.map(lambda job: job(), [solve] if search.stalled else [solve, walk])
        run.step()
        search.report()

    def _branch(self) -> Iterator[None]:
        """Branch on the purchases alone while rows refute HiGHS's answers; then with the flows."""
        search = self._search
        bound = self._bound
        if len(bound.sold.installed) <= PARAMS.most_circuits or not bound.states:
            if len(bound.switch_columns) and len(bound.sold.size) > PARAMS.few_purchases:
                yield from self._branch_on_switches()
            logger.debug("HiGHS branches on the purchases alone")
            answers = set[bytes]()
            while len(answers) < PARAMS.most_resolves:
                outcome = yield from self._solve(bound.without_flows(search.rows()))
                if outcome.verdict != "optimal" or outcome.values is None:
                    return
                if outcome.values.tobytes() in answers:
                    break
                answers.add(outcome.values.tobytes())
        if bound.states:
            logger.debug("HiGHS branches with the flows, as the purchases alone prove too little")
            yield from self._solve(bound.with_flows(search.rows()))

    def _branch_on_switches(self) -> Iterator[None]:
        """Branch on a modeller's switches alone, while rows make HiGHS's settings of them dearer.

        A wide gap needs no exact answers, and rough ones bring their rows sooner.
        """
        run = self._run
        search = self._search
        bound = self._bound
        logger.debug("HiGHS branches on the switches alone")

        def refute(purchases: Array) -> Array:
            search.attempt(bound.sold.capacity(purchases), None, PARAMS.quick_effort)
            return search.rows()

        metrics = search.rows()
        for _ in range(PARAMS.most_resolves):
            matrix = on_switches_alone(bound, metrics)
            gap = PARAMS.switch_gap * min(run.gap, PARAMS.widest_gap)
            outcome = yield from self._solve(matrix, gap)
            if outcome.values is None or run.stopped:
                return
            rise = strengthen_at(bound, matrix, outcome.values, refute, lambda: run.stopped)
            if rise < PARAMS.least_setting_rise:
                return
            yield

    def _solve(self, matrix: Matrix, gap: float = 0.0) -> Generator[None, None, Outcome]:
        """Have HiGHS solve a model: here, or in a process of its own while the search goes on.

        It may stop at this `gap`, or at half the one that the run wants.
        """
        run = self._run
        gap = max(gap, run.target_gap / 2)
        settings: dict[str, Any] = {"seconds": run.remaining, "gap": gap}
        options: dict[str, Any] = {}
        if run.solution is not None:
            settings |= {"start": self._start(run.solution, matrix), "magnitude": run.objective}
            # A move does not weigh a variable that rules limit, so the plan may then be poor.
            if self._rules is None or not self._rules.restrictions.levels.charges.limited.any():
                options |= NO_HEURISTICS
        if not is_timed(run):
            options["mip_max_nodes"] = PARAMS.nodes
        tiny = len(self._bound.sold.size) <= PARAMS.few_purchases
        alone = run.threads == 1 and len(matrix.cost) <= PARAMS.most_columns
        if tiny or alone or not is_timed(run):
            solver = Solver(matrix, **options)
            outcome = solver.solve(stop=lambda: run.stopped, on_bound=self._prove, **settings)
            run.step()
        else:
            beside = Beside()
            with beside.solving(matrix, options, **settings):
                while beside.outcome is None:
                    if run.threads == 1 or not self._search.step(walkers=1):
                        beside.wait()
                    beside.collect(self._attempt, self._prove)
                    yield
            outcome = beside.outcome
        self._take(outcome, matrix)
        yield
        return outcome

    def _take(self, outcome: Outcome, matrix: Matrix) -> None:
        """Report what HiGHS proved of a model, and route what it bought."""
        run = self._run
        if outcome.verdict == "infeasible":
            run.prove_infeasible(self._why_infeasible(matrix))
        self._prove(outcome.bound)
        if outcome.values is not None and not run.stopped:
            self._attempt(outcome.values)

    def _why_infeasible(self, matrix: Matrix) -> str:
        if self._rules is not None and (blamed := self._rules.blame(matrix)):
            return blamed
        reason = "the links that cannot grow do not carry the demands"
        remedy = "let more links grow, or raise the utilisation cap"
        if self._instance.scenarios:
            reason += " in every scenario"
        if self._rules is not None:
            reason += " within the model's bounds and fixed values"
            remedy = f"free a variable, {remedy}"
        return f"{reason}, even split over many paths; {remedy}"

    def _prove(self, bound: float) -> None:
        self._run.prove(bound, by_solver=True)

    def _attempt(self, values: Array) -> None:
        """Route the purchase in one of HiGHS's solutions, if it may be the best."""
        sold = self._bound.sold
        x = np.maximum(values[: len(sold.size)], 0.0)
        if (abs(x - x.round())[sold.whole] > 1e-3).any():
            return  # only the switches were whole
        if self._rules is not None or sold.price @ x < self._run.objective * (1 - 1e-9):
            modules = [
                x[sold.whole & (sold.circuit == c)].astype(int).tolist()
                for c in range(len(sold.installed))
            ]
            self._search.attempt(sold.capacity(x), modules, PARAMS.thorough_effort)

    def _start(self, plan: Solution, matrix: Matrix) -> Array:
        """Return a plan's purchases as a start. HiGHS works out any flows."""
        values = list[float]()
        for a in self._view.circuits.first.tolist():
            tariff = self._view.tariffs[a]
            if tariff.modules is None:
                values.append(max(plan["capacity"][a] - tariff.installed, 0.0))
            elif tariff.modules:
                values += plan["modules"][a]
        theirs = np.zeros(0) if self._rules is None else self._rules.values(plan)
        flows = np.zeros(len(matrix.cost) - len(values) - len(theirs))
        return np.concatenate([values, flows, theirs])
