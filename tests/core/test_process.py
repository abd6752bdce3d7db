import os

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
