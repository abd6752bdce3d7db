"""A wrong index names the right ones, and a rule may speak of circuits."""

import copy
import pickle

import pyomo.environ as pyo
import pytest

import flowbound as fb

EVERY = slice(None)
NODES = ["A", "B", "C"]
SIZES = [{"capacity": 10, "price": 1}, {"capacity": 40, "price": 3}]


def both_ways(source, target, **keys):
    return [
        {"from": u, "to": v, "name": u + v, "length": 1, **keys}
        for u, v in ((source, target), (target, source))
    ]


def afa(anycast=True):
    demands = [{"name": "mail", "source": "A", "target": "B", "rate": 1}]
    if anycast:
        demands.append({"name": "video", "client": "A", "down": 2, "up": 1})
    links = both_ways("A", "B", capacity=9) + both_ways("B", "C", capacity=9)
    return fb.AFA(nodes=NODES, links=links, demands=demands, replicas=["C"])


def cfa(north="north"):
    links = both_ways("A", "B", circuit=north, modules=SIZES)
    links += both_ways("B", "C", circuit="south", modules=SIZES[:1])
    links += both_ways("A", "C", circuit="old", modules=[], installed=5)
    demands = [{"name": "mail", "source": "A", "target": "C", "rate": 25}]
    return fb.CFA(nodes=NODES, links=links, demands=demands)


def vprp(nodes=NODES):
    instance = fb.generate("vprp", nodes=len(nodes), programs=1)
    return instance.replace(nodes=nodes, programs=["news"])


@pytest.fixture(params=[fb.models.outline, fb.models.build])
def make(request):
    return request.param


WRONG = {
    afa: [
        ("uses", ("mail", "down", EVERY), 'direction "down" for the demand "mail"; .* "path"'),
        ("uses", ("mail", "down", ...), 'no direction "down"'),
        ("uses", ("video", "path", "AB"), 'choose from "down", "up"'),
        ("uses", (..., "ab"), 'did you mean "AB"'),
        ("uses", ("mail", EVERY), r"write uses\[demand, direction, link\]"),
        ("uses", ("mail", "AB"), r"write uses\[demand, direction, link\]"),
        ("serves", ("mail", EVERY), 'choose from "video"'),
        ("serves", (EVERY, "A"), 'no replica "A"; choose from "C"'),
        ("flow", 0, 'no link 0; choose from "AB", "BA", "BC", "CB"'),
        ("queue", "AC", 'no link "AC"'),
    ],
    cfa: [
        ("modules", ("AB", "40G"), "choose from 0, 1. A size is a position"),
        ("modules", ("south", 1), 'no size 1 for the link "BC"'),
        ("modules", (EVERY, 2), "no size 2"),
        ("modules", ("nort", EVERY), 'did you mean "north"'),
        ("modules", ("old", 0), 'no link "AC"'),
        ("uses", ("male", EVERY), 'did you mean "mail"'),
        ("flow", "north", 'no link "north"'),
        ("added", "AB", "none to choose from"),
    ],
    vprp: [
        ("stores", ("A", EVERY), 'no program "A"; choose from "news"'),
        ("sends", (EVERY, "A", "A"), 'no node "A" .*choose from "B", "C"'),
        ("sends", ("news", EVERY, "D"), 'no node "D"'),
    ],
}


@pytest.mark.parametrize("problem", WRONG)
def test_a_wrong_index_is_a_key_error_that_names_the_right_ones(make, problem):
    model = make(problem())
    for name, index, message in WRONG[problem]:
        with pytest.raises(KeyError, match=message):
            model.component(name)[index]
        with pytest.raises(fb.InputError, match=message):
            model.component(name)[index] = 1


def test_a_slice_may_be_empty_where_its_names_are_right(make):
    assert list(make(afa(anycast=False)).serves[:, "C"]) == []
    model = make(cfa())
    assert list(model.modules["AC", :]) == list(model.modules["old", ...]) == []
    assert list(model.added[:]) == []
    assert list(make(vprp(["A"])).sends["news", "A", :]) == []


def test_a_circuit_leads_to_its_links_ends_and_modules(make):
    original = make(cfa())
    original.lit = pyo.Var(original.circuits, original.sizes)
    pickled = pickle.loads(pickle.dumps(original))
    for model in (original, original.clone(), copy.deepcopy(original), pickled):
        assert list(model.circuits) == ["north", "south", "old"]
        assert list(model.sizes) == [0, 1]
        assert model.links_of["south"] == ("BC", "CB")
        assert model.circuit_of["CB"] == "south"
        assert model.ends_of["south"] == ("B", "C")
        assert model.ends_of["CB"] == ("C", "B")
        assert model.capacity["south"] is model.capacity["BC"]
        assert [count.index() for count in model.modules["north", :]] == [("AB", 0), ("AB", 1)]
    with pytest.raises(KeyError, match='did you mean "south"'):
        original.links_of["sout"]


def test_a_rule_on_circuits_is_honoured(make):
    instance = cfa()
    model = make(instance)
    model.none_large = pyo.Constraint(expr=model.modules["north", 1] == 0)
    model.paid = pyo.Expression(model.circuits, rule=lambda m, c: sum(m.modules[c, :]))
    model.objective.expr += sum(model.paid.values())

    assert fb.solve(instance, "exact", model=model).objective == pytest.approx(12)


def test_a_program_may_take_the_names_for_its_own(make, caplog):
    model = make(cfa())
    model.lit = pyo.Var(model.circuits)

    model.circuits = pyo.Set(initialize=["mine"])
    model.sizes = [10, 40]
    model.add_component("links_of", pyo.Param(initialize=3))

    assert list(model.circuits) == ["mine"]
    assert model.sizes == [10, 40]
    assert model.links_of.value == 3
    assert len(model.lit) == 3
    assert not caplog.records


def test_a_circuit_with_the_name_of_another_ones_link_is_not_mistaken_for_it(make):
    model = make(cfa(north="CB"))

    assert model.modules["CB", 0].index() == ("CB", 0)
    with pytest.raises(fb.InputError, match="could mean either"):
        list(model.circuits)
