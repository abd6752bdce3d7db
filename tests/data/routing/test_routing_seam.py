"""Nothing but the routing and its solvers knows how routes are written down."""

import ast
import dataclasses
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import flowbound as fb
from flowbound.data.ecmp import Forwarding
from flowbound.data.findings import Heading
from flowbound.data.instance import view
from flowbound.data.problems import problem_of
from flowbound.data.replan import Earlier
from flowbound.data.routing.plan import Described, Plan

ROOT = Path(__file__).parents[3]
RAW_KEYS = {"paths", "routes", "detours"}
# The routing itself; VPRP, whose paths are fixed; and the baseline, a solver on explicit paths
MAY_READ = ("data/routing/", "data/vprp/", "data/cfa/practice.py")


class EvenSplit(Plan):
    """A second routing, with nothing to choose: traffic splits evenly over the fewest hops."""

    key = "nothing"
    headings = {"splits": Heading("Who is split")}  # noqa: RUF012

    @cached_property
    def crossings(self):
        network = self.traffic.network
        hops = np.ones(len(network.links))
        trips = self.traffic.ends.T[:, :, None]
        shares = [Forwarding(network, hops, *ends, np.ones(1)).flows() for ends in trips]
        return sparse.csr_array(np.array(shares))

    @cached_property
    def flows(self):
        return (self.traffic.states[0].rates @ self.crossings).tolist()

    @cached_property
    def links(self):
        return [np.flatnonzero(row).tolist() for row in self.crossings.toarray()]

    def described(self):
        words = ["split evenly"] * len(self.links)
        return Described(self.along([1.0] * len(self.flows)), words, words)

    def tables(self):
        import pandas as pd

        return {"splits": pd.DataFrame({"over": list(map(len, self.links))})}

    @classmethod
    def requirements(cls, links, weights):
        return ["The routers need no change."]

    @classmethod
    def check_route(cls, traffic, d, route):
        if route != {}:
            raise fb.InvalidSolution("there is nothing to choose")

    @classmethod
    def frozen(cls, route):
        return route

    @classmethod
    def carried_over(cls, traffic, earlier, renaming):
        return {cls.key: [{} for _ in traffic.demand_names]}

    def changes(self, earlier, draft, renaming):
        return iter(())

    def completed(self, shortest):
        return self


def square(kind, **others):
    """Return an instance with two equal ways from a to d, under the second routing."""
    links = [{"from": a, "to": b, "capacity": 10, "length": 1} for a, b in ["ab", "bd", "ac", "cd"]]
    demands = [{"source": "a", "target": "d", "rate": 8}]
    instance = kind(nodes=list("abcd"), links=links, demands=demands, **others)
    object.__setattr__(instance, "_view", dataclasses.replace(view(instance), routing=EvenSplit))
    return instance


@pytest.mark.parametrize(
    ("instance", "bought", "objective"),
    [
        (square(fb.AFA, objective="congestion"), {}, 0.4),
        (square(fb.CFA), {"capacity": [10] * 4}, 40),
    ],
    ids=["afa", "cfa"],
)
def test_a_new_routing_needs_no_change_above_it(instance, bought, objective, tmp_path):
    solution = {"nothing": [{}]} | bought
    assert instance.evaluate(solution) == pytest.approx(objective)
    result = fb.Result(status="feasible", objective=objective, solution=solution)
    assert instance.tables(result)["links"]["flow"].tolist() == [4, 4, 4, 4]
    problem = problem_of(instance)
    assert problem.drawn(solution, 0) == {"path": (dict.fromkeys(range(4), 0.5), ["a", "d"])}
    earlier = Earlier(instance, result)
    assert problem.peak(earlier.draft) == pytest.approx(0.4)
    assert earlier.changes(solution) == []
    fb.report(instance, result, output=tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text()
    for said in ("The routers need no change.", "Who is split", "split evenly"):
        assert said in page
    assert "explicit paths" not in page


def test_the_flows_of_any_routing_must_fit():
    with pytest.raises(fb.InvalidSolution, match="link c->d carries 4"):
        square(fb.CFA).evaluate({"nothing": [{}], "capacity": [4, 4, 4, 3.9]})


def keys_read(source):
    """Return the constant keys that some source code looks up."""
    looked_up = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Subscript):
            looked_up.append(node.slice)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith((".get", "entries")):
            looked_up += node.args
    return {key.value for key in looked_up if isinstance(key, ast.Constant)}


def test_raw_routes_are_read_by_the_routing_and_its_solvers_alone():
    assert keys_read('a["paths"], b.get("routes"), entries(c, "detours")') == RAW_KEYS
    readers = [
        path.relative_to(ROOT).as_posix()
        for folder in ("api", "cli", "core", "data", "methods", "qos", "study")
        for path in (ROOT / folder).rglob("*.py")
        if any(f'"{key}"' in path.read_text() for key in RAW_KEYS)
        and keys_read(path.read_text()) & RAW_KEYS
    ]
    assert readers
    assert [name for name in readers if not name.startswith(MAY_READ)] == []


def test_a_stored_result_has_its_baseline_in_a_program_that_never_solves():
    program = """
from flowbound import CFA, Result
links = [{"from": "a", "to": "b", "length": 2}]
instance = CFA(nodes=["a", "b"], links=links, demands=[{"source": "a", "target": "b", "rate": 5}])
result = Result(status="feasible", objective=14, solution={"paths": [[0]], "capacity": [7]})
print(*instance.tables(result)["totals"]["cost"])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([14, 10, -4])
