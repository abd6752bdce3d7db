import gc
import weakref

import brute_igp
import numpy as np
import pytest

from flowbound.data.instance import view
from flowbound.heuristics.igp.arrays import segment_arrays
from flowbound.heuristics.igp.shares import UNREACHABLE, segment_costs, share_matrix


@pytest.mark.parametrize("seed", range(6))
def test_shares_and_their_costs_are_those_of_the_slow_twin(seed):
    instance = brute_igp.tiny(seed, scenarios=2)
    arrays = segment_arrays(view(instance))
    matrix = share_matrix(arrays.shares, arrays.links).toarray()
    price = np.random.default_rng(seed).random(arrays.links)
    cost = np.empty((arrays.nodes, arrays.nodes))
    for state in range(arrays.states):
        expected = brute_igp.shares(instance, state)
        segment_costs(arrays.shares, state, price, cost)
        for (u, v), row in np.ndenumerate(arrays.shares.row[state]):
            twin = expected[instance.nodes[u], instance.nodes[v]]
            if twin is None:
                assert row == UNREACHABLE
                assert cost[u, v] == np.inf
            else:
                assert matrix[row] == pytest.approx(twin)
                assert cost[u, v] == pytest.approx(price @ twin)


def test_the_arrays_are_made_once_and_go_with_their_instance():
    instance = brute_igp.tiny(0)
    arrays = weakref.ref(segment_arrays(view(instance)))
    assert segment_arrays(view(instance)) is arrays()
    del instance
    gc.collect(0)
    assert arrays() is None
