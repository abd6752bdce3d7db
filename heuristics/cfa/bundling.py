"""A first routing for a large network: Yaged's (1971) iteration, which draws demands together.

If every demand had one price on its delay, a link's spare capacity would cost the square root of
its users. Each round takes shortest paths at the slope of that cost.
"""

from collections.abc import Callable

import numpy as np

from ...data.cfa.scenarios import crossings
from ..paths import Graph, routes
from .arrays import NO_LIMIT, Arrays
from .sizing import Paths

ROUNDS = 14
LONGEST = 0.35  # of a demand's time for queueing may go to a detour


def bundled(graph: Graph, arrays: Arrays, shortest: Paths, stopped: Callable[[], bool]) -> Paths:
    """Return paths that share more links than the shortest do, and can meet their limits."""
    length = arrays.length
    paths = shortest
    limited = arrays.limit < NO_LIMIT
    budget = arrays.limit - arrays.km_delay * arrays.shortest
    for done in range(ROUNDS):
        crossed = crossings(paths, len(length))
        users = limited @ crossed
        left = (arrays.limit - arrays.km_delay * (crossed @ length)) @ limited
        price = (np.sqrt(arrays.price * users).sum() / left) ** 2
        slope = np.sqrt(arrays.price * price / (users + 0.1 + 2 * 0.5**done))
        weight = arrays.rate.mean() * arrays.price + price * arrays.km_delay * length + slope
        if stopped():
            break
        found = routes(graph, weight, arrays.source, arrays.target)
        detour = arrays.km_delay * (crossings(found, len(length)) @ length - arrays.shortest)
        fine = (detour <= LONGEST * budget).tolist()
        paths = [new if ok else old for new, old, ok in zip(found, paths, fine, strict=True)]
    return paths
