"""The tuning of the search for waypoints. Work is counted as in a walk's `Tally`."""

from dataclasses import dataclass

from ..restarts import CoolingParams

COOLING = CoolingParams(
    hot=(0.05, 1.0),
    cold=1e-3,
    first_work=0.5,
    growth=1.1,
    most_growth=100.0,
    slice_work=5_000_000,
)
THINNING = CoolingParams(
    hot=(0.01, 0.05), cold=1e-3, first_work=2.0, growth=1.4, most_growth=100.0, slice_work=5_000_000
)


@dataclass(frozen=True, kw_only=True)
class SegmentParams:
    """How the search spends its work.

    Attributes:
        cooling: Of one stage. Temperatures are shares of what the moved demand costs its row, and
            an instance's size is about the work of one reply for each connection.
        least_size: So that even the first stage of a tiny instance is worth the call.
        first_squarings: The range from which a stage draws how steep the links' cost begins,
        last_squarings: and how steep it ends: 12 is the power 4096.
        hot_tunnel_price: Times the temperature. So the large demands get their tunnels first.
        tie_breaking_price: Of a tunnel, where the objective is a sum that it must not distort.
        extra_weights: The range from which a stage draws how seriously it takes change costs and
            a modeller's costs beside the peak. No one weight finds every good trade between them.
        tunnel_attention: Moves that start from a tunnel, for each that starts from a link,
        scarce_attention: and the same where tunnels are limited, or in thinning.
        scarce_delay: There, the steepness follows this power of the progress. So it stays low for
            long, while the large demands sort themselves out.
        tie: Loads within this share of each other are lowered in one stage.
        headway: A stage that has lowered its figure by more than this share is done again.
        fresh_share: Of the exploring walker's rounds begin with no tunnels.
        gains: The shares by which the objective, a lower load or the effort must fall, to renew
            the search's patience. A settled objective counts as a lower load.
        patience: The work without such a gain after which the search has stalled, for each
            squared unit of connections times nodes times periods,
        most_patience: but no more than this times the root of that size,
        patient_coolings: and at least so many stages.
        report_work: For each connection in each state, between two offers of a plan. Checking one
            takes about a tenth of that.
        thinning: Its coolings.
        cautious_prices: The range from which each draws the price of a tunnel, for the walker that
            begins from the best routing,
        bold_prices: and for the one that begins with no tunnels and then goes on by itself.
        repair_share: The last part of such a cooling, in which the links come to fit again,
        repair_relief: as that price falls by this factor.
        leeway: The share by which thinning may raise the loads below the peak.
        patient_thinnings: Coolings in a row with no real gain, which end the thinning.
    """

    cooling: CoolingParams = COOLING
    least_size: int = 40_000
    first_squarings: tuple[float, float] = (3.0, 7.0)
    last_squarings: float = 13.0
    hot_tunnel_price: float = 0.1
    tie_breaking_price: float = 1e-8
    extra_weights: tuple[float, float] = (0.03, 1.5)
    tunnel_attention: float = 0.1
    scarce_attention: float = 4.0
    scarce_delay: float = 3.0
    tie: float = 1e-3
    headway: float = 0.02
    fresh_share: float = 0.5
    gains: tuple[float, float, float] = (1e-6, 1e-3, 2e-2)
    patience: float = 1000.0
    most_patience: float = 1e7
    patient_coolings: int = 14
    report_work: int = 5_000
    thinning: CoolingParams = THINNING
    cautious_prices: tuple[float, float] = (0.05, 1.0)
    bold_prices: tuple[float, float] = (1.0, 5.0)
    repair_share: float = 0.4
    repair_relief: float = 3e-3
    leeway: float = 1e-3
    patient_thinnings: int = 6


PARAMS = SegmentParams()
