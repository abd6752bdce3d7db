"""Moving copies from disk to disk, so that the room which is left over comes together.

A sweep re-solves one program at a time, so it cannot use room that is spread over many disks in
pieces too small for a copy. Here each copy keeps the nodes that it serves, which leaves a
generalised assignment of copies to disks. Its local search moves one copy or swaps two. Beside the
true cost it counts a charge for each disk's free room, which is concave, so that one large piece
costs less than several small ones. The links are left to the caller.
"""

from dataclasses import dataclass

import numpy as np

from ...core.run import Run
from ...data.instance import view
from ..compiled import Floats, Floats2, Ints, Ints2
from .arrays import Arrays


@dataclass(frozen=True)
class PackingParams:
    """The tuning of `Packing`.

    Attributes:
        shares: Of the worth of room, which is charged in one stage after another.
        most_rounds: Over all disks, in one stage.
        most_moves: To one disk in one round, so that no disk takes all that is worth having.
        partners: A swap is sought among so many copies that gain most from the disk, and as many
            drawn at random,
        own: and at most so many of the disk's own.
        least_gain: In the cost of serving one node; less is rounding.
    """

    shares: tuple[float, ...] = (0.5, 0.1, 1e-3)
    most_rounds: int = 12
    most_moves: int = 20
    partners: int = 150
    own: int = 100
    least_gain: float = 1e-9


PARAMS = PackingParams()


class Packing:
    """The copies of the placement `source`, which fits the disks in `arrays`.

    It reads from `run` the random numbers and when to stop.
    """

    def __init__(self, arrays: Arrays, source: Ints2, run: Run) -> None:
        self._arrays = arrays
        self._run = run
        data = arrays.data
        self._source = _without_idle_copies(source, data.streams)
        self._stores = self._source == np.arange(arrays.nodes)
        # By copy: its program, its size, the disk that it came from, and the one that it is on.
        self._program, self._home = np.nonzero(self._stores)
        self._size = data.size[self._program]
        self._disk = self._home.copy()
        self._room = data.capacity[: arrays.nodes] - data.size @ self._stores
        self._largest = float(data.size.max()) or 1.0
        self._cost = self._costs()

    @property
    def source(self) -> Ints2:
        """The placement, which fits the disks but may overload links."""
        moved_to = np.zeros_like(self._source)
        moved_to[self._program, self._home] = self._disk
        source = np.take_along_axis(moved_to, self._source, axis=1)
        source[self._program, self._disk] = self._disk
        return source

    def improve(self) -> None:
        """Move and swap copies while that pays."""
        run = self._run
        disks = np.flatnonzero(self._arrays.data.capacity[: self._arrays.nodes] > 0)
        worth = self._worth_of_room(disks)
        for share in PARAMS.shares:
            for _ in range(PARAMS.most_rounds):
                moves = 0
                for disk in run.rng.permutation(disks).tolist():
                    if run.stopped:
                        return
                    moves += self._fill(disk, share * worth)
                if moves == 0:
                    break

    def _costs(self) -> Floats2:
        """Return, by disk and copy, what the copy and its streams would cost there."""
        arrays = self._arrays
        data = arrays.data
        no_path = ~view(arrays.instance).delivery.reachable
        cost = np.ascontiguousarray(data.storage_cost[self._program].T)
        for disk in np.unique(self._home).tolist():
            copies = np.flatnonzero(self._home == disk)
            programs = self._program[copies]
            streams = data.streams[programs] * (self._source[programs] == disk)
            if arrays.mesh:
                sent = np.einsum("cij,cj->ic", data.unit[programs], streams)
            else:
                sent = data.unit[0] @ streams.T
            cost[:, copies] += np.where(
                no_path @ streams.T > 0, np.inf, sent * data.scale[programs]
            )
        return cost

    def _worth_of_room(self, disks: Ints) -> float:
        """Return what a unit of room would save a typical copy that has a cheaper disk."""
        now = self._cost[self._disk, np.arange(len(self._disk))]
        saving = now - self._cost[disks].min(axis=0, initial=np.inf)
        gains = (saving > PARAMS.least_gain * self._arrays.cost_unit) & (self._size > 0)
        return float(np.median(saving[gains] / self._size[gains])) if gains.any() else 0.0

    def _unusable(self, room: Floats) -> Floats:
        """Return how much of a disk's `room` counts as lost.

        That is all of a little room, and no more once the largest copy fits.
        """
        piece = np.minimum(room, self._largest)
        return np.asarray(piece - piece**2 / (2 * self._largest))

    def _fill(self, disk: int, charge: float) -> int:
        """Bring copies to a `disk`, at this `charge` for a unit of lost room; return how many."""
        for moves in range(PARAMS.most_moves):
            if not self._bring_one(disk, charge):
                return moves
        return PARAMS.most_moves

    def _bring_one(self, disk: int, charge: float) -> bool:
        """Make the best move or swap that brings a copy to a `disk`; say whether one pays."""
        rng = self._run.rng
        cost = self._cost
        now = cost[self._disk, np.arange(len(self._disk))]
        gain = now - cost[disk]
        others = np.flatnonzero(~self._stores[self._program, disk] & np.isfinite(gain))
        if len(others) > 2 * PARAMS.partners:
            keenest = np.argpartition(-gain[others], PARAMS.partners)[: PARAMS.partners]
            others = np.append(others[keenest], rng.choice(others, PARAMS.partners))
        if len(others) == 0:
            return False
        own = rng.permutation(np.flatnonzero(self._disk == disk))[: PARAMS.own]
        other_disk = self._disk[others]

        # By copy that leaves and copy that comes. In the last row none leaves.
        leaving = now[own, None] - cost[other_disk, own[:, None]]
        leaving[self._stores[self._program[own, None], other_disk]] = -np.inf
        total = gain[others] + np.vstack([leaving, np.zeros(len(others))])
        added = self._size[others] - np.append(self._size[own], 0.0)[:, None]
        room = self._room[[disk]]
        other_room = self._room[other_disk]
        lost_before = self._unusable(room) + self._unusable(other_room)
        lost_after = self._unusable(room - added) + self._unusable(other_room + added)
        total += charge * (lost_before - lost_after)
        total[(added > room) | (-added > other_room)] = -np.inf

        row, column = divmod(int(total.argmax()), len(others))
        if not total[row, column] > PARAMS.least_gain * self._arrays.cost_unit:
            return False
        self._move(others[column], disk)
        if row < len(own):
            self._move(own[row], other_disk[column])
        return True

    def _move(self, copy: int, disk: int) -> None:
        program = self._program[copy]
        former = self._disk[copy]
        self._stores[program, former] = False
        self._room[former] += self._size[copy]
        self._stores[program, disk] = True
        self._room[disk] -= self._size[copy]
        self._disk[copy] = disk


def _without_idle_copies(source: Ints2, streams: Floats2) -> Ints2:
    """Return `source` without the copies that serve no `streams`, but with one of each program."""
    programs = np.arange(len(source))
    in_use = np.zeros(source.shape, np.bool_)
    program, node = np.nonzero(streams)
    in_use[program, source[program, node]] = True
    kept = source[programs, streams.argmax(axis=1)]
    return np.where(np.take_along_axis(in_use, source, axis=1), source, kept[:, None])
