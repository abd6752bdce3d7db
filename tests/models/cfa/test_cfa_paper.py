"""CFA's rows against the paper's equations, on a triangle that can be checked by eye."""

import pyomo.environ as pyo
import pytest

import flowbound as fb
from flowbound.models.cfa.model import TangentForm

ARCS = [("a", "b", 100), ("b", "c", 100), ("a", "c", 5000)]
INSTANCE = fb.CFA(
    nodes=["a", "b", "c"],
    links=[{"from": u, "to": v, "length": length} for u, v, length in ARCS],
    demands=[{"source": "a", "target": "c", "rate": 3, "rtt": 0.04}],
    k1=0.1,
    k2=1e-5,
)
PLAN = {"paths": [[0, 1]], "capacity": [13, 8, 0]}


def slack(row):
    return min(row.lslack(), row.uslack())


def test_a_plan_meets_every_row_with_the_papers_cost_and_round_trip():
    formulation = TangentForm(INSTANCE)
    model = formulation.model
    formulation.load(PLAN)
    assert pyo.value(model.objective) == 100 * 13 + 100 * 8
    round_trip = pyo.value(model.rtt_limit[model.demands.first()].body)
    assert round_trip == pytest.approx(0.1 / 10 + 0.1 / 5 + 1e-5 * 200)
    assert min(map(slack, model.component_data_objects(pyo.Constraint))) >= -1e-12


def test_only_a_pruned_model_closes_a_link_that_is_too_long():
    assert list(TangentForm(INSTANCE).uses[0]) == [0, 1]
    assert list(TangentForm(INSTANCE, pruned=False).uses[0]) == [0, 1, 2]


@pytest.mark.parametrize("spare", [1e-3, 2, 5, 1e4])
def test_no_tangent_lies_above_the_true_queueing(spare):
    formulation = TangentForm(INSTANCE, pruned=False)
    formulation.load({"paths": [[0, 1]], "capacity": [3 + spare, 3 + spare, spare]})
    assert min(map(slack, formulation.model.tangents.values())) >= -1e-12


def test_an_understated_wait_is_cut_off_by_a_new_tangent():
    formulation = TangentForm(INSTANCE)
    model = formulation.model
    formulation.load(PLAN)
    queueing = model.queueing[model.demands.first(), model.links.first()]
    assert not formulation.add_tangents({id(queueing)})

    queueing.set_value(0.00999)

    assert formulation.add_tangents({id(queueing)})
    assert slack(model.tangents[len(model.tangents)]) == pytest.approx(0.00999 - 0.01)
