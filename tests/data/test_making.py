"""Generated and imported instances."""

import pytest
import topohub

import flowbound as fb
from flowbound.data.problems import problem_of

GERMANY = "topohub:sndlib/germany50"


@pytest.mark.parametrize(
    ("problem", "sizes"),
    [
        ("afa", {"nodes": 36, "links": 144, "demands": 360}),
        ("vprp", {"nodes": 50, "programs": 20}),
        ("cfa", {"nodes": 40, "links": 160, "demands": 1560}),
    ],
)
def test_generators_default_to_the_papers_sizes_and_follow_the_seed(problem, sizes):
    instance = fb.generate(problem, seed=1)
    assert {kind: len(names) for kind, names in instance.names.items()} == sizes
    assert instance == fb.generate(problem, seed=1)
    assert instance.replace(name="") != fb.generate(problem, seed=2).replace(name="")
    assert problem_of(instance).obstacle() is None


def test_a_setting_of_another_problem_is_refused():
    with pytest.raises(fb.InputError, match='no option "programs"'):
        fb.generate("afa", programs=3)


@pytest.mark.parametrize("problem", ["afa", "cfa"])
def test_the_networks_own_traffic_is_kept(problem):
    given = topohub.get("sndlib/germany50", use_names=True)["graph"]["demands"]
    instance = fb.import_network(problem, GERMANY)
    assert {(d.source, d.target): d.rate for d in instance.demands} == {
        (source, target): rate for source, row in given.items() for target, rate in row.items()
    }


def test_replicas_turn_incoming_traffic_into_anycast():
    unicast = fb.import_network("afa", GERMANY)
    anycast = fb.import_network("afa", GERMANY, replicas=["Berlin", "Koeln"])
    for node in unicast.nodes:
        incoming = sum(d.rate for d in unicast.demands if d.target == node)
        assert sum(d.down for d in anycast.demands if d.client == node) == pytest.approx(incoming)


@pytest.mark.parametrize("problem", ["afa", "vprp", "cfa"])
@pytest.mark.parametrize("name", ["sndlib/polska", "topozoo/Abilene"])
def test_an_import_needs_no_flag_and_has_a_plan(problem, name):
    instance = fb.import_network(problem, f"topohub:{name}")
    assert instance.assumptions
    assert fb.solve(instance, "lagrangean", gap=0.5).solution is not None


def test_a_misspelt_network_gets_a_suggestion():
    with pytest.raises(fb.InputError, match="sndlib/germany50"):
        fb.import_network("afa", "topohub:sndlib/germny50")
