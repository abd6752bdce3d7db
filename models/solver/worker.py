"""Running a method in a process of its own, so that it can be ended at once.

Neither Pyomo's model building nor HiGHS keeps to a time limit on a large model. The worker's Run
relays everything that it is told, so ending the worker loses nothing.
"""

import logging
import math
import pickle
import queue
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...core.errors import described
from ...core.managed import ManagedRun
from ...core.process import POLL_SECONDS, child, parent
from ...core.result import Solution

logger = logging.getLogger(__name__)

SMALL_MODEL = 40_000  # nonzeros; up to here, building is quick and HiGHS stops when it is told


def grace(seconds: float) -> float:
    """Return the time that prices may add to a solve of so many `seconds`."""
    return 0.5 + 0.1 * seconds


def guarded(method: Callable[[ManagedRun], object], run: ManagedRun, nonzeros: int) -> None:
    """Run a method here if its model is small, and in a worker if not.

    Args:
        method: A function of a run. It must pickle.
        run: The run to which it reports.
        nonzeros: An estimate of the size of its model.
    """
    if run.stopped:
        return
    if nonzeros <= SMALL_MODEL:
        method(run)
    else:
        logger.debug("a model of about %d nonzeros goes to a worker, to keep the limits", nonzeros)
        apart(method, run)


def apart(
    method: Callable[[ManagedRun], object],
    run: ManagedRun,
    evaluate: Callable[[Solution], float] | None = None,
) -> None:
    """Run `method` in a worker that reports to `run`, until it returns or the run stops.

    The worker judges its solutions by `evaluate`, or else as the run does.
    """
    limit = run.max_iterations
    settings = {
        "sense": run.sense,
        "gap": run.target_gap,
        "max_iterations": None if limit is None else limit - run.iteration,
        "seed": run.seed,
        "threads": run.threads,
    }
    job = (method, evaluate or run.evaluator, settings, run.solution, run.bound, run.multipliers)
    closed = math.inf

    def patient() -> bool:
        """Once the gap is closed, the worker may still have prices to send."""
        nonlocal closed
        closed = min(closed, run.seconds)
        return run.seconds < min(run.time_limit, closed + grace(closed))

    with child(__name__, job) as messages:
        while not run.stopped or (run.stop == "gap" and patient()):
            with suppress(queue.Empty):
                if not _deliver(messages.get(timeout=POLL_SECONDS), run):
                    break


def _deliver(message: tuple[Any, ...], run: ManagedRun) -> bool:
    """Pass one of the worker's messages to the run, and say whether more will come."""
    match message:
        case ("offer", solution):
            run.offer(solution)
        case ("prove", bound, by_solver):
            run.prove(bound, by_solver=by_solver)
        case ("infeasible", reason):
            run.prove_infeasible(reason)
        case ("remark", text):
            run.remark(text)
        case ("step", columns, multipliers):
            run.multipliers = multipliers
            run.step(**columns)
        case ("done", reason, multipliers):
            run.reason = reason or run.reason
            run.multipliers = multipliers
        case ("lost", how):
            run.remark(f"the solver's process died with {how}; if memory ran out, try lagrangean")
        case ("raise", error):
            raise error
    return message[0] not in ("done", "lost")


class _Relay(ManagedRun):
    """A Run that also tells the parent."""

    send: Callable[..., None]

    def offer(self, solution: Solution) -> bool:
        if kept := super().offer(solution):
            self.send("offer", solution)
        return kept

    def prove(self, bound: float, *, by_solver: bool = False) -> None:
        if bound > self._lower:
            self.send("prove", bound, by_solver)
        super().prove(bound, by_solver=by_solver)

    def prove_infeasible(self, reason: str) -> None:
        self.send("infeasible", reason)
        super().prove_infeasible(reason)

    def remark(self, text: str) -> None:
        self.send("remark", text)

    def step(self, **columns: float | None) -> None:
        self.send("step", columns, self.multipliers)
        super().step(**columns)


def _portable(error: Exception) -> Exception:
    """Return an error that survives pickling, and that says where it arose."""
    try:
        copy: Exception = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(described(error))
    copy.add_note("In the solver's process:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return copy


def _serve() -> None:
    job, send = parent()
    method, evaluate, settings, solution, bound, multipliers = job
    run = _Relay(evaluate, **settings)
    run.send = send
    run.multipliers = multipliers
    try:
        with run.running(show_progress=False):
            if solution is not None:
                ManagedRun.offer(run, solution)
            ManagedRun.prove(run, bound, by_solver=True)
            method(run)
    except MemoryError as error:
        run.send("lost", described(error))
    except Exception as error:
        run.send("raise", _portable(error))
    else:
        run.send("done", run.reason, run.multipliers)


if __name__ == "__main__":
    _serve()
