"""The convex programme behind every sizing, and the interior point method that solves it.

Circuit c has an unknown u[c] > 0: the wait of its busiest link, in a unit of its own. Each of its
links has a fixed `offset` >= 0 more to spare than that one. The programme is

    minimise    sum(cost / u)
    subject to  rows @ waits(u) <= 1,  where waits(u) = 1 / (1 / u[circuit] + offset).

It is convex in the spare capacities 1 / u. We step in u, since there the rows are linear unless
links share a circuit, and a few dozen steps do, however many rows are nearly tight. With offsets a
wait is concave in u. So it lies below its tangent, and a step that keeps the linearised rows keeps
the true ones. The method is primal-dual path following (Boyd and Vandenberghe, 2004, section 11.7).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ...data.fields import Array

START = 0.7  # every row must hold strictly where all unknowns have this value
TOLERANCE = 1e-11  # the relative error in the cost at which the method ends
MOST_STEPS = 200  # only rounding can keep it from ending sooner
TO_BOUNDARY = 0.99  # a step goes this share of the way to the nearest limit
# A step aims at this share of the present gap; a short step calls for a larger one.
FIRST_CENTRING = 0.3
LEAST_CENTRING = 0.03
MOST_CENTRING = 0.5
# For `minimise_roughly`: its most steps, how often it measures its error, and its tolerance.
MOST_RESCALINGS = 4000
MEASURE_EVERY = 50
ROUGH_TOLERANCE = 2e-5


class Programme(NamedTuple):
    """The data of the programme above. Every circuit has a link with the offset 0 in some row."""

    cost: Array  # by circuit; positive, with a sum of 1
    rows: sparse.csr_array  # [row, link]; nowhere negative
    circuit: NDArray[np.int64]  # by link
    offset: Array  # by link

    def damping(self, u: Array) -> Array:
        """Return each link's wait as a share of its circuit's `u`. Its square is the slope."""
        return np.asarray(1 / (1 + self.offset * u[self.circuit]))

    def waits(self, u: Array) -> Array:
        """Return each link's wait at the unknowns `u`."""
        return np.asarray(u[self.circuit] * self.damping(u))

    def by_circuit(self, factor: Array) -> sparse.csr_array:
        """Return the rows with each link's column times its `factor`, summed over each circuit."""
        links = np.arange(len(self.circuit))
        shape = (len(links), len(self.cost))
        return self.rows @ sparse.csr_array((factor, (links, self.circuit)), shape)


class Optimum(NamedTuple):
    """Unknowns that keep every row, and the rows' multipliers."""

    u: Array
    multipliers: Array


def minimise(programme: Programme, stopped: Callable[[], bool]) -> Optimum:
    """Solve the `programme` to `TOLERANCE`. Once `stopped()`, return a feasible, dearer point."""
    cost = programme.cost
    rows = programme.rows
    curved = programme.offset.any()
    u = np.full(len(cost), START)
    slack = 1 - rows @ programme.waits(u)
    multipliers = np.full(len(slack), 2 / len(slack))
    centring = FIRST_CENTRING
    damping = programme.damping(u)
    slopes = programme.by_circuit(damping**2)
    transposed = slopes.T.tocsr()
    for _ in range(MOST_STEPS):
        # The error has two parts: multipliers on rows with slack, and circuits whose wait is not
        # the best at those multipliers. Without offsets, it is exactly the duality gap.
        complementarity = (slack * multipliers).sum()
        mismatch = np.sqrt(cost / u) - np.sqrt((transposed @ multipliers) * u)
        error = complementarity + (mismatch**2).sum()
        if error <= TOLERANCE * (cost / u).sum() or stopped():
            break
        target = centring * max(complementarity, 0.1 * error) / len(slack)
        curvature = 2 * np.bincount(programme.circuit, damping**3 * (multipliers @ rows)) / u
        normal = (transposed * (multipliers / slack)) @ slopes + sparse.diags_array(curvature)
        try:
            factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        except RuntimeError:  # singular by rounding: u is as good as it can get
            break
        u_change = factors.solve(cost / u**2 - transposed @ (target / slack))
        slack_change = -(slopes @ u_change)
        multiplier_change = (target - multipliers * slack_change) / slack - multipliers
        steepest_fall = max(
            (-u_change / u).max(),
            (-slack_change / slack).max(),
            (-multiplier_change / multipliers).max(),
        )
        step = TO_BOUNDARY / max(steepest_fall, TO_BOUNDARY)
        u = u + step * u_change
        slack = slack + step * slack_change
        multipliers = multipliers + step * multiplier_change
        centring = min(MOST_CENTRING, max(LEAST_CENTRING, 1 - step))
        if curved:
            moved = step * u_change[programme.circuit]
            below_tangent = programme.offset * (moved * damping) ** 2 * programme.damping(u)
            slack = slack + rows @ below_tangent
            damping = programme.damping(u)
            slopes = programme.by_circuit(damping**2)
            transposed = slopes.T.tocsr()
    return Optimum(u / (rows @ programme.waits(u)).max(), multipliers)


def minimise_roughly(programme: Programme, stopped: Callable[[], bool]) -> Optimum:
    """Solve a `programme` with no offsets to `ROUGH_TOLERANCE`, without factorising a matrix.

    Each step gives the circuits their best waits at the rows' multipliers, and multiplies each of
    those by the square of its row's activity. `stopped` is as for `minimise`.
    """
    cost = programme.cost
    rows = programme.by_circuit(np.ones(len(programme.circuit)))
    transposed = rows.T.tocsr()
    multipliers = np.full(rows.shape[0], 1 / rows.shape[0])
    for done in range(MOST_RESCALINGS):
        u = np.sqrt(cost / (transposed @ multipliers))
        activity = rows @ u
        if done % MEASURE_EVERY == 0:
            value = (cost / u).sum()
            bound = 2 * value - multipliers.sum()
            if value * activity.max() - bound <= ROUGH_TOLERANCE * value or stopped():
                break
        multipliers = np.maximum(multipliers * activity**2, 1e-12 / len(multipliers))
    worst = np.ones(len(cost))  # each wait shrinks by what its most broken row needs
    np.maximum.at(worst, rows.indices, np.repeat(activity, np.diff(rows.indptr)))
    return Optimum(u / worst, multipliers)
