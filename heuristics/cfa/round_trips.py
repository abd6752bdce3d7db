"""Keeping every RTT limit while demands change their paths within fixed capacities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.cfa.view import CFAView
from ...data.routing.crossings import crossings
from ...data.view import SLACK
from ..compiled import Flags, Floats


class Move(NamedTuple):
    """A demand leaves its old normal path for a new one."""

    demand: int
    old: list[int]
    new: list[int]


class RoundTrips:
    """The round-trip times of the demands that have a limit, on these `paths` with this `flow`."""

    def __init__(
        self, view: CFAView, paths: Sequence[list[int]], capacity: Floats, flow: Floats
    ) -> None:
        self._view = view
        self._propagation = view.k2 * view.network.column("length")
        self._spare = capacity - flow
        limited = np.flatnonzero(np.isfinite(view.limits))
        self._row = {d: row for row, d in enumerate(limited.tolist())}
        self._limits = view.limits[limited] * (1 + SLACK / 2)
        self._paths = [paths[d] for d in self._row]
        self._measure()

    def can_take(self, rate: float) -> Flags:
        """Return the links on which this much more traffic would, by itself, make nobody late."""
        return np.asarray(self._delays(self._spare - rate) <= self._most_delay)

    def culprit(self, moves: Sequence[Move]) -> int | None:
        """Return the link most to blame if these moves together break a limit, or else None."""
        if not self._row:
            return None
        delays = self._delays(self._spare_after(moves))
        rtts = self._crossed @ delays
        for move in moves:
            if move.demand in self._row:
                rtts[self._row[move.demand]] = delays[move.new].sum()
        if (rtts <= np.maximum(self._limits, self._rtts)).all():
            return None
        suspects = [a for move in moves for a in move.new if a not in move.old]
        return max(suspects, key=lambda a: delays[a] - self._propagation[a])

    def move(self, move: Move) -> None:
        """Record a move."""
        self._spare = self._spare_after([move])
        if move.demand in self._row:
            self._paths[self._row[move.demand]] = move.new
        if self._row:
            self._measure()

    def _measure(self) -> None:
        delays = self._delays(self._spare)
        self._crossed = crossings(self._paths, len(delays))
        self._rtts = self._crossed @ delays
        hops = np.diff(self._crossed.indptr)
        slack = np.repeat(np.fmax(self._limits - self._rtts, 0.0), hops)
        least_slack = np.full(len(delays), np.inf)
        np.minimum.at(least_slack, self._crossed.indices, slack)
        self._most_delay = delays + least_slack

    def _spare_after(self, moves: Sequence[Move]) -> Floats:
        change = np.zeros(len(self._spare))
        for move in moves:
            change[move.old] += self._view.demands[move.demand].rate
            change[move.new] -= self._view.demands[move.demand].rate
        return np.asarray(self._spare + change)

    def _delays(self, spare: Floats) -> Floats:
        queueing = np.divide(self._view.k1, spare, out=np.full(len(spare), np.inf), where=spare > 0)
        return np.asarray(queueing + self._propagation)
