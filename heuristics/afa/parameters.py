"""The tuning of AFA's search. No value here can make a plan or a bound wrong."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..penalties import PenaltyParams
from ..restarts import CoolingParams


class MoveParams(NamedTuple):
    """How an annealer moves. The kernels are compiled with `MOVES`.

    Attributes:
        swap_share: Of all moves, those that exchange the routes of two demands of a group.
        ejection_share: Of the other moves, those that may push further demands out of their way.
        revert_share: Of a rerouted demand's moves, those that take it back to its previous route.
        both_legs_share: Under rules on links, of the moves within one root, those that move the
            other leg too. A rule may tie the two together.
        chain: The most demands in one ejection chain.
        remembered_legs: For each link, as candidates to push off it.
    """

    swap_share: float = 0.5
    ejection_share: float = 0.4
    revert_share: float = 0.3
    both_legs_share: float = 0.2
    chain: int = 4
    remembered_legs: int = 32


MOVES = MoveParams()
# For links and for rows. A contested one is then broken about a sixth of the time.
PENALTIES = PenaltyParams(broken=1.05, holding=0.99, waiting=0.999)


@dataclass(frozen=True, kw_only=True)
class Patience:
    """How long a search goes on without a better plan. The first limit that it reaches counts.

    Attributes:
        moves: The most moves,
        moves_per_squared_demand: and fewer for a small instance, which is soon exhausted.
        slices: The most slices,
        slices_without_plan: or these while there is no plan at all,
        slices_per_demand: and fewer for a small instance.
        few_demands: With fewer, the moves shrink with the square once more.
        least_demands: A smaller instance counts as having so many.
    """

    moves: float = math.inf
    moves_per_squared_demand: float = math.inf
    slices: float = math.inf
    slices_without_plan: float = math.inf
    slices_per_demand: float = math.inf
    few_demands: int = 10
    least_demands: int = 5


@dataclass(frozen=True, kw_only=True)
class SearchParams:
    """The restarts of the search. The defaults are for an instance without rules.

    The *gap* is the best cost less the bound. The unit of temperature is the gap per link in use.

    Attributes:
        cooling: Its work is counted in moves, and the instance's size in demands.
        patience: When the search counts as stalled.
        most_moves_per_squared_demand: In one restart, since small instances need many restarts.
        entry_work: The share of a move that each row of a column adds. It shortens the slices.
        least_gap: The gap is taken to be at least this share of the cost.
        least_true_share: Of the gap. Below 1, the bound may be weak, and each annealer supposes a
            true gap between this share of it and all of it.
        reduced_cost_limit: Of a candidate path, in the unit of temperature.
        target_depth: A restart aims at a share of the gap in congestion: the square of a draw
            from this range.
        rising_share: Of the restarts, those that let the congestion rise to save on other costs.
        squeeze_from: From this share of a restart on, the links' penalties only rise, so that it
            ends in a plan.
        most_link_penalty: Times the first, so that a link that never fits keeps a finite cost.
        most_overload_penalties: The same where overload is the objective, and some may have to
            stay. Each annealer draws one of them.
        least_rerouted: Demands that are rerouted over the whole network, however short a restart.
        negotiation_work: Tree nodes for working off overloads, for each move of a restart.
        negotiation_passes: Further reroutings for each demand, while there is no plan.
    """

    cooling: CoolingParams = field(
        default=CoolingParams(
            hot=(3.0, 30.0),
            cold=0.2,
            first_work=30,
            growth=1.5,
            most_growth=1000,
            slice_work=150_000,  # some tens of milliseconds
        )
    )
    patience: Patience = field(default=Patience(moves=4e8, moves_per_squared_demand=15_000))
    most_moves_per_squared_demand: int = 500
    entry_work: float = 0.1
    least_gap: float = 1e-9
    least_true_share: float = 1.0
    reduced_cost_limit: float = 100.0
    target_depth: tuple[float, float] = (0.1, 0.8)
    rising_share: float = 0.3
    squeeze_from: float = 0.7
    most_link_penalty: float = 1e6
    most_overload_penalties: tuple[float, ...] = (1.0, 4.0)
    least_rerouted: int = 8
    negotiation_work: int = 2
    negotiation_passes: int = 3


WITHOUT_RULES = SearchParams()
# Under rules there is one search for each choice of the modeller's own variables, and each is
# judged after a few slices. So it starts with longer restarts, and gives up sooner.
UNDER_RULES = SearchParams(
    cooling=replace(WITHOUT_RULES.cooling, first_work=100, most_growth=300, slice_work=80_000),
    patience=Patience(slices=400, slices_without_plan=40, slices_per_demand=3),
    most_moves_per_squared_demand=100,
    least_gap=1e-5,
    least_true_share=0.03,
    squeeze_from=1.0,  # links' penalties that only rise would drown those of the rows
)
