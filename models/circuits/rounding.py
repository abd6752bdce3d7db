"""Rows `coefficients @ x >= least` in which nothing is negative, and their rounding.

Mixed-integer rounding (Nemhauser and Wolsey, 1990) divides such a row by any positive number. With
f the fractional part of the right-hand side b, the coefficient a of a whole variable then becomes
floor(a) + min(1, frac(a) / f), that of any other a / f, and b becomes ceil(b). Every x >= 0 that
meets the row, and is whole where it must be, meets the new one too. Trying the coefficients as
divisors is Marchand and Wolsey's rule (2001).
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...data.fields import Array
from ...data.view import SLACK
from ..cfa.splittable import Purchases

Mask: TypeAlias = NDArray[np.bool_]

# A row asks for a little less than it might, since the checker lets a plan off by SLACK.
TRAFFIC_FACTOR = 1 - 2 * SLACK
INSTALLED_FACTOR = 1 + 1e-12

NEARLY_WHOLE = 1e-3  # a right-hand side this little above a whole number is taken for that number
LEAST_LACK = 1e-4  # of a right-hand side, for the row to count as broken
SMALLEST = 1e-4  # of a row's largest coefficient; a smaller one is raised, for the solver's sake


class Rows(NamedTuple):
    """coefficients[row] @ x >= least[row]."""

    coefficients: Array
    least: Array

    def at(self, some: Any) -> "Rows":
        """Return `some` of the rows, given by a mask or by their numbers."""
        return Rows(self.coefficients[some], self.least[some])

    def nontrivial(self) -> "Rows":
        """Return those that x = 0 does not meet."""
        return self.at(self.least > 0)

    def most_lacking(self, x: Array, most: int) -> "Rows":
        """Return up to `most` different rows that `x` breaks, by the share that it lacks."""
        rows = self.nontrivial()
        lacking = 1 - rows.coefficients @ x / rows.least - LEAST_LACK
        _, different = np.unique(lacking.round(9), return_index=True)
        return rows.at(different[deepest_first(lacking[different], most)])


def one_row(coefficients: Array, least: float) -> Rows:
    """Return the row `coefficients @ x >= least`."""
    return Rows(np.array([coefficients], np.float64), np.array([least], np.float64))


def stacked(parts: Iterable[Rows], width: int) -> Rows:
    """Return all the `parts` as one. Each row has `width` coefficients."""
    listed = [Rows(np.zeros((0, width)), np.zeros(0)), *parts]
    coefficients = np.vstack([part.coefficients for part in listed])
    return Rows(coefficients, np.concatenate([part.least for part in listed]))


def on_purchases(sold: Purchases, weight: Array, least: Array) -> Rows:
    """Return the rows weight[row] @ the circuits' Mbit/s >= least[row], over what is `sold`."""
    installed = weight @ sold.installed * INSTALLED_FACTOR
    return Rows(weight[:, sold.circuit] * sold.size, least - installed)


def rounded(rows: Rows, whole: Mask, divisor: Array | float) -> Rows:
    """Divide `rows`, whose `least` are above 0, and round them.

    `whole` marks the variables that are whole numbers. The `divisor` may be one for each row.
    """
    quotient = rows.least / divisor
    floor = np.floor(quotient)
    nearly_whole = (quotient - floor < NEARLY_WHOLE) & (floor > 0)
    fraction = np.where(nearly_whole, 1.0, quotient - floor)[:, None]
    least = np.where(nearly_whole, floor, floor + 1)
    scaled = rows.coefficients / np.reshape(divisor, (-1, 1))
    below = np.floor(scaled)
    if_whole = below + np.minimum((scaled - below) / fraction, 1.0)
    if_whole = np.minimum(if_whole, least[:, None])  # one piece can do no more than meet the row
    return Rows(np.where(whole, if_whole, scaled / fraction), least)


def norm_weights(sold: Purchases) -> Array:
    """Return weights on what is `sold`, under which a row's depth is about what it costs."""
    return 1 / (sold.price + 1e-9) ** 2


def deepest(
    rows: Rows,
    whole: Mask,
    x: Array,
    weights: Array,
    divisors: Iterable[Array | float],
    twice: bool = False,
) -> tuple[Rows, Array]:
    """Return the rounded form of each row that cuts deepest, and its depth; above 0 if broken.

    Args:
        rows: Whose `least` are above 0.
        whole: Marks the variables that are whole numbers.
        x: The point to cut off. It may be one for each row.
        weights: Of each coefficient's square in a row's norm. They may differ by row too.
        divisors: Those to try, as for `rounded`.
        twice: Also round each form again, by what each coefficient has become.
    """

    def depth(form: Rows) -> Array:
        shortfall = form.least * (1 - 1e-6) - (form.coefficients * x).sum(axis=1)
        norm = np.sqrt((form.coefficients**2 * weights).sum(axis=1) + 1e-300)
        return np.asarray(shortfall / norm)

    best = Rows(rows.coefficients.copy(), rows.least.copy())
    best_depth = depth(rows)
    for divisor in divisors:
        once = rounded(rows, whole, divisor)
        forms = [once]
        if twice:
            for column in once.coefficients.T[whole]:
                forms.append(rounded(once, whole, np.where(column > 0, column, 1.0)))
        for form in forms:
            own_depth = depth(form)
            deeper = own_depth > best_depth
            best.coefficients[deeper] = form.coefficients[deeper]
            best.least[deeper] = form.least[deeper]
            best_depth[deeper] = own_depth[deeper]
    return best, best_depth


def deepest_first(depth: Array, most: int) -> NDArray[np.intp]:
    """Return the numbers of up to `most` rows whose `depth` is above 0, the deepest first."""
    return np.argsort(-depth)[: min(most, np.count_nonzero(depth > 0))]


def most_broken(
    sold: Purchases, rows: Rows, x: Array, divisors: Iterable[Array | float], most: int
) -> Rows:
    """Round `rows` over what is `sold` by the `divisors`; return up to `most` that `x` breaks."""
    forms, depth = deepest(rows, sold.whole, x, norm_weights(sold), divisors)
    return forms.at(deepest_first(depth, most))


def largest_sizes(sold: Purchases, count: int) -> Array:
    """Return up to `count` of the largest sizes that are `sold`, to divide by."""
    return np.unique(sold.size[sold.whole])[-count:]


def well_scaled(rows: Rows, unit: Array) -> Rows:
    """Scale `rows` to a largest coefficient of 1, for variables that are each in their `unit`."""
    scaled = rows.coefficients * unit
    largest = scaled.max(axis=1, initial=0.0)
    largest = np.where(largest > 0, largest, rows.least)
    raised = np.where(scaled > 0, np.maximum(scaled / largest[:, None], SMALLEST), 0.0)
    return Rows(raised / unit, rows.least / largest)
