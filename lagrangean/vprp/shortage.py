"""What the disks or the links lack, from the relaxation with no costs.

At any multipliers p >= 0, the load of every plan is worth at least the sum of the programs'
cheapest placements. Its excess over the worth of the capacities must be added. docs/vprp.md has the
argument.

The multipliers come from cutting planes (Kelley, 1960), and not from the steps of the dual loop:
they must keep to a box or a simplex, and only a vertex names few resources.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...core.run import Run
from ...data import bounds
from ...data.instance import view
from ...data.vprp.instance import VPRP
from ...data.vprp.shortage import Kind, Shortage
from ...heuristics.compiled import Floats, Floats2
from ...heuristics.vprp.arrays import Arrays
from ...models.solver.highs import Highs
from ...models.solver.matrix import Matrix
from .branch import BRANCHING
from .programs import Programs

GROUPS = 40  # of like programs; each gives one plane in an iteration
MOST_PLANES = 1200  # beyond so many, the slacker half is dropped
HIGHEST = 1e4  # multiplier of a resource that stays as it is, where one that grows has at most 1
SMOOTHING = 0.7  # the share of the best multipliers in those that are tried next
VERTEX_EVERY = 5  # iterations; then the cutting planes' own multipliers are tried as they are
ROUGH = 0.02  # the relative gap for the total, which only prepares the search for a narrow place
CLOSE = 1e-4  # and that for the place
NEGLIGIBLE = 1e-7  # of the capacities' worth, or of the highest multiplier
TOLERANCE = 1e-12  # of each program's subproblem

Mask = NDArray[np.bool_]


class _Point(NamedTuple):
    """Multipliers, and the amount by which they prove the load's worth above the capacities'."""

    multipliers: Floats
    excess: float


class ShortageDual:
    """Seeks a shortage of one `kind` in an `instance`. Each evaluation is a step of the `run`.

    Disks are counted in libraries and links in the whole traffic, so that all numbers are near 1.
    Unless `others_count`, the resources of the other kind may have any size too.
    """

    def __init__(self, instance: VPRP, kind: Kind, run: Run, others_count: bool = True) -> None:
        inside = view(instance)
        bounds.VPRP_DUAL.require(inside)
        self._view = inside
        self._kind: Kind = kind
        self._run = run
        arrays = Arrays(instance)
        self._arrays = arrays
        arrays.data = arrays.data._replace(
            storage_cost=np.zeros_like(arrays.data.storage_cost),
            scale=np.zeros_like(arrays.data.scale),
        )
        self._programs = Programs(arrays, run)
        self._programs.ledger.penalty[:] = 0.0  # an item that is too large today may fit then

        self._rates = inside.streams * inside.bandwidth[:, None]
        capacity = np.append(inside.storage_capacity, inside.delivery.capacity)
        is_disk = np.arange(len(capacity)) < arrays.nodes
        self._unit = np.where(is_disk, inside.size.sum() or 1.0, self._rates.sum() or 1.0)
        can_overflow = arrays.most[:-1] > capacity
        self._capacity = np.where(can_overflow, capacity / self._unit, 0.0)
        is_of_kind = is_disk if kind == "disks" else ~is_disk
        self._growing = can_overflow & is_of_kind
        self._held = can_overflow & ~is_of_kind & others_count

        order = np.argsort(np.arctan2(self._rates.sum(axis=1), inside.size), kind="stable")
        self._groups = min(GROUPS, arrays.programs)
        self._group = np.argsort(order) * self._groups // arrays.programs
        self._planes = sparse.csr_array((0, len(capacity) + self._groups))

    def shortages(self, start: Floats | None = None) -> list[Shortage]:
        """Return a shortage at few resources, and then any larger one at more of them.

        The list is empty if none was proven before the run stopped. `start` has a method's
        multipliers for a unit of each disk and link. On a large instance they may be all that
        there is time for.
        """
        found = [] if start is None else list(self._from_start(start))
        if (total := self._maximise(self._growing, ROUGH)) is not None:
            found += [total, *self._narrowed()]
        if not found:
            return []
        shortages = [self._shortage(point) for point in found]
        fewest = min(shortages, key=lambda shortage: (len(shortage.where), -shortage.amount))
        largest = max(shortages, key=lambda shortage: shortage.amount)
        return [fewest, largest] if largest.amount > (1 + ROUGH) * fewest.amount else [fewest]

    def _from_start(self, start: Floats) -> Iterator[_Point]:
        """Yield the proofs from `start`, and then from ever fewer of its highest multipliers."""
        multipliers = np.where(self._growing | self._held, start * self._unit, 0.0)
        priced = np.flatnonzero(self._growing & (multipliers > 0))
        priced = priced[np.argsort(-multipliers[priced], kind="stable")]
        while len(priced):
            point = self._evaluate(multipliers / multipliers[priced[0]])
            if point is None or not self._is_proof(point):
                return
            yield point
            half = len(priced) // 2
            multipliers[priced[half:]] = 0.0
            priced = priced[:half]

    def _narrowed(self) -> Iterator[_Point]:
        """Yield proofs for the place that lacks most for each of its resources."""
        narrow = self._maximise(self._growing, CLOSE, simplex=True)
        if narrow is None:
            return
        yield narrow
        place = self._growing & (narrow.multipliers > 0)
        if place.sum() > 1 and (whole := self._maximise(place, CLOSE)) is not None:
            yield whole

    def _shortage(self, point: _Point) -> Shortage:
        per_unit = np.where(self._growing, point.multipliers / self._unit, 0.0)
        where = np.argsort(-per_unit, kind="stable")[: np.count_nonzero(per_unit)]
        first = 0 if self._kind == "disks" else self._arrays.nodes
        return Shortage(self._kind, where - first, point.excess / per_unit.max())

    def _maximise(self, growing: Mask, gap: float, simplex: bool = False) -> _Point | None:
        """Return the best proof with multipliers of at most 1 on the `growing` resources.

        On a `simplex` they sum to at most 1. A vertex is preferred, as it names fewer resources.
        """
        if not growing.any():
            return None
        upper = np.where(growing, 1.0, np.where(self._held, HIGHEST, 0.0))
        summed = growing & simplex
        centre = self._evaluate(np.minimum(upper, 1.0) / max(summed.sum(), 1))
        if centre is None:
            return None
        master = Highs(self._master(upper, summed))
        best = None
        at_vertex = False
        while True:
            outcome = master.solve(stop=lambda: self._run.stopped, magnitude=1.0)
            if outcome.verdict != "optimal" or outcome.values is None:
                break
            values = outcome.values
            vertex = values[: len(upper)].clip(0.0, upper)
            vertex[vertex < NEGLIGIBLE * vertex[growing].max()] = 0.0
            promised = values[len(upper) :].sum() - vertex @ self._capacity
            if not self._is_beyond_rounding(_Point(vertex, promised)):
                break
            if best is not None and best.excess >= (1 - gap) * promised:
                break
            known = self._planes.shape[0]
            share = 0.0 if at_vertex else SMOOTHING
            point = self._evaluate(share * centre.multipliers + (1 - share) * vertex)
            if point is None:
                break
            if at_vertex and self._is_proof(point) and (best is None or point.excess > best.excess):
                best = point
            centre = max(centre, point, key=lambda tried: tried.excess)
            slack = -(self._planes @ values)
            cuts_deep = -slack[known:].clip(max=0.0).sum() > gap * promised / 2
            if at_vertex and not cuts_deep:
                break
            at_vertex = not cuts_deep or self._run.iteration % VERTEX_EVERY == 0
            kept = np.ones(len(slack), dtype=bool)
            if known > MOST_PLANES:
                kept[:known] = slack[:known] <= max(np.median(slack[:known]), NEGLIGIBLE)
            self._planes = self._planes[kept]
            master.change_rows(self._master(upper, summed), np.append(True, kept[:known]))
        if best is None and self._is_proof(centre):
            return centre
        return best

    def _is_proof(self, point: _Point) -> bool:
        """Whether there is an excess, which the resources that grow could meet."""
        return bool(point.multipliers[self._growing].any()) and self._is_beyond_rounding(point)

    def _is_beyond_rounding(self, point: _Point) -> bool:
        worth = point.multipliers @ self._capacity + point.multipliers[self._growing].max()
        return bool(point.excess > NEGLIGIBLE * worth)

    def _master(self, upper: Floats, summed: Mask) -> Matrix:
        """Return the LP over the multipliers and what each group pays at most.

        Its first row limits the sum of the `summed` multipliers, and the rest are the planes.
        """
        columns = len(upper) + self._groups
        limit = sparse.csr_array(np.append(summed, np.zeros(self._groups))[None, :])
        planes = self._planes.shape[0]
        return Matrix(
            cost=np.append(self._capacity, np.full(self._groups, -1.0)),
            offset=0.0,
            lower=np.zeros(columns),
            upper=np.append(upper, np.full(self._groups, np.inf)),
            integer=np.zeros(columns, dtype=bool),
            unit=np.ones(columns),
            entries=sparse.vstack([limit, self._planes], format="csr"),
            row_lower=np.full(1 + planes, -np.inf),
            row_upper=np.append(1.0, np.zeros(planes)),
        )

    def _evaluate(self, multipliers: Floats) -> _Point | None:
        """Place each program at the `multipliers`, and add the planes; None if the run stopped."""
        arrays = self._arrays
        programs = self._programs
        per_unit = np.append(multipliers / self._unit, 0.0)
        dearest_copy = per_unit[: arrays.nodes].max() * self._view.size.max()
        # A stream with no path costs more than any copy, so no answer has one.
        programs.ledger.penalty[-1] = 2 * (dearest_copy or 1.0) / arrays.data.grain[-1]
        if not programs.solve(arrays.multipliers(per_unit), BRANCHING.root_steps, TOLERANCE):
            return None
        self._run.step()
        planes = sparse.hstack([sparse.csr_array(-self._loads()), sparse.eye_array(self._groups)])
        self._planes = sparse.vstack([self._planes, planes], format="csr")
        paid = programs.answers.bound.sum() - programs.answers.shift.sum()
        return _Point(multipliers, float(paid - multipliers @ self._capacity))

    def _loads(self) -> Floats2:
        """Return what each group's latest placements take of each resource."""
        source = self._programs.answers.source
        n = self._arrays.nodes
        node = np.arange(n)
        amounts = np.where(source == node, self._view.size[:, None], self._rates)
        places = (np.repeat(self._group, n), (source * n + node).ravel())
        by_pair = sparse.csr_array((amounts.ravel(), places), shape=(self._groups, n * n))
        on_disks = by_pair[:, node * (n + 1)]
        on_links = by_pair @ self._view.delivery.crosses
        return np.asarray(sparse.hstack([on_disks, on_links]).toarray() / self._unit)
