"""The tuning of the bound for circuits. It decides how high that is, never whether it holds."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BoundParams:
    """How large the LP may grow, and how hard each family of rows is sought."""

    # The LP. A flow is a column for one source and one link.
    most_flows: float = 40_000  # of the normal state; with more, the LP has the purchases alone
    most_scenario_flows: float = 6_000  # of all states, for every scenario's to be in it too
    rows_per_round: int = 120  # of each family
    idle_rounds: int = 4  # after which a row that does not bind is dropped
    kept_rounds: int = 12  # whose duals stand in for the flows when HiGHS branches
    most_metrics: int = 150  # rows that are no cuts, for HiGHS: they slow each node
    patience: int = 4  # rounds over which the bound must rise
    least_progress: float = 2e-4  # by this share, for the rounds to go on

    # Cut-set rows.
    most_set_entries: int = 1_200_000  # node sets times nodes that are kept
    set_searches: int = 300  # for tight sets in a round, at most
    set_search_work: float = 3e7  # the most for those searches times the squared nodes
    neighboured_sets: int = 40  # the best of a round, whose neighbouring sets are all added
    neighboured_nodes: int = 50  # with more nodes, those sets are fewer in proportion
    few_sizes: int = 4  # up to here, a row is rounded twice
    cut_divisors: int = 8  # the most sizes, the commonest, by which it is rounded

    # Partition and metric rows.
    contractions: int = 6  # random ones in a round
    few_parts: int = 8  # a contraction tries every partition into this many parts or fewer,
    most_parts: int = 40  # and of those into up to this many
    tried_share: float = 0.25  # this share
    installed_count: int = 9  # in a contraction, installed capacity counts as so many pieces
    most_forest_parts: int = 12  # the forest row looks at every set of parts
    divisors: int = 6  # the most sizes, the largest, by which these rows are rounded

    # The ascent to potential rows. A smoothing is a share of what a Mbit/s pays for a link.
    first_smoothing: float = 0.3
    last_smoothing: float = 0.007  # the bound loses about half of it
    sharpening: float = 0.78  # of the smoothing, from round to round
    ascent_steps: int = 160  # in a round
    sampled_steps: int = 5  # one in so many counts for the round's means, and fills idle knapsacks
    threshold_steps: int = 12  # that fit the thresholds to those means
    step: float = 1.5  # of a potential, over the estimate of the dual's curvature
    momentum: float = 0.95
    most_velocity: float = 0.25  # of a potential, in smoothings a step
    response: float = 0.2  # pieces more, for a profit of one smoothing on each Mbit/s of a piece
    following: float = 0.03  # of the way to the purchases, that their average goes in a step
    kept_slack: float = 0.2  # pieces by which another row may be met, and still be kept

    # The tree on potential rows.
    branch_smoothing: float = 0.028  # with which a node takes up its parent's ascent,
    branch_sharpening: float = 0.5  # and what it has in place of the `sharpening`
    branch_steps: int = 60  # and of the `ascent_steps`
    least_fraction: float = 0.02  # of a piece, to branch on
    most_splits: int = 600
    most_potential_rows: int = 60  # of its latest nodes, for HiGHS

    # Rows on a modeller's switches.
    switch_contractions: int = 4  # random ones in a round
    switched_sets: int = 2000  # whose cuts are looked at: those with the fewest lit links
    setting_rounds: int = 2  # of rows at one setting of the switches
    refuting_rows: int = 20  # that are kept of those which leave a setting no solution

    noise: float = 0.3  # the spread of the lognormal factors that vary both kinds of search
    least_linking_breach: float = 0.02  # of a commodity's traffic, for its linking row to be added


PARAMS = BoundParams()
