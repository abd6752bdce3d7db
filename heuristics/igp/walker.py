"""The memory of one walk, and the stage that it works on.

A stage is named by the position in the score that it is to lower. Those before it are kept, by
holding the fullest links at their loads. The stage EFFORT is thinning.
"""

import math

import numpy as np

from ..compiled import Floats, Ints3
from ..random_numbers import new_stream
from ..records import new_record
from ..restarts import Slice, Temperatures, log_uniform
from .inputs import SearchInputs
from .moves import MOST_REPLIES, Ramp, anneal
from .parameters import SegmentParams
from .replies import new_replies
from .rows import Costs, Shape
from .scores import EFFORT, LOADS, OBJECTIVE, ROUNDING, Best, remove_tunnels, save_if_best
from .walk import Tally, Walk, carry_all

LEAST_LEVEL = 1e-9  # of the peak
CEILING_ROUNDING = 1e-13  # relative; a thinned plan must still tie with the run's best
PIECES = 20  # ramps in a stage whose steepness or price does not follow a straight one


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
        self._is_scarce = False  # whether tunnels are
        self._thinning_price = 0.0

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
        arrays = self._inputs.arrays
        self._is_scarce = arrays.max_tunnels < arrays.connections
        loads = self._loads()
        shape = self._walk.costs.shape
        shape.thinning_load = 0.0
        shape.tunnel_attention = self._params.tunnel_attention
        if self._is_scarce:
            shape.tunnel_attention = self._params.scarce_attention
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
        held = np.argsort(-loads, kind="stable")[: self.stage - OBJECTIVE]
        rows["is_held"][held] = True
        limit = rows["activity"][held] * (1 + ROUNDING / 2)
        rows["limit"][held] = np.minimum(rows["most"][held], limit)
        extra = self._inputs.model.layout.extra
        paid = rows["activity"][extra]
        rows["limit"][extra] = paid + ROUNDING / 2 * (abs(paid) + loads.max())

    def ceilings(self, stops: Ints3) -> Floats:
        """Return each row's utilisation up to which the routing `stops` may be thinned."""
        score = self.place(stops)
        loads = self._loads()
        peak = loads.max()
        lowest = max(score[EFFORT - 1], LEAST_LEVEL * peak)
        raised: Floats = np.maximum(loads, lowest) * (1 + self._params.leeway)
        return raised.clip(max=peak)

    def begin_thinning(self, stops: Ints3, ceilings: Floats, prices: tuple[float, float]) -> None:
        """Begin at the routing `stops` to seek the fewest tunnels within the links' `ceilings`.

        Scores then count those as limits, and have no loads. A tunnel's price is drawn from the
        range of `prices`.
        """
        self.begin(stops, OBJECTIVE)
        self.stage = EFFORT
        self._is_scarce = True
        self._thinning_price = log_uniform(self._rng, *prices)
        rows = self._walk.costs.rows
        links = np.flatnonzero(rows["inverse_capacity"])
        limit = ceilings[links] / rows["inverse_capacity"][links] * (1 + CEILING_ROUNDING)
        rows["most"][links] = limit
        rows["limit"][links] = limit
        rows["is_held"][links] = True
        rows["inverse_capacity"] = 0.0
        tightest = np.argsort(-rows["activity"][links] / limit, kind="stable")[:LOADS]
        shape = self._walk.costs.shape
        shape.thinning_load = self._inputs.typical_rate / np.median(limit[tightest])
        shape.tunnel_attention = self._params.scarce_attention
        self.best.score[:] = np.inf
        save_if_best(self._inputs.model, self._walk, self.best)

    def anneal(self, part: Slice, begun: float, ended: float) -> None:
        """Do a `part` of the stage, from the share `begun` of it to the share `ended`."""
        params = self._params
        pieces = math.ceil(PIECES * (ended - begun)) if self._is_scarce else 1
        progress = np.linspace(begun, ended, pieces + 1).tolist()
        temperature = Temperatures(part.hot, part.cold)
        has_hot_price = self._inputs.is_peak and self.stage != EFFORT
        for piece in range(pieces):
            ramp = Ramp(
                work=part.work // pieces,
                hot=temperature.at(piece / pieces),
                cold=temperature.at((piece + 1) / pieces),
                first_squarings=self._squarings(progress[piece]),
                last_squarings=self._squarings(progress[piece + 1]),
                tunnel_price=self._tunnel_price(progress[piece + 1]),
                hot_tunnel_price=params.hot_tunnel_price if has_hot_price else 0.0,
            )
            anneal(self._inputs.model, self._walk, self._replies, self.best, ramp)

    def _squarings(self, progress: float) -> float:
        params = self._params
        if self.stage == EFFORT:
            progress = min(progress / (1 - params.repair_share), 1.0)
        if self._is_scarce:
            progress **= params.scarce_delay
        return self._first_squarings + progress * (params.last_squarings - self._first_squarings)

    def _tunnel_price(self, progress: float) -> float:
        params = self._params
        if self.stage != EFFORT:
            return params.tie_breaking_price
        repaired = max(1 - (1 - progress) / params.repair_share, 0.0)
        return float(self._thinning_price * params.repair_relief**repaired)

    def _loads(self) -> Floats:
        rows = self._walk.costs.rows
        loads: Floats = rows["activity"] * rows["inverse_capacity"]
        return loads

    def remove_tunnels(self, stops: Ints3) -> None:
        """Make the best routing `stops` less all that it can spare. Small demands go first."""
        self.place(stops)
        arrays = self._inputs.arrays
        order = np.argsort(arrays.rate.max(axis=0)[arrays.first_connection[:-1]], kind="stable")
        while remove_tunnels(self._inputs.model, self._walk, self.best, order):
            pass
