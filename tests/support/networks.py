"""Seeded networks of circuits too large for brute force, and varied plans that pass their check."""

import functools
import random

import networkx as nx
import numpy as np

import flowbound as fb
from flowbound.data.cfa.practice import shortest_routes
from flowbound.data.instance import view
from flowbound.heuristics.cfa.sizing import size_routes

RANDOM_PLANS = 6


def circuit_network(nodes, *, sizes, mixed=False, scenarios=False, rtt=None):
    """Return a ring of circuits with chords.

    If `mixed`, some have capacity installed, cannot grow, sell any capacity or go one way only.
    """
    rng, names = random.Random(nodes), [f"n{i}" for i in range(nodes)]
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    chords = [(names[i], names[(i + rng.randint(2, nodes - 2)) % nodes]) for i in range(nodes // 2)]
    links = []
    for c, (u, v) in enumerate(ring + chords):
        unit = rng.randint(3, 9)
        modules = [{"capacity": size, "price": round(unit * size**0.6)} for size in sizes]
        terms = {"circuit": f"c{c}", "length": 20 * unit, "modules": modules}
        if mixed and c % 4 == 1:
            terms["installed"] = rng.choice([4, 10, 25])
        if mixed and c == 2:
            terms |= {"modules": None, "length": 1}
        if mixed and c == nodes:
            terms |= {"modules": [], "installed": 500}
        links.append({"from": u, "to": v, **terms})
        if not (mixed and c == nodes + 1):
            links.append({"from": v, "to": u, **terms})
    ends = ring + [rng.sample(names, 2) for _ in range(nodes)]
    demands = [
        {"source": u, "target": v, "rate": rng.choice([0, 1, 2.5, 4, 5, 7.3]), "rtt": None}
        for u, v in ends
    ]
    for demand in demands[::3] if rtt else ():
        demand["rtt"] = rtt
    listed = [
        {"name": "cut", "failed": [0, 1]},
        {"name": "cut, filled up", "failed": [6, 7], "max_utilisation": 1.0},
        {"name": "cut, kept low", "failed": [8, 9], "max_utilisation": 0.6},
        {
            "name": "node",
            "failed": [a for a, k in enumerate(links) if "n2" in (k["from"], k["to"])],
        },
        {"name": "evening", "rates": [rng.choice([0, 2, 9]) for _ in demands]},
    ]
    return fb.CFA(
        nodes=names,
        links=links,
        demands=demands,
        max_utilisation=0.8 if scenarios else 1.0,
        scenarios=listed if scenarios else (),
    )


@functools.cache
def varied_plans(instance, iterations):
    """Return the tuned method's best plan, and then those of shortest paths and of random trees."""
    rng, inside = np.random.default_rng(0), view(instance)
    routings = [None, *(_random_paths(instance, rng, i % 2) for i in range(RANDOM_PLANS))]
    sized = (size_routes(inside, shortest_routes(inside, paths)) for paths in routings)
    best = fb.solve(instance, "lagrangean", max_iterations=iterations, time_limit=None, threads=1)
    plans = [best.solution, *(found.solution for found in sized if found is not None)]
    for plan in plans:
        instance.evaluate(plan)
    return plans


def _random_paths(instance, rng, on_tree):
    """Route by random weights. A spanning tree buys the fewest circuits, which makes rows tight."""
    graph, edges = nx.DiGraph(), nx.Graph()
    for a, link in enumerate(instance.links):
        graph.add_edge(link.source, link.target, link=a, weight=rng.lognormal())
        edges.add_edge(link.source, link.target, weight=rng.random())
    for u, v in nx.minimum_spanning_tree(edges).edges if on_tree else ():
        for ends in {(u, v), (v, u)} & set(graph.edges):
            graph.edges[ends]["weight"] = 1e-6
    visits = (nx.shortest_path(graph, d.source, d.target, "weight") for d in instance.demands)
    return [[graph.edges[hop]["link"] for hop in nx.utils.pairwise(path)] for path in visits]
