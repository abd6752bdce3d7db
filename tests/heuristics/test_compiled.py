import importlib.util
import sys

import numba
import pytest

from flowbound.heuristics import cache, compiled

SOURCE = """
from flowbound.heuristics.compiled import kernel

@kernel
def double(x: int) -> int:
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a module with one small kernel, as a new process would."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def imported():
        cache.cache_folder.cache_clear()
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.double(21) == 42
        return "cached" if module.double.stats.cache_hits else "compiled"

    yield imported
    cache.cache_folder.cache_clear()
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + b"\xff" * 8 + b[208:]],
    ids=["empty", "cut", "garbled"],
)
def test_a_damaged_cache_file_is_compiled_anew_once(load, tmp_path, ending, damage):
    load()
    (path,) = (tmp_path / "cache").rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    assert [load(), load()] == ["compiled", "cached"]


def test_with_nowhere_to_write_kernels_still_compile(load, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_cache_roots", lambda: [tmp_path / "doubling.py" / "cache"])
    assert [load(), load()] == ["compiled", "compiled"]


def test_only_a_kernel_can_call_a_subkernel():
    from flowbound.heuristics.afa.costs import nonlinear_cost

    with pytest.raises(TypeError, match="only a kernel can call nonlinear_cost"):
        nonlinear_cost()


def test_kernels_are_read_from_a_named_folder_that_cannot_be_written(load, monkeypatch):
    def refuse(**_):
        raise PermissionError

    load()
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert load() == "cached"


def test_a_cache_follows_imports_into_any_subpackage(tmp_path, monkeypatch):
    sources = {
        "heuristics/new/deep/search.py": "from ...paths import walk\nfrom . import (\n moves\n)",
        "heuristics/new/deep/moves.py": "from ....data.limits import N\nfrom ....data.v import f",
        "heuristics/paths.py": "",
        "heuristics/other.py": "",
        "data/limits.py": "",
        "data/v.py": "",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cache, "KERNEL_LAYERS", [tmp_path / "heuristics"])
    reached = cache.reached_from(tmp_path / "heuristics/new/deep/search.py")
    assert {path.stem for path in reached} == {"search", "moves", "paths", "limits"}


def test_kernels_still_compile_if_numbas_private_parts_change(load, monkeypatch):
    monkeypatch.delattr("numba.core.caching.NullCache")
    monkeypatch.delattr("flowbound.heuristics.dispatcher", raising=False)
    monkeypatch.delitem(sys.modules, "flowbound.heuristics.dispatcher", raising=False)
    monkeypatch.setattr(compiled, "_dispatcher", compiled._dispatcher.__wrapped__)
    assert [load(), load()] == ["compiled", "compiled"]
