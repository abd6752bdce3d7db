"""The tuning of the search for routings. Kernels can read a named tuple, so theirs are those."""

from dataclasses import dataclass
from typing import NamedTuple

from ..penalties import PenaltyParams
from ..restarts import CoolingParams


@dataclass(frozen=True)
class SearchParams:
    """How `RoutingSearch` spends its work. A unit of work takes a few nanoseconds.

    Attributes:
        cooling: Its size is demands times links. Its unit of temperature is the cost of spare
            capacity for each demand.
        least_level_work: In a cooling with levels, whose moves are dearer.
        small_size: Demands times links, below which that work shrinks in proportion.
        level_temperature: With levels, the unit of temperature is this share of a link's cost.
        level_overstatement: Levels may overstate by this factor what a link of any capacity needs.
        extra_hops: A path may have this many links, and twice as many as the longest at the start.
        huge: Demands times links, beyond which there is only time for short, cool searches:
        huge_work: with this much work in the first cooling,
        huge_temperature: and at this share of the usual temperatures.
        large: Demands times links, beyond which a search begins by bundling and counts as huge,
        light_below: if carrying the traffic on shortest paths is less than this share of the cost.
        size_every: Slices between two looks at the annealers' records, since sizing a routing
            takes about as long as a slice.
        patience: Coolings without a better plan, after which the search gives up.
        least_gain: A smaller relative gain is rounding.
        record_doubt: By this share of a plan's cost a record may be off, while sizing has rules
            to meet.
    """

    cooling: CoolingParams = CoolingParams(  # noqa: RUF009 (it is frozen)
        hot=(0.05, 1.0),
        cold_share=0.03,
        first_work=400,
        growth=1.3,
        most_growth=30.0,
        slice_work=30_000_000,
        least_stages=8,
    )
    least_level_work: int = 1_500_000
    small_size: int = 300
    level_temperature: float = 0.15
    level_overstatement: float = 1.1
    extra_hops: int = 12
    huge: int = 5_000_000
    huge_work: int = 600_000_000
    huge_temperature: float = 0.1
    large: int = 500_000
    light_below: float = 0.8
    size_every: int = 8
    patience: int = 12
    least_gain: float = 1e-9
    record_doubt: float = 0.02


class MoveParams(NamedTuple):
    """The moves of the annealer for links of any capacity.

    Attributes:
        wide_share: The share of the work that goes to moves of many demands.
        most_moved: Demands in one move, which keeps a move short on any instance.
        error: How closely a move is judged, as a share of the temperature.
        recheck_first: So many refusals in a row hint at a present value that is too low,
        recheck_every: and so do this many more.
        open_below: A move opens a built link if its draw is below this,
        swap_below: swaps it for a neighbour if that is below this, and else closes it.
        open_alone: The chance that an unbuilt link opens with no neighbour closing for it.
        variant: The chance of each narrower form of a move, so that the plain form prevails.
        stretch: A binding demand looks at an opened link that stretches its path by less.
        tight: A demand with this share of its limit as delay is likely to set its links' sizes.
        second_pass: The chance of rerouting again, as the first to move saw little of the rest.
        pick_binding: The chance of drawing among the few demands whose limits bind.
        trial_paths: Shortest paths that are tried for one demand, each at another multiplier.
        multiplier_leap: The factor between those, while nothing says where the right one lies.
        newton_steps: For one multiplier; each about doubles its digits.
        newton_error: The share of its budget within which a path's waits end those steps.
        most_sweeps: To judge a move, so that slow convergence cannot stall the search.
        full_sweep_every: Few demands have a multiplier, and the others rarely need one.
    """

    wide_share: float = 0.5
    most_moved: int = 400
    error: float = 0.01
    recheck_first: int = 8
    recheck_every: int = 64
    open_below: float = 0.2
    swap_below: float = 0.5
    open_alone: float = 0.4
    variant: float = 0.3
    stretch: float = 1.3
    tight: float = 0.95
    second_pass: float = 0.7
    pick_binding: float = 0.15
    trial_paths: int = 4
    multiplier_leap: float = 6.0
    newton_steps: int = 6
    newton_error: float = 1e-3
    most_sweeps: int = 40
    full_sweep_every: int = 8


class RegroupingParams(NamedTuple):
    """The search for large networks with light traffic.

    Attributes:
        first_power: A multiplier is this power of the share of its budget that a demand waits.
        growth: The factor on that power in each round, which brings it closer to true sizing,
        most_power: up to this. Beyond it the routing swings.
        least_used: A smaller share of a budget counts as this, so that no multiplier is 0.
        updates: Of the multipliers, before each round.
        step: The share of a relative excess by which an update raises a multiplier.
        alone: The chance of moving one demand, and not those of a link.
        most_users: A link is closed only if it has less than so many mean multipliers.
        longest: The share of a demand's budget that may go to a detour.
        link_work: The work of finding one path, for each link of the network.
        most_work: In a round, which otherwise finds as many paths as there are demands.
        size_every: Rounds between two sizings.
        patience: Sizings without a better plan, after which the annealers take over.
    """

    first_power: float = 2.0
    growth: float = 1.035
    most_power: float = 6.0
    least_used: float = 0.1
    updates: int = 3
    step: float = 0.2
    alone: float = 0.33
    most_users: int = 12
    longest: float = 0.6
    link_work: int = 3
    most_work: int = 60_000_000
    size_every: int = 12
    patience: int = 3


class LevelParams(NamedTuple):
    """The moves of the annealer for links that come in levels.

    Attributes:
        redraw_unused: The chance of passing over a link that no demand uses.
        lower: The chance of lowering the link, which is what saves,
        lower_far: and then of doing so by several levels.
        most_removed: Demands that leave a link that keeps its level, to make room for others.
        most_extra: Demands that leave a lowered link whether they fit or not, for variety.
        raise_neighbour: The chance of raising a neighbour, so that it can stand in,
        relieve_neighbour: and that of taking demands off it.
        congestion: Each Mbit/s pays this share of a link's unit price, so that spare capacity
            has a value.
        least_noise: A link's cost is multiplied by a draw from this,
        noise_range: to so much more, so that insertions vary.
        trial_paths: Shortest paths that are tried for one demand, each at a higher multiplier
            on its delay. In demand costs per limit,
        first_multiplier: the first only breaks ties,
        second_multiplier: the second matters,
        multiplier_leap: and each later one is this many times the last.
        go_back: The chance that a demand takes its previous path, where that is cheaper.
        accept_slow: The chance of taking a path that is too slow, and raising levels for it.
        step: The factor between the steps in capacity on a link of any capacity,
        first_step: of which the first is this share of the least spare that any demand needs.
    """

    redraw_unused: float = 0.9
    lower: float = 0.75
    lower_far: float = 0.4
    most_removed: int = 6
    most_extra: int = 2
    raise_neighbour: float = 0.3
    relieve_neighbour: float = 0.5
    congestion: float = 0.15
    least_noise: float = 0.7
    noise_range: float = 0.6
    trial_paths: int = 4
    first_multiplier: float = 1e-9
    second_multiplier: float = 0.3
    multiplier_leap: float = 10.0
    go_back: float = 0.8
    accept_slow: float = 0.2
    step: float = 1.04
    first_step: float = 0.05


class RuleParams(NamedTuple):
    """How both annealers treat a modeller's rules.

    Attributes:
        first_penalty: Times what moving one demand is about worth.
        least_penalty: In first penalties,
        most_penalty: as is this.
        adaptation: How penalties rise and fall.
        adaptations: Of the penalties and multipliers, in a slice with links of any capacity.
        multiplier_step: The share of Newton's step that an elastic row's multiplier takes, since
            the routing answers to it as well.
        cheap_link: A link that costs less than this share of the mean makes its rows as stiff as
            if it cost that.
        stiffen: The factor on the elastic rows, after a routing that no sizing mends,
        most_stiffenings: at most so many times.
        top_ups: Newton steps for the capacity that rows ask for beyond the limits' needs.
        least_price: Sizing at less than this share of a link's length would buy without measure.
        free_price: The same in km for a link of length 0, whose size a rule may need to be finite.
        leave_alone: The chance of passing over a demand that only a rule could want to move.
        attempts: Paths that are tried for a demand, while they break its own rows.
        first_steering: The steering multiplier of such a row, in first penalties,
        steering_leap: its growth with each path that breaks the row,
        steering_memory: and the share of it that outlasts a move with levels, where an insertion
            is not tried again.
        detour: The chance of going out of the way for a link that pays the demand to cross it.
    """

    first_penalty: float = 2.0
    least_penalty: float = 0.03
    most_penalty: float = 1e6
    adaptation: PenaltyParams = PenaltyParams(broken=1.6, holding=0.93, waiting=0.93)
    adaptations: int = 4
    multiplier_step: float = 0.5
    cheap_link: float = 0.1
    stiffen: float = 1.5
    most_stiffenings: int = 12
    top_ups: int = 2
    least_price: float = 0.02
    free_price: float = 1e-3
    leave_alone: float = 0.8
    attempts: int = 4
    first_steering: float = 0.1
    steering_leap: float = 3.0
    steering_memory: float = 0.99
    detour: float = 0.4


SEARCH = SearchParams()
MOVES = MoveParams()
REGROUPING = RegroupingParams()
LEVELS = LevelParams()
RULES = RuleParams()
