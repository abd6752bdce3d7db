"""The sizer behind a CFA plan's tables: today's practice, and the prices of the RTT limits."""

from ..core.result import Solution
from ..data.cfa.view import CFAView
from ..data.fields import Array
from ..data.routing.cfa_paths import CFAPaths
from ..data.routing.plan import Plan
from ..heuristics.cfa.shortest import rounded_up
from ..heuristics.cfa.sizing import size_routes


class PathSizer:
    """The `data.cfa.sizer.Sizer` for explicit paths."""

    def baseline(self, view: CFAView) -> Solution | None:
        """Return the purchase for shortest paths in a `view`; None if they cannot be served."""
        sized = rounded_up(view)
        return None if sized is None else sized.solution

    def rtt_prices(self, view: CFAView, plan: Plan) -> Array | None:
        """Return the price of each RTT limit in a `view`, with a `plan`'s routes sized anew."""
        if not isinstance(plan, CFAPaths):
            return None
        sized = size_routes(view, plan.routes_alone())
        return None if sized is None else sized.prices
