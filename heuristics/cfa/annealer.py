"""What the search asks of an annealer, whether links have any capacity or come in levels."""

from abc import ABC, abstractmethod
from itertools import chain

import numpy as np

from ..compiled import Floats
from .routing import new_routing
from .sizing import Paths
from .state import State
from .terms import Terms


class Annealer(ABC):
    """One sequence of coolings on its own `state`, under the rules in `terms`.

    Attributes:
        record: About the cost of `paths()`, with the rules' costs and a guess at those of the rows
            that sizing has yet to meet.
    """

    def __init__(self, state: State, terms: Terms) -> None:
        self._state = state
        self._terms = terms
        self._best = new_routing(state.arrays, state.routing.path.shape[1])
        self.record = np.inf

    def restart(self, paths: Paths, multipliers: Floats, capacities: Floats | None) -> None:
        """Begin a cooling from `paths`.

        `multipliers` is a guess at those of the RTT limits. `capacities` go with the paths, if
        they are known.
        """
        routing = self._state.routing
        routing.hops[:] = [len(path) for path in paths]
        taken = np.arange(routing.path.shape[1]) < routing.hops[:, None]
        routing.path[taken] = np.fromiter(chain.from_iterable(map(reversed, paths)), np.int64)
        routing.km[:] = self._state.arrays.length[routing.path].sum(axis=1, where=taken)
        routing.multiplier[:] = multipliers
        routing.listed[:] = True
        routing.binding[:] = np.arange(len(paths))
        routing.counts.binding = len(paths)
        self.record = np.inf

    @abstractmethod
    def anneal(self, temperature: float, work: int) -> None:
        """Do about `work` units of moves at a `temperature`, and keep the best routing."""

    def paths(self) -> list[list[int]]:
        """Return the best routing of this cooling."""
        paths = self._best.path.tolist()
        hops = self._best.hops.tolist()
        return [path[:count][::-1] for path, count in zip(paths, hops, strict=True)]

    def capacities(self) -> Floats | None:
        """Return the capacities that go with `paths()`, if the annealer chooses them."""
        return None
