"""The kernels of ascent.py. potentials.py says what a knapsack is, and what it is worth.

Two choices are made smooth. The *share* that a knapsack takes of a demand rises from 0 to 1 as the
demand's gain passes the threshold by a `width`. And a source whose demands gain about as much
either way is partly sent each way.
"""

from ...heuristics.compiled import Flags, Floats, Floats2, kernel, subkernel
from .potentials import Demands, Knapsacks

TINY = 1e-300  # keeps 0 / 0 at 0


@subkernel
def _share(widths_over: float) -> float:
    return min(max(widths_over, 0.0), 1.0)


@subkernel
def _is_partial(widths_over: float) -> float:
    return 1.0 if _share(widths_over) == widths_over else 0.0


@subkernel
def _threshold_step(load: float, slope: float, room: float) -> float:
    """Return Newton's step towards a load that fills the room, damped to half a width at most."""
    return (load - room) / (slope + 2 * max(load, room) + TINY)


@kernel
def fill(
    knapsacks: Knapsacks, chosen: Flags, demands: Demands, potential: Floats2, width: float
) -> None:
    """Set the worth of the `chosen` `knapsacks` and each source's way, and move their thresholds.

    `potential` is by node and by place in `demands`. A share rises over this `width`.
    """
    steepness = 1 / width
    for k in range(len(chosen)):
        if not chosen[k]:
            continue
        threshold = knapsacks.threshold[k]
        room = knapsacks.room[k]
        forth_threshold = threshold[0]
        back_threshold = threshold[1]
        forth_load = 0.0
        back_load = 0.0
        forth_slope = 0.0  # of the load, by a width of the threshold
        back_slope = 0.0
        surplus = 0.0
        for source in range(len(demands.first) - 1):
            start = demands.first[source]
            end = demands.first[source + 1]
            at_tail = potential[knapsacks.tail[k]][start:end]
            at_head = potential[knapsacks.head[k]][start:end]
            rate = demands.rate[start:end]
            forth = 0.0
            back = 0.0
            forth_surplus = 0.0
            back_surplus = 0.0
            for d in range(len(rate)):
                rise = at_head[d] - at_tail[d]
                forth_over = (rise - forth_threshold) * steepness
                back_over = (-rise - back_threshold) * steepness
                forth_taken = rate[d] * _share(forth_over)
                back_taken = rate[d] * _share(back_over)
                forth += forth_taken
                back += back_taken
                forth_slope += rate[d] * _is_partial(forth_over)
                back_slope += rate[d] * _is_partial(back_over)
                forth_surplus += forth_taken * forth_over
                back_surplus += back_taken * back_over
            doubt = 2 * min(forth_surplus + back_surplus, forth + back) + TINY
            forward = _share(0.5 + (forth_surplus - back_surplus) / doubt)
            knapsacks.forward[k, source] = forward
            forth_load += forward * forth
            back_load += (1 - forward) * back
            surplus += forward * forth_surplus + (1 - forward) * back_surplus
        knapsacks.worth[k] = forth_threshold * room[0] + back_threshold * room[1] + surplus * width
        forth_step = _threshold_step(forth_load, forth_slope, room[0])
        back_step = _threshold_step(back_load, back_slope, room[1])
        threshold[0] = max(forth_threshold + forth_step * width, 0.0)
        threshold[1] = max(back_threshold + back_step * width, 0.0)


@kernel
def add_flows(
    knapsacks: Knapsacks,
    count: Floats,
    demands: Demands,
    potential: Floats2,
    width: float,
    lacking: Floats2,
) -> None:
    """Send the shares of the `demands` that `count` of each of the `knapsacks` take.

    That changes what is `lacking`, which is by node and demand, as the `potential` is. A share
    rises over this `width`.
    """
    steepness = 1 / width
    for k in range(len(count)):
        if count[k] == 0:
            continue
        forth_threshold = knapsacks.threshold[k, 0]
        back_threshold = knapsacks.threshold[k, 1]
        for source in range(len(demands.first) - 1):
            start = demands.first[source]
            end = demands.first[source + 1]
            at_tail = potential[knapsacks.tail[k]][start:end]
            at_head = potential[knapsacks.head[k]][start:end]
            tail_lacks = lacking[knapsacks.tail[k]][start:end]
            head_lacks = lacking[knapsacks.head[k]][start:end]
            forth_pieces = count[k] * knapsacks.forward[k, source]
            back_pieces = count[k] - forth_pieces
            for d in range(len(at_tail)):
                rise = at_head[d] - at_tail[d]
                flow = forth_pieces * _share((rise - forth_threshold) * steepness)
                flow -= back_pieces * _share((-rise - back_threshold) * steepness)
                tail_lacks[d] += flow
                head_lacks[d] -= flow


@kernel
def meet_rows(
    coefficients: Floats2,
    least: Floats,
    step: Floats,
    multiplier: Floats,
    response: Floats,
    lower: Floats,
    upper: Floats,
    x: Floats,
) -> None:
    """Move `x` towards the rows `coefficients @ x >= least`, by one sweep of Hildreth's method.

    Each row's `multiplier` moves by its `step` times what the row lacks, and each column by its
    `response` times the change in its price. Rows count `x` as lying within `lower` and `upper`.
    """
    for i in range(len(least)):
        row = coefficients[i]
        activity = 0.0
        for j in range(len(x)):
            activity += row[j] * min(max(x[j], lower[j]), upper[j])
        change = max(step[i] * (least[i] - activity), -multiplier[i])
        if change != 0:
            multiplier[i] += change
            for j in range(len(x)):
                x[j] += change * row[j] * response[j]
