import tempfile

import pytest

from flowbound.study import runner


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder that is the working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def done(here, monkeypatch):
    """The jobs that were done. Each runs in this process, and in the calling thread."""
    jobs = []

    def in_turn(work, _):
        for position, job in enumerate(work):
            jobs.append(job)
            yield position, job.work()

    monkeypatch.setattr(runner, "_here", in_turn)
    monkeypatch.setattr(tempfile, "tempdir", str(here))
    return jobs
