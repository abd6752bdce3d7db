"""One annealer over routings."""

from itertools import chain

import numpy as np

from ...core.result import Solution
from ..compiled import Floats
from .anneal import anneal
from .routing import PRICED, new_routing
from .sizing import Paths
from .state import State

LAST_TEMPERATURE = 0.03  # as a share of the first: cold enough to end in a local optimum


class Annealer:
    """One sequence of coolings, with its own random numbers."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._best = new_routing(state.arrays, state.routing.path.shape[1])
        self.record = np.inf  # about the cost of `paths()`, and no more than it
        self._first_temperature = 0.0

    def restart(self, paths: Paths, price: Floats, temperature: float, _: Solution | None) -> None:
        """Begin a cooling from `paths`, with a guess at the prices."""
        routing = self._state.routing
        routing.hops[:] = [len(path) for path in paths]
        taken = np.arange(routing.path.shape[1]) < routing.hops[:, None]
        routing.path[taken] = np.fromiter(chain.from_iterable(map(reversed, paths)), np.int64)
        routing.km[:] = self._state.arrays.length[routing.path].sum(axis=1, where=taken)
        routing.price[:] = price
        routing.listed[:] = True
        routing.priced[:] = np.arange(len(paths))
        routing.counters[PRICED] = len(paths)
        self.record = np.inf
        self._first_temperature = temperature

    def cool(self, progress: float, work: int) -> None:
        """Anneal at the temperature for this share of the cooling."""
        temperature = float(self._first_temperature * LAST_TEMPERATURE**progress)
        self.record = self._anneal(temperature, work)

    def _anneal(self, temperature: float, work: int) -> float:
        return anneal(self._state, temperature, work, self.record, self._best)

    def paths(self) -> list[list[int]]:
        """Return the best routing of this cooling."""
        paths = self._best.path.tolist()
        hops = self._best.hops.tolist()
        return [path[:count][::-1] for path, count in zip(paths, hops, strict=True)]

    def capacities(self) -> Floats | None:
        """Return the capacities that go with `paths()`, if the annealer chooses them."""
        return None
