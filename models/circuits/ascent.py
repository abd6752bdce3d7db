"""The search for the potential row that raises the bound most, given the other rows.

The potentials are multipliers on each demand's conservation of flow, which leaves a knapsack on
each link. They climb a smoothed form of that dual by Nesterov's method (1983). The purchases
follow, as in an augmented Lagrangean: each moves from a slow average, its *centre*, by what it is
worth beyond its price, and then towards the other rows. So they approach the optimum of the LP with
a flow for each demand, link and size, which is too large for the simplex method. The row holds
whatever this finds.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...data.cfa.view import CFAView
from ...data.fields import Array
from ..cfa.splittable import Purchases
from .knapsacks import add_flows, fill, meet_rows
from .metric import metric_at
from .params import PARAMS, BoundParams
from .potentials import new_demands, new_knapsacks, potential_row
from .rounding import Rows, stacked


class Ascent:
    """The potentials, the purchases and the multipliers of the other rows, from round to round.

    Args:
        view: The instance, which has traffic.
        sold: The columns of the rows; whole pieces all.
        upper: The most of each that is worth buying.
        cost: That of some plan, as a scale. It is above 0.
        params: The tuning.

    Attributes:
        purchases: The mean ones of the latest `climb`.
        lower: The least of each column.
        upper: The most.
        rows: The other rows that the purchases must meet.
    """

    def __init__(
        self,
        view: CFAView,
        sold: Purchases,
        upper: Array,
        cost: float,
        params: BoundParams = PARAMS,
    ) -> None:
        self._view = view
        self._sold = sold
        self.lower = np.zeros(len(upper))
        self.upper = upper.copy()
        self._params = params
        self._demands = new_demands(view)
        self._knapsacks = new_knapsacks(view, sold, self._demands)
        self._every = np.ones(len(self._knapsacks.column), bool)
        places = np.arange(len(self._demands.rate))
        self._wanted = np.zeros((len(view.nodes), len(places)))  # the share of each demand
        self._wanted[self._demands.target, places] += 1.0
        self._wanted[self._demands.source, places] -= 1.0
        self._potential = np.zeros_like(self._wanted)
        by_hops = metric_at(view, 0, np.ones(len(view.network.links)))
        least_load = by_hops[:, -1].max(initial=self._demands.rate.sum())
        self._mean_gain = cost / least_load
        self._smoothing = params.first_smoothing
        self._centre = np.zeros(len(sold.size))
        self._multiplier = np.zeros(0)
        self.purchases = np.zeros(len(sold.size))
        self.rows = stacked([], len(sold.size))

    @property
    def is_sharp(self) -> bool:
        """Whether the smoothing has come down to its last."""
        return self._smoothing <= self._params.last_smoothing

    @property
    def size_in_bytes(self) -> int:
        """About the memory that a copy from `within` takes."""
        return self._potential.nbytes + self.rows.coefficients.nbytes

    def within(self, column: int, lower: float, upper: float) -> "Ascent":
        """Return a copy, a little smoother, in which a `column` is within `lower` and `upper`."""
        child = copy.copy(self)
        child.narrow(column, lower, upper)
        return child

    def narrow(self, column: int, lower: float, upper: float) -> None:
        """Keep a `column` within `lower` and `upper`, and stop sharing arrays with any copy."""
        params = self._params
        self.lower = self.lower.copy()
        self.upper = self.upper.copy()
        self.lower[column] = lower
        self.upper[column] = upper
        self._centre = np.clip(self._centre, self.lower, self.upper)
        self._potential = self._potential.copy()
        self._multiplier = self._multiplier.copy()
        self._knapsacks = self._knapsacks._replace(threshold=self._knapsacks.threshold.copy())
        self._smoothing = params.branch_smoothing
        self._params = replace(
            params, sharpening=params.branch_sharpening, ascent_steps=params.branch_steps
        )

    def add(self, rows: Rows) -> None:
        """Take more `rows`, and drop those that the purchases meet with room to spare."""
        old = self.rows
        slack = old.coefficients @ self.purchases - old.least
        kept = (self._multiplier > 0) | (slack < self._params.kept_slack)
        self.rows = stacked([old.at(kept), rows], len(self.purchases))
        self._multiplier = np.append(self._multiplier[kept], np.zeros(len(rows.least)))

    def climb(self, stopped: Callable[[], bool]) -> Rows:
        """Take a round's steps, or fewer once `stopped`; return the row of the mean potentials."""
        params = self._params
        sold = self._sold
        width = self._smoothing * self._mean_gain
        most_load = np.minimum(sold.size * self._view.max_utilisation, self._demands.rate.sum())
        response = params.response * (1 + self._centre) / (width * most_load)
        row_step = 1 / np.maximum(self.rows.coefficients**2 @ response, 1e-12 * response.min())
        potentials = np.zeros_like(self._potential)
        purchases = np.zeros(len(sold.size))
        velocity = np.zeros_like(self._potential)
        samples = 0
        in_use = self._every
        for step in range(params.ascent_steps):
            is_sampled = step % params.sampled_steps == 0
            chosen = self._every if is_sampled else in_use
            fill(self._knapsacks, chosen, self._demands, self._potential, width)
            x = self._respond(response, row_step)
            count = np.append(x, 1.0)[self._knapsacks.column]
            in_use = count > 0
            self._move_potentials(count, velocity, width)
            if is_sampled:
                potentials += self._potential
                purchases += x
                samples += 1
                if stopped():
                    break
        self.purchases = np.clip(purchases / samples, self.lower, self.upper)
        self._smoothing = max(self._smoothing * params.sharpening, params.last_smoothing)
        return self._row(potentials / samples, width)

    def _row(self, potential: Array, width: float) -> Rows:
        """Return the row of a `potential`, with thresholds that the smoothing no longer lowers."""
        knapsacks = self._knapsacks._replace(threshold=self._knapsacks.threshold.copy())
        for narrower in width * np.geomspace(1, 0.02, self._params.threshold_steps):
            fill(knapsacks, self._every, self._demands, potential, narrower)
        return potential_row(self._sold, knapsacks, self._demands, potential)

    def _respond(self, response: Array, row_step: Array) -> Array:
        """Return the purchases at the present potentials."""
        knapsacks = self._knapsacks
        rows = self.rows
        worth = np.bincount(knapsacks.column, knapsacks.worth, len(response) + 1)[:-1]
        profit = worth + self._multiplier @ rows.coefficients - self._sold.price
        x: Array = self._centre + response * profit
        meet_rows(*rows, row_step, self._multiplier, response, self.lower, self.upper, x)
        x = np.clip(x, self.lower, self.upper)
        self._centre += self._params.following * (x - self._centre)
        return x

    def _move_potentials(self, count: Array, velocity: Array, width: float) -> None:
        """Raise each demand's potential where its flow in `count` of each knapsack is short."""
        params = self._params
        knapsacks = self._knapsacks
        lacking = self._wanted.copy()
        add_flows(knapsacks, count, self._demands, self._potential, width, lacking)
        nodes = len(lacking)
        usual = np.append(self._centre, 1.0)[knapsacks.column]
        # A knapsack bends the dual through its shares, and through its purchase's response.
        bending = 2 * (np.maximum(count, usual) + params.response * (1 + usual))
        curvature = np.bincount(knapsacks.tail, bending, nodes)
        curvature += np.bincount(knapsacks.head, bending, nodes)
        lacking *= (params.step * width / np.maximum(curvature, params.response))[:, None]
        velocity += lacking
        velocity *= params.momentum
        fastest = params.most_velocity * width  # or else the thresholds fall behind
        np.clip(velocity, -fastest, fastest, out=velocity)
        lacking += velocity
        self._potential += np.clip(lacking, -fastest, fastest, out=lacking)
