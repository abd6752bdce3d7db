"""Child processes that speak pickle, ignore Ctrl-C and end with their parent.

They are started as modules: a fork can hang HiGHS, and multiprocessing's spawn fails in scripts
with no main guard.
"""

import os
import pickle
import queue
import select
import subprocess
import sys
import threading
import time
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
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        with insulation():
            job = pickle.loads(sealed)
    except Exception as error:
        send("lost", described(error))
        sys.exit(1)
    return job, send


def _end_with_parent() -> None:
    """End this process once the parent's end has closed standard input.

    The pipe is watched and never read. On Windows a pending read blocks every other use of its
    handle, and numpy's and scipy's libraries use it as they load (numpy issue 24290).
    """
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        with suppress(OSError):  # which is how a closed pipe answers
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0), 0)
                time.sleep(POLL_SECONDS)
    else:
        select.select([0], [], [])  # nothing follows the job, so only the end is left to read
    os._exit(1)
