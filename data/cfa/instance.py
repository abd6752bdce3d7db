"""A CFA instance, as users hold it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ...core.result import Result, Solution
from .. import fields
from ..graphs import matrix_demands, matrix_fields
from ..instance import from_fields
from ..network import Module, modules, network
from ..routed import Routed
from .view import CFAView, Demand

if TYPE_CHECKING:
    import pandas as pd

K1 = 10.419872 * 0.012  # Mbit: the batch factor of the default flow lengths, times 1500 bytes
K2 = 1e-5  # round-trip seconds per km of fibre


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CFA(Routed):
    """Capacity and flow assignment: the cheapest capacities and paths that meet every RTT limit.

    Links and demands are given as dictionaries with the keys of the file format. With
    `line_rates`, each with a capacity and a price per km, a link is any mix of those.
    """

    problem: ClassVar[str] = "cfa"

    demands: Sequence[Demand]
    k1: float = K1
    k2: float = K2
    line_rates: Sequence[Module] | None = None

    if TYPE_CHECKING:

        @property
        def _view(self) -> CFAView: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        links = network(self._index, self.links, ("length",))
        demands = fields.records("demands", self.demands, Demand, self._index)
        defaults = (f"{d.source}->{d.target}" for d in demands)
        inside = CFAView(
            nodes=self.nodes,
            index=self._index,
            network=links,
            demands=demands,
            k1=fields.amount("k1", self.k1, positive=True),
            k2=fields.amount("k2", self.k2),
            line_rates=None if self.line_rates is None else modules("line_rates", self.line_rates),
            demand_names=fields.labels("demands", [d.name for d in demands], defaults),
        )
        self._set(k1=inside.k1, k2=inside.k2, line_rates=inside.line_rates)
        self._adopt(inside)

    @classmethod
    def from_arrays(cls, length: Any, *, traffic: Any, rtt: Any, **others: Any) -> CFA:
        """Build an instance from length[from, to], where 0 means no link.

        The demands are traffic[source, target]; `rtt` is one limit, or a matrix of them.
        """
        given = matrix_fields("length", length, others.pop("nodes", None))
        demands = matrix_demands(traffic, given["nodes"], rtt=rtt)
        return from_fields(cls, given | {"demands": demands} | others)

    def rtts(self, solution: Solution) -> list[float]:
        """Return each demand's round-trip time; it is infinite over a saturated link."""
        return self._view.rtts(solution)

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        from .tables import tables

        return tables(self._view, result)
