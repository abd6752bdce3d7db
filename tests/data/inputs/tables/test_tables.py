"""Tables as planners keep them are read right, or refused with the cause."""

import gzip
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from samples import NETWORKS

import flowbound as fb
from flowbound.data.inputs.sources import Reader
from flowbound.data.inputs.tables.table import Table
from flowbound.qos.histograms import BINS

pytestmark = pytest.mark.usefixtures("here")
LINKS = "from,to,capacity\nOslo,Bergen,2000\nBergen,Molde,500\n"
ROWS = [["from", "to", "capacity"], ["Oslo", "Bergen", 2000], ["Bergen", "Molde", 500]]
CAPACITIES = {("Oslo", "Bergen"): 2000, ("Bergen", "Molde"): 500}
DEMANDS = [["source", "target", "rate"], ["Oslo", "Molde", 30], ["Molde", "Bergen", 70]]
RATES = {("Oslo", "Molde"): 30, ("Molde", "Bergen"): 70}
GIGA = "Oslo,Bergen,2\nBergen,Molde,0.5\n"


def saved(text, name="links.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    if edit:
        edit(book)
    book.save("plan.xlsx")
    return "plan.xlsx"


def read(links, demands=None, problem="afa", **flags):
    links = saved(links) if isinstance(links, str) and "\n" in links else links
    return fb.import_network(problem, links, demands and saved(demands, "demands.csv"), **flags)


def capacities(instance):
    return {(k.source, k.target): k.capacity for k in instance.links}


def rates(instance):
    return {(d.source, d.target): d.rate for d in instance.demands}


def both_ways(pairs):
    return pairs | {pair[::-1]: value for pair, value in pairs.items()}


def said(instance):
    return "\n".join(instance.assumptions)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{head}\n{GIGA}"
            for head in (
                "A-End,B-End,Gbit/s",
                "End 1,End 2,Installed capacity [Gb/s]",
                "Local Device,Remote Device,Port speed in Gbps",
                "router,neighbor,capacityGbps",
                "Source City,Destination City,capacity (gigabits per second)",
                "Von,Nach,Kapazität (Gbit/s)",
                "from,to,capacity\n,,(Gbps)",
                "Ends,,Capacity\nA,Z,Gbps",
                "From,To,Capacity\nSite,Site,Gbps",
                "Plan 2031\nUnit:,Gbps\nfrom,to,capacity",
                "# speeds in Gbit/s\nfrom,to,capacity",
                '"Traffic in Mbps, capacity in Gbps"\nfrom,to,capacity',
            )
        ),
        f"from,to,capacity\n{GIGA}Note: all in Gbps\n",
        f"100 Gbps ring\n{LINKS}Grand total,,2500\n",
        f"{LINKS}from,to,capacity\n,Sum,2500\n",
        "from,to,capacity,unit\nOslo,Bergen,2,Gbps\nBergen,Molde,500,Mbps\n",
        "from,to,Used Gbps,Gbps,\nOslo,Bergen,1,2,new\nBergen,Molde,0,0.5,\n",
        "From,,To,,Gbps\nSite,Port,Site,Port,\nOslo,e1,Bergen,e1,2\nBergen,e2,Molde,e1,0.5\n",
        "node,peer,name,capacity\nOslo,Bergen,e1,2000\nBergen,Molde,e1,500\n",
        "Oslo;Bergen;2000\nBergen;Molde;500\n",
        "# a small net\nOslo Bergen 2G\nBergen Molde 500\n",
        "# from to capacity\nOslo Bergen 2000\nBergen Molde 500\n",
        "Ring, draft\nfrom to capacity (Gbps)\nOslo Bergen 2\nBergen Molde 0.5\n",
        "from\tto\tcapacity\nOslo  Bergen\t2000\nBergen\tMolde 500\n",
        "Gbps,Oslo,Bergen,Molde,Total\nOSLO,-,2,,2\nBergen,,-,0.5,0.5\nMolde,,,-,\nTotal,,2,0.5,2.5\n",
    ],
)
def test_links_in_other_words(text):
    assert capacities(read(text)) == both_ways(CAPACITIES)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("A,B\nB,C\n", 2),
        ("A,B\nC,D\n", 2),
        ("u,v\n1,2\n2,3\n", 2),
        ("1 2\n2 3\n3 1\n", 3),
        ("1,2,3\n2,3,5\n3,1,7\n", 3),
        ("C,D,5\nA,B,2020\nU,V,7\n", 3),
        ("Node A,Node B,5\nNode B,Node C,6\n", 2),
        ("a,b,capacity\na,b,5\n", 1),
        ("from,to,2030\nA,B,new\n", 1),
        ("from\tto\tnote\nNew York\tBoston\nA\tB\tnew\n", 2),
    ],
)
def test_no_link_is_taken_for_a_header_nor_a_header_for_a_link(text, count):
    assert len(read(text).links) == 2 * count


@pytest.mark.parametrize(
    "text",
    [
        "Ingress,Egress,Busy hour Gbps\nOSLO,molde,0.03\nMolde,Bergen,0.07\nTotal,,0.1\n",
        "source,target,P95 Gbps\nOslo,Molde,0.03\nMolde,Bergen,0.07\n",
        ",Bergen,Molde\n,Gbps,Gbps\nOslo,,0.03\nMolde,0.07,\n",
        "Oslo,Molde,30\nMolde,Bergen,70\n",
        "Demand (kbit/s)\n,Oslo,Bergen,Molde\nOslo,0,0,30000\nBergen,0,0,0\nMolde,0,70000,0\n",
        "from/to,OSLO,Owner,BERGEN,MOLDE,Row sum\noslo,x,Ann,0,30,30\nbergen,0,,x,0,0\n"
        "molde,0,Per,70,x,70\nSum,0,,70,30,100\nSource: counters\n",
    ],
)
def test_demands_in_other_words(text):
    assert rates(read(LINKS, text)) == RATES


def test_a_matrix_of_letters_is_no_list():
    matrix = "Traffic in Gbps,A,B\nA,0,1\nB,2,0\n"
    assert rates(read(",A,B\nA,0,9\nB,9,0\n", matrix)) == {("A", "B"): 1000, ("B", "A"): 2000}


def test_a_matrix_may_hold_lengths_and_one_way_links():
    assert read("Distance (mi),P,Q\nP,0,10\nQ,10,0\n", problem="cfa").links[0].length == 16.09344
    ring = {("P", "Q"): 5, ("Q", "R"): 6, ("R", "P"): 7}
    assert capacities(read(",P,Q,R\nP,0,5,0\nQ,0,0,6\nR,7,0,0\n")) == ring


def test_a_loss_per_km_is_no_length():
    text = "A end,Z end,Loss (dB/km),fibre km\nP,Q,0.2,75\n"
    assert read(text, problem="cfa").links[0].length == 75


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("left bank,right bank,size\nA,B,5\nB,C,6\n", "row 1 has left bank, right bank, size"),
        ("GB per day,P,Q\nP,0,1\nQ,1,0\n", "names no rate"),
        ("P,Q,5,6\nQ,R,7,8\n", "--columns"),
        ("0,5,0\n5,0,7\n0,7,0\n", "no header"),
        ("from,to,Working Gbps,Planned Gbps\nP,Q,1,2\n", "--columns capacity=3"),
        (f"Gbps or Mbps\n{LINKS}", "the titles name the units"),
        (f"Capacity in 100 Mbps\n{LINKS}", "may scale"),
    ],
)
def test_doubt_is_an_error(text, message):
    with pytest.raises(fb.InputError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Plan\nfirst bank,other bank,old,now\n", "from=First bank,to=other bank,capacity=now"),
        ("Plan\nhere,there,old,now\n", {"from": 1, "to": 2, "capacity": 4}),
        ("from,to,capacity,speed\n", "capacity=speed"),
        ("", "capacity=4"),
    ],
)
def test_the_user_names_the_columns(head, columns):
    text = f"{head}Oslo,Bergen,1,2000\nBergen,Molde,1,500\n"
    assert capacities(read(text, columns=columns)) == both_ways(CAPACITIES)


def test_named_columns_serve_every_table_and_must_exist():
    demands = "p,q,May,June\nOslo,Molde,1,30\nMolde,Bergen,1,70\n"
    assert rates(read(LINKS, demands, columns="source=p,target=q,rate=June")) == RATES
    with pytest.raises(fb.InputError, match='"July"'):
        read(LINKS, columns="capacity=July")


def test_what_is_left_out_is_named():
    rows = [["Winter plan"], [*ROWS[0], "owner"], [*ROWS[1], "Ann", "new"], ROWS[2], ["Total"]]
    instance = read(workbook(Spans=rows, Budget=[["x", 1]], **{"Traffic 2031": DEMANDS}))
    assert rates(instance) == RATES
    assert all(x in said(instance) for x in ("Winter", "owner", "column 5", "Total", "Budget"))


def test_a_hidden_sheet_is_the_last_choice():
    def hide(book):
        book["demands"].sheet_state = "hidden"

    assert rates(read(workbook(hide, links=ROWS, demands=DEMANDS))) == RATES
    instance = read(workbook(hide, links=ROWS, demands=DEMANDS[:2], Traffic=DEMANDS))
    assert rates(instance) == RATES
    assert "demands (hidden)" in said(instance)


@pytest.mark.parametrize(
    ("shown", "factor"),
    [('0.0" Gbit/s"', 1000), (r"0\ \G\b\p\s", 1000), ('0.0,"Gbps"', 1), ('0,"K"', 1), ("#,##0", 1)],
)
def test_number_formats(shown, factor):
    def edit(book):
        book["links"]["C2"].number_format = shown

    assert read(workbook(edit, links=ROWS)).links[0].capacity == 2000 * factor


def test_merged_names_and_numbers_hold_for_each_row():
    def merge(book):
        book["links"].merge_cells("A2:A3")
        book["links"].merge_cells("C2:C3")

    instance = read(workbook(merge, links=[ROWS[0], ["P", "Q", 40], [None, "R"]]))
    assert capacities(instance) == both_ways({("P", "Q"): 40, ("P", "R"): 40})


def test_a_formula_without_a_value_is_refused_only_where_it_is_needed():
    assert len(read(workbook(links=[*ROWS, ["Total", None, "=SUM(C2:C3)"]])).links) == 4
    with pytest.raises(fb.InputError, match="row 4: capacity is the formula =C2"):
        read(workbook(links=[*ROWS, ["Oslo", "Molde", "=C2"]]))


def test_a_total_is_no_program():
    programs = saved("title,size,bitrate\nTotal Eclipse,2,4\nFjords,3,5\nSum,5,9\n", "programs")
    viewing = "title,OSLO,Molde,Total\nfjords,1,2,3\n"
    instance = read(LINKS, viewing, "vprp", programs=programs)
    assert instance.demand.tolist() == [[0, 0, 0], [1, 0, 2]]


def test_a_table_of_nodes_may_differ_in_case():
    nodes = saved("Site name,lon,lat\nOSLO,10.7,59.9\nBERGEN,5.3,60.4\nMOLDE,7.2,62.7\n", "nodes")
    assert read(LINKS, nodes=nodes).nodes == ("Oslo", "Bergen", "Molde")


@pytest.mark.parametrize("slip", ["Bregen", "Bergn", "Berrgen", "Bargen", "Berge"])
def test_a_slip_gets_a_note(slip):
    assert f'"{slip}" beside "Bergen"' in said(read(f"{LINKS}Oslo,{slip},5\n"))


@pytest.mark.parametrize(
    "pair", ["n1 n2", "Paris1 Paris2", "SiteA SiteB", "Oslo-N Oslo-S", "east west", "FRA FRO"]
)
def test_a_series_of_names_gets_none(pair):
    assert "misspelt" not in said(read(LINKS + "".join(f"Oslo,{x},5\n" for x in pair.split())))


def test_a_frame_with_no_header():
    assert capacities(read(pd.DataFrame(ROWS[1:]))) == both_ways(CAPACITIES)


@pytest.mark.parametrize("kind", NETWORKS)
def test_gzip(kind):
    packed = gzip.compress(NETWORKS[kind].encode())
    Path("net.txt.gz").write_bytes(packed)
    assert read("net.txt.gz").links == read(saved(NETWORKS[kind], "net.txt")).links
    Path("net.txt.gz").write_bytes(packed[:-9])
    with pytest.raises(fb.InputError, match="damaged"):
        read("net.txt.gz")


def test_a_table_of_numbers_alone():
    (sheet,) = Reader().sheets(saved("from,to,count\n1,2,5\n2,4,3\nTotal,,8\n"), "bins")
    assert [row["flows"] for row in Table(sheet, BINS, []).records()] == [5, 3]
