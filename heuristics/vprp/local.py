"""The `local` method: repairs and annealing alone, with no bound."""

import logging
from dataclasses import dataclass

import numpy as np

from ...core.run import Run
from ...data.vprp.instance import VPRP
from ..restarts import log_uniform
from .arrays import Arrays
from .balance import Balance, is_large
from .search import PlacementSearch

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class LocalParams:
    """The tuning of `local`.

    Attributes:
        patience: Rounds without a better solution, before it ends.
        round_length: Of annealing, in the rounds that run beside a dual ascent.
        gaps: With no bound, the range of its guesses at the relative gap.
        repair_every: One round in so many repairs a random placement.
    """

    patience: int = 60
    round_length: int = 10
    gaps: tuple[float, float] = (1e-4, 1e-1)
    repair_every: int = 4


PARAMS = LocalParams()


def local(instance: VPRP, run: Run) -> None:
    """Repair random placements of `instance` and anneal the best, while that helps the `run`."""
    arrays = Arrays(instance)
    programs = arrays.programs
    nodes = arrays.nodes
    search = PlacementSearch(arrays, run)
    multipliers = arrays.multipliers()
    source = search.resume(multipliers)
    if is_large(arrays):
        logger.debug("Balancing the load first, as %d programs are a large library", programs)
        if source is None:
            source = np.zeros((programs, nodes), np.int64)
        balance = Balance(arrays, source, multipliers.resource, run)
        balance.converge()
        multipliers = balance.multipliers
        search.repair(balance.source, multipliers)

    rounds = 0
    fruitless = 0
    while not run.stopped and fruitless < PARAMS.patience and search.cost > 0:
        before = search.cost
        if search.source is None or rounds % PARAMS.repair_every == 1:
            only_copy = run.rng.integers(nodes, size=(programs, 1))
            search.repair(np.repeat(only_copy, nodes, axis=1), multipliers)
        else:
            gap = search.cost * log_uniform(run.rng, *PARAMS.gaps)
            search.anneal(multipliers, gap, rounds=PARAMS.round_length)
        rounds += 1
        fruitless = 0 if search.cost < before else fruitless + 1
        run.step()
