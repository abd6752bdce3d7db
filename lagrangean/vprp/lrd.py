"""Lagrangean relaxation and decomposition (Bektas, Oguz and Ouveysi, 2007), as published.

The multipliers beta of the disks and alpha of the links leave one integer subproblem
F_k(beta, alpha) for each program (section 3). Each iteration of section 3.1 solves them all,
repairs their answer in two stages (section 3.2), and takes a subgradient step of the length (7).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from ...core.managed import ManagedRun
from ...core.options import AS_GIVEN, Count, NotNegative, Positive
from ...core.result import Solution
from ...data import bounds
from ...data.instance import view
from ...data.view import SLACK
from ...data.vprp.instance import VPRP
from ...data.vprp.prices import given_prices, publish
from ...heuristics.compiled import Flags2
from ...heuristics.vprp.arrays import Arrays
from ...models.solver.memory import require_memory
from ...models.solver.worker import guarded
from ...models.vprp import nonzeros
from ...models.vprp.stages import PENALTY, feas_x, feas_y, moving_cost, solve_stage
from ...models.vprp.subproblem import Subproblem
from ..loop import Evaluation, Vector
from ..options import LoopOptions, StartMultipliers, Step
from ..steps.subgradient import Polyak, dot
from .capacity_rows import CapacityRows
from .repair import UsersRepair

MIP_GAP = 1e-4  # the default of the paper's solver; only proven bounds enter ours


class LRDSettings(NamedTuple):
    """The options of `lrd`, and whether the subproblems are LPs."""

    relaxed: bool
    rule: Polyak
    penalty: float
    stop_gap: float
    iterations: int
    by_size: bool
    options: LoopOptions
    repair: UsersRepair | None


class _PublishedRelaxation:
    """The multipliers are beta for each disk, then alpha for each link."""

    def __init__(self, instance: VPRP, run: ManagedRun, settings: LRDSettings) -> None:
        bounds.VPRP_DUAL.require(view(instance))
        self._instance = instance
        self._run = run
        self._settings = settings
        links = view(instance).delivery.capacity
        self._capacity = np.concatenate([instance.storage_capacity, links])
        self.floor = np.zeros(len(self._capacity))
        self._subproblems: list[Subproblem] = []
        while len(self._subproblems) < len(instance.programs) and not run.stopped:
            self._subproblems.append(Subproblem(instance, len(self._subproblems), settings.relaxed))
        self._stores = np.zeros(instance.storage_cost.shape, dtype=bool)
        self._seconds = 0.0
        self._first_gap = math.inf

    def evaluate(self, multipliers: Vector) -> Evaluation | None:
        """Solve F(beta, alpha) at these `multipliers`; None if the run stopped."""
        instance = self._instance
        run = self._run
        n = len(self._instance.nodes)
        crosses = view(instance).delivery.crosses
        began = run.seconds
        beta, alpha = np.split(multipliers, [n])
        alpha_by_pair = (crosses @ alpha).reshape(n, n)
        rate = instance.streams * instance.bandwidth[:, None]

        def solve(k: int) -> tuple[float, Any] | None:
            extra_cost = alpha_by_pair * rate[k] + np.diag(instance.size[k] * beta)
            return self._subproblems[k].solve(extra_cost, MIP_GAP, run)

        value = 0.0
        stored = np.zeros(n)
        traffic = np.zeros((n, n))
        for k, answer in enumerate(run.map(solve, range(len(self._subproblems)))):
            if answer is None:
                return None
            bound, chosen = answer
            value += bound
            traffic += chosen * rate[k]
            stored += instance.size[k] * chosen.diagonal()
            self._stores[k] = chosen.diagonal() >= 0.5 - SLACK
        self._seconds = run.seconds - began
        use = np.concatenate([stored, traffic.ravel() @ crosses])
        value -= dot(multipliers, self._capacity) * (1 + SLACK)
        return Evaluation(multipliers, value, use - self._capacity)

    def repair(self, evaluation: Evaluation) -> dict[str, float]:
        """The two-stage procedure, from the copies in the latest `evaluation`.

        Where FeasX has no solution, this iteration has none. Returns the columns of the paper's
        table 1, for the trace.
        """
        run = self._run
        users = self._settings.repair
        began = run.seconds
        stored = self._place() if users is None else users.stored(self._stores)
        between = run.seconds
        if stored is not None and (solution := self._serve(stored)) is not None:
            offer = run.offer if users is None else users.offer
            offer(solution)
        if self._first_gap == math.inf:
            self._first_gap = run.gap
        return {
            "subproblem_seconds": self._seconds,
            "feas_y_seconds": between - began,
            "feas_x_seconds": run.seconds - between,
            "first_gap": self._first_gap,
        }

    def _place(self) -> Flags2 | None:
        """Return the copies that FeasY makes of the subproblems' own, if it has a solution."""
        instance = self._instance
        placement = feas_y(instance, self._stores, moving_cost(instance, self._settings.penalty))
        return placement.stored() if solve_stage(placement, MIP_GAP, self._run) else None

    def _serve(self, stored: Flags2) -> Solution | None:
        """Return the solution that FeasX makes of the `stored` copies, if it has one."""
        routing = feas_x(self._instance, stored, self._settings.by_size)
        if not solve_stage(routing, MIP_GAP, self._run):
            return None
        return view(self._instance).solution(routing.sources())


def _solve(instance: VPRP, settings: LRDSettings, run: ManagedRun) -> None:
    start = given_prices(view(instance), run.multipliers)
    arrays = Arrays(instance)
    rows = CapacityRows(arrays, len(start), largest=arrays.barrier[: len(start)])
    relaxation = _PublishedRelaxation(instance, run, settings)
    loop = settings.options.loop(relaxation, rows, settings.rule, start, run, trace_all=True)
    for _ in range(settings.iterations):
        more = loop.step()
        if loop.best is not None:
            run.multipliers = publish(view(instance), loop.best.multipliers)
        if not more or run.gap < settings.stop_gap:
            break
    if run.solution is None and not run.stopped:
        repair = "the two-stage repair" if settings.repair is None else settings.repair.name
        run.reason = f"{repair} found no placement that fits; try lagrangean"


def lrd(
    instance: VPRP,
    run: ManagedRun,
    relaxed: bool = False,
    *,
    factor: Positive = 2.0,
    shrink: Annotated[float, Meta(gt=0, le=1)] = 0.87,
    patience: Count = 5,
    overshoot: Annotated[float, Meta(ge=1)] = 1.05,
    penalty: NotNegative = PENALTY,
    stop_gap: NotNegative = 0.01,
    iterations: Count = 100,
    link_load: Literal["bandwidth", "size"] = "bandwidth",
    step: Step = None,
    multipliers: StartMultipliers = None,
    record: bool = False,
    repair: Annotated[Callable[..., Any] | None, AS_GIVEN] = None,
) -> None:
    """Section 3.1; if `relaxed`, the modified algorithm of section 4.1, with LP subproblems.

    Args:
        instance: What to solve.
        run: Gets the plans and bounds.
        relaxed: Whether the subproblems are LPs.
        factor: The first lambda in the step length (7).
        shrink: Lambda is multiplied by this,
        patience: after so many iterations without a better solution.
        overshoot: The steps aim at this many times the best objective.
        penalty: FeasY's R for moving a copy, in the dearest storage cost.
        stop_gap: It ends below this relative gap,
        iterations: or after so many.
        link_load: What FeasX counts against a link. It changes the plans, and never the relaxation.
        step: A step rule in place of (7) and its four options.
        multipliers: Where the dual starts, in the order of `flowbound.relaxation(instance).rows`.
        record: Whether the result keeps each iteration's multipliers.
        repair: A function of the instance and the wanted copies, in place of FeasY. It returns the
            copies for FeasX to serve from, or a whole solution, or None.
    """
    rule = Polyak(
        factor,
        patience=patience,
        shrink=shrink,
        overshoot=overshoot,
        watch="objective",
        splits=(len(instance.nodes),),  # the disks and the links each have their own step length
    )
    settings = LRDSettings(
        relaxed=relaxed,
        rule=rule,
        penalty=penalty,
        stop_gap=stop_gap,
        iterations=iterations,
        by_size=link_load == "size",
        options=LoopOptions(step, multipliers, record),
        repair=None if repair is None else UsersRepair(repair, instance, run),
    )
    require_memory(nonzeros(instance) // 2)  # only HiGHS keeps the subproblems
    if settings.options.given or repair is not None:  # these cannot cross to a worker
        _solve(instance, settings, run)
    else:
        guarded(partial(_solve, instance, settings), run, nonzeros(instance))


lrd_lp = partial(lrd, relaxed=True)
