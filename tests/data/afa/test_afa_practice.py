import networkx as nx
import pytest

import flowbound as fb
from flowbound.data.afa.practice import ShortestPaths
from flowbound.data.instance import view


@pytest.mark.parametrize("seed", range(5))
def test_todays_routes_are_the_shortest_round_trips_to_any_replica(seed):
    instance = fb.generate("afa", seed=seed, nodes=9, links=22, demands=12, replicas=2)
    graph = nx.DiGraph((link.source, link.target) for link in instance.links)
    hops = dict(nx.all_pairs_shortest_path_length(graph))
    plan = ShortestPaths(view(instance)).plan()
    for d, demand in enumerate(instance.demands):
        down, up = plan.links[2 * d : 2 * d + 2]
        trips = [hops[r][demand.client] + hops[demand.client][r] for r in instance.replicas]
        assert len(down) + len(up) == min(trips)


def test_of_equal_next_hops_the_first_listed_is_taken_but_never_a_closed_one():
    links = [{"from": "a", "to": "b", "capacity": capacity} for capacity in (0, 10, 10)]
    demands = [{"source": "a", "target": "b", "rate": 4}]
    practice = ShortestPaths(view(fb.AFA(nodes=["a", "b"], links=links, demands=demands)))
    assert practice.plan().flows == [0, 4, 0]
    assert practice.equal_cost_flows().tolist() == [0, 2, 2]
