"""Each problem's own objective as linear pieces, and instances that have a user's in its place."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from ...data.afa.instance import AFA
from ...data.afa.link_cost import LinkCost, cost_at
from ...data.cfa.instance import CFA
from ...data.fields import Array
from ...data.instance import Instance, view
from ...data.network import Link
from ...data.rules import Touched
from ...data.vprp.instance import VPRP
from ..afa.variables import most_carried

CONGESTION = "congestion"  # the variable that is the objective of that name


class Pieces(NamedTuple):
    """The objective is the largest entry of `factors` @ x, for the x of a `family` by link."""

    family: str
    factors: Any


class Recosted(NamedTuple):
    """An `instance` with the same plans, whose objective is `taken` @ x over the rules' columns."""

    instance: Instance
    taken: Array


def linear_pieces(instance: Instance) -> Pieces | None:
    """Return the objective of an `instance` as linear pieces, if a few of them make it up."""
    if isinstance(instance, CFA) and view(instance).as_published:
        prices = [tariff.per for tariff in view(instance).tariffs]
        return Pieces("capacity", sparse.csr_array([prices]))
    if not isinstance(instance, AFA) or instance.scenarios:
        return None
    network = view(instance).network
    if instance.objective == "flow":
        return Pieces("flow", sparse.csr_array(np.ones((1, len(network.links)))))
    if instance.objective == "cost":
        return Pieces("flow", sparse.csr_array(network.column("cost")[None]))
    capacity = network.column("capacity")
    open_links = np.flatnonzero(capacity)
    if instance.objective != CONGESTION or not len(open_links):
        return None
    of_open = sparse.eye_array(len(capacity), format="csr")[open_links]
    return Pieces("flow", sparse.csr_array(sparse.diags_array(1 / capacity[open_links]) @ of_open))


def recosted(instance: Instance, families: Mapping[str, Touched], cost: Array) -> Recosted | None:
    """Return an instance that charges as much of a user's objective as it can, and nothing else.

    There is none where a cost also decides what is a plan: a link's length counts in CFA's round
    trips, and its cost lays the paths of VPRP over a network. AFA's scenarios need the congestion.

    Args:
        instance: The one whose objective is replaced.
        families: The columns of our variables in the rules.
        cost: The user's objective, by column.
    """
    if isinstance(instance, AFA) and not instance.scenarios:
        return _with_link_costs(instance, families["flow"], cost)
    if isinstance(instance, VPRP) and instance.links is None:
        return _with_mesh_costs(instance, families, cost)
    return None


def _with_link_costs(instance: AFA, flow: Touched, cost: Array) -> Recosted:
    inside = view(instance)
    taken = np.zeros(len(cost))
    taken[flow.columns] = np.maximum(cost[flow.columns], 0.0)
    by_link = np.zeros(len(instance.links))
    by_link[flow.position[:, 0]] = taken[flow.columns]
    links = []
    for link, price in zip(inside.network.links, by_link.tolist(), strict=True):
        capacity = link.capacity
        if capacity and inside.overloadable:
            capacity = max(capacity, most_carried(instance))
        links.append(replace(link, cost=price, capacity=capacity))

    objective: str | LinkCost = "cost"
    if inside.queues:
        objective = partial(_linear_cost, _is_not_full)
    elif callable(instance.objective):
        old = dict(zip(links, inside.network.links, strict=True))
        objective = partial(_linear_cost, partial(_has_finite_cost, instance.objective, old))
    return Recosted(instance.replace(links=links, objective=objective, allow_overload=False), taken)


def _linear_cost(admits: Callable[[float, Link], bool], flow: float, link: Link) -> float:
    """It stays infinite where the replaced objective was, so that the plans are the same."""
    return flow * (link.cost or 0.0) if admits(flow, link) else math.inf


def _is_not_full(flow: float, link: Link) -> bool:
    return flow == 0 or flow < (link.capacity or 0.0)


def _has_finite_cost(function: LinkCost, old: Mapping[Link, Link], flow: float, link: Link) -> bool:
    return cost_at(function, flow, old[link]) < math.inf


def _with_mesh_costs(instance: VPRP, families: Mapping[str, Touched], cost: Array) -> Recosted:
    stores = families["stores"]
    sends = families["sends"]
    taken = np.zeros(len(cost))
    programs, nodes = instance.storage_cost.shape

    taken[stores.columns] = np.maximum(cost[stores.columns], 0.0)
    storage = np.zeros((programs, nodes))
    storage[tuple(stores.position.T)] = taken[stores.columns]

    program, source, node = sends.position.T
    streams = instance.streams[program, node]
    taken[sends.columns] = np.where(streams > 0, np.maximum(cost[sends.columns], 0.0), 0.0)
    transmission = np.zeros((programs, nodes, nodes))
    transmission[program, source, node] = taken[sends.columns] / np.where(streams > 0, streams, 1)
    return Recosted(instance.replace(storage_cost=storage, transmission_cost=transmission), taken)
