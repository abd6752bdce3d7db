"""Child processes that speak pickle, ignore Ctrl-C and end with their parent.

They are started as modules: a fork can hang HiGHS, and multiprocessing's spawn fails in scripts
with no main guard.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

Messages: TypeAlias = queue.SimpleQueue[tuple[Any, ...]]

POLL_SECONDS = 0.02


def cores() -> int:
    """Return how many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def child(module: str, job: object) -> Iterator[Messages]:
    """Run a module on a job, and yield its messages. The last is ("lost", exit status)."""
    messages: Messages = queue.SimpleQueue()
    with subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,
    ) as process:
        courier = threading.Thread(target=_converse, args=(process, job, messages), daemon=True)
        courier.start()
        try:
            yield messages
        finally:
            process.kill()
            courier.join()
            with suppress(OSError):  # a job that was cut short cannot be flushed
                assert process.stdin is not None
                process.stdin.close()


def _converse(process: Any, job: object, messages: Messages) -> None:
    import cloudpickle  # users' functions may live in a script or a notebook

    try:
        cloudpickle.dump(job, process.stdin)
        process.stdin.flush()
        while True:
            messages.put(pickle.load(process.stdout))
    except (EOFError, OSError, pickle.UnpicklingError):
        messages.put(("lost", process.wait()))
    except Exception as error:
        messages.put(("raise", error))


def parent() -> tuple[Any, Callable[..., None]]:
    """In the child: return the job, and the function that sends a message."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints there at times
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_outlive_nobody, daemon=True).start()

    def send(*message: object) -> None:
        pickle.dump(message, channel)
        channel.flush()

    return job, send


def _outlive_nobody() -> None:
    """The parent's end closes the pipe."""
    os.read(0, 1)
    os._exit(1)
