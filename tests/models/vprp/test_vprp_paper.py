"""Formulation F's rows against the instance's own check, over many choices of sources."""

import itertools

import numpy as np
import pytest
from tiny import tiny_vprp

from flowbound.core.errors import InvalidSolution
from flowbound.data.instance import view
from flowbound.models.solver.checker import Checker
from flowbound.models.solver.reading import compile_model
from flowbound.models.vprp.model import FormulationF


def cost_or_none(evaluate, solution):
    try:
        return evaluate(solution)
    except InvalidSolution:
        return None


def test_the_rows_admit_just_the_plans_that_the_instance_accepts():
    instance = tiny_vprp(1).replace(storage_capacity=[9] * 3, link_capacity=[[4] * 3] * 3)
    formulation = FormulationF(instance)
    checker = Checker(formulation.model, compile_model(formulation.model))
    sources = np.array(list(itertools.product(range(3), repeat=3)))
    accepted = 0
    for first, second in itertools.product(sources, sources[::2]):
        plan = view(instance).solution(np.array([first, second, [1, 1, 1]]))
        formulation.load(plan)
        cost = cost_or_none(instance.evaluate, plan)
        assert cost_or_none(checker.evaluate, checker.snapshot()) == pytest.approx(cost)
        accepted += cost is not None
    assert 0 < accepted < 27 * 14
