"""AFA where routers forward by fixed weights. docs/igp-bounds.md has the mathematics.

legs.py       a route as one segment at each position, and its fall-back on the plain route
model.py      the exact model, on the flows and objectives of models/afa (`SegmentForm`)
scenarios.py  the flows in the other states
segments.py   the segments and waypoints that users' rules see, and the windows' budgets
variables.py  the variables as users' rules see them
exact.py      the method `exact`
"""

import math

from ...data.afa.instance import AFA
from ...data.afa.view import Anycast
from ...data.instance import view

ROUTE_ENTRIES = 6  # of a leg, in the rows that make routes and segments of it


def nonzeros(instance: AFA) -> int:
    """Estimate the size of an `instance`'s exact model."""
    inside = view(instance)
    nodes = len(instance.nodes)
    of_anycast = 2 * len(instance.replicas)
    trips = sum(of_anycast if isinstance(demand, Anycast) else 1 for demand in instance.demands)
    legs = 1
    if inside.waypoints and inside.max_tunnels != 0:
        legs = 2 * nodes + (inside.waypoints - 1) * nodes**2
    periods = 1 + sum(state.budget is not None for state in inside.states)
    links_crossed = math.isqrt(len(instance.links))
    return trips * legs * (periods * ROUTE_ENTRIES + len(inside.states) * links_crossed)
