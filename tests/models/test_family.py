"""Families behave as Pyomo's own, whether or not Pyomo's inner workings let them be quick."""

import pyomo.environ as pyo
import pytest
from tiny import tiny_vprp

import flowbound as fb
from flowbound.models import family


def forget_trials():
    family._can_be_lazy.cache_clear()
    family._can_slice_quickly.cache_clear()


def gone(*arguments):
    raise AttributeError("Pyomo no longer has this")


def gone_if_lazy(self, index):
    return gone() if self._lazy else family.Family._getitem_when_not_present(self, index)


@pytest.fixture(params=["as it is", "raises", "is silently wrong"])
def pyomo(request, monkeypatch):
    """Say whether Pyomo's inner workings are as we know them."""
    if request.param == "raises":
        monkeypatch.setattr(family._Slice, "keys", gone)
        monkeypatch.setattr(family.LazyFamily, "_getitem_when_not_present", gone_if_lazy)
    elif request.param == "is silently wrong":
        monkeypatch.setattr(family._Slice, "keys", lambda self, sort=None: iter(()))
        monkeypatch.delattr(family.LazyFamily, "_getitem_when_not_present")  # never called
    forget_trials()
    yield request.param == "as it is"
    forget_trials()


def test_a_family_has_the_members_and_slices_of_a_plain_variable(pyomo):
    model = pyo.ConcreteModel()
    model.ours = family.LazyFamily(["a", "b"], [(1, 2), (2, 1), (2, 3)], within=pyo.Binary)
    model.plain = pyo.Var(["a", "b"], [(1, 2), (2, 1), (2, 3)], within=pyo.Binary)
    every = slice(None)

    model.ours["a", 1, 2].fix(1)

    assert len(model.ours.made()) == (1 if pyomo else 6)
    assert family._can_slice_quickly() == pyomo
    for index in [("a", every, every), (every, 2, every), (every, every, 7), ("b", ...)]:
        assert [v.index() for v in model.ours[index]] == [v.index() for v in model.plain[index]]
    assert list(model.ours) == list(model.plain)


def test_members_follow_values_whenever_they_are_made(pyomo):
    model = pyo.ConcreteModel()
    model.x = family.LazyFamily([1, 2, 3], within=pyo.NonNegativeReals)
    model.x[1] = 7

    model.x.follow(lambda index: 10 * index, but={id(model.x[1])})

    assert [model.x[index].value for index in (1, 2, 3)] == [7, 20, 30]


def test_rules_on_an_outline_give_the_whole_models_answer(pyomo):
    instance = tiny_vprp(1).replace(storage_capacity=[12] * 3, link_capacity=[[9] * 3] * 3)
    outline = fb.models.outline(instance)
    whole = fb.models.build(instance)
    for model in (outline, whole):
        model.copies = pyo.Constraint(model.programs, rule=lambda m, p: sum(m.stores[p, :]) == 2)
        model.stores[model.programs.first(), model.nodes.first()].setub(0)

    found = fb.solve(instance, "exact", model=outline)

    assert found.objective == pytest.approx(fb.solve(instance, "exact", model=whole).objective)
    assert [y.value for y in outline.stores[instance.programs[0], :]] == [0, 1, 1]
