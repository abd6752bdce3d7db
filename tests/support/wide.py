"""Seeded tiny instances whose numbers span 6 to 12 orders of magnitude, and their best plans."""

import functools
import itertools
import math
import random

import numpy as np
from brute import optimum, simple_paths, value

import flowbound as fb
from flowbound.heuristics.cfa.sizing import size_and_price


class Numbers(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.orders, self.least = self.uniform(6, 12), self.uniform(-6, -2)

    def any(self):
        """A number of three digits, most often from one end of the range."""
        place = self.choice([self.uniform(0, 0.1), self.uniform(0.9, 1), self.random()])
        return float(f"{10 ** (self.least + place * self.orders):.3g}")

    def limit(self, loads):
        """A capacity that is arbitrary, ample, or all but filled by some of the loads."""
        some = sum(load for load in loads if self.random() < 0.6)
        snug = some + self.choice([0.5, 1.5, 20]) * min(loads)
        return self.choice([self.any(), snug, snug, sum(loads) * self.uniform(1, 3)])

    def arcs(self):
        nodes = list("abcd"[: self.choice([3, 4])])
        ring = list(zip(nodes, nodes[1:] + nodes[:1], strict=True))
        return nodes, ring + [self.sample(nodes, 2) for _ in range(self.choice([2, 3, 4]))]


def wide_afa(seed, objective):
    draw = Numbers(seed)
    nodes, arcs = draw.arcs()
    rates = [draw.any() for _ in range(4)]
    demands = [{"client": draw.choice(nodes), "down": rates[0], "up": rates[1]}]
    for rate in rates[2:]:
        source, target = draw.sample(nodes, 2)
        demands.append({"source": source, "target": target, "rate": rate})
    links = [
        {"from": a, "to": b, "capacity": draw.limit(rates), "cost": draw.any()} for a, b in arcs
    ]
    replicas = draw.sample(nodes, 2)
    return fb.AFA(nodes=nodes, links=links, demands=demands, replicas=replicas, objective=objective)


def wide_vprp(seed, network):
    draw = Numbers(seed)
    m, n = 3, draw.choice([2, 3])

    def table(*shape):
        return np.reshape([draw.any() for _ in range(math.prod(shape))], shape)

    size, bandwidth = table(m), table(m)
    capacity = [[draw.limit(bandwidth) for _ in range(n)] for _ in range(n)]
    links = [
        {"from": i, "to": j, "capacity": capacity[i][j], "cost": draw.any()}
        for i, j in itertools.permutations(range(n), 2)
    ]
    mesh = {"link_capacity": capacity, "transmission_cost": table(m, n, n)}
    return fb.VPRP.from_arrays(
        size=size,
        bandwidth=bandwidth,
        storage_capacity=[draw.limit(size) for _ in range(n)],
        storage_cost=table(m, n),
        **({"links": links} if network else mesh),
    )


def wide_cfa(seed, installed, sizes):
    draw = Numbers(seed)
    nodes, arcs = draw.arcs()
    rates, lengths = [draw.any() for _ in range(draw.choice([2, 3]))], [draw.any() for _ in arcs]
    links = [{"from": a, "to": b, "length": km} for (a, b), km in zip(arcs, lengths, strict=True)]
    for link in links:
        if installed and draw.random() < 0.6:
            link["installed"] = draw.limit(rates)
    demands = []
    for rate in rates:
        source, target = draw.sample(nodes, 2)
        rtt = float(f"{10 ** draw.uniform(-3, 3):.3g}")
        demands.append({"source": source, "target": target, "rate": rate, "rtt": rtt})
    need = sum(rates) + 0.125 / min(demand["rtt"] for demand in demands)
    on_sale = [{"capacity": need * draw.uniform(0.3, 1.5), "price": draw.any()} for _ in range(2)]
    return fb.CFA(
        nodes=nodes,
        links=links,
        demands=demands,
        k1=0.125,
        k2=draw.choice([0, 1e-3 / max(lengths)]),
        line_rates=on_sale if sizes else None,
    )


KINDS = {
    **{
        f"afa-{objective}": functools.partial(wide_afa, objective=objective)
        for objective in ("delay", "flow", "cost", "congestion")
    },
    "vprp-mesh": functools.partial(wide_vprp, network=False),
    "vprp-network": functools.partial(wide_vprp, network=True),
    "cfa": functools.partial(wide_cfa, installed=False, sizes=False),
    "cfa-installed": functools.partial(wide_cfa, installed=True, sizes=False),
    "cfa-sizes": functools.partial(wide_cfa, installed=True, sizes=True),
}


@functools.cache
def best_known(instance):
    """The objective of the best plan that enumeration finds, or None. No bound may pass it.

    A general solver cannot size CFA routings at these magnitudes, so ours does, under the check.
    """
    if instance.problem != "cfa" or instance.line_rates:
        return optimum(instance)
    choices = (list(simple_paths(instance.links, d.source, d.target)) for d in instance.demands)
    plans = (size_and_price(instance, paths) for paths in itertools.product(*choices))
    best = min((value(instance, plan.solution) for plan in plans if plan), default=math.inf)
    return None if best == math.inf else best
