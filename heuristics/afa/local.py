"""The method `local`: the search alone, with no bound."""

import math

from ...core.run import Run
from ...data.afa.instance import AFA
from .arrays import Arrays
from .pool import Pool
from .router import Router
from .search import AFASearch
from .split import FIRST_ROUNDS, SplitFlow
from .starts import RoundedStarts

ROUNDS = 300  # of the splittable flow; with no bound to prove, a rough one will do
LEAST_GAP = 1e-5  # a rough flow may cost more than the best plan, so suppose this share


def local(instance: AFA, run: Run) -> None:
    """Solve the splittable problem of `instance` roughly, anneal around it, and report to `run`."""
    pool = Pool(Arrays(instance))
    router = Router(pool, run)
    split = SplitFlow(pool)
    search = AFASearch(pool, router, RoundedStarts(pool, router, split, run), run)
    search.resume()
    while not (run.stopped or search.stalled):
        if split.rounds < ROUNDS:
            cheapest = router.cheapest(split.multipliers)
            if cheapest is None or cheapest.paid == math.inf:
                return
            search.consider(cheapest.routing)
            run.step()
            if search.cost == 0 or not pool.arrays.open.any():
                return
            split.advance(cheapest.routing)
        if split.rounds >= FIRST_ROUNDS and not run.stopped:
            search.step(min(split.value, search.cost * (1 - LEAST_GAP)))
