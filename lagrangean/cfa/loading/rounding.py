"""Mixed-integer rounding of rows `coefficients @ x >= least`, where nothing is negative."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ....data.fields import Array

NEARLY_WHOLE = 1e-3  # a right-hand side this little above a whole number is taken for that number
SMALLEST = 1e-4  # of a row's largest coefficient; a smaller one is raised, for the solver's sake


class Rows(NamedTuple):
    """coefficients[row] @ x >= least[row]."""

    coefficients: Array
    least: Array

    def at(self, some: Any) -> "Rows":
        return Rows(self.coefficients[some], self.least[some])


def stacked(parts: Iterable[Rows], width: int) -> Rows:
    """Return several sets of rows as one."""
    listed = [Rows(np.zeros((0, width)), np.zeros(0)), *parts]
    return Rows(
        np.vstack([p.coefficients for p in listed]), np.concatenate([p.least for p in listed])
    )


def rounded(rows: Rows, whole: Any, divisor: Any) -> Rows:
    """Divide each row, whose `least` is above 0, and round it."""
    quotient = rows.least / divisor
    floor = np.floor(quotient)
    exact = (quotient - floor < NEARLY_WHOLE) & (floor > 0)
    part = np.where(exact, 1.0, quotient - floor)[:, None]
    least = floor + ~exact
    scaled = rows.coefficients / np.reshape(divisor, (-1, 1))
    under = np.floor(scaled)
    integral = np.minimum(under + np.minimum((scaled - under) / part, 1.0), least[:, None])
    return Rows(np.where(whole, integral, scaled / part), least)


def deepest(
    rows: Rows, whole: Any, x: Array, lengths: Array, divisors: Iterable[Any], twice: bool
) -> tuple[Rows, Array]:
    """Round each row by each divisor, and perhaps again by what each coefficient has become.

    Returns the form that lies farthest from x[row], and that distance. A coefficient counts
    lengths[row] times its square in a row's norm.
    """

    def depth(some: Rows) -> Array:
        short = some.least * (1 - 1e-6) - (some.coefficients * x).sum(axis=1)
        return np.asarray(short / np.sqrt((some.coefficients**2 * lengths).sum(axis=1) + 1e-300))

    best = Rows(rows.coefficients.copy(), rows.least.copy())
    most = depth(rows)
    for divisor in divisors:
        once = rounded(rows, whole, divisor)
        again = once.coefficients.T[whole] if twice else ()
        for form in (once, *(rounded(once, whole, np.where(by > 0, by, 1.0)) for by in again)):
            better = (far := depth(form)) > most
            best.coefficients[better], best.least[better] = form.at(better)
            most[better] = far[better]
    return best, most


def tame(rows: Rows, unit: Array) -> Rows:
    """Scale each row to a largest coefficient of 1, for variables in these units."""
    scaled = rows.coefficients * unit
    largest = scaled.max(axis=1, initial=0.0)
    largest = np.where(largest > 0, largest, rows.least)
    raised = np.where(scaled > 0, np.maximum(scaled / largest[:, None], SMALLEST), 0.0)
    return Rows(raised / unit, rows.least / largest)
