"""The table "demands": each client's next best replica, and what moving there would cost.

The cost of a move is exact, with all other routes kept. Its routes are good ones, not proven best.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..ecmp import positive
from ..fields import Array
from ..positions import NONE, first_flagged, named
from ..reach import distances
from ..routing.paths import links_in_words
from ..routing.plan import Plan
from ..routing.traffic import REPLICA
from .terms import LinkTerms
from .view import AFAView

# These two keep the table quick for any number of demands and replicas.
MOST_GROUPS = 32  # of demands with like rates, which share their searches for routes
MOST_REPLICAS = 4  # that are tried for a demand, the nearest first
STEEPNESS = 8  # a sum of utilisations to this power stands for their largest in those searches


class Clients(NamedTuple):
    """The anycast demands. `replica` is a node too, and `load` is the sparse flow[client, link]."""

    demand: NDArray[np.int64]
    node: NDArray[np.int64]
    replica: NDArray[np.int64]
    down: Array
    up: Array
    load: Any


class Moves(NamedTuple):
    """Moves of a `client` to another `replica`, with its links `down` and `up` and its `load`."""

    client: NDArray[np.int64]
    replica: NDArray[np.int64]
    down: list[Any]
    up: list[Any]
    load: Any


def demand_table(view: AFAView, plan: Plan) -> pd.DataFrame:
    """Return a row for each anycast demand of a `view` in a `plan`."""
    clients = _clients(view, plan)
    count = len(clients.demand)
    next_best = np.full(count, NONE)
    move_cost = np.full(count, np.nan)
    obstacle = np.full(count, "only replica" if len(view.replicas) == 1 else "no path", object)
    next_down = np.full(count, "", object)
    next_up = np.full(count, "", object)
    terms = LinkTerms(view)
    moves = _moves(view, plan, terms, clients)
    if moves is not None:
        cost, overloaded = _outcomes(view, plan, terms, moves.load - clients.load[moves.client])
        order = np.lexsort((cost, overloaded != NONE))
        movable, first = np.unique(moves.client[order], return_index=True)
        best = order[first]
        names = view.network.names
        next_best[movable] = moves.replica[best]
        move_cost[movable] = np.where(np.isfinite(cost[best]), cost[best], np.nan)
        obstacle[movable] = named([f"link {name}" for name in names], overloaded[best])
        next_down[movable] = [links_in_words(names, moves.down[m]) for m in best.tolist()]
        next_up[movable] = [links_in_words(names, moves.up[m]) for m in best.tolist()]
    columns = {
        "client": named(view.nodes, clients.node),
        "down": clients.down,
        "up": clients.up,
        "replica": named(view.nodes, clients.replica),
        "next_best": named(view.nodes, next_best),
        "move_cost": move_cost,
        "fits": obstacle == "",
        "obstacle": obstacle,
        "next_down": next_down,
        "next_up": next_up,
    }
    index = pd.Index(named(view.demand_names, clients.demand), name="demand")
    return pd.DataFrame(columns, index=index)


def _clients(view: AFAView, plan: Plan) -> Clients:
    source, target = view.ends
    down = np.flatnonzero(source == REPLICA)
    up = np.flatnonzero(target == REPLICA)
    demands = [view.connections[c].demand for c in down.tolist()]
    replicas = plan.replicas
    rates = view.states[0].rates
    return Clients(
        demand=np.array(demands, np.int64),
        node=target[down],
        replica=np.array([view.index[replicas[d] or ""] for d in demands], np.int64),
        down=rates[down],
        up=rates[up],
        load=_load(plan.crossings[down], rates[down]) + _load(plan.crossings[up], rates[up]),
    )


def _load(crossings: Any, rates: Array) -> Any:
    """Return the sparse flow[connection, link] of connections with these `rates`."""
    load = sparse.csr_array(crossings, copy=True)
    load.data *= np.repeat(rates, np.diff(load.indptr))
    return load


def _moves(view: AFAView, plan: Plan, terms: LinkTerms, clients: Clients) -> Moves | None:
    """Return the moves that are worth valuing; None if no client reaches another replica."""
    if len(view.replicas) < 2 or not len(clients.demand):
        return None
    by_rate = np.argsort(clients.down + clients.up, kind="stable")
    groups = np.array_split(by_rate, min(len(by_rate), MOST_GROUPS))
    found = [_moves_of(view, plan, terms, clients, group) for group in groups]
    parts = [moves for moves in found if moves is not None]
    if not parts:
        return None
    return Moves(
        client=np.concatenate([part.client for part in parts]),
        replica=np.concatenate([part.replica for part in parts]),
        down=[links for part in parts for links in part.down],
        up=[links for part in parts for links in part.up],
        load=sparse.vstack([part.load for part in parts], format="csr"),
    )


def _moves_of(
    view: AFAView, plan: Plan, terms: LinkTerms, clients: Clients, group: NDArray[np.int64]
) -> Moves | None:
    """Return the moves of a `group` of clients, on routes that suit its largest rates."""
    flows = np.array(plan.flows)
    if len(group) == 1:
        flows = np.maximum(flows - clients.load[group].toarray()[0], 0.0)
    rates = [clients.down[group].max(), clients.up[group].max()]
    down_weight, up_weight = _weights(view, terms, flows, rates)
    sites = np.array([view.index[name] for name in view.replicas], np.int64)
    there = distances(view.network, down_weight, sites)
    back = distances(view.network, up_weight, sites, inward=True)
    far = (there + back).T[clients.node[group]]
    far[sites == clients.replica[group, None]] = np.inf
    nearest = np.argsort(far, axis=1, kind="stable")[:, :MOST_REPLICAS]
    row, rank = np.nonzero(np.isfinite(np.take_along_axis(far, nearest, axis=1)))
    if not len(row):
        return None
    client = group[row]
    replica = sites[nearest[row, rank]]
    down = plan.new_routes(replica, clients.node[client], down_weight)
    up = plan.new_routes(clients.node[client], replica, up_weight)
    load = _load(down.crossings, clients.down[client]) + _load(up.crossings, clients.up[client])
    return Moves(client, replica, list(down.links), list(up.links), load)


def _weights(view: AFAView, terms: LinkTerms, flows: Array, rates: list[float]) -> Array:
    """Return weight[rate, link]: what each of the `rates` would add on top of the `flows`.

    A link with no room for the rate weighs more than all the others together. Routers do not see
    a closed one at all.
    """
    loaded = np.add.outer(rates, flows)
    before = terms.of_all(flows)
    after = np.array([terms.of_all(row) for row in loaded])
    room = view.admits(loaded, terms.capacity) & np.isfinite(after)
    before = np.where(room, before, 0.0)
    after = np.where(room, after, 0.0)
    if view.objective == "congestion":
        peak = after.max(initial=0.0) or 1.0
        before = (before / peak) ** STEEPNESS
        after = (after / peak) ** STEEPNESS
    weight = positive(np.maximum(after - before, 0.0).ravel()).reshape(loaded.shape)
    weight = np.where(room, weight, 2 * weight.sum())
    return weight if view.igp is None else np.where(view.closed, np.inf, weight)


def _outcomes(
    view: AFAView, plan: Plan, terms: LinkTerms, more: Any
) -> tuple[Array, NDArray[np.int64]]:
    """Return what each move adds to the objective, and a link that it overloads, if any.

    `more` is the sparse flow[move, link] that it adds, or takes away.
    """
    count = more.shape[0]
    flows = np.array(plan.flows)
    before = terms.of_all(flows)
    added = more.tocoo()
    move = added.row
    link = added.col
    flow = np.maximum(flows[link] + added.data, 0.0)
    after = terms.at(link, flow)
    room = view.admits(flow, terms.capacity[link]) & np.isfinite(after)
    overloaded = first_flagged(move, link, (added.data > 0) & ~room, count)
    with np.errstate(invalid="ignore"):  # a plan that does not fit may have infinite terms
        if view.objective != "congestion":
            return np.bincount(move, after - before[link], count).astype(float), overloaded
        peak = _largest_untouched(before, move, link, count)
        np.maximum.at(peak, move, after)
        return peak - before.max(initial=0.0), overloaded


def _largest_untouched(terms: Array, move: Any, link: Any, count: int) -> Array:
    """Return for each of `count` moves the largest of the `terms` of the links that it leaves be.

    Each `move` touches the `link` beside it. One that touches the r largest leaves the next.
    """
    order = np.argsort(-terms)
    rank = np.argsort(order)[link]
    by_move = np.lexsort((rank, move))
    move = move[by_move]
    position = np.arange(len(move)) - np.searchsorted(move, move)
    touched = np.bincount(move[rank[by_move] == position], minlength=count)
    return np.append(terms[order], 0.0)[touched]
