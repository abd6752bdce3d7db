"""The one door to HiGHS.

HiGHS's tolerances are absolute, and it drops tiny coefficients without a word. So everything that
passes it is scaled to about 1, and a bound that comes back is lowered by the tolerance.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import highspy
import numpy as np

from ...core.errors import InputError
from ...data.fields import Array
from .matrix import Matrix
from .narrowing import least_cost
from .scaling import NEGLIGIBLE, cost_scale, scaled_rows

TOLERANCE = 1e-8  # on scaled rows and on integrality: tangents must hold to well under 1e-6
BOUND_MARGIN = 1e-5  # scaled; well above the tolerances by which HiGHS prunes

Verdict: TypeAlias = Literal["optimal", "infeasible", "unbounded", "stopped", "failed"]
Listener: TypeAlias = tuple[Any, Callable[[Any], None]]
_solving = threading.local()
_Status = highspy.HighsModelStatus
_IMPROVING = highspy.cb.HighsCallbackType.kCallbackMipImprovingSolution
_LIMITS = (_Status.kTimeLimit, _Status.kIterationLimit, _Status.kSolutionLimit, _Status.kInterrupt)


class Outcome(NamedTuple):
    """What one solve found. `duals` has a price per row, for an LP alone.

    If the model was `wide`, the verdict is that of a relaxation.
    """

    verdict: Verdict
    values: Array | None
    bound: float
    duals: Array | None = None
    wide: bool = False


class Highs:
    """A matrix held in HiGHS. Only its costs and its rows can change between solves.

    Its bounds and verdicts are HiGHS's word. Where they must be proofs, use `guard.Solver`.
    """

    def __init__(self, matrix: Matrix, *, relaxed: bool = False, **options: Any) -> None:
        """Hold a `matrix`, without its integrality if `relaxed`. `options` are HiGHS's own."""
        self._matrix = matrix
        self._cost = matrix.cost
        self._integer = matrix.relaxed().integer if relaxed else matrix.integer
        self._highs = highspy.Highs()
        self._set(
            output_flag=False,
            threads=1,
            small_matrix_value=NEGLIGIBLE / 10,
            mip_feasibility_tolerance=TOLERANCE,
            primal_feasibility_tolerance=TOLERANCE,
            mip_abs_gap=0.0,
        )
        self._set(**options)
        self._presolves = options.get("presolve") != "off"
        self._row_scale = self._pass_model()

    def set_costs(self, cost: Array) -> None:
        """Replace the objective's coefficients by `cost`."""
        self._cost = cost

    def change_rows(self, matrix: Matrix, kept: Any) -> None:
        """Keep the rows where `kept` holds, and add the later ones of `matrix`.

        The basis stays.
        """
        gone = np.flatnonzero(~kept).astype(np.int32)
        self._highs.deleteRows(len(gone), gone)
        added = matrix.part(np.arange(kept.sum(), len(matrix.row_lower)))
        entries, lower, upper, scale = scaled_rows(added)
        starts = entries.indptr.astype(np.int32)
        columns = entries.indices.astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, entries.nnz, starts, columns, entries.data)
        self._matrix = matrix
        self._row_scale = np.append(self._row_scale[kept], scale)

    def solve(
        self,
        *,
        seconds: float = math.inf,
        gap: float = 0.0,
        start: Array | None = None,
        magnitude: float = 0.0,
        stop: Callable[[], bool] | None = None,
        on_values: Callable[[Array], object] | None = None,
        on_bound: Callable[[float], object] | None = None,
    ) -> Outcome:
        """Solve the matrix as it stands.

        Args:
            seconds: The time limit.
            gap: The relative gap at which a MIP may stop.
            start: Values from which a MIP may start.
            magnitude: About the size of the optimum; 0 if that is unknown.
            stop: Asked often; the solve ends once it holds.
            on_values: Receives each improving solution of a MIP.
            on_bound: Receives a MIP's bounds.
        """
        highs = self._highs
        matrix = self._matrix
        discrete = bool(self._integer.any())
        if len(self._cost) == 0:
            holds = (matrix.row_lower <= 0).all() and (matrix.row_upper >= 0).all()
            if holds:
                return Outcome("optimal", np.zeros(0), matrix.offset)
            return Outcome("infeasible", None, math.inf)
        scale = self._send_costs(magnitude)
        floor = least_cost(self._cost, matrix.lower, matrix.upper)

        def proven(scaled: float) -> float:
            return max(floor, (scaled - BOUND_MARGIN) / scale) + matrix.offset

        def poll(event: Any) -> None:
            # A dual bound at or past infinity is a claim of infeasibility, which the verdict makes.
            if on_bound is not None and math.isfinite(event.data_out.mip_dual_bound):
                on_bound(proven(event.data_out.mip_dual_bound))
            event.interrupt(stop is not None and stop())

        def poll_lp(event: Any) -> None:
            event.interrupt(stop is not None and stop())

        def improved(event: Any) -> None:
            if on_values is not None:
                on_values(self._unscaled(event.data_out.mip_solution))

        # An LP's limit counts all solves so far, and a MIP's this one alone.
        self._set(time_limit=seconds + (0.0 if discrete else highs.getRunTime()), mip_rel_gap=gap)
        if start is not None and discrete:
            known = highspy.HighsSolution()
            known.col_value = self._whole_start(start) / matrix.unit
            highs.setSolution(known)
        listeners: list[Listener] = []
        if discrete:
            listeners = [(highs.cbMipInterrupt, poll), (highs.cbMipImprovingSolution, improved)]
        elif stop is not None:
            listeners = [(highs.cbSimplexInterrupt, poll_lp), (highs.cbIpmInterrupt, poll_lp)]
        verdict = self._run(listeners, bounded=math.isfinite(floor))
        if verdict in ("infeasible", "unbounded"):
            return Outcome(verdict, None, math.inf if verdict == "infeasible" else -math.inf)
        info = highs.getInfo()
        found = highs.getSolution()
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        values = self._unscaled(found.col_value) if feasible else None
        if discrete:
            bound = -math.inf if verdict == "failed" else info.mip_dual_bound
            return Outcome(verdict, values, proven(bound))
        if verdict != "optimal":
            return Outcome(verdict, values, proven(-math.inf))
        duals = np.array(found.row_dual) * self._row_scale / scale
        return Outcome(verdict, values, proven(info.objective_function_value), duals)

    def _whole_start(self, start: Array) -> Array:
        """Give every integer a whole value within its bounds.

        HiGHS would complete any other start in a smaller MIP, and report that one's bounds.
        """
        lower = np.ceil(self._matrix.lower)
        upper = np.floor(self._matrix.upper)
        whole = np.clip(np.round(np.nan_to_num(start)), lower, upper)
        return np.where(self._integer, whole, start)

    def _run(self, listeners: list[Listener], bounded: bool) -> Verdict:
        highs = self._highs
        errors: list[BaseException] = []

        def surfacing(listener: Callable[[Any], None], interrupts: bool) -> Callable[[Any], None]:
            """HiGHS would take an error in a listener for a failure of its own."""

            def listen(event: Any) -> None:
                try:
                    if not errors:
                        listener(event)
                except BaseException as error:
                    errors.append(error)
                if errors and interrupts:
                    event.interrupt()

            return listen

        listeners = [
            (event, surfacing(listener, event.callback_type != _IMPROVING))
            for event, listener in listeners
        ]
        for event, listener in listeners:
            event.subscribe(listener)
        # The first solve on a thread fixes its number of workers, ours or the user's. A solve
        # within another's listener takes that one's, since a reset under it would crash.
        nested = getattr(_solving, "now", False)
        _solving.now = True
        try:
            if nested:
                self._set(threads=0)
            else:
                highspy.Highs.resetGlobalScheduler(True)
            highs.run()
            doubtful = highs.getModelStatus() in (
                _Status.kInfeasible,
                _Status.kUnboundedOrInfeasible,
            )
            # A claim that rests on presolve alone has been wrong.
            if doubtful and self._presolves:
                self._set(presolve="off")
                highs.run()
                self._set(presolve="choose")
        finally:
            _solving.now = nested
            if not nested:
                highspy.Highs.resetGlobalScheduler(True)
            for event, listener in listeners:
                event.unsubscribe(listener)
        if errors:
            raise errors[0]
        verdicts: dict[Any, Verdict] = {
            _Status.kOptimal: "optimal",
            _Status.kInfeasible: "infeasible",
            _Status.kUnbounded: "unbounded",
            _Status.kUnboundedOrInfeasible: "infeasible" if bounded else "unbounded",
        }
        status = highs.getModelStatus()
        return verdicts.get(status, "stopped" if status in _LIMITS else "failed")

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(f"HiGHS refuses the option {name}={value!r}; see its manual")

    def _pass_model(self) -> Array:
        """Hand over the scaled rows, and return the rows' scales."""
        matrix = self._matrix
        entries, row_lower, row_upper, scale = scaled_rows(matrix)
        height, width = entries.shape
        status = self._highs.passModel(
            width,
            height,
            entries.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.zeros(width),
            matrix.lower / matrix.unit,
            matrix.upper / matrix.unit,
            row_lower,
            row_upper,
            entries.indptr.astype(np.int32),
            entries.indices.astype(np.int32),
            entries.data,
            self._integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError or self._highs.getNumNz() != entries.nnz:
            raise InputError("HiGHS refuses the model's numbers; bring its bounds below 1e20")
        return scale

    def _send_costs(self, magnitude: float) -> float:
        """Hand over the scaled costs, and return their scale."""
        cost, scale = cost_scale(self._matrix, self._cost, magnitude)
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsCost(len(cost), columns, cost)
        return scale

    def _unscaled(self, values: Any) -> Array:
        found = np.array(values, dtype=np.float64) * self._matrix.unit
        return np.where(self._integer, np.round(found), found)
