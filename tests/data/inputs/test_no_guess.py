"""Whatever could change the answer is either understood, or stops the import."""

import re
import shlex
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
from command import flowbound

import flowbound as fb

pytestmark = pytest.mark.usefixtures("here")
LINKS = "from,to,km\nOslo,Bergen,100\nBergen,Molde,400\n"
TRAFFIC = "from,to,Gbps\nOslo,Molde,8\n"
PROGRAMS = "title,size,bitrate\nFjords,1,4\nSaga,2,5\n"


def saved(**tables):
    for role, text in tables.items():
        Path(f"{role}.csv").write_text(text, encoding="utf-8")
    return {role: f"{role}.csv" for role in tables}


def circuits(links=LINKS, demands=TRAFFIC, prices=None, **flags):
    files = saved(topology=links, demands=demands, **({"prices": prices} if prices else {}))
    return fb.import_network("cfa", **files, **{"duplex": True, "no_rtt": True} | flags)


def library(**tables):
    return fb.import_network("vprp", **saved(topology=LINKS, **{"programs": PROGRAMS} | tables))


def offers(instance):
    return [{m.capacity / 1000: m.price for m in link.modules} for link in instance.links[::2]]


def installed(instance):
    return [(link.installed or 0) / 1000 for link in instance.links[::2]]


def rates(instance):
    return {f"{d.source} {d.target}": d.rate / 1000 for d in instance.demands}


def with_column(title, first, second):
    return (
        f"from,to,km,capacity,{title}\nOslo,Bergen,100,10G,{first}\nBergen,Molde,400,1G,{second}\n"
    )


# Columns that nothing uses


@pytest.mark.parametrize(
    "column",
    [
        ("lanes", 4, 2),
        ("Reserved", "2G", "0"),
        ("No of fibres", 2, 12),
        ("Discount", "some", "none"),
        ("Phase", "built", "planned"),
        ("Status", "Active", "Dark"),
        ("Ceased on", "2029-01-01", ""),
        ("Notes", "", "decommissioned"),
        ("Leased", "yes", "no"),
        ("Term", "12 months", "36 months"),
        ("Überbuchung", "20%", "10%"),
    ],
)
def test_a_column_that_could_matter_stops_the_import_until_its_flag_is_given(column):
    saved(links=with_column(*column))
    words = ["import", "cfa", "links.csv", "-o", "net.json"]
    ended = flowbound(*words)
    assert ended.status == 2
    assert f'"{column[0]}"' in ended.err
    assert re.search("--columns|--where", ended.err)
    assert flowbound(*words, *shlex.split(ended.err[ended.err.index("--ignore") :])).status == 0


@pytest.mark.parametrize(
    "column",
    [
        ("Vendor", "Acme", "Zeta"),
        ("Notes", "5", "planned"),
        ("Link ID", 17, 42),
        ("Loss (dB)", 21.5, 30),
        ("Status", "Active", "in service"),
        ("Signed", "2029-01-01", "2030-06-30"),
    ],
)
def test_remarks_are_left_out_with_a_note(column):
    instance = circuits(with_column(*column), installed=True)
    assert installed(instance) == [10, 1]
    assert f"columns that are not used: {column[0]}" in instance.assumptions


def test_where_keeps_some_rows():
    links = with_column("Status", "Active", "Active") + "Oslo,Molde,300,100G,Ceased\n"
    assert installed(circuits(links, installed=True, where={"status": "active"})) == [10, 1]
    with pytest.raises(fb.InputError, match='no "Live"; give --where one of Active, Ceased'):
        circuits(links, where="Status=Live")


@pytest.mark.parametrize(
    "flag", [{"ignore": "Statis"}, {"where": "a=b"}, {"percentile": 95}, {"term": 9}]
)
def test_a_flag_that_meets_no_table_is_refused(flag):
    with pytest.raises(fb.InputError, match=f"^{next(iter(flag))}: no table"):
        circuits(**flag)


def test_the_rule_holds_for_a_graphs_edges():
    graph = nx.Graph([("a", "b", {"status": "up"}), ("b", "c", {"status": "planned"})])
    with pytest.raises(fb.InputError, match="marks rows as planned"):
        fb.import_network("cfa", graph)
    assert len(fb.import_network("cfa", graph, where="status=up").links) == 2


# Rows that are merged


def test_rows_add_up_only_if_they_agree_in_all_else():
    rows = "from,to,Gbps,customer\nOslo,Molde,8,{}\nOslo,Molde,3,bank\n"
    assert rates(circuits(demands=rows.format("bank"))) == {"Oslo Molde": 11}
    with pytest.raises(fb.InputError, match=r"tells apart rows .*\(shop, bank\)"):
        circuits(demands=rows.format("shop"))
    assert rates(circuits(demands=rows.format("shop"), ignore="customer")) == {"Oslo Molde": 11}


def test_demands_with_other_targets_stay_apart():
    instance = circuits(demands="from,to,rate,rtt\nOslo,Molde,1,20ms\nOslo,Molde,90,1s\n")
    assert [(d.rate, d.rtt) for d in instance.demands] == [(1, 0.02), (90, 1)]


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"prices": "size,price,vendor\n10G,5,Acme\n10G,7,Zeta\n"}, "tells apart"),
        ({"prices": "size,price,region\n10G,5,west\n100G,7,east\n"}, "where a price holds"),
        ({"links": "from,to,carrier\nOslo,Molde,Acme\nMolde,Oslo,Zeta\n"}, "circuit=carrier"),
        ({"links": "from,to\nOslo,Molde\nOslo,Molde\nMolde,Oslo\n"}, "way back"),
        ({"demands": ",Oslo,Molde\nOslo,0,1\nMolde,2,0\nOslo,0,5\n"}, "has a row above"),
        ({"links": "from,to,km,capacity\nOslo,Molde,9,10G\nMolde,Oslo,9,100G\n"}, "two ways"),
    ],
)
def test_rows_that_disagree_are_not_pooled(tables, fault):
    with pytest.raises(fb.InputError, match=fault):
        circuits(**tables)


@pytest.mark.parametrize(("percentile", "rate"), [(None, 20), (95, 19), (50, 10)])
def test_samples_count_at_their_peak_or_a_percentile(percentile, rate):
    rows = "".join(f"2031-03-0{1 + h % 2},{h // 2}:00,Oslo,Molde,{h + 1}\n" for h in range(20))
    instance = circuits(demands=f"date,hour,from,to,Gbps\n{rows}", percentile=percentile)
    assert rates(instance) == {"Oslo Molde": rate}


# Traffic


@pytest.mark.parametrize(
    "demands",
    [
        "A,Z,A to Z (Gbps),Z to A (Gbps)\nOslo,Molde,8,30\n",
        "from,to,In Gbps,Out Gbps\nOslo,Molde,30,8\n",
        "from,to,forward,reverse\nOslo,Molde,8G,30G\n",
        "from,to,Web Gbps,TV Gbps,Total Gbps\nOslo,Molde,3,5,8\nMolde,Oslo,10,20,30\n",
        "dst/src,Oslo,Molde\nOslo,0,30G\nMolde,8G,0\n",
        "Rows are destinations\n,Oslo,Molde\nOslo,0,30G\nMolde,8G,0\n",
        "src,dst,bytes per second\nOslo,Molde,1e9\nMolde,Oslo,3.75e9\n",
    ],
)
def test_traffic_in_operators_forms(demands):
    instance = circuits(demands=demands)
    assert rates(instance) == {"Oslo Molde": 8, "Molde Oslo": 30}
    assert not instance.scenarios


@pytest.mark.parametrize(
    ("demands", "fault"),
    [
        ("from,to,Web Gbps,TV Gbps\nOslo,Molde,3,5\n", "If they add up"),
        ("from,to,Out Gbps,In Gbps\nOslo,Molde,3,5\nMolde,Oslo,5,3\n", "twice"),
        ("destination,Oslo,Molde\nOslo,0,3\nMolde,8,0\n", "the rows or the columns"),
        ("from,to,traffic kpps\nOslo,Molde,3\n", "kpps"),
        ("from,to,monthly traffic\nOslo,Molde,3\n", "monthly"),
        ("from,to,Mbps per user\nOslo,Molde,3\n", "per user|header"),
        ("Traffic in TB\nfrom,to,traffic\nOslo,Molde,3\n", "TB"),
        ("All figures in thousands\nfrom,to,traffic\nOslo,Molde,3\n", "thousands"),
        ("from,to,rate,rtt\nOslo,Molde,3,40\n", "implausibly"),
        ("from,to,rate\nOslo,Molde,8e9\n", "implausibly"),
    ],
)
def test_traffic_in_doubt_is_refused(demands, fault):
    with pytest.raises(fb.InputError, match=fault):
        circuits(demands=demands)


def test_years_are_matrices():
    instance = circuits(demands="from,to,2031,2032\nOslo,Molde,8G,11G\n")
    assert [(s.name, s.rates) for s in instance.scenarios] == [("2032", (11_000,))]


# What is installed


@pytest.mark.parametrize(
    ("head", "first", "second"),
    [
        ("Installed 100G", "4", "-"),
        ("10G ports,100G ports", "10,3", "0,"),
        ("speed,qty", "100G,4", "10G,0"),
        ("ifSpeed", "4e11", "0"),
        ("installed", "4 x OTU4", "-"),
    ],
)
def test_installed_capacity_in_operators_forms(head, first, second):
    links = f"from,to,km,{head}\nOslo,Bergen,100,{first}\nBergen,Molde,400,{second}\n"
    assert installed(circuits(links, installed=True)) == [400, 0]


@pytest.mark.parametrize("head", ["In units of 100G\nfrom,to,capacity", "from,to,Planned capacity"])
def test_capacity_in_doubt_is_not_installed(head):
    with pytest.raises(fb.InputError, match=r"100G|Planned"):
        circuits(f"{head}\nOslo,Molde,4\n", installed=True)


def test_circuits_from_either_end_each_run_both_ways():
    rows = "Oslo,Molde,9,10G\nOslo,Molde,9,100G\nMolde,Oslo,9,100G\nMolde,Oslo,9,10G\n"
    paired = circuits(f"from,to,km,capacity\n{rows}", installed=True)
    assert [link.installed for link in paired.links] == [10_000, 100_000, 100_000, 10_000]
    named = "circuit,from,to,km,capacity\nW1,Oslo,Molde,9,10G\nW2,Molde,Oslo,9,10G\n"
    assert installed(circuits(named, installed=True)) == [10, 10]


def test_a_value_beyond_sense_needs_its_unit():
    with pytest.raises(fb.InputError, match=r"row 2: length .* implausibly large"):
        circuits("from,to,length\nOslo,Molde,350000\n")
    with pytest.warns(fb.InputWarning, match="check its unit"):
        circuits("from,to,length (km)\nOslo,Molde,350000\n")
    assert circuits("from,to,length (m)\nOslo,Molde,350000\n").links[0].length == 350


@pytest.mark.parametrize(
    "cells",
    [
        ("7 8", "7", "8"),
        ('"[7, 8]"', "[7]", "['8']"),
        ("7/8", "SRLG-07", "8.0"),
        ("SRLG 7 SRLG 8", "srlg 7", "SRLG 8"),
        ("east + Old bridge", "EAST", "old bridge"),
        ("east west", "east", "west"),
    ],
)
def test_risks_in_any_spelling(cells):
    ends = ("Oslo,Bergen", "Bergen,Molde", "Oslo,Molde", "Molde,Alta", "Oslo,Alta")
    rows = (f"{pair},{risk}\n" for pair, risk in zip(ends, (*cells, "none", "None"), strict=True))
    instance = circuits("from,to,SRLG\n" + "".join(rows), survive="groups")
    assert sorted(s.failed for s in instance.scenarios) == [(0, 1, 2, 3), (0, 1, 4, 5)]


# Prices, for links of 100 and 400 km


@pytest.mark.parametrize(
    ("prices", "flags"),
    [
        ("from,to,size,price\nbergen,oslo,10G,900\nBergen,Molde,10G,1500\n", {}),
        ("route,size,price\nOslo - Bergen,10G,900\nany,10G,1500\n", {}),
        ("A end,Z end,10G\nOslo,Bergen,900\nBergen,Molde,1500\n", {}),
        ("size,up to km,price\n10G,500,1500\n10G,100,900\n", {}),
        ("size,from km,price\n10G,0,900\n10G,150,1500\n", {}),
        ("size,distance (mi),price\n10G,0-70,900\n10G,>70,1500\n", {}),
        ("size,price (k€),price per km (EUR)\n10G,0.7,2\n", {}),
        ("Prices in thousands\nsize,price,price per km\n10G,0.7,0.002\n", {}),
        ("size,price per Gbps,EUR/km\n10G,70,2\n", {}),
        ("size,price,per km\n10G,CHF 0.7k,2 CHF\n", {}),
        ("size,NRC,MRC,price per km per year\n10G,100,25,1\n", {"term": 24}),
        (
            "size,setup fee,rent,km rate\n10G,100,300,1\n",
            {"term": 2, "columns": "monthly=rent,per_km=km rate,monthly=km rate"},
        ),
        ("size,term,price,price/km\n10G,12,999,9\n10G,36,700,2\n", {"where": "term=36"}),
    ],
)
def test_price_lists_in_operators_forms(prices, flags):
    assert offers(circuits(prices=prices, **flags)) == [{10: 900}, {10: 1500}]


@pytest.mark.parametrize(
    ("prices", "fault"),
    [
        ("size,MRC,NRC\n10G,9,5\n", "--term"),
        ("size,price,setup cost\n10G,9,5\n", "how often"),
        ("size,list price,net price\n10G,9,5\n", 'second "price"'),
        ("size,price (USD),price per km (EUR)\n10G,9,5\n", "one currency"),
        ("size,price,currency\n10G,9,EUR\n100G,20,GBP\n", "one currency"),
        ("size,price per fibre pair\n10G,9\n", "per fibre"),
        ("Prices per direction\nsize,price\n10G,9\n", "per direction"),
        ("size,price,discount\n10G,9,10%\n", "discount"),
        ("size,price\n10G,900\n100G,3.500\n", "--decimal"),
        ("from,to,size,price\nOslo,Alta,10G,9\n", "no link is the route"),
    ],
)
def test_prices_in_doubt_are_refused(prices, fault):
    with pytest.raises(fb.InputError, match=fault):
        circuits(prices=prices)


@pytest.mark.parametrize(
    ("head", "first", "second", "there"),
    [
        ("capacity,price", "10G,900", "10G,1500", [0, 0]),
        ("installed,size,price", "1G,10G,900", "0,10G,1500", [1, 0]),
        ("installed,speed,cost", "1G,10G,900", "0,10G,1500", [1, 0]),
        ("capacity,10G price", "1G,900", "0,1500", [1, 0]),
    ],
)
def test_a_link_may_have_its_own_price(head, first, second, there):
    links = f"from,to,km,{head}\nOslo,Bergen,100,{first}\nBergen,Molde,400,{second}\n"
    instance = circuits(links, installed=any(there))
    assert offers(instance) == [{10: 900}, {10: 1500}]
    assert installed(instance) == there


def test_a_fee_alone_is_no_price():
    with pytest.raises(fb.InputError, match='"MRC" is empty'):
        circuits(prices="size,MRC,NRC\n10G,,500\n", term=12)


def test_the_prices_show_the_decimal_mark_of_the_bands():
    assert offers(circuits(prices="size;up to km;price\n10G;1.000;9,5\n")) == [{10: 9.5}] * 2


def test_the_price_of_what_is_installed_is_no_offer():
    with pytest.raises(fb.InputError, match="what is paid today"):
        circuits(with_column("price", 900, 40), installed=True)


# Libraries


def test_a_librarys_units_and_scales_apply():
    instance = library(
        programs="title,size_bytes,bit rate,frame rate\nFjords,1e9,4,25\nSaga,2e9,5,50\n",
        servers="node,storage,price ($/TB)\nOslo,1 TB,20\n",
        demands="title,site,concurrent viewers in thousands\nSaga,Molde,1.5\n",
    )
    assert instance.storage_cost[:, 0].tolist() == [0.02, 0.04]
    assert instance.demand.tolist() == [[0, 0, 0], [0, 0, 1500]]


def test_viewing_may_have_the_sites_down_the_side():
    instance = library(demands="site,Saga,Fjords\nOslo,1,2\nMolde,3,4\n")
    assert instance.demand.tolist() == [[2, 0, 4], [1, 0, 3]]


@pytest.mark.parametrize(
    ("tables", "fault"),
    [
        ({"demands": "title,site,views per day\nSaga,Oslo,9\n"}, "per day"),
        ({"demands": "Daily views\n,Oslo,Molde\nSaga,9,1\n"}, "Daily"),
        ({"demands": "title,site,demand (Gbps)\nSaga,Oslo,9\n"}, "Gbps"),
        ({"servers": "node,storage,monthly price\nOslo,9,50\n"}, "whole server"),
        ({"programs": "title,size,bitrate\nSaga,2,4500\n"}, "implausibly"),
    ],
)
def test_a_library_in_doubt_is_refused(tables, fault):
    with pytest.raises(fb.InputError, match=fault):
        library(**tables)


# Workbooks, flags and templates


def workbook(rows, formats=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, shown in formats:
        book.active[cell].number_format = shown
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_workbooks_errors_and_escapes_are_no_names():
    with pytest.raises(fb.InputError, match="row 2: to is #N/A"):
        fb.import_network("afa", workbook([["from", "to"], ["Oslo", "#N/A"]]))
    instance = fb.import_network("afa", workbook([["from", "to"], ["Oslo", "Alta_x000D_"]]))
    assert instance.nodes == ("Oslo", "Alta")


def test_currencies_in_number_formats_count():
    formats = [("B2", "[$€-407] #,##0"), ("B3", '"£"#,##0')]
    prices = workbook([["size", "price"], ["10G", 900], ["100G", 3500]], formats)
    with pytest.raises(fb.InputError, match="one currency"):
        fb.import_network("cfa", saved(links=LINKS)["links"], prices=prices)


@pytest.mark.parametrize(
    ("flags", "fault"),
    [
        ("--growth 0.4", "cuts the traffic"),
        ("--growth 40", "40%"),
        ("--rtt 40", "implausibly"),
        ("--length 5 --length 6", "--length is given 2 times"),
        ("--mirror --no-mirror", "given 2 times"),
    ],
)
def test_flags_in_doubt_are_refused(flags, fault):
    ended = flowbound("import", "cfa", saved(links=LINKS)["links"], *flags.split(), "-o", "n.json")
    assert ended.status == 2
    assert fault in ended.err


def test_a_repeated_list_counts_twice_and_the_account_shows_it():
    saved(links=with_column("duct", "east", "east"), demands=TRAFFIC)
    flags = "--duplex --installed --line-rates 10G:2 --survive nodes --survive circuits,groups"
    ended = flowbound(
        "import", "cfa", "links.csv", "--demands", "demands.csv", *flags.split(), "-o", "n"
    )
    assert ended.out.splitlines()[-6:] == [
        "  nodes: 3",
        "  circuits: 2, of which 2 run both ways; 100 km to 400 km long",
        "  installed: 11 Gbit/s on 2 circuits; 1 Gbit/s to 10 Gbit/s each",
        "  traffic: 8 Gbit/s in all; the largest demand is 8 Gbit/s, Oslo->Molde",
        "  price of 10 Gbit/s: 200 to 800",
        "  failures planned for: 6 (2 circuits; 3 nodes; the groups east)",
    ]


@pytest.mark.parametrize("problem", ["afa", "vprp", "cfa"])
def test_a_template_imports_with_no_guess_and_is_not_replaced(problem):
    assert flowbound("template", problem, "-o", "mine.xlsx").status == 0
    instance = fb.import_network(problem, "mine.xlsx")
    guesses = "none given|have none|no price|in the header|not used|left out|set aside|one way only"
    assert not [note for note in instance.assumptions if re.search(guesses, note)]
    assert fb.solve(instance, "local", max_iterations=5).solution is not None
    assert "may hold your data" in flowbound("template", problem, "-o", "mine.xlsx").err
