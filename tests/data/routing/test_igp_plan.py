"""The check of plans of weights and waypoints, against a slow twin and by eye."""

import dataclasses
import math
import random

import brute
import brute_igp
import numpy as np
import pytest

import flowbound as fb
from flowbound.data import ecmp
from flowbound.data.afa.instance import OBJECTIVES
from flowbound.data.afa.obstacles import obstacle
from flowbound.data.igp import IGP
from flowbound.data.instance import view
from flowbound.data.routing.igp_plan import IGPPlan
from flowbound.data.routing.igp_routes import igp_solution, read_draft


def square(igp=None, **others):
    """Two equal ways lead from a to d. Links 4 to 7 lead back."""
    ways = ["ab", "bd", "ac", "cd", "ba", "db", "ca", "dc"]
    fields = {
        "nodes": list("abcd"),
        "links": [{"from": u, "to": v, "capacity": 10, "length": 1} for u, v in ways],
        "demands": [{"source": "a", "target": "d", "rate": 8}],
        "objective": "congestion",
        "igp": {"waypoints": 2} if igp is None else igp,
    }
    return fb.AFA(**fields | others)


def through(*nodes):
    return {"via": list(nodes)}


def random_solution(instance, rng):
    options = [brute_igp.routes_of(instance, demand) for demand in instance.demands]
    detours = []
    for scenario in instance.scenarios:
        count = rng.randint(0, 1) if scenario.budget else 0
        moved = rng.sample(range(len(options)), count)
        detours.append([[d, rng.choice(options[d])] for d in moved])
    return {"routes": [rng.choice(own) for own in options], "detours": detours}


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_objective_agrees_with_the_twin(objective):
    values = []
    for seed in range(10):
        instance = brute_igp.tiny(seed, objective, waypoints=2, anycast=True)
        solution = random_solution(instance, random.Random(seed))
        values.append(brute_igp.value(instance, solution))
        assert brute.value(instance, solution) == pytest.approx(values[-1])
    assert any(0 < value < math.inf for value in values)


@pytest.mark.parametrize("kept", [0, ecmp.MOST_KEPT])
def test_failures_and_windows_agree_with_the_twin(kept, monkeypatch):
    monkeypatch.setattr(ecmp, "MOST_KEPT", kept)
    seen = set()
    for seed in range(20):
        most = None if seed % 4 else 2
        instance = brute_igp.tiny(seed, waypoints=2, max_tunnels=most, scenarios=1, windows=2)
        instance = instance.replace(allow_overload=seed % 5 > 0)
        solution = random_solution(instance, random.Random(seed))
        expected = brute_igp.value(instance, solution)
        assert brute.value(instance, solution) == pytest.approx(expected)
        if expected == math.inf:
            seen.add("refused")
            continue
        plan = view(instance).plan(solution)
        for s, state in enumerate(view(instance).states):
            assert state.rates @ plan.crossings_in(s) == pytest.approx(plan.state_flows[s])
            if plan.dropped(s).any():
                seen.add("dropped")
            if plan.fallen_back(s).any():
                seen.add("fallen back")
    assert seen == {"refused", "dropped", "fallen back"}


def test_paths_tie_only_if_their_weights_are_equal():
    heavy = square().replace(weight=[10**13] * 8)
    assert heavy.evaluate({"routes": [{}]}) == 0.4
    assert heavy.replace(weight={"a->b": 10**13 + 1}).evaluate({"routes": [{}]}) == 0.8


def test_routers_do_not_see_a_closed_link():
    assert square().replace(capacity={"a->b": 0}).flows({"routes": [{}]})[:4] == [0, 0, 8, 8]


def test_a_plan_in_words():
    plan = view(square()).plan({"routes": [through("b", "c")]})
    assert plan.described() == (
        [4.0],
        ["a to d via b, c"],
        ["a->b; b->d (50%), b->a (50%), a->c (50%), d->c (50%); c->d"],
    )


def test_a_tunnel_falls_back_and_a_demand_is_dropped():
    scenarios = [{"name": "b down", "failed": [0, 1, 4, 5]}, {"name": "a down", "failed": [0, 2]}]
    plan = view(square(scenarios=scenarios)).plan({"routes": [through("b")]})
    assert plan.state_flows[:, :4].tolist() == [[8, 8, 0, 0], [0, 0, 8, 8], [0, 0, 0, 0]]
    assert [detours.links for detours in plan.detours()] == [[[2, 3]], [None]]


def test_only_a_failure_excuses_traffic_that_is_cut_off():
    idle = square().replace(capacity={"a->b": 0, "a->c": 0}, rate=[0])
    assert idle.evaluate({"routes": [{}]}) == 0
    assert obstacle(view(idle)) is None
    evening = idle.replace(scenarios=[{"name": "evening", "rates": [1]}])
    with pytest.raises(fb.InvalidSolution, match="evening: demand a->d is cut off"):
        evening.evaluate({"routes": [{}]})
    assert "evening, demand a->d: no path" in obstacle(view(evening))


@pytest.mark.parametrize(
    ("budgets", "routes", "changes"),
    [
        ([3], [{}, through("b")], 3),
        ([4], [through("c"), through("b")], 4),
        ([3, 0], [{}, through("b"), through("b")], 3),
        ([3, None, 3], [{}, through("b"), {}, through("c")], 3),
    ],
)
def test_a_budget_counts_segments_against_the_state_before(budgets, routes, changes):
    def within(limits):
        return square(scenarios=[{"name": f"s{s}", "budget": b} for s, b in enumerate(limits)])

    normal, *others = routes
    detours = [[] if route == normal else [[0, route]] for route in others]
    solution = {"routes": [normal], "detours": detours}
    assert within(budgets).evaluate(solution) == 0.8
    with pytest.raises(fb.InvalidSolution, match=f"s0: {changes} segments"):
        within([budgets[0] - 1, *budgets[1:]]).evaluate(solution)


@pytest.mark.parametrize(
    ("igp", "solution", "fault"),
    [
        ({}, {"routes": [through("b")]}, "too many waypoints"),
        (None, {"routes": [through("b", "b")]}, "repeats a stop"),
        (None, {"routes": [through("d")]}, "repeats a stop"),
        (None, {"routes": [through("x")]}, "no node's name"),
        (None, {"routes": [through(["b"])]}, "no node's name"),
        (None, {"routes": [{"via": "b"}]}, "as a list"),
        (None, {"routes": [{"path": [0, 1]}]}, 'has "path"'),
        (None, {"routes": [None]}, "no route"),
        (None, {"routes": []}, "one entry per demand"),
        ({"waypoints": 1, "max_tunnels": 0}, {"routes": [through("b")]}, "max_tunnels is 0"),
        (None, {"routes": [{}], "detours": [[[0, through("b")]]]}, "no budget"),
        (None, {"routes": [{}], "detours": [[], []]}, "one entry per scenario"),
        (None, {"routes": [{}], "weights": [2] + [1] * 7}, "none may"),
        (None, {"routes": [{}]} | {"weights": [1]}, "one entry per link"),
        (None, {"routes": [{}]}, None),
    ],
)
def test_a_fault_is_named(igp, solution, fault):
    instance = square(igp, scenarios=[{"name": "busy", "failed": [0], "rates": [11]}])
    with pytest.raises(fb.InvalidSolution, match=fault or "busy: link a->c carries 11"):
        instance.evaluate(solution)


def test_new_weights_keep_to_their_range_their_number_and_their_circuit():
    free = square({"weights": "free", "max_changes": 2})
    instance = free.replace(links={"a->b": {"circuit": "x"}, "b->a": {"circuit": "x", "weight": 7}})

    def value(changes):
        weights = view(instance).weights.tolist()
        for a, weight in changes.items():
            weights[a] = weight
        return instance.evaluate({"routes": [{}], "weights": weights})

    assert value({0: 7}) == value({0: 2, 4: 2}) == 0.8
    assert value({1: 3, 2: 3}) == 0.4
    faults = {"share a circuit": {0: 2}, "max_changes is 2": {0: 2, 4: 2, 1: 2}}
    faults |= {f"weight {weight}": {1: weight} for weight in (0, 65_536, 2.5, None)}
    for fault, changes in faults.items():
        with pytest.raises(fb.InvalidSolution, match=fault):
            value(changes)


def test_a_solution_is_written_and_read_by_position():
    inside = view(square(scenarios=[{"name": "works", "budget": 9}, {"name": "later"}]))
    solution = igp_solution(inside, [{0: np.array([1])}, {}, {0: [1]}])
    assert solution == {"routes": [through("b")], "detours": [[[0, {}]], []]}
    assert [stops.of(0) for stops in read_draft(inside, solution)] == [(0, 1, 3), (0, 3), (0, 1, 3)]


def test_today_a_client_takes_the_nearest_replica_that_can_serve_it():
    one_way = square(replicas=["b", "d"], demands=[{"client": "a", "down": 1, "up": 1}])
    assert igp_solution(view(one_way), [{}]) == {"routes": [{"replica": "b"}]}
    one_way = one_way.replace(capacity={"a->b": 0, "d->b": 0})
    assert igp_solution(view(one_way), [{}]) == {"routes": [{"replica": "d"}]}


def test_the_quick_checks_let_a_demand_be_split():
    assert obstacle(view(square().replace(rate=[20]))) is None
    assert "too little for the 21" in obstacle(view(square().replace(rate=[21])))
    cut = square(scenarios=[{"name": "cut", "failed": [0]}]).replace(rate=[11])
    assert "in the scenario cut, the links out of a (a->c)" in obstacle(view(cut))


def test_the_quick_checks_refuse_nothing_that_has_a_plan():
    instances = [brute_igp.tiny(seed, anycast=True, demands=2) for seed in range(15)]
    instances += [brute_igp.tiny(seed, scenarios=2, demands=4) for seed in range(25)]
    refused = [instance for instance in instances if obstacle(view(instance))]
    assert refused
    assert [brute.optimum(instance) for instance in refused] == [None] * len(refused)


def test_a_link_of_which_nothing_is_bought_is_not_there():
    given = square().to_dict()
    cfa = view(fb.CFA(**{key: given[key] for key in ("nodes", "links", "demands")}))
    inside = dataclasses.replace(cfa, routing=IGPPlan, igp=IGP())
    assert inside.evaluate({"routes": [{}], "capacity": [4] * 4 + [0] * 4}) == 16
    assert inside.evaluate({"routes": [{}], "capacity": [8, 8] + [0] * 6}) == 16
    with pytest.raises(fb.InvalidSolution, match="cut off"):
        inside.evaluate({"routes": [{}], "capacity": [8] + [0] * 7})
