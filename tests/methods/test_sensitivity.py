"""Bounds on changed instances, from one result, against brute force."""

import dataclasses

import brute_igp
import numpy as np
import pytest
from brute import optimum
from brute_circuits import optimum as circuits_optimum
from featured import with_links
from tiny import tiny_afa, tiny_circuits, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.methods.sensitivity import Sensitivity


def result_with(**multipliers):
    """As from a file that claims a wild bound."""
    return fb.Result(status="unknown", bound=1e9, multipliers=multipliers)


def assert_holds(bound, best):
    assert bound is not None
    assert best is None or bound <= best * (1 + 1e-9)


def with_capacities(instance, factors):
    if instance.links is None:
        return instance.replace(link_capacity=instance.link_capacity * factors)
    links = instance.to_dict()["links"]
    pairs = zip(links, factors, strict=True)
    return instance.replace(links=[k | {"capacity": k["capacity"] * f} for k, f in pairs])


@pytest.mark.parametrize("make", [tiny_vprp, tiny_vod])
@pytest.mark.parametrize("seed", range(6))
def test_any_multipliers_bound_any_disks_and_links(make, seed):
    base = make(seed)
    rng = np.random.default_rng(seed)
    nodes = len(base.nodes)
    shape = (nodes, nodes) if base.links is None else len(base.links)
    changed = with_capacities(base, rng.choice([0.5, 1, 9], shape))
    changed = changed.replace(storage_capacity=base.storage_capacity + rng.choice([0, 9], nodes))
    for scale in (0, 0.1, 1, 1e20, -1, np.nan):
        result = result_with(storage=scale * rng.random(nodes), links=scale * rng.random(shape))
        assert_holds(Sensitivity(base, result).bound(changed), optimum(changed))


def one_title(disk):
    """A copy at b saves 10, and needs 4 of its disk."""
    return fb.VPRP.from_arrays(
        size=[4],
        bandwidth=[1],
        storage_capacity=[4, disk],
        storage_cost=[[1, 1]],
        link_capacity=[[0, 5], [5, 0]],
        transmission_cost=[[[0, 11], [11, 0]]],
    )


def test_a_title_that_fits_only_the_new_disk_is_counted():
    sensitivity = Sensitivity(one_title(0), result_with(storage=[0, 2.5], links=np.zeros((2, 2))))
    for disk, expected in ((0, 12), (2, 7), (4, 2)):
        assert sensitivity.bound(one_title(disk)) == pytest.approx(expected)
    assert optimum(one_title(0)) == 12
    assert optimum(one_title(4)) == 2


def test_other_changes_to_a_library_get_no_claim():
    base = tiny_vod(0)
    sensitivity = Sensitivity(base, result_with())
    others = [
        base.replace(demand=base.demand / 2),
        base.replace(size=base.size / 2),
        base.replace(bandwidth=base.bandwidth / 2),
        base.replace(storage_cost=base.storage_cost / 2),
        base.replace(links=base.links[1:]),
        with_links(base, cost=0.5),
        tiny_vprp(0),
        tiny_afa(0),
    ]
    assert [sensitivity.bound(other) for other in others] == [None] * len(others)


@pytest.mark.parametrize("objective", ["delay", "cost", "congestion", "overload"])
def test_links_and_replicas_are_bounded(objective):
    base = tiny_afa(3, objective)
    base = base.replace(demands=base.demands[:2], replicas=base.replicas[:1])
    result = fb.solve(base, "lagrangean", max_iterations=20, threads=1)
    sensitivity = Sensitivity(base, result)
    spare = next(node for node in base.nodes if node not in base.replicas)
    factors = np.random.default_rng(0).choice([0.8, 1.0, 3.0], len(base.links))
    for changed in (
        base,
        with_capacities(base, factors),
        base.replace(replicas=[*base.replicas, spare]),
        base.replace(links=base.links[:0:-1]),
    ):
        assert_holds(sensitivity.bound(changed), optimum(changed))
    assert sensitivity.bound(base) > 0 or objective == "overload"
    for links in ([-1.0] * len(base.links), [np.nan] * len(base.links), [1.0], "text"):
        broken = dataclasses.replace(result, multipliers={"links": links})
        assert Sensitivity(base, broken).bound(base) is None


@pytest.mark.parametrize("sized", [True, False])
@pytest.mark.parametrize("seed", [0, 2, 4])
def test_installed_capacity_saves_at_most_its_price(seed, sized):
    base = tiny_circuits(seed, sized)
    sensitivity = Sensitivity(base, result_with(), proven=circuits_optimum(base))
    links = base.to_dict()["links"]
    for a in (0, 2, 4):
        grown = [link | {"installed": link["installed"] + 3} for link in links[a : a + 2]]
        changed = base.replace(links=[*links[:a], *grown, *links[a + 2 :]])
        if base.links[a].modules == ():
            assert sensitivity.bound(changed) is None
        else:
            assert_holds(sensitivity.bound(changed), circuits_optimum(changed))
    assert sensitivity.bound(base) == circuits_optimum(base)
    assert sensitivity.bound(base.replace(demands=base.demands[1:])) is None
    assert Sensitivity(base, result_with()).bound(base) is None


@pytest.mark.parametrize("seed", range(6))
def test_any_multipliers_bound_any_case_with_waypoints(seed):
    base = brute_igp.tiny(seed, max_tunnels=2, scenarios=1, windows=1)
    rng = np.random.default_rng(seed)
    links = len(base.links)
    changed = base.replace(capacity=rng.choice([4, 9, 30], links), scenarios=base.scenarios[1:])
    result = result_with(links=rng.random(links), scenario_links=rng.random((2, links)))
    sensitivity = Sensitivity(base, result)
    assert_holds(sensitivity.bound(changed), optimum(changed))
    assert sensitivity.bound(changed) > 0
    assert sensitivity.bound(changed.replace(igp={"weights": "free"})) is None
