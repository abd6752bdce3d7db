"""Seeded instances small enough for brute force, with the awkward cases mixed in."""

import random

import numpy as np

import flowbound as fb


def _arcs(rng, nodes, chords):
    """A two-way ring with one-way chords, which may be parallel to it, and an isolated node."""
    names = [f"n{i}" for i in range(nodes)]
    ring = list(zip(names, names[1:] + names[:1], strict=True))
    arcs = ring + [(b, a) for a, b in ring] + [tuple(rng.sample(names, 2)) for _ in range(chords)]
    return names, arcs, ["island"] * (rng.random() < 0.3)


def _rate(rng, most):
    return 0.0 if rng.random() < 0.12 else round(rng.uniform(most / 5, most), 2)


def tiny_afa(seed, objective="delay"):
    rng = random.Random(seed)
    nodes, arcs, islands = _arcs(rng, 4, 1)
    room = rng.choice([8, 12, 25])
    links = [
        {"from": a, "to": b, "capacity": rng.randint(room // 2, room), "cost": rng.randint(0, 5)}
        for a, b in arcs
    ]
    if objective == "latency":
        links = [link | {"length": 300 * link["cost"]} for link in links]
    demands = [
        {"client": rng.choice(nodes), "down": _rate(rng, 7), "up": _rate(rng, 2)} for _ in range(3)
    ]
    demands += [
        {"source": rng.choice(nodes), "target": rng.choice(nodes), "rate": _rate(rng, 6)}
        for _ in range(2)
    ]
    replicas = rng.sample(nodes, rng.choice([1, 2]))
    return fb.AFA(
        nodes=nodes + islands, links=links, demands=demands, replicas=replicas, objective=objective
    )


def tiny_lumpy(seed, objective):
    """AFA with demands about as large as the links, so that many do not fit."""
    rng, document = random.Random(seed), tiny_afa(seed, objective).to_dict()
    for link in document["links"]:
        link["capacity"] = rng.choice([3, 5, 5, 9, 9, 14])
    return fb.from_dict(document)


def tiny_vprp(seed):
    rng = np.random.default_rng(seed)
    m, n = (3, 3) if seed % 2 else (3, 4)
    size = rng.integers(1, 6, m)
    return fb.VPRP.from_arrays(
        size=size,
        bandwidth=rng.integers(1, 4, m),
        storage_capacity=rng.integers(1, size.sum() + 2, n),
        storage_cost=rng.uniform(0, 10, (m, n)).round(2),
        link_capacity=rng.integers(0, 10, (n, n)),
        transmission_cost=rng.uniform(0, 10, (m, n, n)).round(2),
        demand=rng.integers(0, 3, (m, n)) if seed % 3 == 0 else None,
    )


def tiny_vod(seed):
    rng, mesh = random.Random(seed), tiny_vprp(2 * seed)
    arcs = [(i, (i + step) % 4) for i in range(4) for step in (1, 3)] + [(0, 2)]
    links = [
        {"from": i, "to": j, "capacity": rng.randint(2, 12), "cost": rng.randint(0, 3)}
        for i, j in rng.sample(arcs, rng.choice([4, 8, 9]))
    ]
    demand = [[rng.randint(0, 2) for _ in range(4)] for _ in range(3)]
    return mesh.replace(link_capacity=None, transmission_cost=None, links=links, demand=demand)


def tiny_lines(seed):
    """CFA with two line rates, and on odd seeds some installed capacity."""
    rng, document = random.Random(seed), tiny_cfa(seed).to_dict()
    for link in document["links"]:
        link["installed"] = rng.choice([0, 0, 9, 25]) * (seed % 2)
    demands = [d | {"rtt": max(d["rtt"], 0.02)} for d in document["demands"][:3]]
    rates = [{"capacity": 10, "price": 10}, {"capacity": 40, "price": 25}]
    return fb.from_dict(document | {"demands": demands, "line_rates": rates})


def tiny_cfa(seed):
    rng = random.Random(seed)
    nodes, arcs, islands = _arcs(rng, 4, 2)
    links = [
        {"from": a, "to": b, "length": 0 if rng.random() < 0.08 else rng.randint(50, 400)}
        for a, b in arcs
    ]
    demands = [
        {"source": a, "target": b, "rate": _rate(rng, 8), "rtt": rng.choice([0.006, 0.02, 0.05])}
        for a, b in [*(rng.sample(nodes, 2) for _ in range(4)), rng.choices(nodes, k=2)]
    ]
    return fb.CFA(nodes=nodes + islands, links=links, demands=demands)


def tiny_circuits(seed, sized=True, scenarios=False):
    """Duplex circuits on a ring with a chord, some installed or unable to grow, under a cap."""
    rng, names = random.Random(seed), ["a", "b", "c", "d"]
    links = []
    for u, v in ["ab", "bc", "cd", "da", "ac"][: 4 if scenarios else 5]:
        unit = rng.randint(3, 9)
        terms = {"circuit": u + v, "length": 50 * unit, "installed": rng.choice([0, 0, 0, 10])}
        if rng.random() < 0.12:
            terms |= {"modules": [], "installed": rng.choice([0, 12, 25])}
        elif sized:
            terms["modules"] = [{"capacity": 5, "price": unit}, {"capacity": 20, "price": 3 * unit}]
        if rng.random() < 0.15:
            del terms["circuit"]
        links += [{"from": u, "to": v, **terms}, {"from": v, "to": u, **terms}]
    limits = [None, None, 0.03, 0.06] if seed % 2 else [None]
    demands = [
        {"source": u, "target": v, "rate": _rate(rng, 9), "rtt": rng.choice(limits)}
        for u, v in (rng.sample(names, 2) for _ in range(3))
    ]
    listed = [
        {"name": "cut", "failed": [0, 1], "max_utilisation": rng.choice([None, 1.0])},
        {"name": "node", "failed": [2, 3, 4, 5]},
        {"name": "evening", "rates": [_rate(rng, 12) for _ in demands]},
    ]
    return fb.CFA(
        nodes=names,
        links=links,
        demands=demands,
        max_utilisation=rng.choice([1, 0.8, 0.5]),
        scenarios=rng.sample(listed, 2) if scenarios else (),
    )
