"""The method `auto`: a problem's tuned method, and HiGHS where it is strong.

Each problem says which models are worth building. This module says when they get their turn.
"""

import logging
import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..core.managed import ManagedRun
from ..data.instance import Instance
from ..models.table import formulations, has_model, nonzeros
from .schedule import Schedule, Stepwise, Task, deadline, is_past, is_timed

if TYPE_CHECKING:
    from ..models.formulation import Formulation

logger = logging.getLogger(__name__)

SMALL = 60_000  # nonzeros; up to here the proof is likely to be HiGHS's
SEARCHABLE = 250_000  # nonzeros; up to here HiGHS takes over if the search finds nothing
IMPORT_SECONDS = 2.0  # an import cannot be interrupted


@dataclass(frozen=True)
class AutoParams:
    """How `auto` shares the time.

    Attributes:
        proof_share: Of the time left goes to a proof, while the tuned method has more to do.
        recombine_at: The share of the time limit after which HiGHS recombines what was seen.
        recombine_share: Of the time left then.
        recombine_nodes: Of that search. HiGHS finds what it can early.
        least_seconds: With less left, building a model to improve a plan cannot pay.
    """

    proof_share: float = 0.8
    recombine_at: float = 0.6
    recombine_share: float = 0.5
    recombine_nodes: int = 300
    least_seconds: float = 4.0


PARAMS = AutoParams()


class Model(NamedTuple):
    """A model that is worth building, and its size."""

    formulate: Callable[[], "Formulation"]
    nonzeros: int


def load_models(instance: Instance, run: ManagedRun) -> bool:
    """Import Pyomo and the models of `instance`, and say whether they are there.

    They are not if no model takes the instance, or `run` has too little time left for the import.
    For a small instance it is off the clock, as in `exact`.
    """
    if not has_model(instance):
        return False
    small = nonzeros(instance) <= SMALL
    if not small and "pyomo.environ" not in sys.modules and run.remaining < IMPORT_SECONDS:
        logger.debug("HiGHS is passed over, as too little time is left to import Pyomo")
        return False
    with run.off_clock() if small else nullcontext():
        formulations(instance)
    return True


def combine(
    instance: Instance,
    run: ManagedRun,
    tuned: Stepwise,
    proof: Callable[[], Model | None],
    recombination: Callable[[], Model | None] = lambda: None,
) -> None:
    """Alternate between a tuned method and HiGHS, until the run stops or neither can do more.

    Args:
        instance: What is solved.
        run: Gets the plans and the bounds.
        tuned: The problem's tuned method.
        proof: Returns a model that keeps every solution as good as the best, or None if HiGHS
            could not solve it.
        recombination: Returns a model of only what the tuned method has seen, or None likewise.
    """
    schedule = Schedule(run, [Task("The tuned method", tuned.step)])

    def late() -> bool:
        return is_past(run, PARAMS.recombine_at)

    def try_proof(why: str) -> bool:
        if run.solution is None or run.stopped:
            return False
        share = PARAMS.proof_share if schedule.active else 1.0
        return _hand_over(proof(), run, share, f"seeks a proof, as {why}")

    def recombine(why: str) -> None:
        purpose = f"recombines what was seen, as {why}"
        nodes = PARAMS.recombine_nodes
        _hand_over(recombination(), run, PARAMS.recombine_share, purpose, mip_max_nodes=nodes)

    schedule.work(until=lambda: tuned.settled or late())
    proof_tried = try_proof("the tuned method has had its first turn")

    schedule.work(until=late)
    if run.solution is None and not run.stopped:
        recombine("there is no plan yet")
    if run.solution is None:
        _solve_whole(instance, run, "there is no plan yet")
    elif not proof_tried and not run.stopped and run.remaining > PARAMS.least_seconds:
        proof_tried = try_proof("the gap has shrunk enough")
        if not proof_tried:
            recombine("a proof is out of reach")

    schedule.work()
    if is_timed(run) and run.time_limit < math.inf and run.solution is not None:
        why = "the tuned method has ended short of the gap, and time is left"
        if not try_proof(why):
            _solve_whole(instance, run, why)


def _solve_whole(instance: Instance, run: ManagedRun, why: str) -> None:
    if not run.stopped and nonzeros(instance) <= SEARCHABLE and load_models(instance, run):
        logger.debug("HiGHS takes the whole model, as %s", why)
        formulations(instance).exact(instance, run)


def _hand_over(
    model: Model | None, run: ManagedRun, share: float, purpose: str, **options: int
) -> bool:
    """Give HiGHS a share of the time left, and say whether there was a model for it."""
    if model is None or run.stopped:
        return False
    from ..models.exact import solve_exactly

    logger.debug("HiGHS %s (%d nonzeros)", purpose, model.nonzeros)
    with run.until(deadline(run, share)):
        solve_exactly(model.formulate, run, model.nonzeros, None, **options)
    return True
