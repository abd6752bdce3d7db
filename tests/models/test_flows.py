"""The one builder of flow LPs, against plain loops and against shortest paths."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

from flowbound.models.flows import flow_rows, supplies


@pytest.mark.parametrize("seed", range(10))
def test_the_rows_are_those_that_plain_loops_make(seed):
    rng = np.random.default_rng(seed)
    commodities = seed % 4
    tail, head = rng.integers(4, size=(2, 9))  # with loops and parallel links
    supply = rng.normal(size=(commodities, 4))
    usable = rng.random((commodities, 9)) < 0.7
    conserved = rng.random((commodities, 4)) < 0.8
    weight = rng.random(commodities)

    flows = flow_rows(tail, head, supply, usable=usable, conserved=conserved)

    columns = [(k, a) for k in range(commodities) for a in range(9) if usable[k, a]]
    rows = [(k, v) for k in range(commodities) for v in range(4) if conserved[k, v]]
    conservation = np.zeros((len(rows), len(columns)))
    load = np.zeros((9, len(columns)))
    for j, (k, a) in enumerate(columns):
        load[a, j] = weight[k]
        if (k, tail[a]) in rows:
            conservation[rows.index((k, tail[a])), j] += 1
        if (k, head[a]) in rows:
            conservation[rows.index((k, head[a])), j] -= 1
    assert list(zip(flows.commodity, flows.link, strict=True)) == columns
    assert np.array_equal(flows.conservation.toarray(), conservation)
    assert flows.supply.tolist() == [supply[row] for row in rows]
    assert np.array_equal(flows.load(weight).toarray(), load)
    assert np.array_equal(flows.load().toarray(), load > 0)


@pytest.mark.parametrize("seed", range(5))
def test_with_no_capacities_the_optimum_is_that_of_shortest_paths(seed):
    rng = np.random.default_rng(seed)
    graph = nx.wheel_graph(6).to_directed()
    tail, head = np.array(graph.edges).T
    cost = rng.uniform(1, 9, len(tail))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, cost, strict=True)), "weight")
    distance = nx.floyd_warshall_numpy(graph)
    source, target = rng.integers(6, size=(2, 8))
    rate = rng.uniform(0, 5, 8)

    flows = flow_rows(tail, head, supplies((6, 6), source, source, target, rate))

    best = linprog(cost @ flows.load(), A_eq=flows.conservation, b_eq=flows.supply)
    assert best.fun == pytest.approx(rate @ distance[source, target])


def test_a_demand_with_an_open_end_takes_the_nearest_node_without_a_row():
    tail = np.array([0, 0, 1])
    head = np.array([1, 2, 3])
    supply = supplies((1, 4), np.array([0]), np.array([0]), np.array([-1]), np.array([5.0]))
    assert supply.tolist() == [[5, 0, 0, 0]]

    flows = flow_rows(tail, head, supply, conserved=np.array([[True, True, False, False]]))

    best = linprog([1, 3, 1], A_eq=flows.conservation, b_eq=flows.supply)
    assert best.x == pytest.approx([5, 0, 5])
