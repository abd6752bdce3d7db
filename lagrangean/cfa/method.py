"""The method `lagrangean` for CFA: the tuned methods for queueing and for loading, in turns."""

import importlib
from contextlib import closing
from typing import Any

from ...core.managed import ManagedRun
from ...data.cfa.instance import CFA
from ...heuristics.cfa import choice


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
        self._run, self._loading, methods = run, None, list[Any]()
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
        run, spent = self._run, self._spent
        if spent:
            method, began = min(spent, key=spent.__getitem__), run.seconds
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
