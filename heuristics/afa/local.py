"""The `local` method: the tuned search alone, with no bound."""

import math

from ...core.run import Run
from ...data.afa.instance import AFA
from .arrays import Arrays
from .pool import Pool
from .router import Router
from .search import Search
from .split import FIRST_ROUNDS, SplitFlow

ROUNDS = 300  # of the splittable flow; with no bound to prove, a rough one will do


def local(instance: AFA, run: Run) -> None:
    """Solve the splittable problem roughly, and anneal around its flow."""
    pool = Pool(Arrays(instance))
    router = Router(pool, run)
    split = SplitFlow(pool)
    search = Search(pool, router, split, run)
    search.resume()
    floor = 0.0
    while not (run.stopped or search.stalled):
        if split.rounds < ROUNDS:
            found = router.cheapest(split.prices)
            if found is None or found[1] == math.inf:
                return
            search.consider(found[0])
            run.step()
            if search.cost == 0 or not pool.arrays.open.any():
                return
            split.advance(found[0])
            floor = split.value
        if split.rounds >= FIRST_ROUNDS and not run.stopped:
            search.step(min(floor, search.cost * (1 - 1e-5)))
