"""The cost of a link's flow: the one place that knows the objectives' shapes.

The searches minimise a convex curve that is finite everywhere, so they may overload a link on
their way. Up to its knee the curve is the true cost. Beyond it, each unit of excess pays a penalty,
and half the stiffness times its square. Beyond an excess of BEND the curve is straight again.

The curves are one table, with a row for each link, so that a move finds a link's numbers side by
side. Kernels take it with a link `a`. All else takes the instance as `arrays`.
"""

import numpy as np

from ...data.view import SLACK
from ..compiled import Floats, Floats2, kernel, subkernel
from .arrays import ANY_PEAK, EXCESS, PEAK, Arrays

# The columns of a table of curves. QUEUE is the capacity where the cost is a delay, and else 0.
# A user's own cost adds columns: from SAMPLED on, its values at flows that are SPACING apart.
LINEAR, QUEUE, KNEE, PENALTY, STIFFNESS, BEND, SPACING, SAMPLED = range(8)
CLOSED = 1e30  # the cost without capacity: finite, as a leg of rate 0 may still use the link
HUGE = 1e20  # a multiplier or a cost above this comes from a closed link
LEAST_HEADROOM = 1e-8  # the knee of a delay curve stays this share below the capacity
ROUNDING = 1e-10  # the share by which a sum of rates may pass a capacity that it fills exactly
DETOUR = 1e-3  # what a link costs where only overload counts, so that paths stay short
FIRST_PENALTY = 0.05  # above a link's multiplier, so that an overload is never free


def new_curves(arrays: Arrays) -> Floats2:
    """Return curves with only the linear costs in `arrays`, or the user's own."""
    curves = np.zeros((arrays.links, SPACING))
    if arrays.objective == "custom":
        flows, values, _ = arrays.samples
        spacing = np.where(flows[:, 1] > 0, flows[:, 1], 1.0)
        curves = np.ascontiguousarray(np.column_stack([curves, spacing, values]))
    curves[:, LINEAR] = np.where(arrays.open, arrays.linear, CLOSED)
    curves[:, KNEE] = arrays.capacity
    curves[:, BEND] = np.inf
    return curves


def delay_curves(arrays: Arrays, headroom: Floats) -> Floats2:
    """Return the delay in `arrays`, continued smoothly from the share `headroom` below capacity."""
    curves = new_curves(arrays)
    capacity = arrays.capacity
    spare = np.where(arrays.open, capacity * np.maximum(headroom, LEAST_HEADROOM), 1.0)
    curves[:, QUEUE] = capacity
    curves[:, KNEE] = np.where(arrays.open, capacity - spare, 0.0)
    curves[:, PENALTY] = capacity / spare**2
    curves[:, STIFFNESS] = 2 * capacity / spare**3
    return curves


def hinge_curves(arrays: Arrays, multipliers: Floats, level: float) -> Floats2:
    """Return curves for `arrays` with a penalty on flow above the capacity.

    It begins above the links' `multipliers`. For congestion, it sets in at the share `level`.
    """
    curves = new_curves(arrays)
    multipliers = np.where(arrays.open, multipliers, 0.0)
    curves[:, PENALTY] = np.maximum(multipliers - arrays.linear, 0) + FIRST_PENALTY
    if arrays.objective == "congestion":
        curves[:, KNEE] *= level
        even = 1 / (arrays.links * np.where(arrays.open, arrays.capacity, 1.0))
        curves[:, LINEAR] += multipliers + 0.01 * even
        curves[:, PENALTY] = multipliers + even
    elif arrays.objective == "overload":
        curves[:, LINEAR] += DETOUR
        curves[:, PENALTY] = 1.0
    return curves


def conjugate(arrays: Arrays, multipliers: Floats) -> tuple[float, Floats]:
    """Solve the subproblems of the links in `arrays` (Walkowiak, 2006, equations 13 and 15).

    Return the most that `multipliers` * flow - true cost sums to within capacity, and those flows.
    """
    capacity = arrays.capacity
    if arrays.objective == "delay":
        root = np.sqrt(np.maximum((multipliers - arrays.linear) * capacity, 1))
        return float(np.sum((root - 1) ** 2)), capacity * (1 - 1 / root)
    if arrays.objective == "custom":
        flows, _, lower = arrays.samples
        most = (multipliers[:, None] * flows * (1 + SLACK) - lower).max(axis=1).sum()
        return float(most), flows[:, 1] * (multipliers[:, None] * flows - lower).argmax(axis=1)
    if arrays.objective == "overload":
        flow = np.where(multipliers > 1, arrays.limit, capacity)
        return float(np.sum(multipliers * flow - (flow - capacity))) * (1 + 1e-13), flow
    most = np.sum(np.maximum(multipliers - arrays.linear, 0) * capacity)
    return float(most) * (1 + SLACK), np.where(multipliers > arrays.linear, capacity, 0.0)


@subkernel
def sampled(curves: Floats2, a: int, flow: float) -> float:
    """A user's cost of `flow` on link `a`, along straight lines through the samples in `curves`."""
    steps = flow / curves[a, SPACING]
    at = SAMPLED + int(max(min(steps, curves.shape[1] - SAMPLED - 2), 0))
    return float(curves[a, at] + (steps + SAMPLED - at) * (curves[a, at + 1] - curves[a, at]))


@subkernel
def nonlinear_cost(curves: Floats2, a: int, flow: float) -> float:
    """What `curves` make `flow` cost on link `a`, without the linear part."""
    excess = flow - curves[a, KNEE]
    cost = sampled(curves, a, flow) if curves.shape[1] > SPACING else 0.0
    if excess > 0:
        flow = curves[a, KNEE]
        bent = min(excess, curves[a, BEND])
        cost += excess * curves[a, PENALTY] + bent * (excess - 0.5 * bent) * curves[a, STIFFNESS]
    if curves[a, QUEUE] > 0:
        cost += flow / (curves[a, QUEUE] - flow)
    return cost


@kernel
def rise(curves: Floats2, a: int, flow: float, rate: float) -> float:
    """The change in cost by `curves` when `rate`, of either sign, joins `flow` on link `a`."""
    change = nonlinear_cost(curves, a, flow + rate) - nonlinear_cost(curves, a, flow)
    return float(curves[a, LINEAR] * rate + change)


@kernel
def slopes(curves: Floats2, a: int, flow: float) -> tuple[float, float]:
    """The first and the second derivative of link `a`'s row of `curves`, at `flow`."""
    excess = flow - curves[a, KNEE]
    linear = curves[a, LINEAR]
    growth = 0.0
    if curves.shape[1] > SPACING:  # by differences, which are continuous in the flow
        width = curves[a, SPACING]
        below = sampled(curves, a, flow - width)
        above = sampled(curves, a, flow + width)
        linear += max(above - below, 0.0) / (2 * width)
        growth = max(above + below - 2 * sampled(curves, a, flow), 0.0) / width**2
    if excess > 0:
        stiffness = curves[a, STIFFNESS]
        bent = min(excess, curves[a, BEND])
        if bent == excess:
            growth += stiffness
        return linear + curves[a, PENALTY] + bent * stiffness, growth
    if curves[a, QUEUE] > 0:
        inverse = 1 / (curves[a, QUEUE] - flow)
        slope = curves[a, QUEUE] * inverse * inverse
        return linear + slope, 2 * slope * inverse
    return linear, growth


@kernel
def marginal(curves: Floats2, flow: Floats, marginal_cost: Floats) -> float:
    """Write each link's `marginal_cost` by `curves` at `flow`, and return the cost of that flow."""
    total = 0.0
    for a in range(len(flow)):
        marginal_cost[a] = slopes(curves, a, flow[a])[0]
        if curves[a, LINEAR] < CLOSED:
            total += rise(curves, a, 0.0, flow[a])
    return total


@kernel
def true_cost(curves: Floats2, capacity: Floats, measure: int, flow: Floats) -> float:
    """The objective of `flow` by `curves`, whatever their knees, under a `measure` of `Arrays`.

    It is infinite if the flow does not fit the `capacity`.
    """
    total = 0.0
    for a in range(len(flow)):
        if curves.shape[1] > SPACING:
            total += sampled(curves, a, flow[a])
        if capacity[a] == 0:
            if flow[a] > ROUNDING:
                return np.inf
        elif measure == EXCESS:
            if flow[a] > capacity[a] * (1 + 1e-13):
                total += flow[a] - capacity[a]
        elif flow[a] > capacity[a] * (1 + ROUNDING) and measure != ANY_PEAK:
            return np.inf
        elif measure in (PEAK, ANY_PEAK):
            total = max(total, flow[a] / capacity[a])
        else:
            total += curves[a, LINEAR] * flow[a]
            if curves[a, QUEUE] > 0:
                if flow[a] >= capacity[a] * (1 - 1e-13):  # full, but for the rounding of the unit
                    return np.inf
                total += flow[a] / (capacity[a] - flow[a])
    return total
