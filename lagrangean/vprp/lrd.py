"""Lagrangean relaxation and decomposition (Bektas, Oguz and Ouveysi, 2007)."""

import math
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from ...core.managed import ManagedRun
from ...core.options import Count, NotNegative, Positive
from ...data.instance import view
from ...data.view import SLACK
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import given_prices, publish
from ...models.solver.memory import require_memory
from ...models.solver.worker import guarded
from ...models.vprp import nonzeros
from ...models.vprp.stages import feas_x, feas_y, solve_stage
from ...models.vprp.subproblem import Subproblem
from ..loop import DualLoop, Evaluation, Vector
from ..steps.subgradient import Polyak, dot

MIP_GAP = 1e-4  # the default of the paper's solver; only proven bounds enter ours


class Settings(NamedTuple):
    """The options of `lrd`, and whether the subproblems are LPs."""

    relaxed: bool
    rule: Polyak
    penalty: float
    stop_gap: float
    iterations: int
    by_size: bool


class _Decomposition:
    """The multipliers are beta for each disk, then alpha for each link."""

    def __init__(self, instance: VPRP, run: ManagedRun, settings: Settings) -> None:
        self._instance = instance
        self._run = run
        self._settings = settings
        links = view(instance).delivery.capacity
        self._capacity = np.concatenate([instance.storage_capacity, links])
        self.floor = np.zeros(len(self._capacity))
        self._parts: list[Subproblem] = []
        while len(self._parts) < len(instance.programs) and not run.stopped:
            self._parts.append(Subproblem(instance, len(self._parts), settings.relaxed))
        self._wanted = np.zeros(instance.storage_cost.shape, dtype=bool)
        self._seconds = 0.0
        self._first_gap = math.inf

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        instance = self._instance
        run = self._run
        n = len(self._instance.nodes)
        crosses = view(instance).delivery.crosses
        began = run.seconds
        pair = (crosses @ multipliers[n:]).reshape(n, n)
        rate = instance.streams * instance.bandwidth[:, None]

        def solve(k: int) -> tuple[float, Any] | None:
            charge = pair * rate[k] + np.diag(instance.size[k] * multipliers[:n])
            return self._parts[k].solve(charge, MIP_GAP, run)

        value = 0.0
        stored = np.zeros(n)
        traffic = np.zeros((n, n))
        for k, answer in enumerate(run.map(solve, range(len(self._parts)))):
            if answer is None:
                return None
            bound, chosen = answer
            value = value + bound
            traffic = traffic + chosen * rate[k]
            stored += instance.size[k] * chosen.diagonal()
            self._wanted[k] = chosen.diagonal() >= 0.5 - SLACK
        self._seconds = run.seconds - began
        use = np.concatenate([stored, traffic.ravel() @ crosses])
        value -= dot(multipliers, self._capacity) * (1 + SLACK)
        return Evaluation(multipliers, value, use - self._capacity)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """The two-stage procedure. Where FeasX has no solution, this iteration has none."""
        instance = self._instance
        run = self._run
        began = self._run.seconds
        dearest = float(instance.storage_cost.max(initial=0.0)) or 1.0
        placement = feas_y(instance, self._wanted, self._settings.penalty * dearest)
        placed = solve_stage(placement, MIP_GAP, run)
        between = run.seconds
        if placed:
            routing = feas_x(instance, placement.stored(), self._settings.by_size)
            if solve_stage(routing, MIP_GAP, run):
                run.offer(view(instance).solution(routing.sources()))
        if self._first_gap == math.inf:
            self._first_gap = run.gap
        seconds = {"subproblem_seconds": self._seconds, "feas_y_seconds": between - began}
        seconds["feas_x_seconds"] = run.seconds - between
        return {"dual": evaluation.value, **seconds, "first_gap": self._first_gap}


def _solve(instance: VPRP, settings: Settings, run: ManagedRun) -> None:
    start = given_prices(view(instance), run.multipliers)
    loop = DualLoop(_Decomposition(instance, run, settings), settings.rule, start, run)
    for _ in range(settings.iterations):
        more = loop.step()
        if loop.best is not None:
            run.multipliers = publish(view(instance), loop.best.multipliers)
        if not more or run.gap < settings.stop_gap:
            break
    if run.solution is None and not run.stopped:
        run.reason = "the two-stage repair found no placement that fits; try lagrangean"


def lrd(
    instance: VPRP,
    run: ManagedRun,
    relaxed: bool = False,
    *,
    factor: Positive = 2.0,
    shrink: Annotated[float, Meta(gt=0, le=1)] = 0.87,
    patience: Count = 5,
    overshoot: Annotated[float, Meta(ge=1)] = 1.05,
    penalty: NotNegative = 10.0,
    stop_gap: NotNegative = 0.01,
    iterations: Count = 100,
    link_load: Literal["bandwidth", "size"] = "bandwidth",
) -> None:
    """Section 3.1; if `relaxed`, the modified algorithm of section 4.1, with LP subproblems.

    `link_load` is what FeasX counts against a link. It changes the plans, and never the relaxation.
    """
    schedule = partial(Polyak, patience=patience, shrink=shrink, overshoot=overshoot)
    rule = schedule(factor, watch="objective", splits=(len(instance.nodes),))
    settings = Settings(relaxed, rule, penalty, stop_gap, iterations, link_load == "size")
    require_memory(nonzeros(instance) // 2)  # only HiGHS keeps the subproblems
    guarded(partial(_solve, instance, settings), run, nonzeros(instance))


lrd_lp = partial(lrd, relaxed=True)
