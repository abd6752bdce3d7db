import os
import pickle
import subprocess
import sys

import pytest

from flowbound.core.managed import ManagedRun
from flowbound.models.solver.worker import apart
from flowbound.study.runner import Job, isolated

BANNERS = """
import os, sys
print("Welcome", flush=True)
os.write(1, bytes(range(256)) * 1000)
sys.stdout.write("neither flushed nor ended")
"""


def test_what_python_prints_as_it_starts_is_no_message(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(BANNERS)
    monkeypatch.syspath_prepend(tmp_path)
    ballast = bytes(1_000_000)  # more than a pipe holds
    row = isolated(Job(dict, lambda: {"size": len(ballast)}, 60))
    assert row["size"] == 1_000_000
    assert row["peak_mb"] > 1


def test_a_job_that_cannot_load_says_why():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("no_such_module",)

    assert "no_such_module" in isolated(Job(Unloadable(), dict, 60))["reason"]


def test_a_workers_remarks_and_death_reach_the_reason():
    def method(run):
        run.remark("a bound was set aside")
        os._exit(7)

    run = ManagedRun(len, threads=1)
    apart(method, run)
    assert "set aside; the solver's process died with exit status 7" in run.result().reason


def test_a_workers_error_is_raised_even_if_it_does_not_pickle():
    def method(run):
        raise ValueError("oops", lambda: None)

    with pytest.raises(RuntimeError, match=r"ValueError.*oops"):
        apart(method, ManagedRun(len, threads=1))


# A child that never ends by itself, and that fails if anything reads its input after the job.
WAITING_CHILD = """
import os, select, sys, threading, types
from flowbound.core import process

def peek(handle, size):
    if select.select([handle], [], [], 0)[0]:
        raise BrokenPipeError

if sys.argv[1] == "windows":
    sys.modules["_winapi"] = types.SimpleNamespace(PeekNamedPipe=peek)
    sys.modules["msvcrt"] = types.SimpleNamespace(get_osfhandle=int)
    process.sys = types.SimpleNamespace(platform="win32", stdin=sys.stdin)
os.read = lambda *_: os._exit(9)
job, send = process.parent()
send(job)
threading.Event().wait()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it imitates Windows with POSIX calls")
@pytest.mark.parametrize("system", ["posix", "windows"])
def test_a_child_ends_with_its_input_and_keeps_no_read_pending(system):
    line = [sys.executable, "-P", "-c", WAITING_CHILD, system]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            pickle.dump(pickle.dumps("job"), child.stdin)
            child.stdin.flush()
            assert pickle.load(child.stdout) == ("job",)
            assert child.poll() is None
            child.stdin.close()
            assert child.wait(timeout=300) == 1
        finally:
            child.kill()
