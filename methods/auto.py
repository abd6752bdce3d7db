"""The method `auto`: the tuned path, and HiGHS where it is strong."""

import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, NamedTuple, Protocol

from ..core.managed import ManagedRun
from ..data.instance import Instance
from ..models.table import formulations, nonzeros

if TYPE_CHECKING:
    from ..models.formulation import Formulation

SMALL = 60_000  # nonzeros; up to here the proof is likely to be HiGHS's
SEARCHABLE = 250_000  # nonzeros; up to here HiGHS takes over if the search finds nothing
PROOF_SHARE = 0.8  # of the time left goes to a proof
# of the time limit, and of the time left then
RECOMBINE_AT = 0.6
RECOMBINE_SHARE = 0.5
LEAST_SECONDS = 4.0  # with less left, building a model to recombine cannot pay
IMPORT_SECONDS = 2.0  # an import cannot be interrupted
RECOMBINE_NODES = 300  # HiGHS finds what it can early


class Tuned(Protocol):
    """A tuned method in steps. It is `settled` once more of them are unlikely to change much."""

    @property
    def settled(self) -> bool: ...

    def step(self) -> bool: ...


class Model(NamedTuple):
    """A model that is worth building, and its size."""

    formulate: Callable[[], "Formulation"]
    nonzeros: int


def load_models(instance: Instance, run: ManagedRun) -> bool:
    """Import Pyomo, unless too little time is left for that; say whether it is there.

    For a small instance this is off the clock, as in `exact`.
    """
    small = nonzeros(instance) <= SMALL
    if not small and "pyomo.environ" not in sys.modules and run.remaining < IMPORT_SECONDS:
        return False
    with run.off_clock() if small else nullcontext():
        formulations(instance)
    return True


def combine(
    instance: Instance,
    run: ManagedRun,
    tuned: Tuned,
    proof: Callable[[], Model | None],
    recombination: Callable[[], Model | None] = lambda: None,
) -> None:
    """Alternate between a tuned method and two models, each of which is None where it cannot help.

    `proof` keeps every solution as good as the best, and `recombination` only what was seen.
    """

    working = True  # whether the tuned method has more to do

    def advance(until: Callable[[], bool]) -> None:
        nonlocal working
        while working and not run.stopped and not until():
            working = tuned.step()

    def late() -> bool:
        return run.max_iterations is None and run.seconds > RECOMBINE_AT * run.time_limit

    def prove() -> bool:
        usable = run.solution is not None and not run.stopped
        return usable and _hand_over(proof(), run, PROOF_SHARE if working else 1.0)

    def solve_whole() -> None:
        if not run.stopped and nonzeros(instance) <= SEARCHABLE and load_models(instance, run):
            formulations(instance).exact(instance, run)

    advance(lambda: tuned.settled or late())
    proving = prove()
    advance(late)
    if run.solution is None and not run.stopped:
        _hand_over(recombination(), run, RECOMBINE_SHARE, mip_max_nodes=RECOMBINE_NODES)
    if run.solution is None:
        solve_whole()
    elif not run.stopped and run.remaining > LEAST_SECONDS and not proving:
        proving = prove()  # the gap may have shrunk enough by now
        if not proving:
            _hand_over(recombination(), run, RECOMBINE_SHARE, mip_max_nodes=RECOMBINE_NODES)
    advance(lambda: False)
    # The tuned method has settled short of the gap, so the rest of a time limit is HiGHS's.
    timed = run.max_iterations is None and run.time_limit < math.inf
    if timed and run.solution is not None and not prove():
        solve_whole()


def _hand_over(model: Model | None, run: ManagedRun, share: float, **options: int) -> bool:
    if model is None or run.stopped:
        return False
    from ..models.exact import solve_exactly

    end = run.seconds + share * run.remaining
    with run.until(lambda: run.max_iterations is None and run.seconds > end):
        solve_exactly(model.formulate, run, model.nonzeros, None, **options)
    return True
