from collections import Counter

import pytest

import flowbound as fb
from flowbound.study import reference


def test_each_recipe_makes_the_instance_that_was_measured():
    known = reference.references()
    assert Counter(entry.problem for entry in known) == {"afa": 10, "vprp": 10, "cfa": 10}
    assert len({entry.label for entry in known}) == len(known)
    for entry in known:
        assert 0 < entry.bound <= entry.objective
        instance = fb.generate(entry.problem, **entry.settings)
        assert reference.fingerprint(instance) == entry.fingerprint, entry.label


@pytest.mark.parametrize("problem", ["afa", "vprp", "cfa"])
def test_the_smallest_values_are_those_of_the_whole_model(problem):
    entry = next(entry for entry in reference.references() if entry.problem == problem)
    found = fb.solve(fb.generate(problem, **entry.settings), "exact", time_limit=None)
    assert found.objective == pytest.approx(entry.objective, rel=2e-6)


def test_a_heuristic_gets_its_distance_with_no_exact_run(done, monkeypatch):
    entry = next(entry for entry in reference.references() if entry.problem == "vprp")
    monkeypatch.setattr(reference, "references", lambda: [entry])
    (run,) = fb.bench(suite="reference", methods=["popular"]).itertuples()
    assert run.best_proven
    assert run.distance == pytest.approx(run.objective / entry.objective - 1)
    assert run.distance > 0


def test_values_for_another_instance_are_not_used(monkeypatch):
    monkeypatch.setattr(reference, "fingerprint", lambda _: "other")
    with pytest.warns(fb.InputWarning, match="not used"):
        cases = list(reference.reference(quick=True))
    assert [case.extra for case in cases] == [{}] * 6
