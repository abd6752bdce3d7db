"""What a routing pays on the search's way: a convex cost of the activity of each row.

A row is a link in a state, a count of tunnels, changes or waypoints, or one of a modeller's rules.
Each may have a price, and a limit that can be broken at a penalty. Rates and true costs are in the
units of AFA's `Arrays`, whose curves give the cost of a link under every objective but one.

Under the congestion, a link costs a high power of its utilisation over the highest one. A *held*
link only has to stay within its limit, so that the power goes to work on the next highest loads.

In *thinning*, all links are held, and the aim is fewer tunnels. A link then costs the power of its
load over its limit, times a multiplier that adapts until the limit is just kept.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np
from numba import types

from ..afa.costs import LINEAR, nonlinear_cost
from ..compiled import Floats2, subkernel
from ..penalties import PenaltyParams, adapted
from ..records import record_type

GENTLE = 0.01  # times a relative load to the fourth: it keeps room free where the power sees none
NEGLIGIBLE = 1e-9  # a smaller power of a relative load counts as 0
PENALTIES = PenaltyParams(broken=1.25, holding=0.95, waiting=0.999)
MOST_PENALTY = 1e6  # for a row's grain
COUNT_ATTENTION = 0.03  # of the links' attention goes to each row that is no link
LINK_STEP = 0.01  # the most by which a survey changes a link's pressure
LINK_PRESSURES = (-6.0, 30.0)
THINNING_PENALTY = 2e-5  # times the squared power: limits are soft at first, while that is low
TUNNEL_STEP = 10.0  # over the limit on tunnels plus FEW_TUNNELS: the same for that limit
FEW_TUNNELS = 20.0
TUNNEL_PRESSURES = (-9.0, 5.0)
TUNNEL_PRICE = 0.01  # of a limited tunnel, at no pressure


class Row:
    """One row. Prices and penalties are in multiples of the shape's `unit`."""

    activity: float
    cost: float
    cost_before: float  # when the present chain of moves began
    price: float
    most: float  # the most that a plan may have
    limit: float  # where the penalty sets in; never above `most`
    grain: float  # what any excess counts besides its size
    penalty: float
    least_penalty: float
    inverse_capacity: float  # under the congestion; else 0, as for a closed link
    is_held: bool
    pressure: float  # the logarithm of a multiplier on its limit
    scale: float  # from the activity to the load relative to the highest
    attention: float  # the weight with which moves start from this row or an earlier one


class Shape:
    """What all rows of one walk share."""

    squarings: int  # of a relative load
    power: float  # 2 ** squarings
    cutoff: float  # the relative load whose power is NEGLIGIBLE
    unit: float  # about what a typical demand can gain
    typical_rate: float
    least_level: float  # a highest utilisation below this is only rounding
    thinning_load: float  # a typical rate over a typical limit in thinning, and else 0
    tunnel_attention: float  # for each unit of the links' attention
    extra_weight: float  # how seriously true costs other than the peak are taken


ROW = record_type(Row)
Rows: TypeAlias = Annotated[Any, types.Array(ROW, 1, "C")]
ShapeRecord: TypeAlias = Annotated[Shape, record_type(Shape)]


class Layout(NamedTuple):
    """Where each kind of row begins. Link a in state s comes first, as row s * links + a."""

    links: int
    tunnels: int  # one for each period
    changes: int  # likewise
    waypoints: int  # one, for all periods
    extra: int  # one, for the true costs beside those of the links
    rules: int


class Costs(NamedTuple):
    """The rows of one walk. Under the congestion there are no `curves`."""

    rows: Rows
    curves: Floats2
    shape: ShapeRecord


def new_layout(links: int, states: int, periods: int) -> Layout:
    """Return the layout for so many `links`, `states` and `periods`."""
    tunnels = links * states
    waypoints = tunnels + 2 * periods
    return Layout(links, tunnels, tunnels + periods, waypoints, waypoints + 1, waypoints + 2)


@subkernel
def row_cost(costs: Costs, r: int, activity: float) -> float:
    """What row `r` of the `costs` would cost at this `activity`."""
    row = costs.rows[r]
    shape = costs.shape
    cost = row.price * activity
    if activity > row.limit:
        cost += row.penalty * (activity - row.limit + row.grain)
    cost *= shape.unit
    if r < len(costs.curves):
        cost += costs.curves[r, LINEAR] * activity + nonlinear_cost(costs.curves, r, activity)
    load = activity * row.scale
    squared = load * load
    cost += GENTLE * squared * squared
    if load > 1:  # a parabola goes on from the power, which would overflow
        above = shape.power * (load - 1)
        cost += 1 + above + 0.5 * above * above
    elif load > shape.cutoff:
        for _ in range(shape.squarings):
            load *= load
        cost += load
    return float(cost)


@subkernel
def rise(costs: Costs, r: int, amount: float) -> float:
    """What row `r` of the `costs` would cost more, if `amount` joined its activity."""
    row = costs.rows[r]
    return float(row_cost(costs, r, row.activity + amount) - row.cost)


@subkernel
def _press_link(costs: Costs, r: int) -> None:
    """In thinning, make link `r` dearer if it is over its limit, and else cheaper."""
    row = costs.rows[r]
    power = costs.shape.power
    excess = power * (row.activity / row.limit - 1)
    pressure = row.pressure + LINK_STEP * min(max(excess, -1.0), 1.0)
    row.pressure = min(max(pressure, LINK_PRESSURES[0]), LINK_PRESSURES[1])
    row.scale = math.exp(row.pressure / power) / row.limit
    row.penalty = min(row.penalty, THINNING_PENALTY * power**2 / row.grain)


@subkernel
def _press_tunnels(costs: Costs, r: int) -> None:
    """Add to the price of the tunnels in row `r` what keeps their number near its limit."""
    row = costs.rows[r]
    step = TUNNEL_STEP / (row.limit + FEW_TUNNELS)
    pressure = row.pressure + (step if row.activity >= row.limit else -step)
    row.pressure = min(max(pressure, TUNNEL_PRESSURES[0]), TUNNEL_PRESSURES[1])
    row.price += TUNNEL_PRICE * math.exp(row.pressure)


@subkernel
def survey(costs: Costs, layout: Layout, squarings: int) -> None:
    """Fit the `costs`, laid out by `layout`, to where the walk stands and to so many `squarings`.

    Penalties adapt, the highest utilisation that is not held becomes the relative load 1, and
    each row gets its cost and its attention anew.
    """
    rows = costs.rows
    shape = costs.shape
    shape.squarings = squarings
    shape.power = 1 << squarings
    shape.cutoff = NEGLIGIBLE ** (1 / shape.power)
    level = shape.least_level
    top = -1
    broken = 0
    for r in range(len(rows)):
        row = rows[r]
        if row.activity > row.limit:
            broken += 1
        if not row.is_held and row.activity * row.inverse_capacity > level:
            level = row.activity * row.inverse_capacity
            top = r
    if top >= 0:
        typical_load = shape.typical_rate * rows[top].inverse_capacity / level
        shape.unit = min(shape.power * typical_load, 1.0)
    elif shape.thinning_load > 0:
        shape.unit = min(shape.power * shape.thinning_load, 1.0)

    if_holding = PENALTIES.waiting if broken else PENALTIES.holding
    of_links = 0.0
    for r in range(len(rows)):
        row = rows[r]
        is_broken = row.activity > row.limit
        if row.limit < np.inf:
            factor = PENALTIES.broken if is_broken else if_holding
            row.penalty = adapted(row.penalty, factor, row.least_penalty, MOST_PENALTY / row.grain)
        if r == layout.extra:
            exchange = 1.0  # from the objective to the search's costs
            if top >= 0:
                exchange = shape.extra_weight * shape.power * max(of_links, 1.0) / level
            row.price = exchange / shape.unit
        row.scale = 0.0 if row.is_held else row.inverse_capacity / level
        if row.is_held and shape.thinning_load > 0:
            _press_link(costs, r)
        elif layout.tunnels <= r < layout.changes and row.limit < np.inf:
            _press_tunnels(costs, r)
        row.cost = row_cost(costs, r, row.activity)
        row.attention = 0.0
        if r < layout.tunnels and not is_broken:
            row.attention = max(row.cost, 0.0)
            of_links += row.attention
    _add_up_attention(costs, layout, of_links if of_links > 0 else 1.0, broken)


@subkernel
def _add_up_attention(costs: Costs, layout: Layout, of_links: float, broken: int) -> None:
    """The `broken` rows get as much attention as all links that hold, which have `of_links`."""
    rows = costs.rows
    periods = layout.changes - layout.tunnels
    attention = 0.0
    for r in range(len(rows)):
        row = rows[r]
        attention += row.attention
        if row.activity > row.limit:
            attention += of_links / broken
        elif layout.tunnels <= r < layout.changes and row.activity > 0:
            attention += costs.shape.tunnel_attention * of_links / periods
        elif r == layout.extra or (r >= layout.tunnels and row.activity > 0):
            attention += COUNT_ATTENTION * of_links / max(len(rows) - layout.rules, 1)
        row.attention = attention
