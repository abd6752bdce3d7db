"""Doing many jobs, each in a process of its own, on this machine or on a Dask cluster."""

import logging
import math
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import psutil

from ..core.errors import InputError, described, listing
from ..core.process import POLL_SECONDS, child, cores, parent
from ..core.progress import say

Row: TypeAlias = dict[str, Any]

OVERRUN = (1.5, 5.0)  # a job is ended after this many times its seconds, plus this many
CONNECT_SECONDS = 10
SAMPLE_SECONDS = 0.2  # between two looks at a job's memory
CLUSTER_NEEDS = "run `pip install 'flowbound[cluster]'` here, on the scheduler and on every worker"


class Job(NamedTuple):
    """`prepare` runs off the clock. `work` returns a row, and should take at most `seconds`."""

    prepare: Callable[[], object]
    work: Callable[[], Row]
    seconds: float


def threads_per_job(jobs: int, scheduler: str | None) -> int:
    """Share this machine's cores among the jobs. On a cluster each job gets one."""
    return 1 if scheduler else max(1, cores() // max(jobs, 1))


def run_jobs(
    work: Sequence[Job], jobs: int, scheduler: str | None, progress: bool, isolate: bool = True
) -> Generator[tuple[int, Row], None, None]:
    """Yield each job's position and row as it ends. A crash or an overrun is a row too.

    So many `jobs` of the `work` run side by side, or all go to the Dask `scheduler` at that
    address. `progress` counts them on standard error. With no scheduler and without `isolate`,
    they take turns in this process, which saves their start-up but cannot end an overrun.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs is {jobs!r}; give a whole number, 1 or more")
    if not work:
        return
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    if scheduler:
        rows = _on_cluster(work, scheduler)
    elif isolate:
        rows = _here(work, jobs)
    else:
        rows = ((position, attempted(job.work)) for position, job in enumerate(work))
    with closing(rows), Progress(*columns, console=console, disable=not (progress and live)) as bar:
        task = bar.add_task("runs", total=len(work))
        for count, done in enumerate(rows, 1):
            yield done
            bar.advance(task)
            if progress and not live:
                say(f"{count} of {len(work)} runs done")


def _here(work: Sequence[Job], jobs: int) -> Any:
    abandoned = threading.Event()
    with ThreadPoolExecutor(jobs) as pool:
        futures = {pool.submit(isolated, job, abandoned.is_set): i for i, job in enumerate(work)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def _on_cluster(work: Sequence[Job], address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError(f"a scheduler needs Dask; {CLUSTER_NEEDS}") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check it") from None
    with _client_silenced(), client:
        try:
            _require_flowbound(client, address)
            yield from _gathered(client, work)
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            raise InputError(
                f"the Dask scheduler at {address} was lost, or cancelled the runs; start it again "
                "and repeat this, which resumes from the output file if there is one"
            ) from None


def _gathered(client: Any, work: Sequence[Job]) -> Iterator[tuple[int, Row]]:
    import distributed

    # Each job carries its instance, so the workers need no shared disk.
    submit = partial(client.submit, _on_worker, pure=False)
    futures = {submit(_Opaque(job)): i for i, job in enumerate(work)}
    for future in distributed.as_completed(futures, loop=client.loop):
        try:
            yield futures[future], future.result()
        except distributed.KilledWorker as error:
            yield futures[future], {"status": "crashed", "reason": str(error)}
        except OSError as error:
            if future.status != "error":  # so it is the connection's, and not the worker's
                raise
            yield futures[future], {"status": "crashed", "reason": described(error)}
        except ImportError as error:  # on a worker that joined after the check
            raise InputError(f"a Dask worker fails with {error}; {CLUSTER_NEEDS}") from None


@contextmanager
def _client_silenced() -> Iterator[None]:
    """Dask's client logs tracebacks when it loses its scheduler, which we report in a line."""

    def has_no_traceback(record: logging.LogRecord) -> bool:
        return not record.exc_info

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]
    for logger in loggers:
        logger.addFilter(has_no_traceback)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(has_no_traceback)


def _on_worker(job: "_Opaque") -> Row:
    """Dask cannot stop a task whose client has left. It only marks it, so we watch for that."""
    import distributed

    worker: Any = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return isolated(job, lambda: task.state == "cancelled")


def _require_flowbound(client: Any, address: str) -> None:
    """The scheduler unpickles each job, as the workers do, so it too must have our code."""

    def installed() -> bool:  # nested, so that it travels as code and not as a name in flowbound
        from importlib.util import find_spec

        return find_spec("flowbound") is not None

    lacking = [] if client.run_on_scheduler(installed) else [f"the scheduler at {address}"]
    answers = client.run(installed, on_error="ignore")
    lacking += [f"the worker at {worker}" for worker, found in answers.items() if not found]
    if lacking:
        raise InputError(f"flowbound is not installed on {listing(lacking)}; {CLUSTER_NEEDS}")


class _Opaque:
    """Keeps Dask from searching a job's tuple for tasks."""

    def __init__(self, job: Job) -> None:
        self.prepare, self.work, self.seconds = job


def isolated(job: Job | _Opaque, abandoned: Callable[[], bool] = lambda: False) -> Row:
    """Do a job in a fresh process, and return its row with "peak_mb".

    The process, and all that it has started, ends with the job or as soon as that is `abandoned`.
    """
    deadline = allowed = math.inf
    sampled = time.monotonic()
    pid = None
    peak = 0
    with child(__name__, (job.prepare, job.work)) as messages:
        try:
            while time.monotonic() < deadline:
                # A message that waits may be the process's id, which the clean-up needs.
                if abandoned() and messages.empty():
                    return {"status": "crashed", "reason": "it was cancelled"}
                if pid and deadline < math.inf and time.monotonic() > sampled + SAMPLE_SECONDS:
                    peak = max(peak, _resident(pid))
                    sampled = time.monotonic()
                with suppress(queue.Empty):
                    match messages.get(timeout=POLL_SECONDS):
                        case ("started", number):
                            pid = number
                        case ("ready",):
                            allowed = OVERRUN[0] * job.seconds + OVERRUN[1]
                            deadline = time.monotonic() + allowed
                        case ("row", row, own_peak):
                            return dict(row, peak_mb=round(max(peak, own_peak) / 1e6, 1))
                        case ("lost", how):
                            return {"status": "crashed", "reason": f"its process ended with {how}"}
                        case ("raise", error):
                            raise InputError(
                                f"a run cannot be sent to its process ({error}); make it picklable"
                            )
        finally:
            if pid is not None:
                _end_with_descendants(pid)
    return {"status": "overrun", "seconds": allowed, "reason": "it ignored its time limit"}


def _end_with_descendants(pid: int) -> None:
    """End a job's process group, which has its orphans too, and descendants that have left it."""
    descendants = []
    with suppress(psutil.Error):
        descendants = psutil.Process(pid).children(recursive=True)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in descendants:
        with suppress(psutil.Error):
            process.kill()


def _resident(pid: int) -> int:
    """The bytes that a process and its workers hold now; 0 if one has just ended."""
    try:
        process = psutil.Process(pid)
        return sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def _own_peak() -> int:
    """The most bytes that this process has held, where the system says; else what it holds."""
    with suppress(OSError, IndexError):  # Linux's figure, which psutil does not pass on
        return 1024 * int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0])
    held = psutil.Process().memory_info()
    return int(getattr(held, "peak_wset", held.rss))


def attempted(work: Callable[[], Row]) -> Row:
    """Return the row of some `work`, or one that says why it failed."""
    try:
        return work()
    except InputError as error:
        return {"status": "refused", "reason": str(error)}
    except Exception as error:
        return {"status": "crashed", "reason": described(error)}


def _serve() -> None:
    (prepare, work), send = parent()
    send("started", os.getpid())

    def prepare_and_work() -> Any:
        prepare()
        send("ready")
        return work()

    send("row", attempted(prepare_and_work), _own_peak())
    threading.Event().wait()  # the parent ends us, and must first find what we have started


if __name__ == "__main__":
    _serve()
