"""What the descriptions of AFA and CFA share."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..core.errors import InvalidSolution
from ..core.result import Solution
from .instance import Instance, view
from .network import Link
from .problem import Change, Failure, Problem, Remainder
from .renaming import Renaming
from .routed import Routed
from .units import in_units, span

Own = TypeVar("Own", bound=Routed, covariant=True)
RATES = ("rate", "down", "up")  # the keys of a demand that are traffic


class RoutedProblem(Problem[Own]):
    """A draft has None for a route that is new or broken."""

    planned = "demands"
    routes_key: ClassVar[str]  # where a solution has its routes

    @staticmethod
    @abstractmethod
    def _unroutable(instance: Any) -> Collection[str]:
        """Return the names of the demands that no amount of capacity would serve."""

    @property
    def links(self) -> Sequence[Link]:
        return self.instance.links

    def overview(self) -> Iterator[str]:
        each = self._rates()
        yield f"traffic: {in_units(sum(each), 'rate')} in all; {span(each, 'rate')} a demand"
        yield from super().overview()

    def carried_over(self, earlier: Solution, renaming: Renaming) -> Solution:
        inside = view(self.instance)
        given = earlier[self.routes_key]
        routes = [
            None if d < 0 else _renumbered(given[d], renaming.went["links"])
            for d in renaming.was["demands"].tolist()
        ]
        for d, route in enumerate(routes):
            try:
                inside.carry([0.0] * len(self.links), d, route)
            except InvalidSolution:
                routes[d] = None
        return {self.routes_key: routes}

    def with_fees(self, draft: Solution, renaming: Renaming, price: float) -> Instance:
        return self.instance.replace(previous=draft[self.routes_key], change_price=price)

    def changes(
        self, earlier: Solution, draft: Solution, solution: Solution, renaming: Renaming
    ) -> Iterator[Change]:
        key = self.routes_key
        now = renaming.now
        for d, was in enumerate(renaming.was["demands"].tolist()):
            if was >= 0 and draft[key][d] != solution[key][d]:
                before = _in_words(earlier[key][was], renaming.then["links"])
                yield (
                    "rerouted",
                    now["demands"][d],
                    before,
                    _in_words(solution[key][d], now["links"]),
                )

    def without_fees(self) -> Own:
        free = self.instance.previous is None
        return self.instance if free else self.instance.replace(previous=None, change_price=None)

    def varied(self, factors: Callable[[tuple[int, ...]], Any]) -> Instance:
        pairs = zip(self._named("demands"), factors((len(self.instance.demands),)), strict=True)
        demands = [d | {key: x * d[key] for key in RATES if key in d} for d, x in pairs]
        return self.instance.replace(demands=demands)

    def failures(self, solution: Solution) -> Iterator[Failure]:
        return self._link_failures(np.ones(len(self.links), bool))

    def _link_ends(self) -> tuple[Any, Any, Sequence[str]]:
        network = view(self.instance).network
        return network.tail, network.head, network.names

    def after(self, failure: Failure) -> Remainder:
        links = self._named("links", without=failure.target)
        return self._remainder(self.without_fees().replace(links=links))

    def _remainder(self, left: Routed) -> Remainder:
        """Drop the demands that a changed instance cannot route."""
        kept = set(view(left).demand_names) - set(self._unroutable(left))
        pairs = zip(view(self.instance).demand_names, self._rates(), strict=True)
        lost = {name: rate for name, rate in pairs if name not in kept}
        demands = [demand for demand in self._named("demands") if demand["name"] in kept]
        return Remainder(left.replace(demands=demands), list(lost), sum(lost.values()))

    def _rates(self) -> list[float]:
        return [sum(getattr(d, key, 0.0) for key in RATES) for d in self.instance.demands]


def _renumbered(route: Any, links: Any) -> Any:
    if isinstance(route, dict):
        return {key: v if key == "replica" else _renumbered(v, links) for key, v in route.items()}
    return [links.item(a) for a in route]


def _in_words(route: Any, links: Sequence[str]) -> str:
    if not isinstance(route, dict):
        return ", ".join(links[a] for a in route)
    return "; ".join(
        f"{k}: {v if k == 'replica' else _in_words(v, links)}" for k, v in route.items()
    )
