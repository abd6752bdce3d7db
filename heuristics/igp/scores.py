"""Which of two routings is better, the best one of a walk, and removing tunnels that it can spare.

A *score* is a list of numbers, of which the first that differs decides: how far the limits are
broken, the objective, under the congestion the next highest loads, and the effort of setting up
the tunnels.
"""

from typing import NamedTuple

import numpy as np

from ..afa.costs import true_cost
from ..compiled import Flags, Floats, Ints, Ints3, kernel, subkernel
from .arrays import NO_STOP
from .rows import Costs, Layout
from .walk import Model, Walk, carry, copy_route, remember, segment_count, undo

LOADS = 5  # the peak and the next highest utilisations, over all links and states
BREACH = 0
OBJECTIVE = 1
EFFORT = OBJECTIVE + LOADS
CHANGE_EFFORT = 0.5  # of a changed segment, where a tunnel in one period has 1
WAYPOINT_EFFORT = 0.25
ROUNDING = 1e-11  # relative; the activities are running sums


class Best(NamedTuple):
    """The best routing of a walk, and its `score`.

    Only the demands that are listed as `unsaved` may be routed otherwise in the walk. `capacity`
    and `measure` are those of AFA's `Arrays`, and the rest is workspace.
    """

    stops: Ints3
    score: Floats
    unsaved: Ints
    is_unsaved: Flags
    capacity: Floats
    measure: int
    trial_score: Floats
    flow: Floats


@kernel
def first_difference(score: Floats, other: Floats) -> int:
    """Return the first position at which a `score` and the `other` differ, or else their length."""
    size = 0.0
    for i in range(len(score)):
        own_size = min(abs(score[i]), abs(other[i]))
        if score[i] != other[i] and abs(score[i] - other[i]) > ROUNDING * (size + own_size):
            return i
        if i == OBJECTIVE and own_size < np.inf:
            size = own_size
    return len(score)


@kernel
def is_better(score: Floats, other: Floats) -> bool:
    """Whether a `score` beats the `other`."""
    position = first_difference(score, other)
    return bool(position < len(score) and score[position] < other[position])


@subkernel
def _score(costs: Costs, layout: Layout, best: Best) -> None:
    """Write the score of the rows' activities as that on trial."""
    rows = costs.rows
    score = best.trial_score
    for i in range(len(score)):
        score[i] = 0.0
    for r in range(len(rows)):
        row = rows[r]
        if row.activity > row.most:
            score[BREACH] += 1 + (row.activity - row.most) / row.grain
        load = row.activity * row.inverse_capacity
        position = EFFORT
        while position > OBJECTIVE and load > score[position - 1]:
            score[position] = score[position - 1]
            position -= 1
        score[position] = load
    if len(costs.curves) > 0:
        for a in range(layout.links):
            best.flow[a] = rows[a].activity
        score[OBJECTIVE] = true_cost(costs.curves, best.capacity, best.measure, best.flow)
    score[OBJECTIVE] += rows[layout.extra].activity
    score[EFFORT] = WAYPOINT_EFFORT * rows[layout.waypoints].activity
    for r in range(layout.tunnels, layout.waypoints):
        score[EFFORT] += rows[r].activity * (1.0 if r < layout.changes else CHANGE_EFFORT)


@kernel
def save_if_best(model: Model, walk: Walk, best: Best) -> bool:
    """Make the routing of a `walk` in this `model` the `best`, if it is; say whether it was.

    Of the walk's moves since the last call, those that stand must be in its journal.
    """
    first_connection = model.trips.first_connection
    tally = walk.tally
    for entry in range(tally.remembered):
        d = walk.journal[entry]
        if not best.is_unsaved[d]:
            best.is_unsaved[d] = True
            best.unsaved[tally.unsaved] = d
            tally.unsaved += 1
    _score(walk.costs, model.layout, best)
    tally.work += len(walk.costs.rows)
    if not is_better(best.trial_score, best.score):
        return False
    for i in range(len(best.score)):
        best.score[i] = best.trial_score[i]
    for i in range(tally.unsaved):
        d = best.unsaved[i]
        best.is_unsaved[d] = False
        for c in range(first_connection[d], first_connection[d + 1]):
            for p in range(len(walk.stops)):
                copy_route(walk.stops[p, c], best.stops[p, c])
    tally.unsaved = 0
    return True


@subkernel
def _drop(route: Ints, waypoint: int) -> None:
    """Take a `waypoint` out of a `route`; with NO_STOP, all of them."""
    segments = segment_count(route)
    length = 1
    for i in range(1, segments + 1):
        stop = route[i]
        route[i] = NO_STOP
        if i == segments or (waypoint != NO_STOP and stop != waypoint):
            route[length] = stop
            length += 1


@kernel
def remove_tunnels(model: Model, walk: Walk, best: Best, demands: Ints) -> bool:
    """Take from these `demands` each tunnel and waypoint without which the score is better.

    The `walk` in this `model` stands at its `best` routing, before and after. Each removal is tried
    in all periods at once, and in one alone. Says whether any was made.
    """
    first_connection = model.trips.first_connection
    periods = len(walk.stops)
    removed = False
    for d in demands:
        for c in range(first_connection[d], first_connection[d + 1]):
            for attempt in range(2 * periods if periods > 1 else 1):
                own = attempt % periods
                route = walk.stops[own, c]
                position = 0  # of the waypoint; 0 stands for all of them
                while segment_count(route) > max(position, 2 if position > 0 else 1):
                    waypoint = route[position] if position > 0 else NO_STOP
                    walk.tally.remembered = 0
                    remember(first_connection, walk, d)
                    carry(model, walk, d, -1.0)
                    for p in range(periods):
                        if attempt < periods or p == own:
                            _drop(walk.stops[p, c], waypoint)
                    carry(model, walk, d, 1.0)
                    if save_if_best(model, walk, best):
                        removed = True
                    else:
                        undo(model, walk, 0)
                        position += 1
    return removed
