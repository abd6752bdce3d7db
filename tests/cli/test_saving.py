import os
import re
import subprocess
import sys
import tempfile

import pytest
from command import flowbound

import flowbound as fb

FULL = "/dev/full"
pytestmark = pytest.mark.skipif(not os.path.exists(FULL), reason="needs a device that is full")
SOLVE = ("solve", "net.json", "--method", "shortest")


@pytest.fixture
def instance(here, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(here))
    made = fb.generate("afa", nodes=6, demands=4, replicas=1, load=0.05)
    made.write("net.json")
    return made


def command(*words, **settings):
    script = "from flowbound.cli.main import main; main()"
    return subprocess.run([sys.executable, "-c", script, *words], text=True, **settings)


def test_a_full_disk_costs_neither_the_plan_nor_the_tables(instance, here):
    ended = flowbound(*SOLVE, "-o", FULL, "--tables", "plan.xlsx")
    assert ended.status == 2
    assert ended.out
    assert (here / "plan.xlsx").exists()
    spare = fb.Result.read(re.search("kept in (.*)", ended.err)[1])
    assert instance.evaluate(spare.solution) == spare.objective


def test_a_full_log_changes_nothing(instance):
    with open(FULL, "w") as log:
        ended = command(*SOLVE, "-o", "plan.json", stderr=log, stdout=subprocess.PIPE)
    assert ended.returncode == 0
    assert fb.Result.read("plan.json").solution is not None


def test_no_room_for_a_workbook_is_one_line(instance):
    import resource

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

    words = (*SOLVE, "--quiet", "--tables", "plan.xlsx")
    ended = command(*words, capture_output=True, preexec_fn=small_files)
    assert ended.returncode == 2
    assert re.fullmatch(r"error: plan.xlsx: File too large.*\n", ended.stderr)
