"""What the instances of AFA and CFA share: demands over links, and a price on changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from ..core.errors import InputError, InvalidSolution
from ..core.files import plain
from ..core.result import Solution
from . import fields
from .failures import failure_scenarios
from .graphs import graph_fields
from .instance import Instance, from_fields
from .network import Link
from .routed_view import RoutedView


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Routed(Instance):
    """`previous` has a route or None for each demand. Leaving that route costs `change_price`."""

    links: Sequence[Link]
    demands: Sequence[Any]
    previous: Sequence[Any] | None = None
    change_price: float | None = None

    if TYPE_CHECKING:

        @property
        def _view(self) -> RoutedView: ...

    @classmethod
    def from_networkx(cls, graph: Any, demands: Sequence[Any], **others: Any) -> Self:
        """Build an instance from a graph whose edges have a "capacity", or for CFA a "length".

        `demands` are dictionaries with the keys of the file format, and `others` any further fields
        of the class. With `igp` among them, the edges' "weight" is read too.
        """
        given = graph_fields(graph, weights=others.get("igp") is not None)
        return from_fields(cls, given | {"demands": demands} | others)

    def flows(self, solution: Solution) -> list[float]:
        """Return the flow that a solution's routes put on each link."""
        return self._view.flows(solution)

    def _surviving(self, failures: Any, **keys: Any) -> Self:
        """Add a scenario with these `keys` for each failure, in the place of any of its name."""
        added = [scenario | keys for scenario in failure_scenarios(self._view.network, failures)]
        names = {scenario["name"] for scenario in added}
        kept = [scenario for scenario in self._view.scenarios if scenario.name not in names]
        return self.replace(scenarios=[*kept, *added])

    def _adopt(self, inside: RoutedView) -> None:
        """Take the validated links and demands, and check the previous routes against them."""
        self._set(links=inside.network.links, demands=inside.demands, _view=inside)
        if self.previous is None and self.change_price is None:
            return
        price = fields.amount("change_price", self.change_price)
        routes = plain(fields.sequence("previous", self.previous))
        if len(routes) != len(self.demands):
            raise InputError("previous: give a route or null for each demand, in their order")
        for d, route in enumerate(routes):
            try:
                if route is not None:
                    inside.routing.check_route(inside, d, route)
            except InvalidSolution as fault:
                raise InputError(f"previous[{d}]: {fault}; mend it, or give null") from None
        priced: dict[str, Any] = {
            "previous": tuple(map(inside.routing.frozen, routes)),
            "change_price": price,
        }
        self._set(**priced, _view=replace(inside, **priced))
