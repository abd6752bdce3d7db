"""A result says how it was made, and options may be functions and arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import pytest

import flowbound as fb
from flowbound.core.provenance import recorded
from flowbound.core.result import result_from_dict


def idle(instance, run, *, tries: int = 1, pick: Callable | None = None, weights=None):
    run.remark(f"{tries!r}, {pick(weights)}")


def test_a_result_keeps_its_versions_options_and_limits(tmp_path):
    options = {"tries": "3", "pick": max, "weights": np.arange(2.0)}
    instance = fb.generate("vprp", nodes=3)
    result = fb.solve(instance, idle, options=options, time_limit=None, gap=0, threads=1)
    assert result.reason.endswith("3, 1.0")
    result.write(tmp_path / "result.json")
    stored = fb.Result.read(tmp_path / "result.json")
    assert stored.options == {"tries": 3, "pick": "max", "weights": [0.0, 1.0]}
    assert stored.limits == {"time_limit": None, "gap": 0, "max_iterations": None, "threads": 1}
    assert stored.versions["numpy"] == np.__version__
    with pytest.raises(fb.InputError, match="idle: tries is"):
        fb.solve(instance, idle, options={"tries": max})


def test_an_older_file_has_none_of_them():
    result = result_from_dict({"format": 1, "status": "unknown"})
    assert result.versions == result.options == result.limits == {}


def test_options_in_words():
    assert recorded(fb.steps.Volume(0.2)) == "Volume(factor=0.2)"
    assert recorded(fb.steps.Volume) == "Volume"
    assert recorded(partial(idle, tries=2)) == "idle(tries=2)"
    assert recorded(np.zeros(1200)) == "1,200 numbers"
    assert recorded(pd.Series({"a": 1.0, "b": np.inf})) == {"a": 1.0, "b": "inf"}
