"""The method `lagrangean` for CFA: the tuned methods for queueing and for loading, in turns."""

import importlib
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING, Any

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from ...heuristics.cfa import choice

if TYPE_CHECKING:
    from ...models.rules.changes import Edits

# Of the time, where the search for loading does not know every rule: before they are priced, or
# before the whole model is tried.
FIRST_SHARE = 0.4
LAST_SHARE = 0.7


def load_kernels(instance: CFA) -> None:
    """Compile what the instance needs."""
    choice.load_kernels(instance)
    for needed, module in zip(choice.searches(instance), (".tuned", ".loading.tuned"), strict=True):
        if needed:
            importlib.import_module(module, __package__)


class Tuned:
    """The method in steps. It must be closed, since HiGHS may be at work beside it."""

    def __init__(self, instance: CFA, run: ManagedRun) -> None:
        queueing, loading = choice.searches(instance)
        self._run = run
        self._loading = None
        methods = list[Any]()
        if queueing:
            from .tuned import Tuned as Queueing

            methods.append(Queueing(instance, run))
        if loading:
            from .loading.tuned import Tuned as Loading

            self._loading = Loading(instance, run)
            methods.append(self._loading)
        self._spent = dict.fromkeys(methods, 0.0)  # by those that have more to do

    @property
    def settled(self) -> bool:
        """Whether more steps are unlikely to change much."""
        return all(method.settled for method in self._spent)

    @property
    def branching(self) -> bool:
        """Whether HiGHS has yet to finish with the purchases, which proves more than the routes."""
        return self._loading is not None and not self._loading.bounded

    def step(self) -> bool:
        """Give a turn to the method that has had least, and say whether there is more to do."""
        run = self._run
        spent = self._spent
        if spent:
            method = min(spent, key=spent.__getitem__)
            began = run.seconds
            working = method.step()
            spent[method] += run.seconds - began if run.max_iterations is None else 1
            if not working:
                del spent[method]
        return bool(spent) and not run.stopped

    def close(self) -> None:
        if self._loading is not None:
            self._loading.close()


def lagrangean(instance: CFA, run: ManagedRun) -> None:
    """Find a plan and prove a bound, until the run stops or neither improves any more."""
    with closing(Tuned(instance, run)) as method:
        while method.step():
            pass


def for_edits(instance: CFA) -> Callable[["Edits", ManagedRun, bool], bool] | None:
    """Return what goes before the pricing of a modeller's rules, if the instance needs that."""
    if not choice.searches(instance).loading:
        return None
    importlib.import_module(".loading.rules", __package__)
    return _load_under_edits


def _load_under_edits(edits: "Edits", run: ManagedRun, priced: bool) -> bool:
    """Run the method for loading on an edited model, and say whether to price its rules too.

    `priced` says whether they can be priced at all.
    """
    instance: Any = edits.instance
    from .loading.rules import on_purchases_alone, tuned

    known = on_purchases_alone(edits)
    more = priced and (choice.searches(instance).queueing or not known)
    share = FIRST_SHARE if more else LAST_SHARE
    end = run.seconds + share * run.remaining
    most = run.max_iterations

    def over() -> bool:
        late = run.seconds > end if most is None else run.iteration > share * most
        return late and (more or not known or run.solution is None)

    with run.until(over), closing(tuned(edits, run)) as method:
        while method.step():
            pass
    return more
