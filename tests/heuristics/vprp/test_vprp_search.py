"""The moves of the placement search keep their ledger true."""

import numpy as np
import pytest

import flowbound as fb
from flowbound.core.run import Run
from flowbound.data.instance import view
from flowbound.heuristics.vprp.arrays import Arrays
from flowbound.heuristics.vprp.balance import Balance
from flowbound.heuristics.vprp.moves import exchange, measure, new_state
from flowbound.heuristics.vprp.search import PlacementSearch


def all_at_one_node(arrays):
    return np.zeros((arrays.programs, arrays.nodes), np.int64)


def disk_overload(instance, source):
    stores = source == np.arange(len(instance.nodes))
    return instance.size @ stores - instance.storage_capacity


def repaired(seed):
    instance = fb.generate("vprp", nodes=8, programs=6, storage=0.4, seed=seed)
    arrays = Arrays(instance)
    run = Run(instance.evaluate)
    search = PlacementSearch(arrays, run)
    assert disk_overload(instance, all_at_one_node(arrays)).max() > 0
    search.repair(all_at_one_node(arrays), arrays.multipliers())
    return arrays, search


@pytest.mark.parametrize("seed", range(3))
def test_a_repair_makes_an_overloaded_placement_fit(seed):
    arrays, search = repaired(seed)
    instance = arrays.instance
    assert instance.evaluate(view(instance).solution(search.source)) == pytest.approx(search.cost)


@pytest.mark.parametrize("seed", range(3))
def test_exchanges_keep_the_ledger_true_and_report_their_gain(seed):
    arrays, search = repaired(seed)
    instance = arrays.instance
    state = new_state(arrays, np.random.default_rng(seed))._replace(best=search.source.copy())
    state.source[:] = search.source
    state.ledger.penalty[:] = arrays.barrier
    measure(arrays.data, state.source, state.ledger)
    temperature = search.cost  # so hot that it wanders off
    gain = exchange(arrays.data, arrays.multipliers(), state, search.source, 500, temperature)
    assert (state.source != search.source).any()
    on_disks = state.ledger.excess[: arrays.nodes]
    assert on_disks == pytest.approx(disk_overload(instance, state.source), abs=1e-5)
    best = view(instance).solution(state.best)
    assert instance.evaluate(best) == pytest.approx(search.cost - gain)


def test_balancing_nearly_fills_the_disks_of_a_large_library():
    library = fb.import_network("vprp", "topohub:sndlib/polska", programs=300, storage=0.2)
    arrays = Arrays(library)
    run = Run(library.evaluate, max_iterations=1)
    balance = Balance(arrays, all_at_one_node(arrays), np.zeros(arrays.resources), run)
    balance.converge()
    assert (abs(disk_overload(library, balance.source)) < 0.15 * library.storage_capacity).all()
