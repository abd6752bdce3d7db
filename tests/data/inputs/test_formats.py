"""Every format, however saved, gives the same instance; a mangled one gives a clear error."""

import random
import re
from pathlib import Path

import networkx as nx
import openpyxl
import pandas as pd
import pytest
from samples import DEMANDS, GML, LINKS, NATIVE, NETWORKS, TRAFFIC

import flowbound as fb

pytestmark = pytest.mark.usefixtures("here")
PUBLIC = Path(__file__).parents[4] / "shared"


def saved(text, name="net", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def essence(instance):
    links = [(k.source, k.target, k.capacity) for k in instance.links]
    return instance.nodes, links, [(d.source, d.target, d.rate) for d in instance.demands]


EXPECTED = (
    ("A", "B", "Zürich"),
    [("A", "B", 1e4), ("B", "A", 1e4), ("B", "Zürich", 2500), ("Zürich", "B", 2500)],
    [("A", "Zürich", 1200.5), ("B", "A", 30)],
)


def imported(links=LINKS, demands=DEMANDS, encoding="utf-8", **flags):
    files = saved(links, "links", encoding), saved(demands, "demands", encoding)
    return fb.import_network("afa", *files, **flags)


@pytest.mark.filterwarnings("ignore::flowbound.InputWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("kind", NETWORKS)
def test_networks(kind, encoding):
    assert essence(imported(NETWORKS[kind].replace("\n", "\r\n"), encoding=encoding)) == EXPECTED


@pytest.mark.parametrize("kind", TRAFFIC)
def test_traffic(kind):
    assert essence(imported(demands=TRAFFIC[kind])) == EXPECTED


@pytest.mark.parametrize(
    "links",
    [
        "Backbone, 2026\n\n SRC ; Dst ;Bandwidth (Gbit/s)\nA;B;10\n;;\nB;Zürich;2,5\n",
        "From Node\tTo Node\tcapacity_gbps\nA\tB\t10\nB\tZürich\t2.5\n",
        'from,to,capacity\nA,B,"10,000"\nB,Zürich,"2,500"\n',
        "from;to;capacity\nA;B;10.000,0\nB;Zürich;2.500\n",
        "from;to;capacity\nA;B;10 000\nB;Zürich;2'500\n",
        "from,to,CAPACITY [KBPS]\nA,B,10 Gbps\nB,Zürich,312.5 MB/s\n",
        "from to capacity\nA B 10G\nB Zürich 2500",
        "from,to,capacity\nA,B,1e4\nB,A,1e4\nB,B,7\nB,Zürich,2500\n",
    ],
)
def test_tables_as_people_write_them(links):
    assert essence(imported(links)) == EXPECTED


def test_frames_graphs_and_workbooks():
    links, demands = pd.read_csv(saved(LINKS)), pd.read_csv(saved(DEMANDS))
    matrix = demands.pivot_table("rate", "source", "target").reindex(
        EXPECTED[0], columns=EXPECTED[0]
    )
    graph = nx.from_pandas_edgelist(links, "from", "to", "capacity")
    with pd.ExcelWriter("book.xlsx") as book:
        demands.to_excel(book, sheet_name="Demands", index=False)
        links.to_excel(book, sheet_name="Links", index=False, startrow=2, startcol=1)
    for given in ((links, demands), (graph, matrix), ("book.xlsx",)):
        assert essence(fb.import_network("afa", *given)) == EXPECTED


def test_names_survive():
    assert fb.import_network("cfa", saved("from,to\n007,NA\n7,nan\n")).nodes == (
        "007",
        "NA",
        "7",
        "nan",
    )
    book = openpyxl.Workbook()
    for row in (["from", "to"], [7, 8.0]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save("book.xlsx")
    assert fb.import_network("cfa", "book.xlsx").nodes == ("007", "8")


def test_an_untidy_graph_loses_no_node():
    text = """graph [ node [ id 0 label "X" ] node [ id 2 label "X" ] node [ id 7 ]
    node [ id 8
      label New York
    ] edge [ source 0 target 2 ] edge [ source 0 target 2 ] edge [ source 7 target 7 ] ]"""
    instance = fb.import_network("afa", saved(text))
    assert instance.nodes == ("X", "X#2", "7", "New York")
    assert (len(instance.links), len(instance.demands)) == (4, 2)
    said = " ".join(instance.assumptions)
    assert all(word in said for word in ("repeat", "no label", "itself", "parallel", "3 separate"))


def test_demands_add_up_and_those_with_no_path_are_named():
    demands = "source,target,rate\nA,B,1\nA,B,2\nB,B,4\nB,Zürich,0\nZürich,A,5\n"
    with pytest.warns(fb.InputWarning, match="Zürich->A"):
        instance = imported(demands=demands, directed=True)
    assert essence(instance)[2] == [("A", "B", 3), ("B", "B", 4), ("Zürich", "A", 5)]


def test_lengths_come_from_degrees_but_not_from_pixels():
    assert fb.import_network("cfa", saved(NATIVE)).links[0].length == pytest.approx(111.2, abs=0.1)
    assert fb.import_network("cfa", saved(NATIVE.replace("50.0 )", "500 )"))).links[0].length == 100
    assert (
        fb.import_network("cfa", saved(NATIVE), coordinates="pixels", length=7).links[0].length == 7
    )


def test_modules_and_installed_capacity_import_as_such():
    first, _, second, _ = fb.import_network("cfa", saved(NATIVE)).links
    assert (first.installed, first.modules) == (10000, ())
    assert [(m.capacity, m.price) for m in second.modules] == [(600, 40), (2500, 100)]
    assert fb.solve(fb.import_network("cfa", saved(NATIVE))).objective == 100
    rated = fb.import_network("cfa", saved(LINKS), line_rates="1 Gbps:3,10000:20", installed=True)
    assert (rated.line_rates[0].capacity, rated.links[0].installed) == (1000, 10000)


def test_a_hop_limit_gets_a_warning():
    with pytest.warns(fb.InputWarning, match="hop limits"):
        fb.import_network("afa", saved(NATIVE.replace("UNLIMITED", "2")))


def test_clients_need_replicas():
    clients = "client,down,up\nB,10,\nZürich,5,2\n"
    assert [(d.down, d.up) for d in imported(demands=clients, replicas=["A"]).demands] == [
        (10, 1),
        (5, 2),
    ]
    with pytest.raises(fb.InputError, match="--replicas"):
        imported(demands=clients)


@pytest.mark.parametrize(
    "viewing", ["title,node,views\nUp,A,3\nHeat,B,1\nUp,A,1\n", "title,A,B\nUp,4,0\nHeat,,1\n"]
)
def test_a_library_from_tables(viewing):
    instance = fb.import_network(
        "vprp",
        saved(LINKS),
        saved(viewing, "viewing"),
        programs=saved("title,size (MB),bitrate\nUp,1500,5\nHeat,2 GB,8\n", "programs"),
        servers=saved("server,disk,price\nB,1 TB,2\n", "servers"),
    )
    assert instance.demand.tolist() == [[4, 0, 0], [0, 1, 0]]
    assert instance.storage_capacity.tolist() == [0, 1000, 0]
    assert fb.solve(instance).objective == pytest.approx(2 * 3.5 + 4 * 5 * 120.5)


@pytest.mark.parametrize(
    ("links", "demands", "message"),
    [
        (
            LINKS,
            "source,target,rate\nA,Zurich,1\n",
            'demands, row 2: no node "Zurich"; did you mean "Zürich"',
        ),
        (LINKS, "source,target,rate\nA,B,NaN\n", 'row 2: rate is "NaN"'),
        (LINKS, "source,target,rate\nA,B,-4\n", "row 2: rate is -4"),
        (LINKS, "source,target,rate\nA,B,1,5\n", "row 2 has 4 cells"),
        (LINKS, "source,target,rate\nA,B\n", "row 2 has 2 cells"),
        (LINKS, ",A,B\nA,0,1\n", "no row for B"),
        ("from,to,capacty\nA,B,1\n", DEMANDS, 'did you mean "capacity"'),
        ("from;to;capacity\nA;B;1.250\n", DEMANDS, "--decimal"),
        ("from,to,capacity\nA,B,3 km\n", DEMANDS, 'unit "km"'),
        (GML[:150], DEMANDS, "links: line"),
        ("graph [ " + "a [ " * 5000, DEMANDS, "levels deep"),
        ("<graphml>" + "<a>" * 5000, DEMANDS, "levels deep"),
        ('{"a":' * 50000, DEMANDS, "levels deep"),
        ('<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', DEMANDS, "entities"),
        ("", DEMANDS, "it is empty"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_files(links, demands, message):
    with pytest.raises(fb.InputError, match=re.escape(message)):
        imported(links, demands)


def test_flags_settle_what_is_ambiguous():
    path = saved("from;to;capacity\nМосква;Тверь;1.250\n", encoding="cp1251")
    with pytest.raises(fb.InputError, match="--encoding"):
        fb.import_network("afa", path)
    instance = fb.import_network("afa", path, encoding="cp1251", decimal="comma")
    assert (instance.nodes[0], instance.links[0].capacity) == ("Москва", 1250)


def test_a_huge_file_is_refused_unread():
    with open("huge", "wb") as file:
        file.truncate(2_000_000_000)
    for read in (fb.read, lambda path: fb.import_network("afa", path)):
        with pytest.raises(fb.InputError, match="limit"):
            read("huge")


def test_json_instances_as_people_save_them():
    instance = imported()
    instance.write("clean.json")
    text = Path("clean.json").read_text()
    assert fb.read(saved(text, encoding="utf-16")) == fb.read(saved("\ufeff" + text)) == instance
    with pytest.raises(fb.InputError, match='"problem" twice'):
        fb.read(saved('{"problem": "cfa",' + text[1:]))


def mangled(text, rng):
    pieces = re.split(r'([\s,<>"\[\]()])', text)
    junk = [
        "",
        "-1",
        "NaN",
        "1e999",
        "[",
        "]",
        "(",
        '"',
        "<",
        "\n",
        "\0",
        "{}",
        "²",
        "9" * 400,
        "null",
    ]
    for _ in range(rng.randint(1, 3)):
        pieces[rng.randrange(len(pieces))] = rng.choice(rng.choice([junk, pieces]))
    return "".join(pieces)[: rng.choice([None, None, rng.randrange(len(text))])]


@pytest.mark.filterwarnings("ignore::flowbound.InputWarning")
@pytest.mark.parametrize("kind", [*NETWORKS, *(f"traffic {kind}" for kind in TRAFFIC)])
def test_a_mangled_file_gives_an_instance_or_an_input_error(kind):
    rng, refused = random.Random(kind), 0
    for _ in range(250):
        links, demands = saved(LINKS, "links"), None
        if kind in NETWORKS:
            links = saved(mangled(NETWORKS[kind], rng))
        else:
            demands = saved(mangled(TRAFFIC[kind.split()[1]], rng))
        try:
            assert fb.import_network(rng.choice(["afa", "cfa", "vprp"]), links, demands).nodes
        except fb.InputError:
            refused += 1
    assert 0 < refused < 250


@pytest.mark.parametrize(
    "gml", sorted(PUBLIC.glob("public/topology-zoo/*.gml")), ids=lambda p: p.stem
)
def test_the_zoo_reads_alike_in_both_formats(gml):
    one, other = (fb.import_network("afa", p, pairs=50) for p in (gml, gml.with_suffix(".graphml")))
    assert one.nodes == other.nodes
    assert sorted(essence(one)[1]) == sorted(essence(other)[1])
