"""The optimum with circuits, caps and scenarios, by trying everything."""

import functools
import itertools
import math

import numpy as np
from brute import simple_paths
from scipy.optimize import minimize


def _routings(instance, rates, failed, may_drop):
    """Yield the paths, and the flows, of every routing."""
    links, options = instance.links, []
    shut = {a for a, k in enumerate(links) if k.modules == () and not k.installed and may_drop}
    for d in instance.demands:
        paths = simple_paths(links, d.source, d.target)
        options.append([p for p in paths if not {*p} & {*failed, *shut}] or [[]] * may_drop)
    for paths in itertools.product(*options):
        flow = np.zeros(len(links))
        for path, rate in zip(paths, rates, strict=True):
            flow[path] += rate
        yield paths, flow


@functools.cache
def _options(link, least):
    """The capacities on sale that are at least this, with their costs; None for any."""
    if link.modules is None:
        return None
    found = {}
    for mix in itertools.product(range(7), repeat=len(link.modules)):
        size = (link.installed or 0) + sum(
            n * m.capacity for n, m in zip(mix, link.modules, strict=True)
        )
        if size >= least * (1 - 1e-12):
            found[size] = min(
                found.get(size, math.inf),
                sum(n * m.price for n, m in zip(mix, link.modules, strict=True)),
            )
    return [(s, p) for s, p in found.items() if all(q > p for t, q in found.items() if t > s)]


def _cost(instance, paths, flow, needed, cutoff):
    links = instance.links
    keys = [link.circuit or a for a, link in enumerate(links)]
    first = sorted({keys.index(key) for key in keys})
    of = np.array([first.index(keys.index(key)) for key in keys])
    floor = np.array(
        [max(links[a].installed or 0, needed[of == c].max()) for c, a in enumerate(first)]
    )
    options = [_options(links[a], least) for a, least in zip(first, floor, strict=True)]
    free = np.array([own is None for own in options])
    km, installed = (
        np.array([getattr(links[a], k) or 0 for a in first]) for k in ("length", "installed")
    )
    limited = [(p, d.rtt) for p, d in zip(paths, instance.demands, strict=True) if d.rtt]
    crossed = np.isin(np.arange(len(first)), [of[a] for p, _ in limited for a in p])

    def slacks(size):
        spare = np.maximum(size[of] - flow, 1e-12)
        return np.array(
            [
                1 - (instance.k1 / spare[p] + instance.k2 * km[of[p]]).sum() / rtt
                for p, rtt in limited
            ]
        )

    best = cutoff
    listed = [
        [(floor[c], km[c] * (floor[c] - installed[c]))]
        if own is None
        else sorted(own)[: None if crossed[c] else 1]
        for c, own in enumerate(options)
    ]
    if all(listed) and sum(own[0][1] for own in listed) >= cutoff:
        return cutoff
    for choice in itertools.product(*listed):
        size, cost, loose = (
            np.array([s for s, _ in choice], float),
            sum(p for _, p in choice),
            free & crossed,
        )
        if cost >= best or (slacks(size + 1e9 * loose) < 0).any():
            continue
        if (slacks(size) < 0).any():
            found = minimize(
                lambda x, loose=loose: km[loose] @ x / 1e3,
                np.full(loose.sum(), 50.0),
                method="SLSQP",
                bounds=[(0, None)] * loose.sum(),
                constraints={
                    "type": "ineq",
                    "fun": lambda x, s=size, i=loose: slacks(s + np.eye(len(s))[:, i] @ x),
                },
                options={"ftol": 1e-12, "maxiter": 500},
            )
            cost += 1e3 * found.fun
        best = min(best, cost)
    return best


@functools.cache
def optimum(instance, added_cost=None):
    """The least cost, or None if there is no plan.

    `added_cost(paths, flow)` is what rules charge the normal state; infinite if it breaks one.
    """
    rates, cap, best = [d.rate for d in instance.demands], instance.max_utilisation, math.inf
    states = [
        [
            f / (s.max_utilisation or cap)
            for _, f in _routings(instance, s.rates or rates, s.failed or (), True)
        ]
        for s in instance.scenarios
    ]
    for paths, flow in _routings(instance, rates, (), False):
        added = added_cost(paths, flow) if added_cost else 0
        if added == math.inf:
            continue
        for others in itertools.product(*states):
            needed = np.max([flow / cap, *others], axis=0)
            best = added + _cost(instance, paths, flow, needed, best - added)
    return None if best == math.inf else best
