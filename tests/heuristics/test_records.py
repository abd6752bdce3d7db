"""A record is shared by Python and the kernels that it is given to."""

import numba

from flowbound.heuristics.records import new_record, record_type


class Tally:
    work: int
    best: float
    done: bool


def test_a_kernel_changes_the_record_that_it_is_given_and_no_other():
    @numba.njit(numba.void(record_type(Tally)))
    def advance(tally):
        tally.work += 2
        tally.best /= 2
        tally.done = True

    tally = new_record(Tally)
    other = new_record(Tally)
    tally.best = 3.0
    advance(tally)
    advance(tally)
    assert (tally.work, tally.best, tally.done) == (4, 0.75, True)
    assert (other.work, other.best, other.done) == (0, 0.0, False)
