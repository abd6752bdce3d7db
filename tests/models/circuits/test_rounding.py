"""Mixed-integer rounding, against a textbook row and against every small point."""

import itertools

import numpy as np
import pytest

from flowbound.models.circuits.rounding import Rows, deepest, one_row, rounded, well_scaled

WHOLE = np.array([True, True, False])


def test_a_cut_with_two_sizes_gives_the_textbook_row():
    """x + 10 y >= 23 becomes x + 3 y >= 9, here divided by 3."""
    row = rounded(one_row([1, 10], 23), np.array([True, True]), 10.0)
    assert row.coefficients[0] == pytest.approx([1 / 3, 1])
    assert row.least.tolist() == [3]


@pytest.mark.parametrize("seed", range(5))
def test_a_point_that_meets_a_row_meets_its_deepest_form(seed):
    rng = np.random.default_rng(seed)
    rows = Rows(rng.integers(1, 12, (40, 3)).astype(float), rng.uniform(1, 30, 40))
    x = rng.uniform(0, 2, 3)
    forms, _ = deepest(rows, WHOLE, x, np.ones(3), [3.0, 7.0, 10.0], twice=True)
    forms = well_scaled(forms, np.array([1.0, 1.0, 5.0]))
    assert (forms.least != well_scaled(rows, np.array([1.0, 1.0, 5.0])).least).any()
    for counts in itertools.product(range(8), repeat=2):
        lacking = np.maximum(rows.least - rows.coefficients[:, :2] @ counts, 0)
        least_free = lacking / rows.coefficients[:, 2]
        activity = forms.coefficients[:, :2] @ counts + forms.coefficients[:, 2] * least_free
        assert (activity >= forms.least - 1e-9).all()


def test_a_fractional_point_is_cut_off_and_a_whole_one_is_not():
    row = one_row([10], 23)
    depths = [
        deepest(row, np.array([True]), np.array([x]), np.ones(1), [10.0])[1][0] for x in (2.3, 3)
    ]
    assert depths[0] > 0 > depths[1]
