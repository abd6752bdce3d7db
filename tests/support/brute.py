"""Optima by trying everything. Nothing here comes from the solvers."""

import functools
import itertools
import math

import brute_igp
import numpy as np
from scipy.optimize import minimize

import flowbound as fb


@functools.cache
def optimum(instance):
    """The least objective, or None if there is no solution."""
    best = {"afa": _afa, "vprp": _vprp, "cfa": _cfa}[instance.problem](instance)
    return None if best == math.inf else best


def simple_paths(links, start, end, seen=()):
    if start == end:
        yield []
        return
    for a, link in enumerate(links):
        if link.source == start and link.target not in (*seen, start):
            for rest in simple_paths(links, link.target, end, (*seen, start)):
                yield [a, *rest]


def value(instance, solution):
    try:
        return instance.evaluate(solution)
    except fb.InvalidSolution:
        return math.inf


def afa_routes(instance, demand):
    if hasattr(demand, "rate"):
        return [{"path": p} for p in simple_paths(instance.links, demand.source, demand.target)]
    return [
        {"replica": replica, "down": down, "up": up}
        for replica in instance.replicas
        for down in simple_paths(instance.links, replica, demand.client)
        for up in simple_paths(instance.links, demand.client, replica)
    ]


def _afa(instance):
    if instance.igp is not None:
        return brute_igp.optimum(instance)
    choices = itertools.product(*(afa_routes(instance, d) for d in instance.demands))
    return min((value(instance, {"routes": list(r)}) for r in choices), default=math.inf)


def _vprp(instance):
    """Depth first over the programs, cheapest rows first."""
    n = len(instance.nodes)
    rows = [r for r in itertools.product(range(n), repeat=n) if all(r[i] == i for i in r)]
    capacity, way = _delivery(instance)
    options = []
    for k in range(len(instance.programs)):
        options.append([])
        for row in rows:
            cost, use = 0.0, np.zeros(n + len(capacity))  # the disks, then the links
            for j, i in enumerate(row):
                if i == j:
                    cost, use[j] = cost + instance.storage_cost[k, j], instance.size[k]
                elif streams := instance.streams[k, j]:
                    price, links = way(k, i, j)
                    cost += streams * price
                    use[[n + a for a in links]] += streams * instance.bandwidth[k]
            options[k].append((cost, use))
        options[k].sort(key=lambda option: option[0])

    def search(k, spent, room, best):
        if k == len(options):
            return spent
        for cost, use in options[k]:
            if spent + cost < best and (use <= room).all():
                best = min(best, search(k + 1, spent + cost, room - use, best))
        return best

    return search(0, 0.0, np.append(instance.storage_capacity, capacity) * (1 + 1e-9), math.inf)


def _delivery(instance):
    """The links' capacities, and a function for the price and the links of one stream."""
    nodes, links = instance.nodes, instance.links
    if links is None:
        costs, n = instance.transmission_cost, len(nodes)
        return instance.link_capacity.ravel(), lambda k, i, j: (costs[k, i, j], [i * n + j])

    def way(k, i, j):
        paths = simple_paths(links, nodes[i], nodes[j])
        ranked = ((sum(links[a].cost for a in path), len(path), path) for path in paths)
        cost, _, path = min(ranked, default=(math.inf, 0, []))
        return cost * instance.bandwidth[k], path

    return [link.capacity for link in links], way


def cfa_cost(instance, paths, cutoff=math.inf):
    """The least cost of a routing, by a general nonlinear solver; infinite if above `cutoff`."""
    length = np.array([link.length for link in instance.links])
    uses = np.array([[a in path for a in range(len(length))] for path in paths], dtype=float)
    uses = uses.reshape(len(paths), len(length))
    budget = (
        np.array([d.rtt for d in instance.demands]) - instance.k2 * uses @ length
    ) / instance.k1
    routed = uses.any(axis=1)
    if (budget[routed] <= 0).any():
        return math.inf
    carrying = np.array([d.rate for d in instance.demands]) @ uses @ length
    paid = uses.any(axis=0) & (length > 0)
    if not paid.any():
        return carrying
    rows, km = uses[routed][:, paid] / budget[routed, None], length[paid]
    unit = 1 / rows.max(axis=0)  # the most delay that each link could have
    if carrying + (km / unit).sum() >= cutoff:
        return math.inf
    rows, price = rows * unit, km / unit / (km / unit).sum()
    found = minimize(
        lambda z: (price @ np.exp(-z), -price * np.exp(-z)),
        np.full(len(km), -math.log(len(km))),
        jac=True,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda z: 1 - rows @ np.exp(z),
            "jac": lambda z: -rows * np.exp(z),
        },
        options={"ftol": 1e-13, "maxiter": 500},
    )
    delay = np.exp(found.x) / (rows @ np.exp(found.x)).max()
    return carrying + (km / unit / delay).sum()


def modular_cost(instance, paths, cutoff):
    """Try up to five modules on each link in use."""
    rates, links, used = instance.line_rates, instance.links, sorted({a for p in paths for a in p})
    mixes = [m for m in itertools.product(range(6), repeat=len(rates)) if sum(m) <= 5]
    sizes = np.array(mixes) @ [(rate.capacity, rate.price) for rate in rates]
    flow = {
        a: sum(d.rate for d, p in zip(instance.demands, paths, strict=True) if a in p) for a in used
    }

    def search(rest, spent, left, best):
        if not rest:
            return spent
        link = links[rest[0]]
        for capacity, price in sizes:
            spare = capacity + (link.installed or 0) - flow[rest[0]]
            if spare > 0 and spent + price * link.length < best:
                delay = instance.k1 / spare + instance.k2 * link.length
                after = [t - delay * (rest[0] in p) for t, p in zip(left, paths, strict=True)]
                if min(after) >= 0:
                    best = min(best, search(rest[1:], spent + price * link.length, after, best))
        return best

    return search(used, 0.0, [d.rtt for d in instance.demands], cutoff)


def _cfa(instance):
    best = math.inf
    choices = (
        sorted(simple_paths(instance.links, d.source, d.target), key=len) for d in instance.demands
    )
    for paths in itertools.product(*choices):
        moved = sum(
            old is not None and list(old) != new
            for old, new in zip(instance.previous or (), paths, strict=False)
        )
        fees = moved * (instance.change_price or 0)
        sizer = cfa_cost if instance.line_rates is None else modular_cost
        best = min(best, fees + sizer(instance, paths, best - fees))
    return best
