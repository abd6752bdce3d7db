"""The method `auto` for AFA."""

from functools import partial
from typing import TYPE_CHECKING

from ..core.managed import ManagedRun
from ..data.afa.instance import AFA
from ..lagrangean.afa.fixing import usable_links
from ..lagrangean.afa.tuned import Tuned
from ..models.table import nonzeros
from .auto import SEARCHABLE, Model, combine, load_models

if TYPE_CHECKING:
    from ..lagrangean.afa.largest import LargestFirst

TINY = 3000  # nonzeros; up to here the whole model is solved as soon as a relaxation of it
# of the tuned method, before and between those solves
FIRST_STEPS = 50
STEPS_BETWEEN = 12
FRUITLESS = 4  # a rest this long follows two of them that proved nothing
# the same by the clock: at first, and of a solve's time
FIRST_SECONDS = 2.0
SEARCH_SHARE = 0.7
PROVABLE = 2500  # binary variables; beyond this HiGHS does not close a gap of single paths
# a gap from which it still narrows one, with up to so many
WIDE = 2e-3
NARROWABLE = 8000
RECOMBINABLE = 2000  # demands; beyond this the path form is too slow to improve a solution


class _Branching:
    """The tuned method, in turns with HiGHS on the largest demands once the search has had a go."""

    def __init__(self, instance: AFA, tuned: Tuned, run: ManagedRun) -> None:
        self._instance = instance
        self._tuned = tuned
        self._run = run
        self._largest: LargestFirst | None = None
        self._steps = 0
        self._due = FIRST_STEPS
        self._more = True
        self._working = True
        # it rests longer while it proves nothing
        self._due_at = FIRST_SECONDS
        self._rest = 1

    @property
    def settled(self) -> bool:
        done = not self._wanted or nonzeros(self._instance) <= TINY
        return self._tuned.settled if done else self._rest >= FRUITLESS

    def step(self) -> bool:
        run = self._run
        self._working = self._tuned.step()
        self._steps = self._steps + 1
        timed = run.max_iterations is None and run.seconds > self._due_at
        if self._wanted and (self._steps >= self._due or timed or not self._working):
            from ..lagrangean.afa.largest import LargestFirst

            self._largest = self._largest or LargestFirst(self._instance, run, self._tuned.search)
            began = run.seconds
            bound = run.bound
            self._more = self._largest.step()
            self._rest = 1 if run.bound > bound * (1 + run.target_gap) else 2 * self._rest
            self._due = self._steps + STEPS_BETWEEN * self._rest
            self._due_at = run.seconds + SEARCH_SHARE * self._rest * (run.seconds - began)
        return not run.stopped and (self._working or self._wanted)

    @property
    def _wanted(self) -> bool:
        """Under the delay it only matters while there is no plan."""
        linear = self._tuned.pool.arrays.objective not in ("delay", "custom")
        ready = self._tuned.split.rounds > 0
        return self._more and ready and (linear or self._run.solution is None)


def auto(instance: AFA, run: ManagedRun) -> None:
    """Run `lagrangean`; HiGHS proves what reduced costs leave, or recombines the paths seen."""
    tuned = Tuned(instance, run)

    def proof() -> Model | None:
        best = tuned.dual.best
        if best is None or nonzeros(instance) > SEARCHABLE:
            return None
        allowed = usable_links(tuned.pool.arrays, best, run.objective)
        allowed |= bool(instance.change_price)  # the reduced costs know no fees
        if allowed.sum() > (PROVABLE if run.gap < WIDE else NARROWABLE) or not load_models(
            instance, run
        ):
            return None
        from ..models.afa.model import Exact

        return Model(partial(Exact, instance, allowed), nonzeros(instance))

    def recombination() -> Model | None:
        if not tuned.split.rounds or len(instance.demands) > RECOMBINABLE:
            return None
        if not load_models(instance, run):
            return None
        from ..models.afa.paths import PathForm

        seen = tuned.pool.candidates(tuned.search.seen())
        size = sum(len(path) + 1 for paths in seen.values() for _, path in paths)
        return Model(partial(PathForm, instance, seen), size + 100 * len(instance.links))

    combine(instance, run, _Branching(instance, tuned, run), proof, recombination)
    tuned.close()
