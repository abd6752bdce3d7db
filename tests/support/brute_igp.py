"""Forwarding by weights, share by share, and optima by trying everything.

Nothing here comes from the product but the instance's own fields. State 0 is the normal one.
"""

import functools
import itertools
import math
import random
from typing import NamedTuple

import numpy as np

import flowbound as fb


class State(NamedTuple):
    failed: tuple
    rates: tuple | None
    budget: int | None


def states(instance):
    scenarios = [State(s.failed or (), s.rates, s.budget) for s in instance.scenarios]
    return [State((), None, None), *scenarios]


def todays_weights(instance):
    return tuple(link.weight or 1 for link in instance.links)


@functools.lru_cache(maxsize=64)
def shares(instance, state=0, weights=None):
    """For each pair of nodes, the share of its traffic on each link; None if there is no path."""
    weights = weights or todays_weights(instance)
    failed = states(instance)[state].failed
    up = {a: link for a, link in enumerate(instance.links) if link.capacity and a not in failed}
    pairs = list(itertools.product(instance.nodes, repeat=2))
    far = {(u, v): 0 if u == v else math.inf for u, v in pairs}
    for _, (a, link), target in itertools.product(instance.nodes, up.items(), instance.nodes):
        through = weights[a] + far[link.target, target]
        far[link.source, target] = min(far[link.source, target], through)

    @functools.cache
    def sent(node, target):
        onward = [
            a
            for a, link in up.items()
            if link.source == node and weights[a] + far[link.target, target] == far[node, target]
        ]
        found = np.zeros(len(weights))
        for a in onward:
            found[a] += 1 / len(onward)
            found += sent(up[a].target, target) / len(onward)
        return found

    return {pair: None if far[pair] == math.inf else sent(*pair) for pair in pairs}


def trips(demand, route, rate=None):
    """The rate and the stops of each connection of a demand."""
    if hasattr(demand, "rate"):
        stops = (demand.source, *route.get("via", ()), demand.target)
        return [(demand.rate if rate is None else rate, stops)]
    return [
        (demand.down, (route["replica"], *route.get("down_via", ()), demand.client)),
        (demand.up, (demand.client, *route.get("up_via", ()), route["replica"])),
    ]


def load(instance, s, d, route, weights=None):
    """The flows of one demand in one state; infinite if it is cut off with no failure."""
    state = states(instance)[s]
    share = shares(instance, s, weights)
    flow = np.zeros(len(instance.links))
    for rate, stops in trips(instance.demands[d], route, state.rates and state.rates[d]):
        parts = [share[pair] for pair in itertools.pairwise(stops)]
        if any(part is None for part in parts):
            parts = [share[stops[0], stops[-1]]]
        if parts[0] is not None:
            flow += rate * sum(parts)
        elif rate and not state.failed:
            flow += math.inf
    return flow


def objective(instance, flow):
    """The objective of one state's flows; infinite if they do not fit."""
    name = instance.objective
    queues = name in ("delay", "latency")
    terms = []
    for amount, link in zip(flow.tolist(), instance.links, strict=True):
        room = link.capacity - amount
        fits = room > 0 if queues else room >= -1e-9 * link.capacity
        may_overload = instance.allow_overload or name == "overload"
        if amount == math.inf or (amount and not fits and not may_overload):
            return math.inf
        if callable(name):
            terms.append(name(amount, link))
        elif amount:
            terms.append(_term(instance, amount, link))
    if name == "congestion":
        return max(terms, default=0.0)
    return sum(terms) / ((instance.traffic or 1) if queues else 1)


def _term(instance, flow, link):
    match instance.objective:
        case "delay":
            return flow / (link.capacity - flow)
        case "latency":
            return flow * (instance.packet / (link.capacity - flow) + 5e-6 * link.length)
        case "congestion":
            return flow / link.capacity
        case "overload":
            return max(flow - link.capacity, 0)
        case "cost":
            return flow * link.cost
    return flow


def _segments(demand, route):
    listed = enumerate(trips(demand, route))
    return {(k, *pair) for k, (_, stops) in listed for pair in itertools.pairwise(stops)}


def _tunnels(demand, route):
    return sum(len(stops) > 2 for _, stops in trips(demand, route))


def _most_tunnels(instance):
    return math.inf if instance.igp.max_tunnels is None else instance.igp.max_tunnels


def _change_cost(instance, routes):
    listed = zip(instance.demands, instance.previous or (), routes, strict=False)
    moved = sum(old is not None and trips(d, old) != trips(d, new) for d, old, new in listed)
    return moved * (instance.change_price or 0)


def value(instance, solution):
    """The objective of a solution of sound routes and weights; infinite if it breaks a limit."""
    weights = tuple(solution.get("weights", ())) or None
    listed = [[], *solution.get("detours", [[]] * len(instance.scenarios))]
    demands = instance.demands
    before = solution["routes"]
    worst = 0.0
    for s, (state, detours) in enumerate(zip(states(instance), listed, strict=True)):
        routes = [dict(detours).get(d, route) for d, route in enumerate(solution["routes"])]
        triples = zip(demands, before, routes, strict=True)
        changes = sum(len(_segments(d, old) ^ _segments(d, new)) for d, old, new in triples)
        is_allowed = not detours if state.budget is None else changes <= state.budget
        if not is_allowed or sum(map(_tunnels, demands, routes)) > _most_tunnels(instance):
            return math.inf
        loads = [load(instance, s, d, route, weights) for d, route in enumerate(routes)]
        worst = max(worst, objective(instance, sum(loads, np.zeros(len(instance.links)))))
        before = routes
    return worst + _change_cost(instance, solution["routes"])


def routes_of(instance, demand):
    """Every route that a demand may have."""

    def vias(*ends):
        others = [] if ends[0] == ends[1] else [v for v in instance.nodes if v not in ends]
        counts = range(min(instance.igp.waypoints, len(others)) + 1)
        return [list(via) for count in counts for via in itertools.permutations(others, count)]

    if hasattr(demand, "rate"):
        return [{"via": via} for via in vias(demand.source, demand.target)]
    return [
        {"replica": replica, "down_via": down, "up_via": up}
        for replica in instance.replicas
        for down, up in itertools.product(vias(replica, demand.client), repeat=2)
    ]


def optimum(instance):
    """The least objective; infinite if there is no solution."""
    return min(_optimum_under(instance, weights) for weights in _weights(instance))


def _weights(instance):
    """Today's, and all with one change. A weight above the sum of the others is like any such."""
    today = todays_weights(instance)
    yield today
    if instance.igp.weights == "fixed" or instance.igp.max_changes == 0:
        return
    assert instance.igp.max_changes == 1
    assert not any(link.circuit for link in instance.links)
    for a, weight in itertools.product(range(len(today)), range(1, sum(today) + 2)):
        yield (*today[:a], weight, *today[a + 1 :])


def _optimum_under(instance, weights):
    """For each choice of normal routes, follow the best way through the states to each choice."""
    demands = instance.demands
    options = [routes_of(instance, demand) for demand in demands]
    picks = []
    choices = []
    for pick in itertools.product(*(range(len(own)) for own in options)):
        routes = [own[i] for own, i in zip(options, pick, strict=True)]
        if sum(map(_tunnels, demands, routes)) <= _most_tunnels(instance):
            picks.append(pick)
            choices.append(routes)
    picks = np.array(picks, int).reshape(len(choices), len(demands))
    values = [_values(instance, s, options, picks, weights) for s in range(len(states(instance)))]
    has_windows = any(state.budget is not None for state in states(instance))
    changes = _changes(demands, options, picks) if has_windows else None
    best = math.inf
    for normal in np.argsort(values[0]):
        if values[0][normal] >= best:
            break
        is_normal = np.arange(len(picks)) == normal
        worst = np.zeros(len(picks))
        for state, own in zip(states(instance), values, strict=True):
            if state.budget is None:
                worst = np.where(is_normal, worst.min(), math.inf)
            else:
                open_ = np.flatnonzero(worst < best)
                reached = np.where(changes[open_] <= state.budget, worst[open_, None], math.inf)
                worst = reached.min(axis=0, initial=math.inf)
            worst = np.maximum(worst, own)
        best = min(best, worst.min() + _change_cost(instance, choices[normal]))
    return float(best)


def _values(instance, s, options, picks, weights):
    """The objective of each choice in state s."""
    flows = np.zeros((len(picks), len(instance.links)))
    for d, own in enumerate(options):
        flows += np.array([load(instance, s, d, route, weights) for route in own])[picks[:, d]]
    return np.array([objective(instance, flow) for flow in flows])


def _changes(demands, options, picks):
    """The segments that differ between any two choices."""
    found = np.zeros((len(picks), len(picks)), int)
    for d, own in enumerate(options):
        segments = [_segments(demands[d], route) for route in own]
        differing = np.array([[len(one ^ other) for other in segments] for one in segments])
        found += differing[np.ix_(picks[:, d], picks[:, d])]
    return found


def tiny(
    seed,
    objective="congestion",
    waypoints=1,
    max_tunnels=None,
    anycast=False,
    scenarios=0,
    windows=0,
    nodes=4,
    demands=3,
):
    """A seeded instance: ties, zero rates, failed nodes, and parallel, one-way and closed links."""
    rng = random.Random(seed)
    names = list("abcdefghijkl"[:nodes])
    ring = list(zip(names, [*names[1:], names[0]], strict=True))
    ends = [*ring, *((v, u) for u, v in ring[1:]), *(rng.sample(names, 2) for _ in names)]
    links = [
        {
            "from": u,
            "to": v,
            "capacity": rng.choice([8, 10, 15, 20] if a < nodes else [0, 6, 10, 15, 20]),
            "weight": rng.choice([1, 1, 2, 3]),
            "cost": rng.randint(0, 4),
            "length": rng.randint(50, 500),
        }
        for a, (u, v) in enumerate(ends)
    ]

    def rate():
        return rng.choice([0, 1, 2.5, 3, 4, 5, 7])

    pairs = [rng.sample(names, 2) for _ in range(demands)]
    traffic = [{"source": u, "target": v, "rate": rate()} for u, v in pairs]
    if anycast:
        traffic[0] = {"client": rng.choice(names), "down": rate(), "up": rate()}
    listed = []
    for s in range(scenarios + windows):
        scenario = {"name": f"s{s}", "failed": rng.sample(range(len(links)), rng.randint(0, 3))}
        if rng.random() < 0.3:
            node = rng.choice(names)
            scenario["failed"] = [a for a, pair in enumerate(ends) if node in pair]
        if rng.random() < 0.6:
            scenario["rates"] = [rate() for _ in traffic]
        if s < windows:
            scenario["budget"] = rng.choice([0, 3, 3, 4, 6, 7])
        listed.append(scenario)
    rng.shuffle(listed)
    return fb.AFA(
        nodes=names,
        links=links,
        demands=traffic,
        replicas=rng.sample(names, 2) if anycast else [],
        objective=objective,
        allow_overload=objective == "congestion" and rng.random() < 0.5,
        igp={"waypoints": waypoints, "max_tunnels": max_tunnels},
        scenarios=listed,
    )
