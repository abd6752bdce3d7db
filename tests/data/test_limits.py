import pytest

import flowbound as fb


@pytest.mark.parametrize(
    ("problem", "sizes", "fault"),
    [
        ("afa", {"nodes": 200_000}, "at most 100,000"),
        ("afa", {"nodes": 50_000}, "GB of memory"),
        ("afa", {"demands": 10**10}, "GB of memory"),
        ("cfa", {"nodes": 20_000}, "GB of memory"),
        ("vprp", {"programs": 10**9}, "GB of memory"),
    ],
)
def test_an_instance_that_cannot_fit_is_not_begun(monkeypatch, problem, sizes, fault):
    monkeypatch.setattr("flowbound.core.memory.memory_left", lambda: 8e9)
    with pytest.raises(fb.InputError, match=fault):
        fb.generate(problem, **sizes)
