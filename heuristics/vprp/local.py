"""The `local` method: repairs and annealing alone, with no bound."""

import numpy as np

from ...core.run import Run
from ...data.vprp.instance import VPRP
from .arrays import Arrays
from .balance import LARGE, Balance
from .search import Search

STALL_ROUNDS = 60  # rounds without a better solution
MOVES = 40  # exchanges per program and round
GAPS = (1e-4, 1e-1)  # with no bound, the range of guesses at the relative gap
REPAIR_EVERY = 4  # rounds


def local(instance: VPRP, run: Run) -> None:
    """Repair random placements and anneal the best, until that no longer helps."""
    arrays = Arrays(instance)
    search = Search(arrays, run)
    prices = arrays.prices(np.zeros(len(arrays.typical)))
    m = arrays.programs
    n = arrays.nodes
    rounds = fruitless = 0
    earlier = search.resume(prices)
    if m >= LARGE:
        source = np.zeros((m, n), np.int64) if earlier is None else earlier
        balance = Balance(arrays, source, prices.resource, run)
        balance.converge()
        prices = arrays.prices(balance.prices)
        search.repair(balance.source, prices)
    while not run.stopped and fruitless < STALL_ROUNDS and search.cost > 0:
        before = search.cost
        if search.source is None or rounds % REPAIR_EVERY == 1:
            search.repair(np.repeat(run.rng.integers(n, size=(m, 1)), n, axis=1), prices)
        else:
            search.anneal(prices, MOVES * m, before * np.exp(run.rng.uniform(*np.log(GAPS))))
        rounds = rounds + 1
        fruitless = 0 if search.cost < before else fruitless + 1
        run.step()
