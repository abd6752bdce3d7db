"""What CFA's reductions leave out is in no plan that they promise to keep."""

import itertools

import numpy as np
import pytest
from awkward import awkward_cfa
from brute import simple_paths

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.cfa.arrays import lay_out
from flowbound.heuristics.cfa.sizing import size_routes
from flowbound.lagrangean.cfa import relaxation as relaxation_module
from flowbound.lagrangean.loop import DualLoop
from flowbound.lagrangean.steps.volume import Volume
from flowbound.models.cfa import splittable
from flowbound.models.cfa.model import TangentForm
from flowbound.models.solver.highs import Highs


def plans_of(instance):
    """Return a checked plan, with its cost, for each routing that has one; the best first."""
    choices = (simple_paths(instance.links, d.source, d.target) for d in instance.demands)
    sized = (size_routes(view(instance), {"paths": [*p]}) for p in itertools.product(*choices))
    plans = [(instance.evaluate(found.solution), found.solution) for found in sized if found]
    return sorted(plans, key=lambda pair: pair[0])


@pytest.fixture(scope="module")
def cases():
    found = [(instance, plans_of(instance)) for instance in map(awkward_cfa, range(8))]
    found = [(instance, plans) for instance, plans in found if plans]
    assert len(found) >= 4
    return found


def test_the_model_closes_no_link_of_any_plan(cases):
    for instance, plans in cases:
        usable = TangentForm(instance).uses
        for _, plan in plans:
            assert all({*path} <= usable[d].keys() for d, path in enumerate(plan["paths"]))


@pytest.mark.parametrize("limits", [{}, {"APART": 0}, {"APART": 99}, {"MOST_CROSSINGS": 0}])
def test_the_splittable_model_has_room_for_the_flows_of_every_plan(cases, limits, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(splittable, name, limit)
    for instance, plans in cases:
        inside = view(instance)
        matrix, flows = splittable.relaxation(inside, splittable.purchases(inside), [0])
        assert Highs(matrix).solve().bound <= plans[0][0] * (1 + 1e-9)
        for _, plan in plans:
            assert {*np.flatnonzero(instance.flows(plan))} <= {*flows.link}


def test_the_sizes_that_are_worth_buying_give_any_capacity_at_its_least_price():
    rng = np.random.default_rng(0)
    for _ in range(40):
        size, price = rng.choice([1.0, 2, 3, 4, 10], 3), rng.choice([0.0, 1, 2, 3, 5], 3)
        modules = [{"capacity": c, "price": p} for c, p in zip(size, price, strict=True)]
        rate = float(rng.integers(1, 12))
        inside = view(
            awkward_cfa(0).replace(
                links=[{"from": "a", "to": "b", "length": 1, "modules": modules}],
                demands=[{"source": "a", "target": "b", "rate": rate, "rtt": None}],
            )
        )
        sold = splittable.purchases(inside)
        most = splittable.relaxation(inside, sold, [0])[0].upper[: len(sold.size)]
        mixes = np.array(list(itertools.product(range(12), repeat=len(most))))
        enough = mixes[mixes @ sold.size >= rate]
        kept = enough[(enough <= most).all(axis=1)]
        assert (kept @ sold.price).min() == (enough @ sold.price).min()


@pytest.mark.parametrize("limits", [{}, {"ENTRIES": (8, 8)}, {"SHARED_ENTRIES": 0}])
def test_no_box_that_holds_a_plan_is_closed_or_bounded_above_it(cases, limits, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(relaxation_module, name, limit)
    rng = np.random.default_rng(0)
    limited = [case for case in cases if all(d.rtt is not None for d in case[0].demands)]
    assert limited
    for instance, plans in limited:
        layout = lay_out(instance)
        for cost, plan in (plans[0], plans[-1]):
            run = Run(instance.evaluate)
            relaxation = relaxation_module.LinkRelaxation(instance, layout, cost or 1.0, run)
            spare = np.array(plan["capacity"]) - instance.flows(plan)
            wait = np.divide(1, spare, out=np.full(len(spare), np.inf), where=spare > 0)
            from_below, from_above = rng.random((2, len(wait))) < 0.6
            least = np.where(from_below & (layout.arrays.length > 0), np.minimum(wait, 1.0), 0.0)
            assert relaxation.restrict(0.99 * least, np.where(from_above, 1.01 * wait, np.inf))
            start = np.zeros(len(relaxation.scale))
            best = DualLoop(relaxation, Volume(0.1, scale=relaxation.scale), start, run).ascend(40)
            assert best.value <= cost * (1 + 1e-9) + 1e-9
