"""The ledger of penalties, against the rows worked out afresh."""

import numpy as np
import pytest
from scipy import sparse

from flowbound.heuristics.compiled import kernel
from flowbound.heuristics.penalties import (
    Entries,
    Ledger,
    PenaltyParams,
    adapt,
    added_breach,
    new_entries,
    new_ledger,
    new_limits,
)

PARAMS = PenaltyParams(broken=2.0, holding=0.5, waiting=0.75)


@kernel
def booked(ledger: Ledger, entries: Entries, column: int, size: float) -> float:
    paid = 0.0
    for entry in range(entries.first[column], entries.first[column + 1]):
        row = entries.row[entry]
        amount = size * entries.amount[entry]
        paid += ledger.penalty[row] * added_breach(ledger.excess[row], amount, ledger.grain[row])
        ledger.excess[row] += amount
    return paid


@pytest.mark.parametrize("grain", [0.0, 0.25])
def test_bookings_add_up_to_the_penalties_of_the_broken_rows(grain):
    rng = np.random.default_rng(0)
    matrix = rng.integers(-2, 3, (5, 4))  # whole numbers, so that rows are often just met
    limit = rng.integers(0, 3, 5)
    entries = new_entries(sparse.csr_array(matrix))
    ledger = new_ledger(rng.random(5), grain)
    ledger.excess[:] = -limit
    values = np.zeros(4)
    paid = 0.0
    for _ in range(300):
        column = int(rng.integers(4))
        size = float(rng.integers(-1, 2) - values[column])
        values[column] += size
        paid += booked(ledger, entries, column, size)
        excess = matrix @ values - limit
        assert ledger.excess.tolist() == excess.tolist()
        assert paid == pytest.approx(ledger.penalty @ np.where(excess > 0, excess + grain, 0))


def test_broken_rows_get_dearer_while_the_others_wait():
    ledger = new_ledger(np.full(3, 4.0))
    ledger.excess[:] = [1, 0, -1]
    assert not adapt(ledger, new_limits(np.zeros(3), np.inf), PARAMS)
    assert ledger.penalty.tolist() == [8, 3, 3]


def test_all_rows_get_cheaper_when_all_hold_but_for_rounding():
    ledger = new_ledger(np.full(2, 4.0))
    ledger.excess[:] = [1e-12, -1]
    assert adapt(ledger, new_limits(np.zeros(2), np.inf, tolerance=1e-9), PARAMS)
    assert ledger.penalty.tolist() == [2, 2]


def test_penalties_stay_within_their_limits():
    ledger = new_ledger(np.full(3, 4.0))
    ledger.excess[:] = [1, -1, 1]
    limits = new_limits(np.array([1.0, 1.0, 0.0]), np.array([10.0, 10.0, 0.0]))
    for _ in range(20):
        adapt(ledger, limits, PARAMS)
    assert ledger.penalty.tolist() == [10, 1, 0]
