"""Plans on explicit paths, against sums that can be checked by eye."""

import pytest

import flowbound as fb
from flowbound.data.instance import view
from flowbound.data.renaming import Change, Renaming
from flowbound.data.routing.afa_paths import AFAPaths, route_solution
from flowbound.data.routing.cfa_paths import CFAPaths, path_solution

ENDS = ["ab", "bc", "ac", "ca"]
LINKS = [{"from": a, "to": b, "capacity": 20, "length": 1} for a, b in ENDS]
UNICAST = [{"source": "a", "target": "c", "rate": 3}, {"source": "a", "target": "b", "rate": 5}]


def anycast():
    demands = [UNICAST[0], {"client": "c", "down": 4, "up": 1}]
    return view(fb.AFA(nodes=list("abc"), links=LINKS, demands=demands, replicas=["a"]))


def with_scenarios():
    scenarios = [{"name": "cut", "failed": [0]}, {"name": "busy", "rates": [6, 7]}]
    return view(fb.CFA(nodes=list("abc"), links=LINKS, demands=UNICAST, scenarios=scenarios))


def surviving():
    return path_solution([[0, 1], [0]], [[[0, [2]], [1, None]], []])


def test_an_anycast_plan_gives_flows_links_and_words_by_connection():
    inside = anycast()
    solution = route_solution(inside, [[0, 1], [2], [3]], [None, "a"])
    assert solution == {"routes": [{"path": [0, 1]}, {"replica": "a", "down": [2], "up": [3]}]}
    plan = inside.plan(solution)
    assert plan.state_flows.tolist() == [[3, 3, 4, 1]]
    assert plan.replicas == [None, "a"]
    assert plan.along([1, 10, 100, 1000]) == [11, 100, 1000]
    assert (plan.crossings.T @ inside.states[0].rates).tolist() == plan.flows
    assert plan.described().nodes == ["a > b > c", "a > c", "c > a"]
    assert list(plan.detours()) == []


@pytest.mark.parametrize("asked", ["flows", "state_flows", "links", "crossings", "replicas"])
@pytest.mark.parametrize(
    ("route", "fault"),
    [
        ({"replica": "b", "down": [1], "up": [3, 0]}, "no replica"),
        ({"down": [2], "up": [3]}, "no replica"),
        ({"replica": "a", "down": [0], "up": [3]}, "ends at b"),
        ({"replica": "a", "down": [2]}, "needs a path"),
        (None, "has no route"),
    ],
)
def test_a_plan_checks_itself_whatever_is_asked_first(asked, route, fault):
    plan = anycast().plan({"routes": [{"path": [2]}, route]})
    with pytest.raises(fb.InvalidSolution, match=fault):
        getattr(plan, asked)


def test_each_scenario_has_its_own_flows_and_detours():
    plan = with_scenarios().plan(surviving())
    assert plan.state_flows.tolist() == [[8, 3, 0, 0], [0, 0, 3, 0], [13, 6, 0, 0]]
    cut, busy = plan.detours()
    assert (cut.connections, cut.dropped) == ([0, 1], [1])
    assert cut.crossings.toarray().tolist() == [[0, 0, 1, 0], [0, 0, 0, 0]]
    assert busy.connections == []
    assert plan.in_scenario(1)["paths"] == [[2], []]


@pytest.mark.parametrize(
    ("detours", "fault"),
    [
        ([[1, None]], "a->c crosses a failed link"),
        ([[0, [0, 1]], [1, None]], "a->c crosses a failed link"),
        ([[0, None], [1, None]], "a->c is dropped"),
        ([[0, [2]], [0, [2]], [1, None]], "no demand twice"),
        ("none", "must be"),
    ],
)
def test_detours_are_checked_before_they_are_listed(detours, fault):
    plan = with_scenarios().plan(surviving() | {"detours": [detours, []]})
    with pytest.raises(fb.InvalidSolution, match=f"in the scenario cut, .*{fault}"):
        list(plan.detours())


def test_a_draft_is_matched_by_name_and_completed_where_a_route_broke():
    before = fb.CFA(nodes=list("abc"), links=LINKS, demands=UNICAST)
    now = view(before.replace(links=[LINKS[2], LINKS[0]]))
    renaming = Renaming(before.names, now.names)
    earlier = path_solution([[0, 1], [0]])
    draft = CFAPaths.carried_over(now, earlier, renaming)
    assert draft == {"paths": [None, [1]]}
    plan = now.plan(draft).completed(now.plan(path_solution([[0], [1]])))
    assert plan.flows == [3, 5]
    assert plan.kept(draft["paths"]) == [False, True]
    changes = list(plan.changes(earlier, draft, renaming))
    assert changes == [Change("rerouted", "a->c", "a->b, b->c", "a->c")]


def test_only_a_demand_that_had_a_route_counts_as_rerouted():
    inside = anycast()
    plan = inside.plan(route_solution(inside, [[0, 1], [2], [3]], [None, "a"]))
    same = [AFAPaths.frozen(route) for route in plan.routes]
    assert plan.rerouted(same) == 0
    assert plan.rerouted([AFAPaths.frozen({"path": [2]}), None]) == 1
