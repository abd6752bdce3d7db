"""The memory of one walk, and the stage that it works on.

A stage is named by the position in the score that it is to lower. Those before it are kept, by
holding the fullest links at their loads. In the stage EFFORT all links are held.
"""

import numpy as np

from ..compiled import Floats, Ints3
from ..random_numbers import new_stream
from ..records import new_record
from ..restarts import Slice, log_uniform
from .inputs import SearchInputs
from .moves import MOST_REPLIES, Ramp, anneal
from .parameters import SegmentParams
from .replies import new_replies
from .rows import Costs, Shape
from .scores import EFFORT, LOADS, OBJECTIVE, ROUNDING, Best, remove_tunnels, save_if_best
from .walk import Tally, Walk, carry_all

LEAST_LEVEL = 1e-9  # of the peak


class Walker:
    """A walk on the `inputs`, tuned by `params`, which draws from `rng` whenever it is placed.

    Attributes:
        best: The best routing since it was last placed.
        stage: What it works on.
    """

    def __init__(
        self, inputs: SearchInputs, params: SegmentParams, rng: np.random.Generator
    ) -> None:
        arrays = inputs.arrays
        demands = len(arrays.first_connection) - 1
        stops = np.zeros((arrays.periods, arrays.connections, arrays.waypoints + 2), np.int64)
        journal = 1 + MOST_REPLIES
        self._inputs = inputs
        self._params = params
        self._rng = rng
        self._first_squarings = params.last_squarings
        self._replies = new_replies(arrays)
        self._walk = Walk(
            stops=stops,
            costs=Costs(inputs.rows.copy(), inputs.curves, new_record(Shape)),
            members=np.zeros((len(inputs.rows), inputs.fixed_members.shape[1]), np.int64),
            journal=np.zeros(journal, np.int64),
            journal_stops=np.zeros((2 * journal, arrays.periods, arrays.waypoints + 2), np.int64),
            stream=new_stream(rng),
            tally=new_record(Tally),
        )
        self.best = Best(
            stops=stops.copy(),
            score=np.zeros(EFFORT + 1),
            unsaved=np.zeros(demands, np.int64),
            is_unsaved=np.zeros(demands, bool),
            capacity=inputs.units.capacity,
            measure=inputs.units.measure,
            trial_score=np.zeros(EFFORT + 1),
            flow=np.zeros(arrays.links),
        )
        self.stage = OBJECTIVE
        self._first_figure = 0.0

    @property
    def makes_headway(self) -> bool:
        """Whether the stage has gained so much that it is far from done."""
        figure = float(self.best.score[self.stage])
        return figure + self._params.headway * abs(figure) < self._first_figure

    @property
    def routing(self) -> Ints3:
        """Where the walk stands."""
        return self._walk.stops

    def place(self, stops: Ints3) -> Floats:
        """Stand at the routing `stops`, forget all others, and return its score."""
        inputs = self._inputs
        walk = self._walk
        walk.stops[:] = stops
        penalty = walk.costs.rows["penalty"].copy()
        walk.costs.rows[:] = inputs.rows
        walk.costs.rows["penalty"] = penalty
        walk.members[:] = 0
        walk.members[inputs.model.layout.extra :] = inputs.fixed_members
        walk.tally.remembered = 0
        walk.tally.unsaved = 0
        carry_all(inputs.model, walk)
        self.best.stops[:] = walk.stops
        self.best.is_unsaved[:] = False
        self.best.score[:] = np.inf
        save_if_best(inputs.model, walk, self.best)
        return self.best.score.copy()

    def begin(self, stops: Ints3, stage: int) -> None:
        """Begin a `stage` at the routing `stops`."""
        self._first_figure = float(self.place(stops)[stage])
        self.stage = stage
        self._first_squarings = self._rng.uniform(*self._params.first_squarings)
        rows = self._walk.costs.rows
        loads = rows["activity"] * rows["inverse_capacity"]
        shape = self._walk.costs.shape
        shape.typical_rate = self._inputs.typical_rate
        shape.least_level = LEAST_LEVEL * (float(loads.max()) or 1.0)
        shape.extra_weight = log_uniform(self._rng, *self._params.extra_weights)
        # Under the other objectives too, a unit of rate on a link costs about 1.
        shape.unit = 1.0 if self._inputs.is_peak else self._inputs.typical_rate
        if stage > OBJECTIVE:
            self._hold(loads)

    def _hold(self, loads: Floats) -> None:
        """Keep what the stages before this one have reached, given the rows' `loads`."""
        rows = self._walk.costs.rows
        layout = self._inputs.model.layout
        links = np.flatnonzero(rows["inverse_capacity"])
        held = links[np.argsort(-loads[links], kind="stable")]
        if self.stage < EFFORT:
            held = held[: self.stage - OBJECTIVE]
        ceiling = np.maximum(loads[held], loads[held[:LOADS]].min(initial=np.inf))
        limit = ceiling / rows["inverse_capacity"][held] * (1 + ROUNDING / 2)
        rows["is_held"][held] = True
        rows["limit"][held] = np.minimum(rows["most"][held], limit)
        extra = rows["activity"][layout.extra]
        rows["limit"][layout.extra] = extra + ROUNDING / 2 * (abs(extra) + loads.max())

    def anneal(self, part: Slice, begun: float, ended: float) -> None:
        """Do a `part` of the stage, from the share `begun` of it to the share `ended`."""
        params = self._params
        rise = params.last_squarings - self._first_squarings
        ramp = Ramp(
            work=part.work,
            hot=part.hot,
            cold=part.cold,
            first_squarings=self._first_squarings + begun * rise,
            last_squarings=self._first_squarings + ended * rise,
            tunnel_price=1.0 if self.stage == EFFORT else params.tie_breaking_price,
            hot_tunnel_price=params.hot_tunnel_price if self._inputs.is_peak else 0.0,
        )
        anneal(self._inputs.model, self._walk, self._replies, self.best, ramp)

    def remove_tunnels(self, stops: Ints3) -> None:
        """Make the best routing `stops` less all that it can spare. Small demands go first."""
        self.place(stops)
        arrays = self._inputs.arrays
        order = np.argsort(arrays.rate.max(axis=0)[arrays.first_connection[:-1]], kind="stable")
        while remove_tunnels(self._inputs.model, self._walk, self.best, order):
            pass
