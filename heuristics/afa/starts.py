"""Where a restart begins: what the search asks for, and the answer of the splittable flow."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ...core.result import Solution
from ...core.run import Run
from ..compiled import Floats, Ints2
from ..restarts import ANNEALERS, log_uniform
from .anneal import Annealer
from .candidates import Candidates, shared_candidates
from .pool import Pool
from .router import Router
from .split import SplitFlow

NOISE = (0.02, 2.0)  # the range of the spread of the logarithm of a disturbed multiplier
POOL_PATHS = 200  # for each group, on average; beyond this, noise adds no more
# Routings at disturbed multipliers for each restart: few, as each searches the whole network.
LEAST_NOISY_ROUTINGS = 2
MOST_NOISY_ROUTINGS = 8


class Situation(NamedTuple):
    """Where the search stands at a restart."""

    multipliers: Floats  # of the links
    moves: int  # of the coming restart
    tight: bool  # whether plans must be fought for
    ended: Sequence[Annealer]  # those of the last restart, if there was one


class Proposal(NamedTuple):
    """What a restart begins with."""

    starts: list[Ints2]  # one for each annealer, which may change it
    others: list[Ints2]  # more routings whose paths are worth trying
    links_in_use: int  # by a good routing
    typical_cost: float  # of a good routing, or 0 if that is unknown
    # Takes a limit on the reduced cost, and routings whose paths must be among the candidates.
    select: Callable[[float, list[Ints2]], Candidates]


class Starts(Protocol):
    """A relaxation, as the source of a search's routings. None means that it has none to give."""

    @property
    def multipliers(self) -> Floats:
        """The links' best multipliers so far, in the units of `Arrays`."""

    @property
    def headroom(self) -> Floats:
        """By link, a share of its capacity that the relaxation's flow leaves free."""

    def draw(self) -> Ints2 | None:
        """Return one routing at random."""

    def complete(self, earlier: Solution) -> Ints2 | None:
        """Return the routing of an `earlier` plan, with a route for each demand that has none."""

    def propose(self, situation: Situation) -> Proposal | None:
        """Add paths to the pool, and return what a restart in this `situation` begins with."""


class RoundedStarts:
    """Roundings of the splittable flow `split`. `router` adds to its `pool`; `run` draws."""

    def __init__(self, pool: Pool, router: Router, split: SplitFlow, run: Run) -> None:
        self._pool = pool
        self._router = router
        self._split = split
        self._rng = run.rng

    @property
    def multipliers(self) -> Floats:
        return self._split.multipliers

    @property
    def headroom(self) -> Floats:
        return self._split.headroom

    def draw(self) -> Ints2:
        return self._split.rounded(self._rng)

    def complete(self, earlier: Solution) -> Ints2 | None:
        """The splittable flow then starts from the `earlier` plan too."""
        cheapest = self._router.cheapest(self._split.multipliers)
        if cheapest is None or cheapest.paid == math.inf:
            return None
        given = self._pool.routing(earlier)
        routing = np.where(given < 0, cheapest.routing, given)
        self._split.begin(routing)
        return routing

    def propose(self, situation: Situation) -> Proposal:
        pool = self._pool
        split = self._split
        affordable = LEAST_NOISY_ROUTINGS + situation.moves // self._router.work
        for _ in range(min(affordable, MOST_NOISY_ROUTINGS)):
            if wants_paths(pool):
                self._router.cheapest(disturbed(pool, situation.multipliers, self._rng))
        carefully = situation.tight and len(situation.ended) > 0
        rounding = split.rounded_in_order if carefully else split.rounded
        return Proposal(
            starts=[rounding(self._rng) for _ in range(ANNEALERS)],
            others=[],
            links_in_use=int(np.sum(split.flow > 1e-9)),
            typical_cost=split.value,
            select=partial(shared_candidates, pool, situation.multipliers),
        )


def wants_paths(pool: Pool) -> bool:
    """Whether the `pool` is small enough to gain from more paths."""
    return len(pool) < POOL_PATHS * len(pool.arrays.demands.first)


def disturbed(pool: Pool, multipliers: Floats, rng: np.random.Generator) -> Floats:
    """Return the `multipliers` of the `pool`'s links with noise from `rng`, to show other paths."""
    is_open = pool.arrays.open
    mean = float(np.mean(multipliers[is_open])) if is_open.any() else 0.0
    spread = log_uniform(rng, *NOISE)
    lifted = multipliers + 0.1 * spread * (mean or 1.0)  # so that noise reaches a multiplier of 0
    return lifted * rng.lognormal(0, spread, len(multipliers))
