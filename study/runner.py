"""Doing many jobs, each in a process of its own, on this machine or on a Dask cluster."""

import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ..core.errors import InputError
from ..core.process import POLL_SECONDS, child, cores, parent

Row: TypeAlias = dict[str, Any]

OVERRUN = (1.5, 5.0)  # a job is ended after this many times its seconds, plus this many
CONNECT_SECONDS = 10


class Job(NamedTuple):
    """`prepare` runs off the clock. `work` returns a row, and should take at most `seconds`."""

    prepare: Callable[[], object]
    work: Callable[[], Row]
    seconds: float


def threads_per_job(jobs: int, scheduler: str | None) -> int:
    """Share this machine's cores among the jobs. On a cluster each job gets one."""
    return 1 if scheduler else max(1, cores() // max(jobs, 1))


def run_jobs(
    work: Sequence[Job], jobs: int, scheduler: str | None, progress: bool
) -> Iterator[tuple[int, Row]]:
    """Yield each job's position and row as it ends. A crash or an overrun is a row too."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if not isinstance(jobs, int) or jobs < 1:
        raise InputError(f"jobs is {jobs!r}; give a whole number, 1 or more")
    if not work:
        return
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    rows = _on_cluster(work, scheduler) if scheduler else _here(work, jobs)
    with closing(rows), Progress(*columns, console=console, disable=not (progress and live)) as bar:
        task = bar.add_task("runs", total=len(work))
        for count, done in enumerate(rows, 1):
            yield done
            bar.advance(task)
            if progress and not live:
                print(f"{count} of {len(work)} runs done", file=sys.stderr, flush=True)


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
        raise InputError("a scheduler needs Dask; run `pip install 'flowbound[cluster]'`") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check it") from None
    with client:
        # Each job carries its instance, so the workers need no shared disk.
        futures = {
            client.submit(isolated, _Opaque(job), pure=False): i for i, job in enumerate(work)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker as error:
                yield futures[future], {"status": "crashed", "reason": str(error)}


class _Opaque:
    """Keeps Dask from searching a job's tuple for tasks."""

    def __init__(self, job: Job) -> None:
        self.prepare, self.work, self.seconds = job


def isolated(job: Job | _Opaque, abandoned: Callable[[], bool] = lambda: False) -> Row:
    """Do a job in a fresh process, and return its row with "peak_mb"."""
    began, allowed = time.monotonic(), math.inf
    with child(__name__, (job.prepare, job.work)) as messages:
        while not abandoned() and time.monotonic() - began < allowed:
            with suppress(queue.Empty):
                match messages.get(timeout=POLL_SECONDS):
                    case ("ready",):
                        began, allowed = time.monotonic(), OVERRUN[0] * job.seconds + OVERRUN[1]
                    case ("row", row):
                        return dict(row)
                    case ("lost", status):
                        return {"status": "crashed", "reason": f"its process ended with {status}"}
                    case ("raise", error):
                        raise InputError(
                            f"a run cannot be sent to its process ({error}); make it picklable"
                        )
    return {"status": "overrun", "seconds": allowed, "reason": "it ignored its time limit"}


def _peak_mb() -> float:
    """The peak of this process, plus that of its largest worker."""
    import resource

    unit = 1e-6 if sys.platform == "darwin" else 1024e-6
    own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with suppress(OSError, IndexError):  # on Linux, that figure starts at the parent's size
        own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return round((own + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss) * unit, 1)


def _serve() -> None:
    (prepare, work), send = parent()
    try:
        prepare()
        send("ready")
        row = work()
    except InputError as error:
        row = {"status": "refused", "reason": str(error)}
    except Exception as error:
        row = {"status": "crashed", "reason": f"{type(error).__name__}: {error}"}
    send("row", row | {"peak_mb": _peak_mb()})


if __name__ == "__main__":
    _serve()
