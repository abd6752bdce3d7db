import importlib.util
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from flowbound.study.sameness import signature

SCRIPT = """
import math
import numpy as np
WEIGHTS = {"a": np.array([1.0, 2.0])}
def helper(k, step=1):
    return helper(k - step) if k else math.sqrt(WEIGHTS["a"][0] + 7)
def mine(instance, run):
    return [helper(k) for k in range(3) if k in {0, 1}]
"""


def defined(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope["mine"]


def test_the_same_script_has_the_same_signature():
    assert signature(defined(SCRIPT)) == signature(defined("unrelated = object()" + SCRIPT))


@pytest.mark.parametrize(
    ("old", "new"),
    [("+ 7", "+ 8"), ("2.0]", "3.0]"), ("step=1", "step=2"), ("sqrt", "exp"), ("{0, 1}", "{0, 2}")],
)
def test_a_change_in_anything_that_a_function_uses_shows(old, new):
    assert signature(defined(SCRIPT)) != signature(defined(SCRIPT.replace(old, new)))


def test_enclosed_and_bound_values_count_in_full():
    def enclosing(value):
        return lambda: value

    zeros = np.zeros(5000)
    other = zeros.copy()
    other[2500] = 1  # the two print alike
    for wrap in (enclosing, partial(partial, max)):
        assert signature(wrap(zeros)) == signature(wrap(zeros.copy())) != signature(wrap(other))


@pytest.mark.parametrize(
    "value",
    [
        lambda: open("weights").close(),
        lambda: np.loadtxt("weights"),
        lambda: os.environ["STEP"],
        lambda: Path("weights").exists(),
        defined("def mine():\n    import helper"),
        defined("from numpy import load as get\ndef mine():\n    get('weights')"),
        defined("class Search:\n    def __call__(self): pass\nmine = Search()"),
    ],
)
def test_what_cannot_be_followed_never_counts_as_the_same(value):
    assert signature(value) != signature(value)


def test_a_module_that_was_edited_and_not_reloaded_counts_as_changed(tmp_path, monkeypatch):
    path = tmp_path / "own_search.py"
    path.write_text(SCRIPT)
    spec = importlib.util.spec_from_file_location("own_search", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, "own_search", module)
    caller = defined("import own_search\ndef mine():\n    own_search.mine()")
    before = signature(caller)
    assert signature(caller) == before
    path.write_text(SCRIPT.replace("+ 7", "+ 8"))
    assert signature(caller) != before
