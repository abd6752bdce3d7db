"""What an operator imports: circuits, a price list, shared risks and several traffic matrices."""

import pandas as pd
import pytest

import flowbound as fb

LINKS = """from,to,km,capacity (Gbps),duct
Kiel,Bonn,400,100,north
Bonn,Ulm,300,0,north;south
Ulm,Kiel,700,0,
"""
DEMANDS = "source,target,Gbps\nKiel,Bonn,60\nUlm,Kiel,5\n"


def imported(here, demands=DEMANDS, **settings):
    for name, text in {
        "links": LINKS,
        "demands": demands,
        "prices": settings.get("prices"),
    }.items():
        (here / f"{name}.csv").write_text(text or "")
    settings |= {"prices": "prices.csv"} if "prices" in settings else {}
    return fb.import_network("cfa", "links.csv", "demands.csv", **settings)


def test_the_operators_flags(here):
    instance = imported(
        here,
        duplex=True,
        installed=True,
        no_rtt=True,
        growth=1.5,
        max_utilisation=0.8,
        survive="circuits,groups",
        failure_utilisation=1,
    )
    assert [link.circuit for link in instance.links[:3]] == ["Kiel - Bonn"] * 2 + ["Bonn - Ulm"]
    assert [(d.rate, d.rtt) for d in instance.demands] == [(90_000, None), (7500, None)]
    failed = {s.name: s.failed for s in instance.scenarios}
    assert (failed["Kiel - Ulm down"], failed["group north down"]) == ((4, 5), (0, 1, 2, 3))
    assert (instance.links[1].installed, instance.scenarios[0].max_utilisation) == (100_000, 1)


@pytest.mark.parametrize(
    ("table", "price"),
    [
        ("size,price,price per km\n10G,100,0.5\n", 300),
        ("Price (per km),Size (Gbps),Price per circuit (EUR)\n0.5,10,100\n", 300),
        ("speed;cost/km\n10GE;0,5\n", 200),
        ("capacity,monthly price\n10000,100\n", 100),
        ("size,price per mile\n10G,1.609344\n", 400),
    ],
)
def test_a_price_list(here, table, price):
    (module,) = imported(here, prices=table).links[0].modules
    assert (module.capacity, module.price) == (10_000, price)


@pytest.mark.parametrize(
    "table", ["size,amount\n10G,5\n", "size,price per 100 km\n10G,5\n", "a,b\n1,2\n"]
)
def test_a_price_list_in_doubt_is_refused(here, table):
    with pytest.raises(fb.InputError, match="--columns"):
        imported(here, prices=table)


def rates(instance):
    return [[d.rate for d in instance.demands], *(list(s.rates) for s in instance.scenarios)]


def test_matrices_as_columns_sheets_and_files(here):
    wanted = [[4, 0], [1, 2]]
    rows = "Kiel,Bonn,4,1\nUlm,Kiel,0,2\n"
    assert rates(imported(here, "source,target,day Mbps,night Mbps\n" + rows)) == wanted
    named = imported(here, "source,target,day,night\n" + rows, matrices="day,night")
    assert (rates(named), named.names["scenarios"]) == (wanted, ["night"])
    assert not any("not used" in note for note in named.assumptions)
    day = pd.DataFrame({"source": ["Kiel"], "target": ["Bonn"], "rate": [4]})
    night = pd.DataFrame({"source": ["Ulm", "Kiel"], "target": ["Kiel", "Bonn"], "rate": [2, 1]})
    with pd.ExcelWriter("traffic.xlsx") as book:
        for name, frame in (("day", day), ("night", night)):
            frame.to_excel(book, sheet_name=name, index=False)
            frame.to_csv(f"{name}.csv", index=False)
    for given in ("traffic.xlsx", ["day.csv", "night.csv"], {"day": day, "night": night}):
        instance = fb.import_network("cfa", "links.csv", given)
        assert (rates(instance), instance.names["scenarios"]) == (wanted, ["night"])
    with pytest.raises(fb.InputError, match="one traffic matrix"):
        fb.import_network("afa", "links.csv", ["day.csv", "night.csv"])


def test_a_design_buys_circuits(here):
    imported(here, prices="size,price\n100G,10\n")
    limits = {"latency": 0.4, "max_iterations": 60}
    design = fb.design(
        "links.csv", "demands.csv", duplex=True, max_utilisation=0.6, prices="prices.csv", **limits
    )
    assert design.result.objective == 30
    assert design.tables["links"]["utilisation"].max() <= 0.6


def test_the_price_of_storage_does_not_follow_the_viewing():
    hops = pd.DataFrame({"from": ["a"], "to": ["b"], "km": [100]})
    quiet, busy = (fb.import_network("vprp", hops, rate=rate) for rate in (1, 500))
    assert (quiet.storage_cost == busy.storage_cost).all()
