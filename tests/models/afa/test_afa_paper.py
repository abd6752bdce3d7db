"""AFA's rows against the paper's equations, on a network that can be checked by eye."""

import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.data.afa.connections import fewest_hops
from flowbound.data.instance import view
from flowbound.models.afa.model import ArcForm
from flowbound.models.afa.paths import PathForm
from flowbound.models.solver.checker import Checker
from flowbound.models.solver.highs import Highs
from flowbound.models.solver.reading import Contradiction, compile_model

# The client c lies between the replicas r and s.
ARCS = [("r", "c", 10), ("c", "r", 5), ("s", "c", 8), ("c", "s", 8)]
INSTANCE = fb.AFA(
    nodes=["r", "c", "s"],
    links=[{"from": u, "to": v, "capacity": capacity} for u, v, capacity in ARCS],
    replicas=["r", "s"],
    demands=[{"client": "c", "down": 6, "up": 1}],
)
FROM_R = {"routes": [{"replica": "r", "down": [0], "up": [1]}]}
FORMS = pytest.mark.parametrize(
    "form", [ArcForm, lambda instance: PathForm(instance, fewest_hops(view(instance), 2))]
)


def evaluate(model):
    checker = Checker(model, compile_model(model))
    return checker.evaluate(checker.snapshot())


@FORMS
def test_a_routing_meets_every_row_at_the_delay_of_equation_1(form):
    formulation = form(INSTANCE)
    formulation.load(FROM_R)
    assert evaluate(formulation.model) == pytest.approx((6 / 4 + 1 / 4) / 7)
    assert formulation.read() == FROM_R


@FORMS
def test_the_two_connections_of_a_demand_may_not_have_different_replicas(form):
    formulation = form(INSTANCE)
    model = formulation.model
    formulation.load({"routes": [{"replica": "s", "down": [2], "up": [3]}]})
    paths = model.component("uses") or model.takes
    for variable in paths.values():
        if variable.index()[1] == "up":
            variable.fix()
    assert solvable(model)
    model.flow[model.links.first()].fix(6)  # it comes down from r
    assert not solvable(model)


def solvable(model):
    try:
        return Highs(compile_model(model).matrix).solve().verdict == "optimal"
    except Contradiction:
        return False


def test_no_tangent_lies_above_the_queue_and_a_new_one_touches_it():
    formulation = ArcForm(INSTANCE)
    model = formulation.model
    link = model.links.first()
    formulation.load(FROM_R)
    assert formulation.refine()
    assert not formulation.refine()
    tangents = [row for row in model.tangents.values() if model.queue[link].name in str(row.body)]
    for flow in (0, 0.1, 3, 6, 9.99):
        model.flow[link] = flow
        model.queue[link] = flow / (10 - flow)
        least_slack = min(pyo.value(row.body) - row.lb for row in tangents)
        assert least_slack >= -1e-12
        if flow == 6:
            assert least_slack == pytest.approx(0, abs=1e-12)
