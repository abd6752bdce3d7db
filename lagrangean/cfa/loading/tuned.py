"""The tuned method for loading: a walk finds purchases; rounded rows and HiGHS prove the gap."""

import math
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....core.managed import ManagedRun
from ....core.result import Solution
from ....data.cfa.instance import CFA
from ....data.fields import Array
from ....data.instance import view
from ....heuristics.cfa.loading.search import Restrictions, Search
from ....models.solver.beside import Beside
from ....models.solver.guard import Solver
from ....models.solver.highs import Outcome
from ....models.solver.matrix import Matrix
from .bound import Bound, Round

# of the time, and at most, for a plan without scenarios
PLAIN_SHARE = 0.06
PLAIN_SECONDS = 4.0
SETTLED = 0.2  # of its patience: a search that has spent this has a good plan
# of the time: at most for the LP, and before HiGHS branches
LP_SHARE = 0.4
SEARCH_SHARE = 0.08
ALONE_SHARE = 0.4  # with one thread, the search has this much before that
# purchases, up to which HiGHS is quick; its nodes under an iteration limit
TINY = 40
NODES = 3000
MOST_COLUMNS = 5000  # beyond, HiGHS's first LP takes too long to leave Ctrl-C unheard
MOST_RESOLVES = 30  # of the model with no flows, each with the rows that refute the last answer
MOST_CIRCUITS = 70  # beyond, branching gains less than HiGHS's own cuts on the flows
MOST_METRICS = 150  # rows that are no cuts, which slow each node
MARGINS = (1e-9, 0.003, 0.01)  # on top of an LP's capacities, for single paths to fit
# efforts to route a purchase
QUICK = 60
THOROUGH = 800
OPTIONS: dict[str, Any] = {"mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}
INFEASIBLE = (
    "the links that cannot grow do not carry the demands{}, even split over many paths; let more "
    "links grow, or raise the utilisation cap"
)


class Edited(NamedTuple):
    """A modeller's rules: for the search, for the bound, and the way to offer a plan under them."""

    restrictions: Restrictions
    extend: Callable[[Bound], Matrix]
    offer: Callable[[Solution], object]


class Tuned:
    """The method in steps. It is `bounded` once HiGHS can prove no more from the purchases."""

    def __init__(self, instance: CFA, run: ManagedRun, edited: Edited | None = None) -> None:
        self._instance = instance
        self._run = run
        self._edited = edited
        self.bounded = False
        self._timed = run.max_iterations is None
        given = (run.offer, None) if edited is None else (edited.offer, edited.restrictions)
        self._search = Search(view(instance), run, *given)
        self._work = self._phases()
        if edited is None:
            run.prove(0.0)

    @property
    def settled(self) -> bool:
        """Whether the bound is done, and the plan has not moved of late."""
        return self.bounded and self._search.stagnation >= 1 / 3

    def step(self) -> bool:
        """Do a fraction of a second's work, and say whether there is more to do."""
        run = self._run
        working = not run.stopped and next(self._work, StopIteration) is not StopIteration
        return working and not run.stopped

    def close(self) -> None:
        """End HiGHS, and offer what the search has not yet."""
        self._work.close()
        if self._run.stop != "interrupted":
            self._search.report(now=True)

    def _phases(self) -> Generator[None, None, None]:
        run = self._run
        search = self._search
        if not search.walkers:
            self.bounded = True
            return
        if self._instance.scenarios and self._edited is None:
            yield from self._without_scenarios()
        if len(self._instance.links) and search.network.rate.any():
            rng = run.rng.spawn(1)[0]
            bound = Bound(view(self._instance), search.network, rng, lambda: run.stopped)
            self._bound = bound
            if self._edited is not None:
                bound.extend(self._edited.extend(bound))
            yield from self._rounds()
            share = SEARCH_SHARE if run.threads > 1 else ALONE_SHARE
            while search.stagnation < SETTLED and not self._past(share) and search.step():
                yield
            yield  # a run that has stopped gets no further
            if bound.sold.whole.any() or self._edited is not None:
                yield from self._branch()
        self.bounded = True
        while search.step():
            yield

    def _past(self, share: float) -> bool:
        return self._timed and self._run.seconds > share * self._run.time_limit

    def _without_scenarios(self) -> Iterator[None]:
        """Find what the network would cost if nothing failed."""
        run = self._run
        plain = self._instance.replace(scenarios=())
        seconds = min(PLAIN_SHARE * run.remaining, PLAIN_SECONDS) if self._timed else None
        side = run.side_run(plain.evaluate, time_limit=seconds)
        with side.until(lambda: run.stopped):
            search = Search(view(plain), side, side.offer)
            while search.stagnation < SETTLED and search.step():
                yield
        if side.solution is not None:
            run.references["without_scenarios"] = side.objective

    def _rounds(self) -> Iterator[None]:
        """Strengthen the LP, with the search on the other core."""
        run = self._run
        search = self._search
        bound = self._bound
        found = Round(-math.inf, None)
        refuted = -math.inf
        while not bound.converged and not self._past(LP_SHARE):
            latest = self._beside_search(partial(self._round, search.rows()))
            if latest.infeasible and not self._edited:
                solver = Solver(bound.matrix, relaxed=True)
                self._solved(solver.solve(seconds=run.remaining, stop=lambda: run.stopped))
            if latest.purchases is None:
                return
            found = latest
            run.prove(found.bound)
            search.learn(bound.metrics())
            yield
            unseen = len(bound.states) < len(search.network.cap)
            if bound.converged and unseen and found.bound > refuted + 1e-3 * abs(found.bound):
                refuted = found.bound
                bound.converged = False
                search.attempt(bound.sold.capacity(latest.purchases), None, QUICK)
        if found.purchases is not None and not bound.sold.whole.any():
            for margin in MARGINS:
                bought = found.purchases * (1 + margin)
                search.attempt(bound.sold.capacity(bought), None, THOROUGH)
                yield

    def _round(self, metrics: Array) -> Round:
        found = self._bound.solve(self._run.remaining)
        if found.purchases is not None and not self._run.stopped:
            self._bound.strengthen(metrics)
        return found

    def _beside_search(self, work: Callable[[], Round]) -> Round:
        run = self._run
        search = self._search
        done = list[Round]()

        def walk() -> None:
            search.prepare()
            search.work(0)
            while self._timed and run.threads > 1 and not (done or run.stopped or search.stalled):
                search.prepare()
                search.work(0)

        def bound() -> None:
            try:
                done.append(work())
            finally:
                done.append(Round(-math.inf, None))

        run.map(lambda part: part(), [bound] + [walk] * (not search.stalled))
        run.step()
        search.report()
        return done[0]

    def _branch(self) -> Iterator[None]:
        """Branch on the purchases alone while rows refute HiGHS's answers; then with the flows."""
        search = self._search
        bound = self._bound
        answers = set[bytes]()
        small = len(bound.sold.installed) <= MOST_CIRCUITS or not bound.states
        while small and len(answers) < MOST_RESOLVES:
            outcome = yield from self._solve(bound.on_purchases(_quickest(search.rows())))
            if outcome.verdict != "optimal" or outcome.values is None:
                return
            if outcome.values.tobytes() in answers:
                break
            answers.add(outcome.values.tobytes())
        if bound.states:
            rows = bound.on_purchases(_quickest(search.rows()), with_flows=True)
            yield from self._solve(rows)

    def _solve(self, matrix: Matrix) -> Generator[None, None, Outcome]:
        run = self._run
        search = self._search
        settings: dict[str, Any] = {"seconds": run.remaining, "gap": run.target_gap / 2}
        if run.solution is not None and self._edited is None:
            settings |= {"start": self._values(run.solution, matrix), "magnitude": run.objective}
        options = OPTIONS if "start" in settings else {}
        quick = run.threads == 1 and len(matrix.cost) <= MOST_COLUMNS
        if not self._timed or quick or len(self._bound.sold.size) <= TINY:
            solver = Solver(
                matrix, **(options if self._timed else options | {"mip_max_nodes": NODES})
            )
            outcome = solver.solve(stop=lambda: run.stopped, on_bound=self._prove, **settings)
            run.step()
        else:
            beside = Beside()
            with beside.solving(matrix, options, **settings):
                while beside.outcome is None:
                    if run.threads == 1 or not search.step(1):
                        beside.wait()
                    beside.collect(self._attempt, self._prove)
                    yield
            outcome = beside.outcome
        self._solved(outcome)
        yield
        return outcome

    def _solved(self, outcome: Outcome) -> None:
        run = self._run
        if outcome.verdict == "infeasible":
            ruled = " under the model's rules" * bool(self._edited)
            run.prove_infeasible(
                INFEASIBLE.format(" in every scenario" * bool(self._instance.scenarios) + ruled)
            )
        self._prove(outcome.bound)
        if outcome.values is not None and not run.stopped:
            self._attempt(outcome.values)

    def _prove(self, bound: float) -> None:
        self._run.prove(bound, by_solver=True)

    def _attempt(self, values: Array) -> None:
        sold = self._bound.sold
        run = self._run
        x = np.maximum(values[: len(sold.size)], 0.0)
        if self._edited is not None or sold.price @ x < run.objective * (1 - 1e-9):
            own = [sold.whole & (sold.circuit == c) for c in range(len(sold.installed))]
            modules = [x[columns].astype(int).tolist() for columns in own]
            self._search.attempt(sold.capacity(x), modules, THOROUGH)

    def _values(self, plan: Solution, matrix: Matrix) -> Array:
        """Return a plan's purchases as a start. HiGHS works out any flows."""
        inside = view(self._instance)
        values = list[float]()
        for a in inside.circuits.first.tolist():
            installed, modules, _ = inside.tariffs[a]
            added = max(plan["capacity"][a] - installed, 0.0)
            values += [added] if modules is None else plan["modules"][a] if modules else []
        return np.pad(np.array(values, np.float64), (0, len(matrix.cost) - len(values)))


def _quickest(metrics: Array) -> Array:
    """Keep the rows of cuts, and the latest of the others."""
    weight = metrics[:, :-1]
    cuts = ((weight == 0) | (weight == weight.max(axis=1, initial=0.0)[:, None])).all(axis=1)
    return np.vstack([metrics[cuts], metrics[~cuts][-MOST_METRICS:]])
