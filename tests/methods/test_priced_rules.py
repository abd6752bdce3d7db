"""The tuned method on edited models, against the exact one on the whole model."""

from functools import cache

import pyomo.environ as pyo
import pytest
from rules import random_rules
from tiny import tiny_afa, tiny_cfa, tiny_lines, tiny_lumpy, tiny_vod, tiny_vprp

import flowbound as fb

KINDS = {
    "vprp-mesh": tiny_vprp,
    "vprp-network": tiny_vod,
    "afa-delay": tiny_afa,
    "afa-latency": lambda seed: tiny_afa(seed, "latency"),
    "afa-cost": lambda seed: tiny_afa(seed, "cost"),
    "afa-congestion": lambda seed: tiny_afa(seed, "congestion"),
    "afa-overload": lambda seed: tiny_lumpy(seed, "overload"),
    "cfa-plain": tiny_cfa,
    "cfa-sizes": tiny_lines,
}


def assert_meets_rules(model, result):
    """The model has the result's values, so Pyomo itself can check the user's rows."""
    for row in model.rules.values():
        assert row.slack() > -1e-6 - 2e-9 * abs(pyo.value(row.body))
    assert pyo.value(model.objective) == pytest.approx(result.objective, rel=1e-7, abs=1e-9)


@cache
def reference(kind, seed):
    """Return an instance, what adds random rules to its model, and the exact result under them."""
    instance = KINDS[kind](seed)
    edit = random_rules(instance, seed)
    return instance, edit, fb.solve(instance, "exact", model=edit(fb.models.build(instance)))


def agree(kind, seed, method):
    """Return the exact result and the method's, once they are seen to agree."""
    instance, edit, exact = reference(kind, seed)
    model = edit((fb.models.outline if seed % 3 else fb.models.build)(instance))
    result = fb.solve(
        instance, method, model=model, max_iterations=1500 if method == "lagrangean" else None
    )
    assert result.method == method
    if exact.status == "infeasible":
        assert result.status == "infeasible" or (result.status, method) == ("unknown", "lagrangean")
        return exact, result
    margin = 2e-6 * abs(exact.objective) + 1e-9
    assert result.status != "infeasible"
    assert result.bound is None or result.bound <= exact.objective + margin
    if result.solution is not None:
        assert result.objective >= exact.bound - margin
        assert_meets_rules(model, result)
    if method != "lagrangean":
        assert result.objective <= exact.objective + margin
    return exact, result


@pytest.mark.parametrize("kind", KINDS)
def test_random_rules_keep_the_bound_and_the_plan_true(kind):
    pairs = [agree(kind, seed, "lagrangean") for seed in range(6)]
    solvable = [result for exact, result in pairs if exact.solution]
    assert sum(r.solution is not None and r.bound is not None for r in solvable) > len(solvable) / 2


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize("kind", KINDS)
def test_random_rules_are_solved_to_the_end(kind, method):
    for seed in (10, 11):
        agree(kind, seed, method)
