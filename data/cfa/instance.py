"""A CFA instance, as users hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ...core.result import Result, Solution
from .. import fields
from ..graphs import matrix_demands, matrix_fields, node_axis
from ..instance import from_fields
from ..listings import Listing, record_listing
from ..network import Module, modules, network
from ..routed import Routed
from ..routing.cfa_paths import CFAPaths
from ..scenarios import scenario_listing, scenarios
from .circuits import circuits
from .scenarios import Scenario, utilisation
from .sizer import sizer
from .view import CFAView, Demand

if TYPE_CHECKING:
    import pandas as pd

K1 = 10.419872 * 0.012  # Mbit: the batch factor of the default flow lengths, times 1500 bytes
K2 = 1e-5  # round-trip seconds per km of fibre
LINK_COLUMNS = ("from", "to", "length", "installed", "modules", "circuit", "risks")
DEMAND_COLUMNS = ("source", "target", "rate", "rtt")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CFA(Routed):
    """Capacity and flow assignment: the cheapest capacities and paths that meet every RTT limit.

    Links and demands are given as dictionaries with the keys of the file format. With
    `line_rates`, each with a capacity and a price per km, a link is any mix of those. No link
    may carry more than `max_utilisation` of its capacity. The same purchase must serve each of
    the `scenarios`.
    """

    problem: ClassVar[str] = "cfa"
    optional: ClassVar[Sequence[str]] = ("max_utilisation", "scenarios")
    _misplaced: ClassVar[Mapping[str, str]] = {
        "capacity": 'CFA chooses the capacities; give what is already there as "installed"'
    }

    demands: Sequence[Demand]
    k1: float = K1
    k2: float = K2
    line_rates: Sequence[Module] | None = None
    max_utilisation: float = 1.0
    scenarios: Sequence[Scenario] = ()

    if TYPE_CHECKING:

        @property
        def _view(self) -> CFAView: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        links = network(self._index, self.links, ("length",))
        demands = fields.records("demands", self.demands, Demand, self._index)
        most = 1.0 if self.max_utilisation is None else self.max_utilisation
        own_keys = {"max_utilisation": utilisation}
        defaults = (f"{d.source}->{d.target}" for d in demands)
        demand_names = fields.labels("demands", [d.name for d in demands], defaults)
        inside = CFAView(
            nodes=self.nodes,
            index=self._index,
            network=links,
            demands=demands,
            routing=CFAPaths,
            k1=fields.amount("k1", self.k1, positive=True),
            k2=fields.amount("k2", self.k2),
            line_rates=None if self.line_rates is None else modules("line_rates", self.line_rates),
            max_utilisation=utilisation("max_utilisation", most),
            scenarios=scenarios(self.scenarios, Scenario, own_keys, len(links.links), demand_names),
            circuits=circuits(links),
            demand_names=demand_names,
        )
        self._set(k1=inside.k1, k2=inside.k2, line_rates=inside.line_rates)
        self._set(max_utilisation=inside.max_utilisation, scenarios=inside.scenarios)
        self._adopt(inside)

    def _listings(self) -> list[Listing]:
        link_names = self._view.network.names
        demand_names = self._view.demand_names
        rates = [demand.rate for demand in self.demands]
        return [
            *super()._listings(),
            record_listing("link", link_names, self.links, LINK_COLUMNS),
            record_listing("demand", demand_names, self.demands, DEMAND_COLUMNS),
            scenario_listing(self.scenarios, "max_utilisation", link_names, demand_names, rates),
        ]

    def surviving(
        self, failures: str | Mapping[str, Sequence[str]], *, max_utilisation: float | None = None
    ) -> CFA:
        """Return the instance with a scenario for each single failure, under its own cap.

        `failures` is "circuits" or "nodes", or the names of the circuits or links in each group
        that fails together. `max_utilisation` is the cap in these scenarios; by default the
        instance's.
        """
        return self._surviving(failures, max_utilisation=max_utilisation)

    @classmethod
    def from_arrays(cls, length: Any, *, traffic: Any, rtt: Any = None, **others: Any) -> CFA:
        """Build an instance from length[from, to], where 0 means no link.

        The demands are traffic[source, target]; `rtt` is one limit, a matrix of them, or None.
        `others` are any further fields of the class.
        """
        nodes = node_axis("length", length, others.pop("nodes", None))
        given = matrix_fields("length", length, nodes)
        demands = matrix_demands(traffic, nodes, **({} if rtt is None else {"rtt": rtt}))
        return from_fields(cls, given | {"demands": demands} | others)

    def rtts(self, solution: Solution) -> list[float]:
        """Return each demand's round-trip time in a `solution`; infinite over a saturated link."""
        return self._view.rtts(solution)

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self._view, result, sizer())
