import networkx as nx
import numpy as np
import pytest

from flowbound.heuristics.paths import grow, new_graph, new_tree, trace

NODES, LINKS = 25, 70


def random_network(seed):
    """Parallel links, loops, free links, closed links and nodes out of reach all occur."""
    rng = np.random.default_rng(seed)
    tail, head = rng.integers(0, NODES, (2, LINKS))
    weight = rng.choice([0.0, 0.5, 1.0, 2.25, 7.0, np.inf], LINKS)
    twin = nx.MultiDiGraph()
    twin.add_nodes_from(range(NODES))
    twin.add_weighted_edges_from(e for e in zip(tail, head, weight, strict=True) if e[2] < np.inf)
    return tail, head, weight, twin


def distances(twin, root):
    found = nx.single_source_dijkstra_path_length(twin, root)
    return np.array([found.get(v, np.inf) for v in range(NODES)])


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("backwards", [False, True])
def test_a_full_tree_has_the_shortest_paths(seed, backwards):
    tail, head, weight, twin = random_network(seed)
    if backwards:
        tail, head, twin = head, tail, twin.reverse()
    graph = new_graph(NODES, tail, head)
    tree, path = new_tree(graph), np.empty(NODES, np.int64)
    for root in range(NODES):
        grow(graph, weight, root, np.zeros(0, bool), 0, tree)
        assert np.array_equal(tree.distance, distances(twin, root))
        for node in np.flatnonzero(tree.distance < np.inf):
            links = path[: trace(graph, tree.via, node, path)][::-1]
            assert [root, *head[links]] == [*tail[links], node]
            assert weight[links].sum() == tree.distance[node]


@pytest.mark.parametrize("seed", range(10))
def test_a_search_stops_at_its_goals_with_final_distances_inside_its_radius(seed):
    tail, head, weight, twin = random_network(seed)
    graph = new_graph(NODES, tail, head)
    tree, goal = new_tree(graph), np.arange(NODES) % 5 == 0
    for root in range(NODES):
        true = distances(twin, root)
        radius = grow(graph, weight, root, goal, 2, tree)
        assert radius == np.sort(true[goal])[1]
        assert np.array_equal(np.minimum(tree.distance, radius), np.minimum(true, radius))
