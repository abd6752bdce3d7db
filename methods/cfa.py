"""The methods `lagrangean` and `auto` for CFA: the tuned ones for queueing and circuits, in turns.

Importing either of those compiles its kernels, so each is imported only if an instance needs it.
"""

from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from ..core.managed import ManagedRun
from ..data.cfa.instance import CFA
from ..data.features import CFA_QUEUEING_ALONE, named
from ..data.instance import view
from ..lagrangean.options import DEFAULT_OPTIONS, LoopOptions, StartMultipliers, Step
from ..models.table import formulations, nonzeros
from .auto import SMALL, Model, combine, load_models
from .cfa_choice import needed_searches
from .cfa_local import load_local_kernels
from .schedule import Schedule, Stepwise, Task

if TYPE_CHECKING:
    from .circuits import CircuitMethod


def load_kernels(instance: CFA) -> None:
    """Compile what the tuned methods need for the `instance`."""
    load_local_kernels(instance)
    needed = needed_searches(instance)
    if needed.queueing:
        from . import queueing

        queueing.load_kernels(instance)
    if needed.circuits:
        from . import circuits  # noqa: F401


class CFAMethod:
    """The tuned methods that an `instance` needs, with equal shares of a `run`.

    It must be closed, since HiGHS may be at work beside it. The `options` are the user's, for the
    dual loop.
    """

    def __init__(
        self, instance: CFA, run: ManagedRun, options: LoopOptions = DEFAULT_OPTIONS
    ) -> None:
        needed = needed_searches(instance)
        needed.log()
        if needed.circuits:
            options.refuse(named(view(instance).features - CFA_QUEUEING_ALONE))
        self._methods: dict[str, Stepwise] = {}
        self._circuits: CircuitMethod | None = None
        if needed.queueing:
            from .queueing import QueueingMethod

            self._methods["The method for queueing"] = QueueingMethod(instance, run, options)
        if needed.circuits:
            from . import circuits

            self._circuits = circuits.CircuitMethod(instance, run)
            self._methods["The method for circuits"] = self._circuits
        tasks = [Task(name, method.step) for name, method in self._methods.items()]
        self._schedule = Schedule(run, tasks, by_clock=len(tasks) > 1)

    @property
    def settled(self) -> bool:
        """Whether more steps are unlikely to change much."""
        return all(self._methods[task.name].settled for task in self._schedule.unfinished)

    @property
    def branching(self) -> bool:
        """Whether HiGHS has yet to finish with the purchases, which proves more than the routes."""
        return self._circuits is not None and not self._circuits.bounded

    def step(self) -> bool:
        """Give each method its turn, and say whether there is more to do."""
        return self._schedule.step()

    def close(self) -> None:
        """End HiGHS, and offer what the search has not yet."""
        if self._circuits is not None:
            self._circuits.close()


def lagrangean(
    instance: CFA,
    run: ManagedRun,
    *,
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
) -> None:
    """Find a plan and a bound, until the run stops or neither improves.

    Args:
        instance: What to solve. If its bound comes from the circuits' LP, the options are refused.
        run: Is offered the plans and the bounds.
        step: A step rule in place of ours. No branching follows it.
        multipliers: Where the dual starts, in the order and units of `flowbound.relaxation`.
        record: Keep the multipliers of each iteration.
    """
    options = LoopOptions(step, multipliers, record)
    with closing(CFAMethod(instance, run, options)) as method:
        while method.step():
            pass


def auto(instance: CFA, run: ManagedRun) -> None:
    """Begin the `run` as `lagrangean` does, and have HiGHS finish a small `instance`'s proof."""

    def proof() -> Model | None:
        size = nonzeros(instance)
        if size > SMALL or method.branching or not load_models(instance, run):
            return None
        return Model(partial(formulations(instance).exact_model, instance), size)

    with closing(CFAMethod(instance, run)) as method:
        combine(instance, run, method, proof)
