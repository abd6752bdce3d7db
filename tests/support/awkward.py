"""Tiny instances full of zeros and one-way links, and every plan that they have."""

import functools
import itertools
import math
import random

import numpy as np
from brute import afa_routes, value

import flowbound as fb
from flowbound.data.instance import view

MOST_ROUTINGS = 400  # that an instance may have, to be tried one by one


def _one_way_arcs(rng, nodes):
    """A one-way ring with chords, a node that only sends, and one that only receives."""
    ring = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
    chords = [tuple(rng.sample(nodes, 2)) for _ in range(3)]
    return [*ring, *chords, ("sender", rng.choice(nodes)), (rng.choice(nodes), "receiver")]


def _draw_afa(rng, objective):
    nodes = ["a", "b", "c"]
    links = [
        {"from": u, "to": v, "capacity": rng.choice([0, 5, 8, 8, 13]), "cost": rng.randint(0, 4)}
        for u, v in _one_way_arcs(rng, nodes)
    ]
    if objective == "latency":
        links = [link | {"length": 300 * link["cost"]} for link in links]
    demands = [
        {"client": rng.choice(nodes), "down": rng.randint(2, 6), "up": 0},
        {"client": rng.choice(nodes), "down": rng.choice([0, 0, 3]), "up": rng.choice([0, 2, 4])},
        {"source": "sender", "target": rng.choice(nodes), "rate": rng.choice([0, 3, 4])},
        {"source": rng.choice(nodes), "target": "receiver", "rate": rng.choice([0, 3, 4])},
    ]
    return fb.AFA(
        nodes=[*nodes, "sender", "receiver"],
        links=links,
        demands=demands,
        replicas=[*rng.sample(nodes, rng.choice([1, 1, 2])), "sender", "receiver"],
        objective=objective,
    )


@functools.cache
def awkward_afa(seed, objective):
    """Return an instance whose plans differ in cost, and each plan with its cost, best first."""
    rng = random.Random(seed)
    while True:
        instance = _draw_afa(rng, objective)
        choices = [afa_routes(instance, demand) for demand in instance.demands]
        if math.prod(map(len, choices)) > MOST_ROUTINGS:
            continue
        plans = _feasible(instance, ({"routes": list(r)} for r in itertools.product(*choices)))
        if plans and plans[0][0] < plans[-1][0]:
            return instance, plans


def _draw_vprp(rng, mesh):
    programs, nodes = 2, 3
    shared = {
        "size": rng.choice([0, 1, 2, 3], programs),
        "bandwidth": rng.choice([0, 1, 2, 2], programs),
        "storage_capacity": rng.choice([0, 2, 3, 5], nodes),
        "storage_cost": rng.choice([0, 1, 4, 9], (programs, nodes)),
        "demand": rng.choice([0, 1, 2], (programs, nodes)),
    }
    instance = fb.VPRP.from_arrays(
        link_capacity=rng.choice([0, 2, 4, 9], (nodes, nodes)),
        transmission_cost=rng.choice([0, 1, 3, 7], (programs, nodes, nodes)),
        **shared,
    )
    if mesh:
        return instance
    pairs = rng.permutation(list(itertools.permutations(range(nodes), 2)))[: rng.integers(2, 5)]
    links = [
        {"from": i, "to": j, "capacity": int(rng.choice([0, 2, 4, 9])), "cost": int(rng.choice(4))}
        for i, j in pairs.tolist()
    ]
    return instance.replace(link_capacity=None, transmission_cost=None, links=links)


@functools.cache
def awkward_vprp(seed):
    """The same for VPRP: a mesh on even seeds, and else a network in which some paths lack."""
    rng = np.random.default_rng(seed)
    rows = [row for row in itertools.product(range(3), repeat=3) if all(row[i] == i for i in row)]
    while True:
        instance = _draw_vprp(rng, mesh=seed % 2 == 0)
        sources = map(np.array, itertools.product(rows, repeat=2))
        plans = _feasible(instance, map(view(instance).solution, sources))
        if plans and plans[0][0] < plans[-1][0]:
            return instance, plans


def awkward_cfa(seed):
    """One-way links, some of no length, and demands of rate 0 or with no RTT limit."""
    rng, nodes = random.Random(seed), ["a", "b", "c"]
    links = [
        {"from": u, "to": v, "length": rng.choice([0, 100, 300, 900])}
        for u, v in _one_way_arcs(rng, nodes)
    ]
    ends = [("sender", rng.choice(nodes)), (rng.choice(nodes), "receiver"), rng.sample(nodes, 2)]
    demands = [
        {"source": u, "target": v, "rate": rng.choice([0, 2, 7]), "rtt": limit}
        for (u, v), limit in zip(ends, [0.03, rng.choice([0.015, None]), 0.012], strict=True)
    ]
    return fb.CFA(nodes=[*nodes, "sender", "receiver"], links=links, demands=demands)


def _feasible(instance, solutions):
    costed = ((value(instance, solution), solution) for solution in solutions)
    return sorted((pair for pair in costed if pair[0] < math.inf), key=lambda pair: pair[0])
