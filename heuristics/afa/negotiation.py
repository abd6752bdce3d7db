"""Working off overloads: the demands on overloaded links reroute, under ever higher penalties."""

import numpy as np

from ...core.run import Run
from ..compiled import Floats, Floats2, Ints2, kernel
from .costs import KNEE, LINEAR, PENALTY
from .pool import Paths, Pool, length
from .router import Router

RISE = 1.3  # of an overloaded link's penalty, in each round
HISTORY = 0.02  # of its first penalty is added to its price, so that others learn to keep away
ROUNDS = 60


def negotiate(
    pool: Pool, router: Router, curves: Floats2, routing: Ints2, reroutes: int, run: Run
) -> None:
    """Change a routing until no flow is beyond its knee, or so many demands have been rerouted."""
    curves = curves.copy()
    crossings = np.zeros(len(routing))
    first = curves[:, PENALTY].copy()
    for _ in range(ROUNDS):
        over = pool.flows(routing) > curves[:, KNEE] * (1 + 1e-12)
        if reroutes <= 0 or run.stopped or not over.any():
            return
        curves[over, LINEAR] += HISTORY * first[over]
        curves[over, PENALTY] *= RISE
        _count(pool.paths, routing, over.astype(float), crossings)
        some = run.rng.permutation(np.flatnonzero(crossings))[:reroutes]
        router.descend(curves, routing, some)
        reroutes -= len(some)


@kernel
def _count(paths: Paths, routing: Ints2, weight: Floats, total: Floats) -> None:
    for d in range(len(routing)):
        total[d] = 0.0
        for side in range(2):
            total[d] += length(paths.start, paths.links, routing[d, side], weight)
