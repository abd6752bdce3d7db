"""The search for a set of nodes whose traffic outweighs the links that leave it."""

from typing import NamedTuple

import numpy as np

from ...compiled import Flags, Floats, Floats2, Ints, kernel, subkernel
from ...random_numbers import below, uniform
from .arrays import Network

STEPS = 3  # of the tabu search, for each node


class Cuts(NamedTuple):
    """excess[u, v] is the traffic from u to v less the room on the links between them."""

    excess: Floats2
    inside: Flags  # the best set of the latest search
    trial: Flags
    gain: Floats
    free_at: Ints


def new_cuts(nodes: int) -> Cuts:
    """Return the workspace."""
    inside, trial = np.zeros((2, nodes), np.bool_)
    return Cuts(np.zeros((nodes, nodes)), inside, trial, np.zeros(nodes), np.zeros(nodes, np.int64))


@kernel
def set_excess(network: Network, s: int, room: Floats, cuts: Cuts) -> None:
    """Fill in a state's traffic, and the links' room."""
    cuts.excess.fill(0.0)
    for d in range(len(network.source)):
        cuts.excess[network.source[d], network.target[d]] += network.rate[network.traffic[s], d]
    for a in range(len(room)):
        cuts.excess[network.graph.near[a], network.graph.far[a]] -= max(room[a], 0.0)
    for v in range(len(cuts.gain)):
        cuts.excess[v, v] = 0.0


@kernel
def tightest(cuts: Cuts, tail: int, head: int, stream: Ints) -> float:
    """Seek the set with `tail` and without `head` that has the most excess, and return that."""
    excess, inside, trial, gain, free_at = cuts
    nodes = len(gain)
    value = 0.0
    best = -np.inf
    grown = uniform(stream) < 0.5
    for v in range(nodes):  # from the smallest such set, or the largest
        trial[v] = not grown
        gain[v] = 0.0
        free_at[v] = 0
        for w in range(nodes):
            gain[v] += excess[v, w] if grown else -excess[w, v]
    flip = tail if grown else head
    tenure = 2 + below(stream, nodes)
    free_at[tail] = free_at[head] = STEPS * nodes + 1
    for step in range(STEPS * nodes):
        sign = -1.0 if trial[flip] else 1.0
        value = value + sign * gain[flip]
        trial[flip] = not trial[flip]
        for v in range(nodes):
            gain[v] -= sign * (excess[v, flip] + excess[flip, v])
        if value > best:
            best = value
            for v in range(nodes):
                inside[v] = trial[v]
        free_at[flip] = max(free_at[flip], step + 1 + tenure // 2 + below(stream, tenure // 2 + 1))
        flip = -1
        most = -np.inf
        for v in range(nodes):
            change = -gain[v] if trial[v] else gain[v]
            if free_at[v] <= step and change > most:
                flip = v
                most = change
        if flip < 0:
            break
    return best


@subkernel
def cut_row(network: Network, s: int, inside: Flags, row: Floats) -> None:
    """Write the row of a set: a weight for each circuit's capacity, and the traffic to carry."""
    row[:] = 0.0
    for a in range(len(network.circuit)):
        if inside[network.graph.near[a]] and not (
            inside[network.graph.far[a]] or network.shut[s, a]
        ):
            row[network.circuit[a]] += network.cap[s]
    for d in range(len(network.source)):
        if inside[network.source[d]] and not inside[network.target[d]]:
            row[-1] += network.rate[network.traffic[s], d]
