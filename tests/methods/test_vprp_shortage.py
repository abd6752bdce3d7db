"""A VPRP instance with no plan says how much is missing and where, and each amount is proven."""

import math

import numpy as np
import pytest
from brute import optimum
from tiny import tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.core.managed import ManagedRun
from flowbound.data.instance import view
from flowbound.data.units import at_least
from flowbound.data.vprp.obstacles import obstacle
from flowbound.data.vprp.shortage import Shortage, capacities
from flowbound.lagrangean.vprp.shortage import ShortageDual
from flowbound.models.vprp.overload import least_overload

LIMITS = {"max_iterations": 30, "time_limit": None, "threads": 1}


def chain(disks, capacities, demand, size=(4, 4, 2)):
    """Nodes A, B, ... in a row, with a link of each capacity both ways."""
    nodes = list("ABCDE"[: len(disks)])
    links = [
        {"from": tail, "to": head, "capacity": capacity, "cost": 1}
        for left, right, capacity in zip(nodes, nodes[1:], capacities, strict=False)
        for tail, head in ((left, right), (right, left))
    ]
    return fb.VPRP.from_arrays(
        nodes=nodes,
        size=size,
        bandwidth=np.ones(len(size)),
        storage_capacity=disks,
        storage_cost=np.ones((len(size), len(nodes))),
        demand=demand,
        links=links,
    )


def test_a_site_with_no_disk_behind_a_thin_link():
    instance = chain([10, 10, 0], [9000, 500], [[0, 0, 1500], [0, 0, 600], [0, 0, 69]])
    assert fb.solve(instance, **LIMITS).reason == (
        "to bring the viewers at C what cannot be stored there, link B->C has 500 Mbit/s and needs "
        "at least 2,169 Mbit/s, which is 1,669 Mbit/s more; if no link grows, the disk of C has "
        "0 GB and needs at least 5.12666 GB, which is 5.12666 GB more"
    )


def test_a_region_behind_one_link_shares_its_disks():
    instance = chain([10, 4, 0], [50, 900], [[0, 40, 40], [0, 30, 30], [0, 0, 5]])
    assert "link A->B has 50 Mbit/s and needs at least 65 Mbit/s" in obstacle(view(instance))


@pytest.mark.parametrize("method", ["auto", "lagrangean", "exact", "lp", "lrd", "lrd-lp"])
def test_every_method_names_the_link(method, monkeypatch):
    monkeypatch.setattr("flowbound.methods.solve.obstacle", lambda instance: None)
    instance = chain([10, 10, 0], [9000, 500], [[0, 0, 400], [0, 0, 300], [0, 0, 69]])
    limits = LIMITS | ({"max_iterations": 1} if "lrd" in method else {})
    result = fb.solve(instance, method, **limits)
    assert result.status == "infeasible"
    assert "link B->C has 500 Mbit/s and needs at least 769 Mbit/s" in result.reason
    assert "the disk of C has 0 GB and needs at least 4 GB" in result.reason


def test_whole_programs_lack_what_fractions_would_not():
    instance = chain([6, 6], [99], np.ones((3, 2)), size=(4, 4, 4))
    reason = fb.solve(instance, "exact", **LIMITS).reason
    assert "at least 2 GB more" in reason
    assert "Mbit/s" not in reason


def test_a_lower_bound_is_rounded_down():
    assert [at_least(x) for x in (2 / 3, 1669 - 1e-12, 1234567.0)] == [
        "0.666666",
        "1,669",
        "1,234,560",
    ]


def grown(instance, shortage, shares):
    """Add nearly the shortage in these shares, and lift the limit of all others of its kind."""
    capacity = capacities(view(instance), shortage.kind)
    more = np.full(len(capacity), 1e3)
    more[shortage.where] = capacity[shortage.where] + 0.9999 * shortage.amount * shares
    if shortage.kind == "disks":
        return instance.replace(storage_capacity=more)
    if instance.links is None:
        mesh = np.zeros(instance.link_capacity.shape)
        mesh[~np.eye(len(mesh), dtype=bool)] = more
        return instance.replace(link_capacity=mesh)
    links = zip(instance.to_dict()["links"], more.tolist(), strict=True)
    return instance.replace(links=[link | {"capacity": amount} for link, amount in links])


def tight(seed):
    """A mesh or a network of which most have no plan."""
    if seed % 2:
        instance = tiny_vprp(seed)
        return instance.replace(link_capacity=instance.link_capacity // 3)
    instance = tiny_vod(seed)
    return instance.replace(
        storage_capacity=instance.storage_capacity // 2, demand=2 * instance.demand
    )


@pytest.mark.parametrize("seed", range(12))
def test_with_less_than_a_shortage_added_there_is_still_no_plan(seed, monkeypatch):
    instance = tight(seed)
    inside = view(instance)
    rng = np.random.default_rng(seed)
    start = rng.random(len(inside.nodes) + len(inside.delivery.capacity))
    stated = []
    monkeypatch.setattr(Shortage, "in_words", lambda shortage, view: stated.append(shortage))
    obstacle(inside)
    for kind in ("links", "disks"):
        run = ManagedRun(instance.evaluate, **LIMITS)
        stated += ShortageDual(instance, kind, run).shortages(start)
        every = np.arange(len(capacities(inside, kind)))
        least = least_overload(inside, kind, every, ManagedRun(instance.evaluate, **LIMITS)).least
        if 0 < least < math.inf:
            stated.append(Shortage(kind, every, least))
    assert bool(stated) == (optimum(instance) is None)
    for shortage in stated:
        count = len(shortage.where)
        for shares in (np.eye(count)[0], rng.dirichlet(np.ones(count))):
            assert optimum(grown(instance, shortage, shares)) is None, shortage
