"""One annealing chain over routings."""

from itertools import chain

import numpy as np

from ...core.result import Solution
from ..compiled import Floats
from ..paths import Graph
from .anneal import anneal
from .layout import Layout
from .reroute import new_scratch
from .routing import PRICED, new_routing
from .sizing import Paths

CHILL = 0.03  # the last temperature, as a share of the first


class Chain:
    """One annealing chain, with its own random numbers."""

    def __init__(self, graph: Graph, layout: Layout, width: int, rng: np.random.Generator) -> None:
        self._graph, self._layout = graph, layout
        self._routing = new_routing(len(layout.rate), len(layout.length), width)
        self._scratch, self._tree = new_scratch(graph, self._routing, rng)
        self._path, self._hops = self._routing.path.copy(), self._routing.hops.copy()
        self.record = np.inf  # about the cost of `paths()`, and no more than it
        self.heat = 0.0

    def restart(self, paths: Paths, price: Floats, heat: float, solution: Solution | None) -> None:
        """Begin a cooling from `paths`, with a guess at the prices."""
        routing = self._routing
        routing.hops[:] = [len(path) for path in paths]
        taken = np.arange(routing.path.shape[1]) < routing.hops[:, None]
        routing.path[taken] = np.fromiter(chain.from_iterable(map(reversed, paths)), np.int64)
        routing.km[:] = self._layout.length[routing.path].sum(axis=1, where=taken)
        routing.price[:], routing.listed[:] = price, True
        routing.priced[:], routing.tally[PRICED] = np.arange(len(paths)), len(paths)
        self.record, self.heat = np.inf, heat

    def temperature(self, progress: float) -> float:
        """Return the temperature at this share of the cooling."""
        return float(self.heat * CHILL**progress)

    def cool(self, progress: float, work: int) -> None:
        """Anneal at the temperature for this share of the cooling."""
        self.record = anneal(
            self._graph,
            self._layout,
            self._routing,
            self._scratch,
            self._tree,
            self.temperature(progress),
            work,
            self.record,
            self._path,
            self._hops,
        )

    def paths(self) -> list[list[int]]:
        """Return the best routing of this cooling."""
        return [p[:n][::-1] for p, n in zip(self._path.tolist(), self._hops.tolist(), strict=True)]

    def capacities(self) -> Floats | None:
        """Return the capacities that go with `paths()`, if the chain chooses them."""
        return None
