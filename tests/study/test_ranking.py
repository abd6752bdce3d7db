"""What is more worth: the savings of `whatif`, and their intervals against brute force."""

import dataclasses
import math
from pathlib import Path

import pandas as pd
import pytest
from brute import optimum
from command import flowbound
from tiny import tiny_afa, tiny_lines, tiny_vod, tiny_vprp

import flowbound as fb
from flowbound.data.problems import problem_of
from flowbound.data.upgrades import relaxes
from flowbound.study import ranking
from flowbound.study.intervals import with_savings
from flowbound.study.variants import variants
from flowbound.study.whatif import findings, read_cases


@pytest.fixture(autouse=True)
def short_solves(monkeypatch):
    """Each solve is cut short, so that the gaps stay open. Returns the instances solved."""
    solved = []

    def short(instance, **settings):
        solved.append(instance)
        limits = {"max_iterations": 4, "time_limit": None, "threads": 1}
        return fb.solve(instance, "lagrangean", **settings | limits)

    monkeypatch.setattr(ranking, "solve", short)
    return solved


def homes(**changes):
    """Two films are at the hub. A copy saves 2 at a, and 6 at b."""
    links = [{"from": "hub", "to": end, "capacity": 10, "cost": 1} for end in "ab"]
    return fb.VPRP(
        nodes=["hub", "a", "b"],
        programs=["x", "y"],
        size=[1, 1],
        bandwidth=[1, 1],
        storage_capacity=[2, 0, 0],
        storage_cost=[[0, 0, 0]] * 2,
        demand=[[1, 2, 6], [1, 1, 1]],
        links=links,
    ).replace(**changes)


def planned(instance):
    return fb.solve(instance, "lagrangean", max_iterations=1, threads=1)


def cost(instance):
    best = optimum(instance)
    return math.inf if best is None else best


def few_demands(instance):
    return instance.replace(demands=instance.demands[:2])


SAMPLES = [
    *((tiny_vprp(seed), {"storage_capacity": 3, "capacity": 4}) for seed in (1, 3, 5)),
    *((tiny_vod(seed), {"storage_capacity": 3, "capacity": 4}) for seed in (0, 1)),
    (few_demands(tiny_afa(1)), {"capacity": 5, "replicas": 1}),
    (few_demands(tiny_afa(2, "congestion")), {"capacity": 5, "replicas": 1}),
    (few_demands(tiny_lines(1)), {"capacity": 12}),
]


@pytest.mark.parametrize(("instance", "upgrade"), SAMPLES)
def test_each_interval_holds_the_true_saving(instance, upgrade):
    problem = problem_of(instance)
    cases = {factor: problem.grown(factor) for factor in (0.5, 1, 3)}
    table = fb.whatif(instance, planned(instance), cases=cases, upgrade=upgrade)
    changed = {(v.kind, v.name): v.make() for v in variants(instance, cases, upgrade)}
    assert len(table) == len(changed)
    for row in table.itertuples():
        case = changed[row.kind, row.name]
        saving = cost(instance) - cost(case)
        assert row.status in ("optimal", "feasible", "unknown", "infeasible")
        if not math.isnan(saving):
            assert row.saving_at_least - 1e-6 <= saving <= row.saving_at_most + 1e-6
        if row.kind == "upgrade":
            assert row.relation == "relaxes"
            assert cost(case) <= cost(instance) + 1e-9


def test_sites_are_ranked_and_nothing_else_runs():
    table = fb.whatif(homes(), planned(homes()), upgrade={"storage_capacity": 1})
    assert table["name"].tolist() == ["b", "a", "hub"]
    assert table["saving"].tolist() == [6, 2, 0]
    assert "Worth most is 1 GB more disk at b: it saves 6 (60.00%)" in findings(table)[0]


def test_amounts_and_places_can_be_chosen():
    table = fb.whatif(homes(), planned(homes()), upgrade={"storage_capacity": {"b": [1, 2]}})
    assert table[["amount", "saving"]].to_numpy().tolist() == [[2, 7], [1, 6]]


def test_the_given_bound_is_not_trusted_and_a_poor_plan_is_no_saving():
    """The plan for less disk fits, and is called optimal, yet it is 6 too dear."""
    roomy = homes(storage_capacity={"b": 1})
    result = dataclasses.replace(planned(homes()), bound=10.0, gap=0.0, status="optimal")
    (row,) = fb.whatif(roomy, result, upgrade={"storage_capacity": {"a": 1}}).itertuples()
    assert (row.base_objective, row.saving) == (4, 2)
    assert row.saving_at_least <= 2 <= row.saving_at_most
    with pytest.warns(fb.InputWarning, match="model"):
        fb.whatif(
            roomy, dataclasses.replace(result, multipliers={"rules": {}}), cases={"same": roomy}
        )


def test_change_costs_count_on_neither_side():
    free = few_demands(tiny_afa(1, "flow"))
    priced = free.replace(previous=planned(free).solution["routes"], change_price=100)
    tables = [fb.whatif(x, planned(x), upgrade={"replicas": 1}) for x in (free, priced)]
    assert tables[0]["saving"].max() > 0
    assert tables[0]["saving"].tolist() == tables[1]["saving"].tolist()


def test_a_case_or_the_base_may_have_no_plan():
    empty = homes(storage_capacity=[0, 0, 0])
    table = fb.whatif(homes(), planned(homes()), cases={"no disks": empty})
    assert table.loc[0, ["status", "saving_at_most"]].tolist() == ["infeasible", -math.inf]
    assert "Proven to leave no plan: no disks." in findings(table)
    table = fb.whatif(empty, planned(empty), upgrade={"storage_capacity": 2})
    assert table.loc[0, ["name", "objective", "saving_at_least"]].tolist() == ["hub", 10, math.inf]
    assert findings(table)[0] == "The cheapest plan is with 2 GB more disk at hub: it costs 10."


def rows(*facts):
    columns = ["relation", "objective", "bound", "base_objective", "base_bound"]
    return pd.DataFrame(facts, columns=columns).assign(
        status="feasible", name="a", upgrade=None, amount=math.nan
    )


def test_the_rows_tighten_each_other():
    table = with_savings(
        rows(
            ("relaxes", 99, 92, 100, 90),
            ("restricts", 110, 80, 100, 90),
            (None, 70, math.nan, 98, 90),
        )
    )
    limits = table[["saving_at_least", "saving", "saving_at_most"]].to_numpy().tolist()
    assert limits == [[22, 28, 98], [0, 0, 6], [-18, -12, 0]]


def test_more_at_one_place_saves_no_less():
    facts = rows(
        *(("relaxes", cost, bound, 100, 100) for cost, bound in [(82, 75), (80, 70), (60, 50)])
    )
    table = with_savings(facts.assign(upgrade="capacity", name=list("aab"), amount=[2, 1, 1]))
    assert table[["saving", "saving_at_most"]].to_numpy().tolist() == [[40, 50], [20, 25], [20, 25]]


def test_a_bound_above_a_plan_is_dropped():
    with pytest.warns(RuntimeWarning, match="contradicts"):
        table = with_savings(rows((None, 50, 60, 100, 100)))
    assert table["saving_at_most"].item() == 100


def test_only_known_changes_relax():
    assert relaxes(homes(storage_capacity={"a": 1}, name="new"), homes())
    assert not relaxes(homes(storage_capacity=[1, 5, 5]), homes())
    assert not relaxes(homes(size=[1, 2]), homes())
    rent = tiny_afa(1).replace(objective=lambda flow, link: flow * link.capacity)
    assert not relaxes(variants(rent, None, {"capacity": 1})[0].make(), rent)


def test_leaders_get_a_second_solve_and_a_finished_study_none(short_solves, here, monkeypatch):
    monkeypatch.setattr(ranking, "PARAMS", ranking.RankingParams(variants_per_leader=3))
    instance = fb.generate("vprp", nodes=8, programs=6, storage=0.3)
    study = {"upgrade": {"storage_capacity": instance.size.mean()}, "gap": 0, "output": "if.csv"}
    result = planned(instance)
    table = fb.whatif(instance, result, **study)
    assert table["solves"].tolist() == [2, 2, 1, 1, 1, 1, 1, 1]
    short_solves.clear()
    again = fb.whatif(instance, result, **study)
    assert not short_solves
    assert again["saving"].tolist() == pytest.approx(table["saving"].tolist())


@pytest.mark.parametrize(("limit", "saving"), [({}, 6), ({"time_limit": 1}, 0)])
def test_only_a_default_turn_that_achieves_nothing_is_extended(limit, saving, monkeypatch):
    def hurried(instance, **settings):
        is_turn = "max_iterations" not in settings
        limits = {"time_limit": 0} if is_turn else {"time_limit": None, "max_iterations": 4}
        return fb.solve(instance, "lagrangean", **settings | limits)

    monkeypatch.setattr(ranking, "solve", hurried)
    table = fb.whatif(homes(), planned(homes()), upgrade={"storage_capacity": {"b": 1}}, **limit)
    assert table["saving"].item() == saving


def test_ctrl_c_keeps_what_is_done(here, monkeypatch):
    study = {"upgrade": {"storage_capacity": {"a": 1, "b": 1}}, "output": "if.csv"}
    short = ranking.solve

    def interrupted(instance, **settings):
        result = short(instance, **settings)
        return (
            dataclasses.replace(result, stop="interrupted") if Path("if.csv").exists() else result
        )

    monkeypatch.setattr(ranking, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fb.whatif(homes(), planned(homes()), **study)
    monkeypatch.setattr(ranking, "solve", short)
    assert read_cases("if.csv")["cases_left"].tolist() == [1]
    assert fb.whatif(homes(), planned(homes()), **study)["saving"].tolist() == [6, 2]


def test_from_the_command_to_the_report(done):
    homes().write("net.json")
    homes(storage_capacity={"a": 2}).write("large.json")
    planned(homes()).write("plan.json")
    flags = ["--upgrade", "storage-capacity=1000MB", "--case", "<a>=large.json", "--jobs", 2]
    ended = flowbound(
        "whatif", "net.json", "plan.json", *flags, "--failures", "nodes", "-o", "if.csv"
    )
    table = read_cases("if.csv")
    assert table["kind"].tolist() == ["upgrade", "case", "upgrade", "upgrade", *["node"] * 3]
    assert table["saving"].tolist()[:4] == [6, 3, 2, 0]
    flowbound("report", "net.json", "plan.json", "--whatif", "if.csv", "-o", "plan.html")
    page = Path("plan.html").read_text()
    assert "&lt;a&gt;" in page
    for text in (ended.out, page):
        assert "Worth most is 1 GB more disk at b" in text
        assert "of 3 single failures" in text


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"upgrade": {"storage": 1}}, 'did you mean "storage_capacity"'),
        ({"upgrade": {"replicas": 1}}, "VPRP has no upgrade"),
        ({"upgrade": {"capacity": -1}}, "above 0"),
        ({"upgrade": {"storage_capacity": {"hubb": 1}}}, 'did you mean "hub"'),
        ({"cases": [homes()]}, "give a dictionary"),
        ({"cases": {"other": tiny_afa(1)}}, "give a changed VPRP"),
        ({"cases": {}}, "nothing to rank"),
    ],
)
def test_bad_requests_are_refused(asked, message):
    with pytest.raises(fb.InputError, match=message):
        fb.whatif(homes(), planned(homes()), **asked)
