"""Every optional key belongs to a feature, and every bound is declared and asked."""

import dataclasses
import re
import typing
from pathlib import Path

import msgspec
import pytest
from featured import SAMPLES, with_links

import flowbound as fb
from flowbound.data import bounds
from flowbound.data.afa.instance import OBJECTIVES
from flowbound.data.features import ARGUMENTS, SWITCHES, WITHOUT_EFFECT, Feature
from flowbound.data.instance import view
from flowbound.data.problems import PROBLEMS

ROOT = Path(__file__).parents[2]
# A link's record lets these be left out, but the problem does not.
NEEDED = {"afa": {"links.capacity"}, "vprp": set(), "cfa": {"links.length"}}
EXAMPLES = {
    "name": "other",
    "coordinates": [[0, 0], [0, 1], [1, 1], [1, 0]],
    "assumptions": ["made up"],
    "links.name": "first",
    "links.risks": ["duct"],
    "links.installed": 50,
    "links.modules": [{"capacity": 10, "price": 1}],
    "links.circuit": "ring",
    "links.length": 7,
    "links.capacity": 0,
    "links.cost": 99,
    "links.weight": 5,
    "demands.name": "first",
}


def optional_keys(hint, prefix=""):
    """Yield the keys with a default in a type, and in every record that it can hold."""
    if isinstance(hint, type) and issubclass(hint, msgspec.Struct):
        keys = [(f.encode_name, f.type, not f.required) for f in msgspec.structs.fields(hint)]
    elif dataclasses.is_dataclass(hint):
        hints = typing.get_type_hints(hint)
        missing = dataclasses.MISSING
        keys = [
            (f.name, hints[f.name], f.default is not missing or f.default_factory is not missing)
            for f in dataclasses.fields(hint)
        ]
    else:
        for part in typing.get_args(hint):
            yield from optional_keys(part, prefix)
        return
    for name, kind, optional in keys:
        if optional:
            yield prefix + name
        yield from optional_keys(kind, f"{prefix}{name}.")


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_optional_key_has_a_feature_or_is_without_effect(problem):
    keys = set(optional_keys(PROBLEMS[problem].instance_class)) - NEEDED[problem]
    switching = {key for switch in SWITCHES[problem].values() for key in switch.keys}
    assert keys == switching | set(WITHOUT_EFFECT[problem])
    assert switching.isdisjoint(WITHOUT_EFFECT[problem])


def with_key(instance, key):
    kind, _, name = key.rpartition(".")
    if not kind:
        return instance.replace(**{key: EXAMPLES[key]})
    if kind == "links":
        return with_links(instance, [0] if name == "name" else None, **{name: EXAMPLES[key]})
    demands = instance.to_dict()["demands"]
    demands[0][name] = EXAMPLES[key]
    return instance.replace(demands=demands)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_keys_without_effect_have_none(problem):
    sample = SAMPLES[problem][Feature.NETWORK if problem == "vprp" else Feature.SINGLE_PATHS]
    changed = sample.instance
    for key in WITHOUT_EFFECT[problem]:
        changed = with_key(changed, key)
    assert view(changed).features == view(sample.instance).features
    assert fb.solve(changed, "exact").objective == pytest.approx(sample.optimum, rel=2e-6)


def test_every_feature_can_be_switched_on():
    assert {*ARGUMENTS}.union(*SWITCHES.values()) == set(Feature) - {Feature.UNDECLARED_ROUTING}


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_objective_is_a_feature(objective):
    instance = SAMPLES["afa"][Feature.DELAY].instance.replace(objective=objective)
    names = {feature.value for feature in view(instance).features - {Feature.SINGLE_PATHS}}
    assert names == {f"the objective {objective}"}


def test_a_key_at_its_neutral_value_switches_nothing_on():
    plain = SAMPLES["cfa"][Feature.RTT_LIMITS].instance
    neutral = with_links(plain, [0], installed=0, circuit="alone").replace(
        max_utilisation=1, scenarios=[], previous=[[0], None], change_price=0
    )
    assert view(neutral).features == {Feature.SINGLE_PATHS, Feature.RTT_LIMITS}


def test_neutral_keys_of_igp_switch_nothing_on():
    today = SAMPLES["afa"][Feature.IGP].instance
    neutral = today.replace(igp={"weights": "free", "max_changes": 0, "max_tunnels": 3})
    assert view(neutral).features == {Feature.IGP, Feature.CONGESTION}


def test_rules_count_only_where_a_bound_lists_them():
    inside = view(SAMPLES["afa"][Feature.CONGESTION].instance)
    assert bounds.AFA_PACKING.holds_for(inside)
    assert not bounds.AFA_PACKING.holds_for(inside, rules=True)
    assert bounds.AFA_DUAL.holds_for(inside, rules=True)


def test_every_bound_is_in_the_table_and_is_asked():
    declared = {name: b for name, b in vars(bounds).items() if isinstance(b, bounds.Bound)}
    listed = [id(bound) for of_problem in bounds.BOUNDS.values() for bound in of_problem]
    assert sorted(listed) == sorted(map(id, declared.values()))
    layers = ("heuristics", "models", "lagrangean", "methods")
    source = "".join(path.read_text() for layer in layers for path in (ROOT / layer).rglob("*.py"))
    assert set(re.findall(r"\bbounds\.([A-Z_]{2,})\b", source)) == set(declared)
