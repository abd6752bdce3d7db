"""Equal-cost multipath, against a slow twin that follows every share of every trip."""

import itertools
import math
import random

import numpy as np
import pytest

from flowbound.data import ecmp
from flowbound.data.network import network


def followed(nodes, arcs, weight, trips):
    far = {(u, v): 0 if u == v else math.inf for u in nodes for v in nodes}
    for _, ((u, v), step), target in itertools.product(
        nodes, zip(arcs, weight, strict=True), nodes
    ):
        far[u, target] = min(far[u, target], step + far[v, target])
    flow = [0.0] * len(arcs)

    def send(node, target, rate):
        onward = [
            a
            for a, (u, v) in enumerate(arcs)
            if u == node and weight[a] + far[v, target] == far[u, target] < math.inf
        ]
        for a in onward:
            flow[a] += rate / len(onward)
            send(arcs[a][1], target, rate / len(onward))

    for trip in trips:
        send(*trip)
    return flow


@pytest.mark.parametrize("batch", [1, ecmp.BATCH])
def test_flows_with_ties_parallel_links_and_failures(batch, monkeypatch):
    monkeypatch.setattr(ecmp, "BATCH", batch)
    for seed in range(15):
        rng = random.Random(seed)
        nodes = range(6)
        arcs = [tuple(rng.sample(nodes, 2)) for _ in range(18)]
        weight = [rng.choice([1, 1, 2, 3, math.inf]) for _ in arcs]
        trips = [(rng.choice(nodes), rng.choice(nodes), rng.randint(0, 9)) for _ in range(10)]
        links = [{"from": str(u), "to": str(v)} for u, v in arcs]
        forwarding = ecmp.Forwarding(
            network({str(v): v for v in nodes}, links, ()),
            0.1 * np.array(weight),  # tenths tie only within rounding
            *map(np.array, zip(*trips, strict=True)),
        )
        for failed in ([], [0], rng.sample(range(len(arcs)), 4)):
            left = [math.inf if a in failed else step for a, step in enumerate(weight)]
            assert forwarding.flows(failed) == pytest.approx(followed(nodes, arcs, left, trips))


def test_no_weight_is_zero():
    assert ecmp.positive(np.zeros(2)).tolist() == [1, 1]
    assert ecmp.positive(np.array([0.0, 2.0])).tolist() == [2 * ecmp.FREE_LINK, 2]
