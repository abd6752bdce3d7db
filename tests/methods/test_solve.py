import pytest
from tiny import tiny_afa, tiny_vprp

import flowbound as fb


def chain(capacity, *demands):
    hops = [("Kiel", "Bonn"), ("Bonn", "Ulm")]
    links = [
        {"from": a, "to": b, "capacity": capacity} for hop in hops for a, b in (hop, hop[::-1])
    ]
    nodes = ["Kiel", "Bonn", "Ulm", "Sylt"]
    return fb.AFA(nodes=nodes, links=links, replicas=["Kiel"], demands=demands)


def client(name, down):
    return {"client": name, "down": down, "up": 0}


FAR = fb.CFA(
    nodes=["Kiel", "Ulm"],
    links=[{"from": "Kiel", "to": "Ulm", "length": 800}],
    demands=[{"source": "Kiel", "target": "Ulm", "rate": 1, "rtt": 0.005}],
)


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        (chain(10, client("Sylt", 1)), ["Sylt", "no path"]),
        (chain(10, client("Bonn", 6), client("Ulm", 6)), ["Kiel->Bonn", "10", "12"]),
        (tiny_vprp(1).replace(storage_capacity=[0.5] * 3), ["library", "disks"]),
        (FAR, ["Kiel->Ulm", "0.008", "0.005"]),
    ],
)
@pytest.mark.parametrize("method", ["auto", "local", "exact"])
def test_infeasibility_is_explained_in_the_users_names(instance, words, method):
    result = fb.solve(instance, method)
    assert result.status == "infeasible"
    assert [word for word in words if word not in result.reason] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "lagrangian"}, 'did you mean "lagrangean"'),
        ({"method": "exact", "options": {"candidate": 2}}, 'did you mean "candidates"'),
        ({"method": "exact", "options": {"candidates": "many"}}, "candidates is 'many'"),
        ({"start": {"routes": []}}, "start does not fit"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(fb.InputError, match=message):
        fb.solve(tiny_afa(0), **arguments)


def test_the_library_prints_only_when_asked(capfd):
    instance = chain(10, client("Ulm", 6))
    fb.solve(instance, "exact")
    assert capfd.readouterr() == ("", "")
    fb.solve(instance, "exact", progress=True)
    assert "gap 0%" in capfd.readouterr().err


def test_a_model_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("flowbound.core.memory.UNCHECKED", 0)
    monkeypatch.setattr("flowbound.core.memory.memory_left", lambda: 1e6)
    with pytest.raises(fb.InputError, match=r"GB.*lagrangean"):
        fb.solve(fb.generate("vprp"), "exact")
