"""What a CFA plan's tables need from a solver, which lives in a layer above this one.

The tables set a plan beside today's practice, and price its RTT limits. Both take the sizing of
capacities, even for a result that was read from a file. So the package hands in a way to load a
sizer when it is imported. Evaluating a solution never uses one.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from ...core.result import Solution
    from ..fields import Array
    from ..routing.plan import Plan
    from .view import CFAView


class Sizer(Protocol):
    """Finds the cheapest capacities for routes that are given."""

    def baseline(self, view: "CFAView") -> "Solution | None":
        """Return the purchase for shortest paths in a `view`; None if they cannot be served."""

    def rtt_prices(self, view: "CFAView", plan: "Plan") -> "Array | None":
        """Return the price of each RTT limit in a `view`, with a `plan`'s routes sized anew."""


_load: Callable[[], Sizer] | None = None


def provide(load: Callable[[], Sizer]) -> None:
    """Hand in `load`, which is called only when a sizer is needed."""
    global _load
    _load = load


def sizer() -> Sizer:
    """Return the sizer that was provided."""
    assert _load is not None, "importing flowbound provides one"
    return _load()
