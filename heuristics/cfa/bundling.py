"""A first routing for a large network: Yaged's (1971) iteration, which draws demands together.

If every demand had one multiplier on its delay, a link's spare capacity would cost the square root
of its users. Each round takes shortest paths at the slope of that cost.
"""

from collections.abc import Callable

import numpy as np

from ...data.routing.crossings import crossings
from ..paths import Graph, routes
from .arrays import NO_LIMIT, Arrays
from .sizing import Paths

ROUNDS = 14
EXAGGERATION = 4.0  # of the slope at first. Too few links are easier to mend than too many
EXAGGERATED_ROUNDS = 10
LONGEST = 0.35  # of a demand's time for queueing may go to a detour


def bundled(graph: Graph, arrays: Arrays, shortest: Paths, stopped: Callable[[], bool]) -> Paths:
    """Return paths that share more links than the `shortest` do, and can meet their limits.

    `graph` and `arrays` are the instance's. Once `stopped()`, the paths so far are returned.
    """
    length = arrays.length
    paths = shortest
    limited = arrays.limit < NO_LIMIT
    budget = arrays.limit - arrays.km_delay * arrays.shortest
    for done in range(ROUNDS):
        crossed = crossings(paths, len(length))
        users = limited @ crossed
        left = (arrays.limit - arrays.km_delay * (crossed @ length)) @ limited
        multiplier = (np.sqrt(arrays.price * users).sum() / left) ** 2
        # Imagined users keep an empty link's slope finite; at first they keep it in play.
        imagined = 2 * 0.5**done
        slope = np.sqrt(arrays.price * multiplier / (users + 0.1 + imagined))
        slope *= 1 + (EXAGGERATION - 1) * max(1 - done / EXAGGERATED_ROUNDS, 0)
        weight = arrays.rate.mean() * arrays.price + multiplier * arrays.km_delay * length + slope
        if stopped():
            break
        found = routes(graph, weight, arrays.source, arrays.target)
        detour = arrays.km_delay * (crossings(found, len(length)) @ length - arrays.shortest)
        fine = (detour <= LONGEST * budget).tolist()
        paths = [new if ok else old for new, old, ok in zip(found, paths, fine, strict=True)]
    return paths
