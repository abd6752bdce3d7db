"""What AFA and CFA share: demands on paths over links, and a price on changing those paths."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, InvalidSolution
from ..core.files import plain
from . import fields
from .instance import Instance
from .network import Link, Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Routed(Instance):
    """`previous` has a route or None for each demand. Leaving that route costs `change_price`."""

    links: Sequence[Link]
    demands: Sequence[Any]
    previous: Sequence[Any] | None = None
    change_price: float | None = None

    if TYPE_CHECKING:

        @property
        def _network(self) -> Network: ...
        @property
        def _demand_names(self) -> Sequence[str]: ...

    @property
    def names(self) -> dict[str, list[str]]:
        return {
            "nodes": list(self.nodes),
            "links": list(self._network.names),
            "demands": list(self._demand_names),
        }

    @abstractmethod
    def _carry(self, flow: list[float], d: int, route: Any) -> None:
        """Add demand d's rates to `flow`, or raise InvalidSolution if the route is none for it."""

    def _flows(self, routes: Sequence[Any]) -> list[float]:
        flow = [0.0] * len(self.links)
        for d, route in enumerate(routes):
            self._carry(flow, d, route)
        return flow

    def _check_previous(self) -> None:
        if self.previous is None and self.change_price is None:
            return
        price = fields.amount("change_price", self.change_price)
        routes, flow = plain(fields.sequence("previous", self.previous)), [0.0] * len(self.links)
        if len(routes) != len(self.demands):
            raise InputError("previous: give a route or null for each demand, in their order")
        for d, route in enumerate(routes):
            try:
                if route is not None:
                    self._carry(flow, d, route)
            except InvalidSolution as fault:
                raise InputError(f"previous[{d}]: {fault}; mend it, or give null") from None
        self._set(previous=tuple(map(_frozen, routes)), change_price=price)

    def _change_cost(self, routes: Sequence[Any]) -> float:
        pairs = zip(self.previous or (), routes, strict=False)
        moved = sum(old is not None and old != _frozen(new) for old, new in pairs)
        return moved * (self.change_price or 0.0)


def _frozen(route: Any) -> Any:
    if isinstance(route, dict):
        kept = ("replica", "down", "up", "path")
        return {
            key: v if key == "replica" else _frozen(v) for key, v in route.items() if key in kept
        }
    return None if route is None else tuple(map(int, route))
