"""An AFA instance, as users hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...core.errors import InputError, unknown
from ...core.result import Result
from .. import fields
from ..graphs import matrix_demands, matrix_fields, node_axis, node_table
from ..igp import IGP, igp
from ..instance import from_fields
from ..listings import Listing, Row, record_listing
from ..network import network
from ..routed import Routed
from ..routing.afa_paths import AFAPaths
from ..routing.igp_plan import IGPPlan
from ..scenarios import scenario_listing, scenarios
from .link_cost import LinkCost
from .view import PACKET, AFAView, Anycast, Scenario, Unicast

if TYPE_CHECKING:
    import pandas as pd

OBJECTIVES = ("delay", "latency", "flow", "cost", "congestion", "overload")
LINK_COLUMNS = ("from", "to", "capacity", "length", "cost", "weight", "circuit", "risks")
DEMAND_COLUMNS = ("source", "target", "rate", "client", "down", "up")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AFA(Routed):
    """Anycast flow assignment: a replica for each client, and one path for each flow.

    Links and demands are given as dictionaries with the keys of the file format. `objective`
    may be a function of a flow and its link, convex and rising in the flow, to sum over the links.
    With `allow_overload`, the congestion may pass 1. `packet` is in Mbit.

    With `igp` there are no explicit paths: routers forward by the links' weights, through any
    waypoints that it allows. The congestion is then the worst over any `scenarios` too.
    """

    problem: ClassVar[str] = "afa"
    optional: ClassVar[Sequence[str]] = ("allow_overload", "packet", "igp", "scenarios")

    demands: Sequence[Anycast | Unicast]
    replicas: Sequence[str] = ()
    objective: str | LinkCost = "delay"
    allow_overload: bool = False
    packet: float = PACKET
    igp: IGP | None = None
    scenarios: Sequence[Scenario] = ()

    if TYPE_CHECKING:

        @property
        def _view(self) -> AFAView: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.objective) and self.objective not in OBJECTIVES:
            raise InputError(unknown("objective", self.objective, OBJECTIVES))
        if type(self.allow_overload) is not bool:
            raise InputError(f"allow_overload is {self.allow_overload!r:.40}; give true or false")
        if self.allow_overload and self.objective != "congestion":
            raise InputError('allow_overload goes with the objective "congestion" alone; drop it')
        needed = ["capacity"]
        if self.objective == "cost":
            needed.append("cost")
        if self.objective == "latency":
            needed.append("length")
        links = network(self._index, self.links, needed)
        replicas = fields.names("replicas", self.replicas)
        for i, replica in enumerate(replicas):
            fields.node(f"replicas[{i}]", replica, self._index)
        demands = tuple(
            fields.record(f"demands[{d}]", raw, _kind(raw), self._index)
            for d, raw in enumerate(fields.sequence("demands", self.demands))
        )
        if not replicas and any(isinstance(demand, Anycast) for demand in demands):
            raise InputError('there are anycast demands but no replica; list some in "replicas"')
        defaults = (
            d.client if isinstance(d, Anycast) else f"{d.source}->{d.target}" for d in demands
        )
        demand_names = fields.labels("demands", [d.name for d in demands], defaults)
        settings = igp(self.igp, links)
        own_keys = {"budget": fields.whole}
        inside = AFAView(
            nodes=self.nodes,
            index=self._index,
            network=links,
            demands=demands,
            demand_names=demand_names,
            replicas=replicas,
            routing=AFAPaths if settings is None else IGPPlan,
            igp=settings,
            scenarios=scenarios(self.scenarios, Scenario, own_keys, len(links.links), demand_names),
            objective=self.objective,
            allow_overload=self.allow_overload,
            packet=fields.amount("packet", self.packet, positive=True),
        )
        _check_scenarios(inside)
        self._set(replicas=replicas, igp=settings, scenarios=inside.scenarios)
        self._adopt(inside)

    def surviving(self, failures: str | Mapping[str, Sequence[str]]) -> AFA:
        """Return the instance with a scenario for each single failure. It must have `igp`.

        `failures` is "circuits", "nodes" or "groups", which are the links' shared risks. Or it has
        the names of the circuits or links in each group that fails together.
        """
        return self._surviving(failures)

    @classmethod
    def from_arrays(
        cls, capacity: Any, *, traffic: Any = None, down: Any = None, up: Any = None, **others: Any
    ) -> AFA:
        """Build an instance from capacity[from, to], where 0 means no link.

        The demands are traffic[source, target] and, for anycast, down[client] and up[client].
        `others` are any further fields of the class.
        """
        nodes = node_axis("capacity", capacity, others.pop("nodes", None))
        given = matrix_fields("capacity", capacity, nodes)
        demands = [] if traffic is None else matrix_demands(traffic, nodes)
        rates = [
            node_table(key, [0] * len(nodes.names) if value is None else value, nodes, "nodes")
            for key, value in (("down", down), ("up", up))
        ]
        demands += [
            {"client": client, "down": d, "up": u}
            for client, d, u in zip(nodes.names, *rates, strict=True)
            if d or u
        ]
        return from_fields(cls, given | {"demands": demands} | others)

    def _listings(self) -> list[Listing]:
        (nodes,) = super()._listings()
        for name, row in zip(self.nodes, nodes.rows, strict=True):
            row["replica"] = name in self.replicas
        link_names = self._view.network.names
        demand_names = self._view.demand_names
        listings = [
            nodes._replace(columns=("replica", *nodes.columns)),
            record_listing("link", link_names, self.links, LINK_COLUMNS),
            record_listing("demand", demand_names, self.demands, DEMAND_COLUMNS),
        ]
        if self.igp is None:
            return listings
        rates = self._view.states[0].rates.tolist()
        listed = scenario_listing(self.scenarios, "budget", link_names, demand_names, rates)
        return [*listings, listed]

    def _node_fields(self, rows: list[Row]) -> dict[str, Any]:
        hosts = {name: row.get("replica") for name, row in zip(self.nodes, rows, strict=True)}
        for name, is_host in hosts.items():
            if not isinstance(is_host, bool | np.bool_):
                raise InputError(f"nodes[{name}].replica is {is_host!r:.40}; give True or False")
        old_first = dict.fromkeys([*self.replicas, *self.nodes])
        replicas = [name for name in old_first if hosts[name]]
        return super()._node_fields(rows) | {"replicas": replicas}

    def _document(self) -> dict[str, Any]:
        if callable(self.objective):
            raise InputError('a function cannot go into a file; write replace(objective="flow")')
        return super()._document()

    @property
    def traffic(self) -> float:
        """The sum of all demands' rates."""
        return self._view.traffic

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self._view, result)


def _check_scenarios(inside: AFAView) -> None:
    """Refuse scenarios where they have no meaning."""
    if not inside.scenarios:
        return
    if inside.igp is None:
        raise InputError(
            'AFA has "scenarios" only with "igp"; add "igp": {} for routers that reroute by '
            "themselves, or drop the scenarios"
        )
    if inside.objective != "congestion":
        raise InputError(
            f'"scenarios" go with the objective "congestion" alone, and this one is '
            f'"{inside.objective_name}"; change it, or drop the scenarios'
        )
    for name, demand in zip(inside.demand_names, inside.demands, strict=True):
        if isinstance(demand, Anycast):
            raise InputError(
                f'"scenarios" need unicast demands, and demand {name} is anycast; give it a source '
                "and a target, or drop the scenarios"
            )


def _kind(raw: Any) -> type[Anycast | Unicast]:
    keyed = isinstance(raw, Mapping) and not raw.keys().isdisjoint({"client", "down", "up"})
    return Anycast if keyed or isinstance(raw, Anycast) else Unicast
