"""Our ascent of the dual over waypoints: the volume algorithm, and then column generation."""

import math

import numpy as np

from ...core.run import Run
from ...data import bounds
from ...data.afa.instance import AFA
from ...data.instance import view
from ...heuristics.compiled import Ints3
from ..loop import Vector
from ..options import DEFAULT_OPTIONS, LoopOptions
from ..steps.volume import Volume
from .master import ColumnGeneration, Master
from .relaxation import ROUNDING, SegmentRelaxation

FIRST_STEPS = 30  # of the volume algorithm, whose best multipliers then steady the LP's
FIRST_FACTOR = 0.5
REACH = 0.3  # even prices are far from the best
NEAR_THE_PEAK = (1e-4, 1e-3, 1e-2, 3e-2)  # shares of it, within which links may form the bottleneck
GUESS_EVERY = 8  # steps, at most
LAGGING = 1.03  # an LP that promises this multiple of the best plan begins anew from that plan


class SegmentAscent:
    """The relaxation of an `instance` in the dual loop, which reports to a `run`.

    A step rule among the user's `options` takes the place of both of ours.

    Attributes:
        master: The latest LP that column generation has solved to its end, if any.
    """

    def __init__(self, instance: AFA, run: Run, options: LoopOptions = DEFAULT_OPTIONS) -> None:
        self._instance = instance
        self._run = run
        self._is_users = options.rule is not None
        self.relaxation = relaxation = SegmentRelaxation(instance, run, rescales=not self._is_users)
        first_rule = Volume(factor=FIRST_FACTOR, reach=REACH, scale=relaxation.rows.scale)
        self.loop = options.loop(relaxation, relaxation.rows, first_rule, relaxation.start(), run)
        self.master: Master | None = None
        self._generation: ColumnGeneration | None = None
        self._steps = 0
        self._next_guess = 0  # the first step that may guess
        self._guessed_at = math.inf  # the run's objective then
        self._trial_peak = math.inf  # when the latest generation began

    @property
    def active(self) -> bool:
        """Whether the bound may rise. A better plan drops more segments, and can make it so."""
        if not self.loop.converged:
            return True
        if self._is_users or not self.relaxation.links.capacity.any():
            return False
        return self._generation is None or self.relaxation.trial_peak < self._trial_peak

    def step(self, stops: Ints3) -> None:
        """Do one iteration. Column generation begins from a good routing, `stops`."""
        relaxation = self.relaxation
        if self._steps == 0 and not self._is_users:
            self._prove_alone()
        self._steps += 1
        is_due = self._generation is None and self._steps > FIRST_STEPS and not self._is_users
        if self.loop.converged or is_due or self._lags_behind():
            self._trial_peak = relaxation.trial_peak
            self._generation = ColumnGeneration(relaxation, stops, self._run, self.master)
            self.loop.restart(self._generation)
        is_new = self._run.objective < self._guessed_at and self._steps >= self._next_guess
        if self._generation is not None and relaxation.links.is_peak and is_new:
            self._guessed_at = self._run.objective
            self._next_guess = self._steps + GUESS_EVERY
            self._generation.guesses = self._bottlenecks(stops)
        self.loop.step()
        if self._generation is not None and self._generation.is_solved:
            self.master = self._generation.master

    def publish_multipliers(self) -> None:
        """Leave the best multipliers with the run."""
        rows = self.relaxation.rows
        if self.loop.best is not None:
            self._run.multipliers = rows.published(rows.usable(self.loop.best.multipliers))

    def _lags_behind(self) -> bool:
        """Whether the search has got far ahead of the LP, as it does on large instances."""
        master = None if self._generation is None else self._generation.master
        return master is not None and LAGGING * self._run.objective < master.value < math.inf

    def _bottlenecks(self, stops: Ints3) -> list[Vector]:
        """Return multipliers that price only the fullest links of `stops`, all alike.

        They are the best ones if those links form a cut that holds the peak.
        """
        relaxation = self.relaxation
        rows = relaxation.rows
        utilisation = relaxation.usage.flows(stops).ravel() * relaxation.links.unit
        guesses = {}
        for share in NEAR_THE_PEAK:
            is_full = utilisation > (1 - share) * utilisation.max(initial=0.0)
            multipliers = np.zeros(len(rows.limit))
            multipliers[rows.flows] = is_full
            guesses[np.count_nonzero(is_full)] = relaxation.at_best_multiple(multipliers)
        return list(guesses.values())

    def _prove_alone(self) -> None:
        links = self.relaxation.links
        if links.is_peak and bounds.IGP_ALONE.holds_for(view(self._instance)):
            self._run.prove(self.relaxation.pricing.least_peak_alone() * (1 - ROUNDING))
