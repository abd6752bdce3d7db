"""The keys of routing by weights, and what follows a change of them."""

import pickle

import networkx as nx
import pandas as pd
import pytest
from featured import SAMPLES, with_links

import flowbound as fb
from flowbound.data.features import Feature
from flowbound.data.problem import Failure
from flowbound.data.problems import problem_of
from flowbound.data.replan import Earlier
from flowbound.data.upgrades import relaxes

PATHS = SAMPLES["afa"][Feature.CONGESTION].instance
RING = SAMPLES["afa"][Feature.WAYPOINTS].instance  # a->b, a->c and d->b, at 6, 5 and 4
WORKS = RING.replace(
    scenarios=[
        {"name": "cut", "failed": [2, 3]},
        {"name": "works", "failed": [4, 5], "rates": [1, 2, 3], "budget": 3},
    ]
)
STEERED = {"routes": [{}, {"via": ["d"]}, {"via": ["c"]}]}
IN_WORKS = STEERED | {"detours": [[], [[1, {}]]]}
CLIENT = {"client": "c", "down": 3, "up": 1}


def result_of(instance, solution):
    objective = instance.evaluate(solution)
    return fb.Result(
        status="feasible", objective=objective, solution=solution, names=instance.names
    )


def test_the_keys_survive_a_file_a_pickle_and_the_frames():
    instance = WORKS.replace(weight={"a->b": 7})
    document = instance.to_dict()
    assert document["igp"] == {"waypoints": 1}
    assert document["scenarios"][1]["budget"] == 3
    assert fb.from_dict(document) == instance == pickle.loads(pickle.dumps(instance))
    again = instance.replace(**instance.frames)
    assert again == instance
    assert type(again.links[0].weight) is type(again.scenarios[1].budget) is int
    assert instance.replace(scenarios={"cut": {"budget": 0}}).scenarios[0].budget == 0
    assert RING.replace(igp={}).to_dict()["igp"] == {}


def test_without_igp_nothing_of_it_shows():
    assert {"igp", "scenarios"}.isdisjoint([*PATHS.to_dict(), *PATHS.frames, *PATHS.names])
    assert "weight" not in PATHS.to_dict()["links"][0]
    traffic = pd.Series({("a", "b"): 5.0}, name="weight")
    assert fb.AFA(nodes=PATHS.nodes, links=PATHS.links, demands=traffic).demands[0].rate == 5


def test_a_graphs_weights_are_metrics_only_with_igp():
    graph = nx.Graph([("a", "b", {"capacity": 1, "weight": 10})])
    assert fb.AFA.from_networkx(graph, []).links[0].weight is None
    assert fb.AFA.from_networkx(graph, [], igp={}).links[0].weight == 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"igp": True}, "igp is True; give an object"),
        ({"igp": {"waypoint": 1}}, 'did you mean "waypoints"'),
        ({"igp": {"weights": "open"}}, "igp.weights: .* fixed, free"),
        ({"igp": {"waypoints": -1}}, "igp.waypoints is -1"),
        ({"igp": {"max_tunnels": 1.5}}, "igp.max_tunnels is 1.5"),
        ({"igp": {"weights": "free", "max_changes": True}}, "igp.max_changes is True"),
        ({"weight": {"a->b": 0}}, r"weight\[a->b\] is 0; give a whole number"),
        ({"weight": {"a->b": 2.5}}, r"weight\[a->b\] is 2.5"),
        ({"weight": [10**15] * 8}, "scale the weights down"),
        ({"igp": None}, '"scenarios" only with "igp"'),
        ({"objective": "delay"}, '"scenarios" go with the objective "congestion"'),
        ({"replicas": ["a"], "demands": [CLIENT] * 3}, "demand c is anycast"),
        ({"scenarios": [{"name": "x", "budget": "3"}]}, r"scenarios\[0\].budget is '3'"),
        ({"scenarios": [{"name": "x", "max_utilisation": 1}]}, 'no key "max_utilisation"'),
    ],
)
def test_a_bad_key_is_refused_by_name(changes, message):
    with pytest.raises(fb.InputError, match=message):
        WORKS.replace(**changes)


def test_a_limit_on_changes_asks_for_free_weights():
    with pytest.warns(fb.InputWarning, match='add "weights": "free"'):
        RING.replace(igp={"max_changes": 3})


def test_surviving_adds_a_scenario_for_each_failure():
    safe = WORKS.surviving("circuits").surviving("circuits")
    assert safe.names["scenarios"][:3] == ["cut", "works", "a - b down"]
    assert [scenario.failed for scenario in safe.scenarios[2:]] == [(0, 1), (2, 3), (4, 5), (6, 7)]


def test_a_plan_is_carried_over_by_name():
    given = WORKS.to_dict()
    new = {"source": "b", "target": "d", "rate": 1}
    works = given["scenarios"][1] | {"rates": None}
    changed = WORKS.replace(demands=[new, *given["demands"][:0:-1]], scenarios=[works])
    draft = Earlier(changed, result_of(WORKS, IN_WORKS)).draft
    assert draft == {"routes": [None, {"via": ["c"]}, {"via": ["d"]}], "detours": [[[2, {}]]]}
    assert Earlier(RING.replace(igp={}), result_of(RING, STEERED)).draft == {
        "routes": [{}, None, None]
    }


def test_a_plan_of_either_routing_can_start_the_other():
    on_paths = fb.solve(PATHS, "shortest")
    earlier = Earlier(RING, on_paths)
    assert earlier.draft == {"routes": [{}, {}, {}]}
    assert earlier.changed(STEERED)[0] == ("rerouted", "a->b", "path: a->b", "plain route")
    earlier = Earlier(PATHS, result_of(RING, STEERED))
    assert earlier.draft == {"routes": [None, None, None]}
    assert earlier.changed(on_paths.solution)[1].before == "via: d"


def test_a_change_of_waypoints_has_its_price():
    priced = Earlier(RING, result_of(RING, STEERED)).priced(10)
    other = {"routes": [{"via": []}, {}, {"via": ("c",)}]}
    assert priced.evaluate(other) == pytest.approx(RING.evaluate(other) + 10)
    assert fb.from_dict(priced.to_dict()) == priced


def test_a_diff_lists_routes_weights_and_detours():
    free = WORKS.replace(igp={"waypoints": 1, "weights": "free"})
    first = result_of(free, IN_WORKS)
    second = result_of(free, {"routes": [{}, {"via": ["d"]}, {}], "weights": [1] * 7 + [4]})
    table = fb.diff(free, first, second)
    assert table[["name", "before", "after"]].head(3).reset_index().to_numpy().tolist() == [
        ["rerouted", "d->b", "via: c", "plain route"],
        ["reweighted", "a->d", "1", "4"],
        ["detour changed", "a->c", "plain route", "normal route"],
    ]
    assert table["extra"].sum() == pytest.approx(second.objective - first.objective)
    assert "a->b (cut)" in table["name"].tolist()


def test_after_a_failure_the_routers_reroute_by_themselves():
    problem = problem_of(WORKS)
    failures = {failure.name: failure for failure in problem.failures(IN_WORKS)}
    assert list(failures) == ["a - b", "b - c", "c - d", "a - d", "works"]

    def peak(failure):
        left = problem.after(failure).instance
        start = fb.Result(
            status="feasible", solution=problem.start_after(failure, IN_WORKS), names=WORKS.names
        )
        return problem_of(left).peak(Earlier(left, start).draft)

    assert peak(failures["a - b"]) == pytest.approx(10 / 12)  # on c->b
    assert peak(failures["works"]) == pytest.approx(6 / 16)  # on a->b, with that window's routes
    node = Failure("node", "c", [2, 3, 4, 5])
    assert problem.after(node)[1:] == (["a->c"], 5)
    assert peak(node) == pytest.approx(10 / 16)  # the tunnel through c falls back


def test_a_client_that_loses_its_replica_takes_the_nearest():
    instance = RING.replace(replicas=["a", "b"], demands=[CLIENT])
    left = problem_of(instance).after(Failure("group", "at a", [0, 1, 6, 7])).instance
    draft = Earlier(left, result_of(instance, {"routes": [{"replica": "a"}]})).draft
    assert problem_of(left).peak(draft) == pytest.approx(3 / 20)


def test_growth_counts_in_every_scenario():
    assert problem_of(WORKS).grown(2).scenarios[1].rates == (2, 4, 6)


def test_more_capacity_relaxes_but_a_link_that_opens_does_not():
    closed = with_links(RING.replace(igp={}, rate=[6, 0, 0]), [0], capacity=0)
    opened = with_links(closed, [0], capacity=7)
    plain = {"routes": [{}, {}, {}]}
    assert opened.evaluate(plain) > closed.evaluate(plain)
    assert not relaxes(opened, closed)
    assert relaxes(opened.replace(igp=None), closed.replace(igp=None))
    assert relaxes(with_links(opened, [0], capacity=8), opened)
    assert not relaxes(opened.replace(weight={"a->b": 2}), opened)


def test_more_freedom_relaxes():
    limited = RING.replace(igp={"waypoints": 1, "max_tunnels": 1})
    assert relaxes(RING, limited)
    assert relaxes(limited, RING.replace(igp={"max_tunnels": 1}))
    assert not relaxes(limited, RING)
    assert not relaxes(RING, RING.replace(igp={"weights": "free"}))
    assert not relaxes(RING.replace(igp=None), RING)
