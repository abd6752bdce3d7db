"""A table's price is what one more unit is worth, or it is empty."""

import numpy as np
import pytest
from awkward import awkward_vprp
from scipy.optimize import linprog
from tiny import tiny_afa

import flowbound as fb
from flowbound.data.cfa import prices as cfa_prices
from flowbound.data.instance import view
from flowbound.methods import afa as afa_methods
from flowbound.models.vprp import linear

RUN = {"time_limit": None, "max_iterations": 200, "threads": 1}


def hub_and_edge(disk, titles=12, viewers=None):
    """The hub holds every title. Each that the edge stores saves it 4 streams of 3 Mbit/s at 2."""
    ends = [("hub", "edge"), ("edge", "hub")]
    return fb.VPRP(
        nodes=["hub", "edge"],
        programs=list(range(titles)),
        links=[{"from": a, "to": b, "capacity": 1e6, "cost": 2} for a, b in ends],
        size=[1] * titles,
        bandwidth=[3] * titles,
        storage_capacity=[2 * titles, disk],
        storage_cost=np.zeros((titles, 2)),
        demand=[[1, count] for count in ([4] * titles if viewers is None else viewers)],
    )


@pytest.mark.parametrize("method", ["auto", "lagrangean", "exact"])
@pytest.mark.parametrize(("disk", "saving"), [(0, 24), (1, 24), (9, 24), (12, 0)])
def test_a_disk_is_priced_at_what_its_next_unit_saves(method, disk, saving):
    tables = fb.solve(hub_and_edge(disk), method, **RUN).tables
    assert tables["servers"]["price"].tolist() == pytest.approx([0, saving], abs=1e-6)
    assert tables["links"]["price"].tolist() == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("disk", [0, 1, 9, 100])
def test_without_the_lp_a_price_is_settled_or_empty(disk, monkeypatch):
    monkeypatch.setattr(linear, "MOST_STREAMS", 0)
    viewers = np.linspace(40, 1, 400)
    result = fb.solve(hub_and_edge(disk, 400, viewers), "lagrangean", **RUN)
    price = result.tables["servers"]["price"]["edge"]
    assert price == pytest.approx(6 * viewers[disk], rel=0.02) or (np.isnan(price) and disk < 100)
    assert len(result.multipliers["storage"]) == 2


def test_the_lp_of_the_prices_relaxes_the_instance():
    for seed in range(12):
        instance, plans = awkward_vprp(seed)
        matrix = linear.relaxation(view(instance))
        rows, equal = matrix.entries.toarray(), matrix.row_lower == matrix.row_upper
        sides = matrix.row_upper
        found = linprog(matrix.cost, rows[~equal], sides[~equal], rows[equal], sides[equal])
        assert found.fun <= plans[0][0] + 1e-9


def test_an_earlier_runs_multipliers_are_no_prices(tmp_path):
    earlier = fb.solve(hub_and_edge(9), **RUN)
    later = fb.solve(hub_and_edge(12), "popular", start=earlier)
    assert later.tables["servers"]["price"].isna().all()
    earlier.write(tmp_path / "result.json")
    stored = hub_and_edge(9).tables(fb.Result.read(tmp_path / "result.json"))
    assert stored["servers"]["price"]["edge"] == pytest.approx(24)


def two_links(objective):
    """10 Mbit/s fit the cheap link but for one small demand. A third link has no capacity."""
    return fb.AFA(
        nodes=["a", "b"],
        links=[
            {"from": "a", "to": "b", "capacity": capacity, "cost": cost}
            for capacity, cost in [(9.95, 1), (30, 4), (0, 1)]
        ],
        demands=[{"source": "a", "target": "b", "rate": 0.1}] * 100,
        objective=objective,
    )


def marginal_delay(instance):
    """Split at best, parallel links have one marginal delay, and spare room by root capacity."""
    capacity = np.array([9.95, 30])
    flow = capacity - (capacity.sum() - 10) * np.sqrt(capacity) / np.sqrt(capacity).sum()
    if flow[0] < 0:
        flow = np.array([0.0, 10.0])
    return capacity / (capacity - flow) ** 2 / instance.traffic


@pytest.mark.parametrize("method", ["auto", "lagrangean"])
@pytest.mark.parametrize("objective", ["cost", "delay", "congestion", "overload"])
def test_link_prices_settle_however_early_the_gap_closes(method, objective):
    instance = two_links(objective)
    right = {"cost": 4, "delay": marginal_delay(instance), "congestion": 1 / 39.95, "overload": 0}
    prices = fb.solve(instance, method, gap=0.5, **RUN).tables["links"]["price"].to_numpy()
    assert prices[:2] == pytest.approx(right[objective], rel=0.01)
    assert np.isnan(prices[2])


def test_link_prices_that_get_no_rounds_to_settle_are_empty(monkeypatch):
    monkeypatch.setattr(afa_methods, "LAGRANGEAN", afa_methods.LagrangeanParams(settling_rounds=0))
    result = fb.solve(two_links("cost"), "lagrangean", gap=0.5, **RUN)
    assert result.tables["links"]["price"].isna().all()
    assert len(result.multipliers["links"]) == 3


@pytest.mark.parametrize("seed", range(4))
def test_link_prices_do_not_depend_on_the_gap_asked_for(seed):
    instance = tiny_afa(seed).replace(demands=tiny_afa(seed).demands[:3])
    early, late = (fb.solve(instance, gap=gap, **RUN).tables["links"] for gap in (0.9, 0))
    assert early["price"].to_numpy() == pytest.approx(late["price"].to_numpy(), rel=0.02)


def line(rtt, **more):
    """Two demands share the first of two links. The third has no limit."""
    return fb.CFA(
        nodes=["a", "b", "c"],
        links=[{"from": "a", "to": "b", "length": 100}, {"from": "b", "to": "c", "length": 300}],
        demands=[
            {"source": "a", "target": "c", "rate": 5, "rtt": rtt},
            {"source": "a", "target": "b", "rate": 2, "rtt": 0.5},
            {"source": "b", "target": "c", "rate": 1, "rtt": None},
        ],
        **more,
    )


@pytest.mark.parametrize("method", ["auto", "exact", "minhop", "shortest"])
def test_an_rtt_limit_is_priced_at_what_easing_it_saves(method):
    tighter, looser = (fb.solve(line(rtt), "minhop").objective for rtt in (0.0199, 0.0201))
    prices = fb.solve(line(0.02), method, **RUN).tables["demands"]["price"].to_numpy()
    assert prices[0] == pytest.approx((tighter - looser) / 0.0002, rel=0.01)
    assert prices[1] == pytest.approx(0, abs=1e-6 * prices[0])
    assert np.isnan(prices[2])


def test_rtt_prices_of_another_plan_are_not_shown(monkeypatch):
    monkeypatch.setattr(cfa_prices, "MOST_RESIZED", 0)
    own, other = (fb.solve(line(rtt), "minhop") for rtt in (0.02, 0.03))
    assert own.tables["demands"]["price"].iloc[0] > 0
    own.multipliers.update(other.multipliers)
    assert line(0.02).tables(own)["demands"]["price"].isna().all()


def test_whole_modules_leave_rtt_limits_without_a_price():
    result = fb.solve(line(0.02, line_rates=[{"capacity": 10, "price": 1}]), **RUN)
    assert result.tables["demands"]["price"].isna().all()
