"""What VPRP's reductions leave out is in no placement that they promise to keep."""

import itertools

import numpy as np
import pytest
from awkward import awkward_vprp
from brute import value

from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.data.vprp.bundles import bundled
from flowbound.heuristics.vprp.arrays import Arrays
from flowbound.lagrangean.vprp import fixing, relaxation
from flowbound.models.vprp.model import FormulationF

SEEDS = range(24)


def streams(plan):
    """Return each (program, source, node) of a placement."""
    return {(k, i, j) for k, row in enumerate(plan["source"]) for j, i in enumerate(row)}


@pytest.mark.parametrize("steps", [1, fixing.STEPS])
@pytest.mark.parametrize("knapsack_items", [0, relaxation.PARAMS.knapsack_items])
def test_fixing_keeps_every_placement_as_good_as_the_incumbent(knapsack_items, steps, monkeypatch):
    params = relaxation.RelaxationParams(knapsack_items=knapsack_items)
    monkeypatch.setattr(fixing, "STEPS", steps)
    closed = 0
    for seed, size in itertools.product(SEEDS, (0.0, 0.3, 5.0)):
        (instance, plans), rng = awkward_vprp(seed), np.random.default_rng(seed)
        for incumbent, start in (plans[0], plans[len(plans) // 2]):
            run = Run(instance.evaluate)
            run.offer(start)
            dual = relaxation.CapacityRelaxation(Arrays(instance), run, params)
            multipliers = size * rng.random(len(dual.floor)) ** 3 * (dual.scale > 0)
            allowed = fixing.usable_streams(dual, multipliers, 10**6, run)
            for cost, plan in plans:
                kept = all(allowed[stream] for stream in streams(plan))
                assert kept or cost > incumbent, (seed, plan)
                closed += not kept
    assert closed > 0


def test_the_model_has_every_stream_of_every_placement():
    for seed in SEEDS:
        instance, plans = awkward_vprp(seed)
        sent = {(k, i, j) for _, plan in plans for k, i, j in streams(plan) if i != j}
        assert sent <= FormulationF(instance).sends.keys()


def test_a_placement_of_bundles_fits_just_when_that_of_their_titles_does():
    rows = [row for row in itertools.product(range(3), repeat=3) if all(row[i] == i for i in row)]
    for seed, count in itertools.product(range(1, 12, 2), (0, 2)):
        titles, _ = awkward_vprp(seed)
        titles = titles.replace(bandwidth=np.maximum(titles.bandwidth, 1))
        small, of = bundled(titles, count)
        for source in map(np.array, itertools.product(rows, repeat=len(small.programs))):
            as_titles = value(titles, view(titles).solution(source[of]))
            assert value(small, view(small).solution(source)) == pytest.approx(as_titles), seed
