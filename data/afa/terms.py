"""AFA's objective link by link, for many flows at once. The plain evaluation is the view's."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.result import Solution
from ..differences import Cost
from ..fields import Array
from ..view import fits
from .link_cost import cost_at
from .view import PROPAGATION, AFAView


class LinkTerms:
    """The terms that a `view`'s objective adds up. The congestion is the largest of them."""

    def __init__(self, view: AFAView) -> None:
        self._view = view
        self.capacity = view.network.column("capacity")
        self._cost = view.network.column("cost")
        self._fibre = PROPAGATION * view.network.column("length")

    def at(self, link: Any, flow: Array) -> Array:
        """Return the term of each `link` under its `flow`, which need not fit.

        It is infinite where the objective has no value for that flow.
        """
        view = self._view
        capacity = self.capacity[link]
        if callable(view.objective):
            pairs = zip(link.tolist(), flow.tolist(), strict=True)
            own = [cost_at(view.objective, amount, view.network.links[a]) for a, amount in pairs]
            return np.where(fits(flow, capacity), own, np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            if view.queues:
                delay = np.where(flow < capacity, 1 / (capacity - flow), np.inf)
                if view.objective == "latency":
                    delay = view.packet * delay + self._fibre[link]
                terms = flow * delay / (view.traffic or 1.0)
            elif view.objective == "congestion":
                terms = flow / capacity
            elif view.objective == "overload":
                terms = np.maximum(flow - capacity, 0.0)
            else:
                terms = flow * self._cost[link] if view.objective == "cost" else flow
        return np.where(flow == 0, 0.0, terms)

    def of_all(self, flows: Any) -> Array:
        """Return every link's term under its entry of `flows`."""
        return self.at(np.arange(len(self.capacity)), np.asarray(flows, dtype=float))


def costs(view: AFAView, solution: Solution) -> Iterator[Cost]:
    """Yield each link's part of a `solution`'s objective in a `view`.

    The congestion is no sum, so all of it goes to the busiest link, in the state that is worst.
    """
    flows = view.state_flows(solution)
    terms = LinkTerms(view).of_all(flows.max(axis=0))
    kind = "link cost" if callable(view.objective) else f"link {view.objective}"
    links = np.arange(len(terms))
    if view.objective == "congestion":
        links = np.argsort(-terms, kind="stable")[:1]
    for a in links.tolist():
        name = view.network.names[a]
        if view.scenarios and (s := int(flows[:, a].argmax())):
            name += f" ({view.states[s].name})"
        yield Cost(kind, name, terms.item(a))
