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

from .errors import described
from .host import insulation

Messages: TypeAlias = queue.SimpleQueue[tuple[Any, ...]]

POLL_SECONDS = 0.02
GREETING = b"\0flowbound listens\0\n"  # whatever a child prints before this is not a message


def cores() -> int:
    """Return how many cores this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def child(module: str, job: object) -> Iterator[Messages]:
    """Run a module on a job, and yield its messages. The last is ("lost", how it ended)."""
    messages: Messages = queue.SimpleQueue()
    with subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # away from Ctrl-C on POSIX; the flag does that on Windows
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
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
        # Read first: a child that is stuck printing a long banner would never take its job.
        if not any(line.endswith(GREETING) for line in process.stdout):
            raise EOFError
        pickle.dump(cloudpickle.dumps(job), process.stdin)  # so it arrives even if it cannot load
        process.stdin.flush()
        while True:
            messages.put(pickle.load(process.stdout))
    except (EOFError, OSError, pickle.UnpicklingError):
        messages.put(("lost", f"exit status {process.wait()}"))
    except Exception as error:
        messages.put(("raise", error))


def parent() -> tuple[Any, Callable[..., None]]:
    """In the child: return the job, and the function that sends a message."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints there at times
    channel.write(GREETING)
    channel.flush()

    def send(*message: object) -> None:
        channel.write(pickle.dumps(message))  # whole or not at all
        channel.flush()

    sealed = pickle.load(sys.stdin.buffer)
    try:
        with insulation():
            job = pickle.loads(sealed)
    except Exception as error:
        send("lost", described(error))
        sys.exit(1)
    threading.Thread(target=_outlive_nobody, daemon=True).start()
    return job, send


def _outlive_nobody() -> None:
    """The parent's end closes the pipe."""
    os.read(0, 1)
    os._exit(1)
