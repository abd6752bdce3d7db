"""The tuning of the bound for queueing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DualParams:
    """The volume algorithm's steps, and the branching that follows them.

    Attributes:
        step_work: Links times demands, over the iterations of a step. That takes about as long as
            a slice of the search.
        iteration_work: What an iteration costs besides, in the same unit.
        cold_factor: The first step from no multipliers,
        warm_factor: and from those of an earlier run.
        patience: Iterations without a gain before the step shrinks.
        least_factor: Below this step, branching gains more.
        rtt_scale: How fast the limits' multipliers move beside the potentials.
        most_published: Multipliers in a result.
        box_iterations: For one box of the tree. It starts near its optimum, so it takes
        box_factor: short steps,
        box_weight: and gives the latest subgradient up to this weight.
        least_spread: A link whose cost varies by less than this share of the bound needs no split.
        first_review: Splits before the tree is first reviewed, as it is whenever they double.
        least_progress: The share of the gap that must close between two reviews.
        slow_reviews: After so many in a row without that, the tree is given up.
    """

    step_work: int = 6_000_000
    iteration_work: int = 25_000
    cold_factor: float = 0.1
    warm_factor: float = 0.02
    patience: int = 20
    least_factor: float = 3e-4
    rtt_scale: float = 10.0
    most_published: int = 500_000
    box_iterations: int = 80
    box_factor: float = 0.03
    box_weight: float = 0.2
    least_spread: float = 1e-7
    first_review: int = 8
    least_progress: float = 0.02
    slow_reviews: int = 2


@dataclass(frozen=True)
class LayeredParams:
    """The relaxation with layers of delay, which follows the plain one.

    Attributes:
        least_entries: Links times demands. With fewer, branching on the plain one does as well.
        most_entries: With more, the layers take too much time and memory.
        steps: Of its ascent.
        haste: Only the later steps gain, so a turn has this many times the plain one's.
        least_gain: The share of the gap that the layers must close, for branching to keep them.
        own_reach: A demand is priced on the routes that add up to this many of its own premiums
        mean_reach: and this many of the mean premium to its shortest path.
        rtt_scale: How fast the limits' multipliers move beside the potentials,
        bend_scale: and how fast a potential moves in one layer.
        fading: The share of that move that passes on to the next layer.
    """

    least_entries: int = 2000
    most_entries: int = 1_000_000
    steps: int = 400
    haste: int = 3
    least_gain: float = 0.03
    own_reach: float = 1.0
    mean_reach: float = 0.5
    rtt_scale: float = 5.0
    bend_scale: float = 0.6
    fading: float = 0.7


DUAL = DualParams()
LAYERED = LayeredParams()
