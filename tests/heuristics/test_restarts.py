"""The schedule of restarts and coolings, on numbers that can be checked by eye."""

from types import SimpleNamespace

import numpy as np
import pytest

from flowbound.heuristics.restarts import CoolingParams, Fruitless, Restarts, Temperatures


def schedule(seed=0, **params):
    run = SimpleNamespace(
        rng=np.random.default_rng(seed), map=lambda work, items: [work(item) for item in items]
    )
    return Restarts(CoolingParams(**{"hot": (1.0, 100.0)} | params), run)


def whole_cooling(restarts):
    slices = []
    while not restarts.due:
        slices.append(restarts.next_slices()[0])
    return np.array(slices)


def test_coolings_grow_up_to_a_limit():
    restarts = schedule(first_work=10, growth=2, most_growth=5)
    lengths = []
    for _ in range(2000):
        lengths.append(restarts.work_for(3))
        restarts.begin(lengths[-1], [])
    assert lengths[:4] == [30, 60, 120, 150]
    assert lengths[-1] == 150


def test_slices_join_up_and_fall_geometrically():
    restarts = schedule(slice_work=20)
    assert restarts.due
    restarts.begin(50, [Temperatures(32.0, 1.0)])
    expected = [(20, 32, 8), (20, 8, 2), (10, 2, 1)]
    assert whole_cooling(restarts) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(("work", "stages", "each"), [(31, 3, 10), (100, 5, 20), (0, 3, 1)])
def test_stages_are_equal_and_the_last_is_the_coldest(work, stages, each):
    restarts = schedule(slice_work=20, least_stages=3)
    restarts.begin(work, [Temperatures(16.0, 1.0)])
    expected = [(each, level, level) for level in np.geomspace(16, 1, stages)]
    assert whole_cooling(restarts) == pytest.approx(np.array(expected))


def test_first_temperatures_are_log_uniform_and_seeded():
    restarts = schedule(cold=0.25)
    drawn = np.array([restarts.draw(2.0) for _ in range(2000)])
    assert np.quantile(drawn[:, 0], [0, 0.5, 1]) == pytest.approx([2, 20, 200], rel=0.15)
    assert set(drawn[:, 1]) == {0.5}
    assert schedule(cold=0.25).draw(2.0) == tuple(drawn[0])


def test_the_last_temperature_may_be_a_share_of_the_first():
    for hot, cold in schedule(cold_share=0.1).draw_temperatures(3.0):
        assert cold == pytest.approx(hot / 10)


def test_each_annealer_gets_its_own_slice_even_at_temperature_zero():
    restarts = schedule()
    restarts.begin(8, [Temperatures(4.0, 1.0), restarts.draw(0.0)])
    given = restarts.advance(lambda number, piece: (number, *piece), most_work=4)
    assert given == [(0, 4, 4.0, 2.0), (1, 4, 0.0, 0.0)]


def test_only_finished_coolings_count_against_the_patience():
    restarts = schedule(slice_work=4)
    restarts.begin(6, [Temperatures(1.0, 1.0)])
    whole_cooling(restarts)
    restarts.begin(6, [Temperatures(1.0, 1.0)])
    restarts.next_slices()
    restarts.interrupt()
    assert restarts.due
    assert restarts.fruitless == Fruitless(coolings=1, slices=3, work=10)
    restarts.improved()
    assert restarts.fruitless == Fruitless(0, 0, 0)
