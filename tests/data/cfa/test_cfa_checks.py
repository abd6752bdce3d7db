import networkx as nx
import numpy as np
import pytest

import flowbound as fb
from flowbound.data.cfa.practice import shortest_routes
from flowbound.data.instance import view

LINKS = [{"from": a, "to": b, "length": 1} for a, b in ("ab", "ba")]
DEMAND = {"source": "a", "target": "b", "rate": 8}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"demands": [DEMAND | {"rate": 11}]}, "carries 11"),
        ({"max_utilisation": 0.5}, "over 50%"),
        ({"scenarios": [{"name": "peak", "rates": [12]}]}, "scenario peak, link a->b carries 12"),
        ({"links": [link | {"circuit": "c"} for link in LINKS]}, "share a circuit"),
    ],
)
def test_each_feature_alone_is_checked(change, fault):
    instance = fb.CFA(nodes=["a", "b"], links=LINKS, demands=[DEMAND | {"rtt": 1}])
    solution = {"paths": [[0]], "capacity": [10, 0], "detours": [[]]}
    assert instance.evaluate(solution) == 10
    with pytest.raises(fb.InvalidSolution, match=fault):
        instance.replace(**change).evaluate(solution)


@pytest.mark.parametrize("failures", ["circuits", "nodes"])
@pytest.mark.parametrize("nodes", [5, 12])  # the larger has its detours checked all at once
def test_what_solvers_share_with_the_check_agrees_with_plain_sums_and_searches(failures, nodes):
    instance = fb.generate("cfa", nodes=nodes, links=2 * nodes + 2).surviving(failures)
    inside = view(instance)
    routes = shortest_routes(inside)
    flows = inside.state_flows(routes)
    for s, scenario in enumerate(instance.scenarios, 1):
        graph = nx.DiGraph()
        graph.add_nodes_from(instance.nodes)
        up = [link for a, link in enumerate(instance.links) if a not in scenario.failed]
        graph.add_edges_from((link.source, link.target) for link in up)
        paths = dict(enumerate(routes["paths"])) | dict(routes["detours"][s - 1])
        expected = np.zeros(len(instance.links))
        for d, demand in enumerate(instance.demands):
            expected[paths[d] or []] += demand.rate
            assert inside.cut_off(s)[d] != nx.has_path(graph, demand.source, demand.target)
        assert flows[s] == pytest.approx(expected)
