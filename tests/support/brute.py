"""Optima by trying everything. Nothing here comes from the solvers."""

import functools
import itertools
import math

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
    choices = itertools.product(*(afa_routes(instance, d) for d in instance.demands))
    return min((value(instance, {"routes": list(r)}) for r in choices), default=math.inf)


def _vprp(instance):
    """Depth first over the programs, cheapest rows first."""
    n = len(instance.nodes)
    rows = [r for r in itertools.product(range(n), repeat=n) if all(r[i] == i for i in r)]
    options = []
    for k in range(len(instance.programs)):
        options.append([])
        for row in rows:
            cost, use = 0.0, np.zeros((n, n))  # the diagonal holds the disks
            for j, i in enumerate(row):
                streams = instance.streams[k, j]
                sent = streams * instance.transmission_cost[k, i, j]
                cost += instance.storage_cost[k, j] if i == j else sent
                use[i, j] = instance.size[k] if i == j else streams * instance.bandwidth[k]
            options[k].append((cost, use))
        options[k].sort(key=lambda option: option[0])

    def search(k, spent, room, best):
        if k == len(options):
            return spent
        for cost, use in options[k]:
            if spent + cost < best and (use <= room + 1e-12).all():
                best = min(best, search(k + 1, spent + cost, room - use, best))
        return best

    return search(0, 0.0, instance.link_capacity + np.diag(instance.storage_capacity), math.inf)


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


def _cfa(instance):
    best = math.inf
    choices = (
        sorted(simple_paths(instance.links, d.source, d.target), key=len) for d in instance.demands
    )
    for paths in itertools.product(*choices):
        best = min(best, cfa_cost(instance, paths, best))
    return best
