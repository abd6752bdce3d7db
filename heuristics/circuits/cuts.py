"""The search for a set of nodes whose traffic outweighs the links that leave it.

With traffic between many pairs, that is as hard as finding a maximum cut. So this is a tabu search
(Glover, 1989): it moves the best node into the set or out of it, and then leaves that node alone
for a while.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ..random_numbers import below, uniform
from .arrays import Network
from .params import PARAMS


class Cuts(NamedTuple):
    """The workspace of one search."""

    excess: Floats2  # [u, v]: the traffic from u to v, less the room on the links between them
    inside: Flags  # the best set of the latest search
    trial: Flags  # the set in hand
    gain: Floats  # in its excess, from having each node inside it
    free_at: Ints  # the step from which each node may move again


def new_cuts(nodes: int) -> Cuts:
    """Return the workspace for so many `nodes`."""
    return Cuts(
        excess=np.zeros((nodes, nodes)),
        inside=np.zeros(nodes, np.bool_),
        trial=np.zeros(nodes, np.bool_),
        gain=np.zeros(nodes),
        free_at=np.zeros(nodes, np.int64),
    )


@kernel
def set_excess(network: Network, s: int, room: Floats, cuts: Cuts) -> None:
    """Fill `cuts` with the traffic of the `network` in state `s`, less each link's `room`."""
    cuts.excess.fill(0.0)
    for d in range(len(network.source)):
        cuts.excess[network.source[d], network.target[d]] += network.rate[network.traffic[s], d]
    for a in range(len(room)):
        cuts.excess[network.graph.near[a], network.graph.far[a]] -= max(room[a], 0.0)
    for v in range(len(cuts.gain)):
        cuts.excess[v, v] = 0.0


@kernel
def tightest(cuts: Cuts, tail: int, head: int, stream: Ints) -> float:
    """Seek the set with node `tail` and without `head` that has the most excess, and return that.

    The set is left in `cuts.inside`. The `stream` gives the random numbers.
    """
    excess, inside, trial, gain, free_at = cuts
    nodes = len(gain)
    steps = PARAMS.tabu_steps * nodes
    from_empty = uniform(stream) < 0.5  # or else from the set of all nodes
    for v in range(nodes):
        trial[v] = not from_empty
        gain[v] = 0.0
        free_at[v] = 0
        for w in range(nodes):
            gain[v] += excess[v, w] if from_empty else -excess[w, v]
    moved = tail if from_empty else head
    tenure = 2 + below(stream, nodes)
    free_at[tail] = steps + 1
    free_at[head] = steps + 1
    value = 0.0
    best = -np.inf
    for step in range(steps):
        sign = -1.0 if trial[moved] else 1.0
        value += sign * gain[moved]
        trial[moved] = not trial[moved]
        for v in range(nodes):
            gain[v] -= sign * (excess[v, moved] + excess[moved, v])
        if value > best:
            best = value
            for v in range(nodes):
                inside[v] = trial[v]
        rest = tenure // 2 + below(stream, tenure // 2 + 1)
        free_at[moved] = max(free_at[moved], step + 1 + rest)
        moved = -1
        best_change = -np.inf
        for v in range(nodes):
            change = -gain[v] if trial[v] else gain[v]
            if free_at[v] <= step and change > best_change:
                moved = v
                best_change = change
        if moved < 0:
            break
    return best


@subkernel
def cut_row(network: Network, s: int, inside: Flags, row: Floats) -> None:
    """Write the `row` of the nodes `inside` a set, for the `network` in state `s`.

    It has a weight for each circuit's capacity, and then the traffic that leaves the set.
    """
    graph = network.graph
    row[:] = 0.0
    for a in range(len(network.circuit)):
        leaves = inside[graph.near[a]] and not inside[graph.far[a]]
        if leaves and not network.shut[s, a]:
            row[network.circuit[a]] += network.cap[s]
    for d in range(len(network.source)):
        if inside[network.source[d]] and not inside[network.target[d]]:
            row[-1] += network.rate[network.traffic[s], d]
