"""Annealing by chains of best replies.

A move draws a costly row, and one of the demands in it. Either that demand just takes its best
reply, or it is *kicked*: it must leave the row, whatever that costs. Then demands in the row whose
cost has risen most give their best replies in turn, until the chain has paid for itself or is
given up. That exchanges demands between full links, and hands a budget from one to another.
"""

import math
from typing import NamedTuple

from ..compiled import Ints, kernel, subkernel
from ..random_numbers import below, uniform
from .arrays import NO_STOP
from .replies import Replies, best_reply
from .rows import Costs, Layout, row_cost, survey
from .scores import CHANGE_EFFORT, WAYPOINT_EFFORT, Best, save_if_best
from .walk import Model, Walk, carry, copy_route, draw_member, remember, undo

REPLY, PLAIN, SHUN, RANDOM = range(4)  # how a demand finds its new route
MOST_REPLIES = 8  # in the chain after a kick
KICK_SHARE = 0.6  # of the moves of a demand that makes up much of a row's cost
LEAST_KICK_SHARE = 0.03
MOST_KICKED = 30.0  # over the count in a row that is no link: its largest share of kicks
RANDOM_SHARE = 0.08  # of the kicks lead to random waypoints, which a reply might never propose
PLAIN_SHARE = 0.9  # of the moves that start from tunnels only try without, which is quick
ALL_PERIODS_SHARE = 0.3  # of the moves are for all periods, and the others for a random range
NEW_REPLICA_SHARE = 0.7
SHUNNING = 1e9  # times a row's cost: what a kicked demand would pay for staying in it
NOISE = 1e-10  # of the unit of cost
MOVE_WORK = 150  # beside that of replies and flows
SURVEY_WORK = 4  # for each row
BETWEEN_SURVEYS = 40  # work for each row


class Ramp(NamedTuple):
    """How one slice of annealing goes, over so much `work`.

    The temperature falls from `hot` to `cold`, and the number of squarings in the links' cost
    rises. A tunnel's price is `tunnel_price` plus `hot_tunnel_price` times the temperature.
    """

    work: int
    hot: float
    cold: float
    first_squarings: float
    last_squarings: float
    tunnel_price: float
    hot_tunnel_price: float


@subkernel
def _draw_waypoints(route: Ints, nodes: int, stream: Ints) -> None:
    """Put some random waypoints into a plain `route`."""
    target = route[1]
    length = 1
    for _ in range(below(stream, len(route) - 1)):
        node = below(stream, nodes)
        is_new = node != target
        for i in range(length):
            is_new &= route[i] != node
        if is_new:
            route[length] = node
            length += 1
    route[length] = target


@subkernel
def _reroute(model: Model, walk: Walk, replies: Replies, d: int, r: int, way: int) -> float:
    """Give demand `d` new routes in this `way`, in some periods around that of row `r`.

    Returns the change in cost. Only a kick stands if it gains nothing.
    """
    _, trips, _, layout = model
    request = replies.prices.request
    stream = walk.stream
    periods = len(walk.stops)
    period = below(stream, periods)
    if r < layout.tunnels:
        period = trips.period[r // layout.links]
    elif r < layout.waypoints:
        period = (r - layout.tunnels) % periods
    request.first_period = 0
    request.last_period = periods - 1
    if uniform(stream) > ALL_PERIODS_SHARE:
        request.first_period = below(stream, period + 1)
        request.last_period = period + below(stream, periods - period)

    entry = walk.tally.remembered
    remember(trips.first_connection, walk, d)
    change = carry(model, walk, d, -1.0)
    row = walk.costs.rows[r]
    true_cost = row.cost
    if way == SHUN:  # a reply takes the rise over this cost as the price of joining the row
        row.cost -= SHUNNING * (abs(true_cost) + walk.costs.shape.unit)
    down = trips.first_connection[d]
    replica = NO_STOP
    if len(trips.replicas) > 0 and uniform(stream) < NEW_REPLICA_SHARE:
        drawn = below(stream, len(trips.replicas))
        if trips.serves[d, drawn]:
            replica = trips.replicas[drawn]
    route = replies.routes.best
    for c in range(down, trips.first_connection[d + 1]):
        old = walk.stops[0, c]
        request.connection = c
        request.source = old[0]
        for i in range(1, len(route)):
            route[i] = NO_STOP
            if old[i] != NO_STOP:
                request.target = old[i]
        if replica != NO_STOP and c == down:
            request.source = replica
        elif replica != NO_STOP:
            request.target = replica
        route[0] = request.source
        route[1] = request.target
        if len(route) > 2 and request.source != request.target:
            if way == RANDOM:
                _draw_waypoints(route, model.terms.nodes, stream)
            elif way != PLAIN:
                best_reply(model, walk, replies)
        for p in range(request.first_period, request.last_period + 1):
            copy_route(route, walk.stops[p, c])
    row.cost = true_cost
    change += carry(model, walk, d, 1.0)
    walk.tally.work += MOVE_WORK
    if way in (REPLY, PLAIN) and change > -NOISE * walk.costs.shape.unit:
        undo(model, walk, entry)
        return 0.0
    return change


@subkernel
def _draw_row(costs: Costs, stream: Ints) -> int:
    """Draw a row by its attention."""
    rows = costs.rows
    drawn = uniform(stream) * rows[len(rows) - 1].attention
    low = 0
    high = len(rows) - 1
    while low < high:
        middle = (low + high) // 2
        if rows[middle].attention < drawn:
            low = middle + 1
        else:
            high = middle
    return low


@subkernel
def _most_risen(costs: Costs) -> int:
    """The row whose cost has risen most since the chain began."""
    rows = costs.rows
    found = 0
    most = 0.0
    for r in range(len(rows)):
        if rows[r].cost - rows[r].cost_before > most:
            most = rows[r].cost - rows[r].cost_before
            found = r
    return found


@subkernel
def _move(model: Model, walk: Walk, replies: Replies, temperature: float) -> bool:
    """Try one move, and say whether it stands. Its demands are then in the journal."""
    _, trips, _, layout = model
    costs = walk.costs
    rows = costs.rows
    stream = walk.stream
    walk.tally.remembered = 0
    walk.tally.work += MOVE_WORK
    r = _draw_row(costs, stream)
    stake = costs.shape.unit  # what the first demand adds to the row's cost
    change = 0.0
    for step in range(1 + MOST_REPLIES):
        is_link = r < layout.tunnels
        state = r // layout.links if is_link else 0
        exponent = below(stream, 3) if is_link else 0  # large demands are often stuck
        rate = trips.rate[state]
        d = draw_member(walk.members[r], trips.first_connection, rate, exponent, stream)
        if d < 0:
            break
        way = REPLY
        if step == 0:
            kick_share = min(KICK_SHARE, MOST_KICKED / max(rows[r].activity, 1.0))
            if is_link:
                kick_share = KICK_SHARE
                without = max(rows[r].activity - rate[trips.first_connection[d]], 0.0)
                stake = rows[r].cost - row_cost(costs, r, without)
                if 3 * stake < rows[r].cost:
                    kick_share = max(KICK_SHARE * 3 * stake / rows[r].cost, LEAST_KICK_SHARE)
            if layout.tunnels <= r < layout.changes and uniform(stream) < PLAIN_SHARE:
                way = PLAIN
            elif uniform(stream) < kick_share:
                way = RANDOM if uniform(stream) < RANDOM_SHARE else SHUN
                for other in range(len(rows)):
                    rows[other].cost_before = rows[other].cost
        change += _reroute(model, walk, replies, d, r, way)
        if change <= NOISE * costs.shape.unit:
            break
        r = _most_risen(costs)
        walk.tally.work += len(rows)
    if change > -temperature * stake * math.log(uniform(stream)):
        undo(model, walk, 0)
    return walk.tally.remembered > 0


@subkernel
def _price_effort(costs: Costs, layout: Layout, price: float) -> None:
    """Let a tunnel have this `price`, and changes and waypoints theirs in proportion."""
    for r in range(layout.tunnels, layout.waypoints):
        costs.rows[r].price = price * (1.0 if r < layout.changes else CHANGE_EFFORT)
    costs.rows[layout.waypoints].price = price * WAYPOINT_EFFORT


@kernel
def anneal(model: Model, walk: Walk, replies: Replies, best: Best, ramp: Ramp) -> None:
    """Move a `walk` in this `model` along a `ramp`, and keep its `best` routing.

    `replies` is its workspace.
    """
    tally = walk.tally
    rows = len(walk.costs.rows)
    begun = tally.work
    while tally.work < begun + ramp.work:
        progress = (tally.work - begun) / ramp.work
        temperature = ramp.hot * (ramp.cold / ramp.hot) ** progress
        squarings = ramp.first_squarings + progress * (ramp.last_squarings - ramp.first_squarings)
        tunnel_price = ramp.tunnel_price + ramp.hot_tunnel_price * temperature
        _price_effort(walk.costs, model.layout, tunnel_price)
        survey(walk.costs, model.layout, int(squarings))
        tally.work += SURVEY_WORK * rows
        next_survey = tally.work + BETWEEN_SURVEYS * rows
        while tally.work < next_survey:
            if _move(model, walk, replies, temperature):
                save_if_best(model, walk, best)
