"""For each feature, a tiny instance on which it changes the optimum, and that optimum.

They have room enough for every method to find a plan, so one that comes back with none has failed.
"""

from collections.abc import Callable
from typing import NamedTuple

import brute
import brute_circuits
import numpy as np

import flowbound as fb
from flowbound.data.features import Feature

RING = [(a, b) for u, v in ("ab", "bc", "cd", "da") for a, b in ((u, v), (v, u))]


class Sample(NamedTuple):
    """An instance with arguments of `solve`, which are made anew for each solve.

    `equal` is a plain instance with the same optimum, where brute force cannot take the arguments.
    """

    instance: object
    arguments: Callable[[], dict] = dict
    equal: object = None

    @property
    def optimum(self):
        instance = self.equal or self.instance
        if instance.problem == "cfa" and instance.previous is None:
            return brute_circuits.optimum(instance)
        return brute.optimum(instance)


def with_links(instance, only=None, **keys):
    """Set keys on all links, or on those at the positions `only`."""
    links = list(instance.to_dict()["links"])
    for a in range(len(links)) if only is None else only:
        links[a] |= keys
    return instance.replace(links=links)


def _under_rule(instance, forbidden, equal):
    import pyomo.environ as pyo

    def arguments():
        model = fb.models.outline(instance)
        model.rule = pyo.Constraint(expr=forbidden(model) <= 0)
        return {"model": model}

    return Sample(instance, arguments, equal)


def _without_first_link(instance):
    def first_flow(model):
        return model.flow[instance.names["links"][0]]

    return _under_rule(instance, first_flow, instance.replace(links=instance.links[1:]))


def _by_solver(instance):
    return Sample(instance, lambda: {"solver": "highs"})


def _squared(flow, link):
    return flow**2 / link.capacity


def _afa():
    capacities = [16, 14, 20, 12, 18, 22, 15, 17]
    links = [
        {"from": u, "to": v, "capacity": capacity, "cost": 1 + a % 3, "length": 100 + 70 * a}
        for a, ((u, v), capacity) in enumerate(zip(RING, capacities, strict=True))
    ]
    demands = [
        {"source": "a", "target": "b", "rate": 5},
        {"source": "a", "target": "c", "rate": 4},
        {"source": "d", "target": "b", "rate": 3},
    ]
    plain = fb.AFA(nodes=list("abcd"), links=links, demands=demands)
    client = {"client": "c", "down": 3, "up": 1}
    the_long_way = [{"path": [7, 5, 3]}, None, None]
    narrow = with_links(plain, capacity=4.5)
    return {
        Feature.SINGLE_PATHS: Sample(plain),
        Feature.DELAY: Sample(plain),
        Feature.CHANGE_COSTS: Sample(plain.replace(previous=the_long_way, change_price=0.01)),
        Feature.ANYCAST: Sample(plain.replace(replicas=["b", "d"], demands=[*demands, client])),
        Feature.LATENCY: Sample(plain.replace(objective="latency")),
        Feature.FLOW: Sample(plain.replace(objective="flow")),
        Feature.COST: Sample(plain.replace(objective="cost")),
        Feature.CONGESTION: Sample(plain.replace(objective="congestion")),
        Feature.OVERLOAD: Sample(narrow.replace(objective="overload")),
        Feature.OWN_LINK_COST: Sample(plain.replace(objective=_squared)),
        Feature.ALLOWED_OVERLOAD: Sample(
            narrow.replace(objective="congestion", allow_overload=True)
        ),
        Feature.RULES: _without_first_link(plain.replace(objective="flow")),
        Feature.OTHER_SOLVER: _by_solver(plain),
        **_igp(plain),
    }


def _igp(plain):
    today = plain.replace(igp={}, objective="congestion", rate=[6, 5, 4])
    steered = today.replace(igp={"waypoints": 1})
    evening = {"name": "evening", "failed": [3], "rates": [2, 9, 3]}
    works = {"name": "works", "failed": [5], "rates": [2, 7, 3], "budget": 3}
    return {
        Feature.IGP: Sample(today),
        Feature.FREE_WEIGHTS: Sample(
            today.replace(igp={"weights": "free", "max_changes": 1}, objective="delay")
        ),
        Feature.WAYPOINTS: Sample(steered),
        Feature.TUNNEL_LIMIT: Sample(today.replace(igp={"waypoints": 2, "max_tunnels": 1})),
        Feature.SCENARIOS: Sample(steered.replace(scenarios=[evening])),
        Feature.WINDOWS: Sample(steered.replace(scenarios=[works])),
    }


def _vprp():
    storage_cost = np.array([[2.0, 7, 9, 6], [8, 3, 7, 9]])
    plain = fb.VPRP.from_arrays(
        nodes=list("abcd"),
        programs=["news", "film"],
        size=[2, 3],
        bandwidth=[1, 2],
        storage_capacity=[5, 3, 4, 3],
        storage_cost=storage_cost,
        link_capacity=np.full((4, 4), 9),
        transmission_cost=1 + np.arange(32).reshape(2, 4, 4) % 5,
    )
    links = [
        {"from": u, "to": v, "capacity": 9, "cost": 1 + a / 8} for a, (u, v) in enumerate(RING)
    ]
    dear = storage_cost.copy()
    dear[0, 0] = 1e3
    return {
        Feature.FULL_MESH: Sample(plain),
        Feature.NETWORK: Sample(
            plain.replace(links=links, link_capacity=None, transmission_cost=None)
        ),
        Feature.STREAMS: Sample(plain.replace(demand=[[1, 0, 3, 2], [0, 1, 0, 3]])),
        Feature.RULES: _under_rule(
            plain, lambda model: model.stores["news", "a"], plain.replace(storage_cost=dear)
        ),
        Feature.OTHER_SOLVER: _by_solver(plain),
    }


def _cfa():
    links = [{"from": u, "to": v, "length": 100 + 30 * (a // 2)} for a, (u, v) in enumerate(RING)]
    demands = [
        {"source": "a", "target": "b", "rate": 6, "rtt": 0.05},
        {"source": "c", "target": "a", "rate": 4, "rtt": 0.06},
    ]
    plain = fb.CFA(nodes=list("abcd"), links=links, demands=demands)
    sizes = [{"capacity": 5, "price": 400}, {"capacity": 20, "price": 1100}]
    unlimited = [demands[0], demands[1] | {"rtt": None}]
    evening = {"name": "evening cut", "failed": [0, 1], "rates": [7, 2]}
    return {
        Feature.SINGLE_PATHS: Sample(plain),
        Feature.RTT_LIMITS: Sample(plain),
        Feature.CHANGE_COSTS: Sample(plain.replace(previous=[[7, 5, 3], None], change_price=300)),
        Feature.NO_RTT_LIMIT: Sample(plain.replace(demands=unlimited)),
        Feature.SIZES: Sample(with_links(plain, modules=sizes)),
        Feature.FIXED_LINKS: Sample(with_links(plain, [3], modules=[], installed=30)),
        Feature.INSTALLED: Sample(with_links(plain, [0, 4, 6], installed=7)),
        Feature.CIRCUITS: Sample(with_links(plain, [0, 1], circuit="ab")),
        Feature.UTILISATION_CAP: Sample(plain.replace(max_utilisation=0.5)),
        Feature.SCENARIOS: Sample(plain.replace(scenarios=[evening])),
        Feature.RULES: _without_first_link(plain),
        Feature.OTHER_SOLVER: _by_solver(plain),
    }


SAMPLES = {"afa": _afa(), "vprp": _vprp(), "cfa": _cfa()}
