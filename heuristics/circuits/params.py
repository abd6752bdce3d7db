"""The tuning of the search for circuits. It decides how good a plan is, never whether it holds."""

from typing import NamedTuple

from ..restarts import CoolingParams

# Temperatures are in mean costs of a circuit, and the instance's size is the circuits squared.
COOLING = CoolingParams(
    hot=(0.015, 0.5),
    cold=0.008,
    first_work=3000,
    growth=1.25,
    most_growth=25.0,
    slice_work=6_000_000,
    least_stages=10,
)


class CircuitParams(NamedTuple):
    """All but the cooling. It is a named tuple, since kernels read it as they are compiled.

    Work is in units of about ten nanoseconds, and rates are in multiples of the mean one. An
    effort is the number of rounds that routing one state may take.
    """

    # The search as a whole.
    patience: int = 30  # coolings without a better plan, before it gives up
    few_circuits: int = 18  # with fewer, the work and the patience shrink faster
    small_size: int = 300  # circuits times demands; with fewer, the work shrinks in proportion
    least_patience: float = 0.3  # the share of the patience that the smallest network keeps
    extra_work: int = 5000  # in each slice, so that a tiny network makes some moves
    report_work: int = 600  # per state and demand between two offers, which take time to check
    margin: float = 0.015  # the most by which a cooling asks cuts to be wider than their traffic
    wide_margin: float = 0.06  # the same, while much that the rows allow does not fit
    return_chance: float = 0.5  # that a cooling starts from the best plan
    extra_hops: int = 10  # longer paths than this, plus twice the longest at first, hardly pay

    # The levels of a circuit of any capacity.
    first_step: float = 0.02  # from the installed capacity to the next level
    step_growth: float = 1.01  # from one step to the next

    # A move of the walk.
    most_disturbed: int = 4  # circuits that it lowers or raises, before the repair
    circuit_draws: int = 4  # for each of them, until one can move that way
    first_lowering_chance: float = 0.7  # that the first of them is lowered
    lowering_chance: float = 0.55  # that a later one is
    emptying_chance: float = 0.2  # that a lowered circuit falls to its lowest level
    falling_chance: float = 0.4  # that it does so, or falls to any lower level, not just the next
    merging_chance: float = 0.3  # that a raised one adds a neighbour's capacity, not matches it
    most_raised: int = 4  # levels by which it rises if that would not raise it

    # A modeller's rules on several circuits. Penalties are in mean costs of a circuit.
    first_breach_penalty: float = 3.0
    least_breach_penalty: float = 0.5
    most_breach_penalty: float = 1e3
    breach_growth: float = 1.002  # of the penalty, at each move from a purchase that breaks a rule
    breach_decay: float = 0.999  # at any other move
    priced_levels: int = 16  # from the lowest that would do, which a circuit chooses among
    pricing_work: int = 6  # of comparing those

    # The pool of rows, and the repair.
    pool_rows: int = 2500  # the one that has gone longest without binding gives way
    guess_life: int = 20_000  # moves for which a guessed row holds
    weighed_rows: int = 12  # broken rows that a repair looks at together
    tried_levels: int = 9  # of one circuit, that it compares
    least_noise: float = 0.6  # of the random factor on a circuit's merit
    noise_span: float = 0.8  # by which that factor may be higher
    level_bonus: float = 0.02  # to the merit of each higher level, which leaves more room
    repairs: int = 12  # of one purchase, as rows turn up
    repairs_by_rows: int = 5  # of those while it is routed; then it buys what the overloads need

    # The search for overfull cuts.
    tabu_steps: int = 3  # for each node
    cut_searches: int = 12  # in a state with no failure
    cuts_at_once: int = 4  # that end a pass over the states
    interval_growth: float = 1.2  # of the moves between two passes, after one that found no cut
    interval_decay: float = 0.8  # after one that found some
    longest_interval: float = 300.0

    # How much is routed.
    routing_share: float = 1.5  # of work may go into routing for each unit of the walk
    overrun: int = 25_000_000  # of work beyond a slice, at which a pass over the states pauses
    least_effort: int = 150  # for the walk's own purchases
    most_effort: int = 900
    draft_effort: int = 400  # for an earlier plan's capacities
    brief_effort: int = 60  # for the other states, once one has failed
    tidy_effort: int = 12  # for a scenario to fit, starting from the normal paths
    return_passes: int = 3  # in which demands then go back to those paths

    # Routing one state.
    link_price: float = 0.01  # of any link, so that paths stay short
    unbuilt_price: float = 1e4  # of a link with no capacity
    knee_fall: float = 0.7  # the share of a link's overload by which its knee falls
    knee_rise: float = 0.3  # the share of its free room by which the knee rises again
    least_penalty: float = 1.0  # for a unit of overload
    penalty_growth: float = 1.25  # in each round of packing that leaves the link overloaded
    penalty_decay: float = 0.97  # in any other round
    overload_grain: float = 0.03  # added to a new overload, so that a slight one is not free
    packing_overload: float = 1.5  # with less in all, single demands move and no trees are grown
    sweep_interval: int = 16  # rounds, after which trees are grown all the same
    sweep_rounds: int = 8  # of packing take about as long as one round of trees
    rerouted: float = 8.0  # demands on each overloaded link that search the network, in a round
    deepening: int = 6  # further rounds once the prices refute, for a row that is broken by more
    overload_searches: int = 6  # for a cut through an overloaded link
    blamed_fullness: float = 0.97  # a cut this full is blamed if the demands do not fit
    delay_trials: int = 8  # multipliers on a demand's delay, until its path meets its RTT limit
    delay_growth: float = 8.0  # from one to the next

    # A modeller's rules on paths, each in multiples of its largest entry.
    rule_grain: float = 0.3  # added to a breach, so that a slight one is not free
    rule_growth: float = 1.6  # of a rule's penalty, in each round that leaves it broken
    most_rule_penalty: float = 1e7  # a rule on one demand always has this, above any link's price
    enforcing_rounds: int = 16  # in which rules come to count for more than capacities
    enforcing_growth: float = 4.0  # of a penalty, in those
    budget_halvings: int = 10  # in which a plan's paths get cheaper
    budget_effort: int = 20  # for each
    budget_spread: float = 0.5  # of the logarithm of a cooling's budget beyond the least cost
    least_budget_span: float = 0.1  # of the range of costs seen: the least median of that excess


class RouteCoolingParams(NamedTuple):
    """The coolings over routes, which take turns with those over purchases.

    Temperatures are in the geometric mean of a circuit's mean cost and its mean waste: what it
    costs beyond its flow at its least price for a Mbit/s. The waste is most of the cost where
    traffic is light, and little where circuits are full, which need less heat.
    """

    least_circuits: int = 60  # with fewer, the walk over purchases does as well or better alone
    most_crossings: float = 5e7  # links times demands, each a byte
    work_factor: int = 5  # on a cooling over purchases, whose routing is not counted
    hot: tuple[float, float] = (0.22, 0.6)
    cold: float = 0.085
    full_slope_at: float = 0.25  # the temperature at which a slope is the least price of a Mbit/s


class RecreateParams(NamedTuple):
    """A move over routes."""

    few_chance: float = 0.55  # that it takes out a few demands, and lowers no circuit
    few: int = 3  # the most links that it then takes them from, and the most from each
    rivals: int = 2  # of a demand that is drawn; the one with the most hops is taken out
    emptying_chance: float = 0.18  # that a lowered circuit falls to its lowest level
    falling_chance: float = 0.38  # that it does so, or falls to any lower level, not just the next
    promise_chance: float = 0.55  # that its demands are promised room on a path
    far_end_chance: float = 0.4  # that an end of this path is a demand's, not the circuit's
    promise_noise: float = 0.6  # the most by which a link's weight is off, for that path
    largest_first_chance: float = 0.6  # that demands go back in that order, not source by source
    likely_share: float = 0.9  # of its old path's slopes, that a demand is expected to pay again


PARAMS = CircuitParams()
ROUTE_COOLING = RouteCoolingParams()
RECREATE = RecreateParams()
