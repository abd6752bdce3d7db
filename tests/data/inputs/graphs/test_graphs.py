"""Graph files and public data are read as their authors meant, or the assumptions say otherwise."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import flowbound as fb

pytestmark = pytest.mark.usefixtures("here")


def saved(text, name="net"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def read(text, problem="afa", demands=None, **flags):
    return fb.import_network(problem, saved(text), demands, **flags)


def ends(instance):
    return sorted(link.source + link.target for link in instance.links)


def said(instance):
    return "\n".join(instance.assumptions)


def graphml(body, default="undirected", keys=""):
    return (
        f'<graphml xmlns:y="urn:y">{keys}<graph edgedefault="{default}">'
        f'<node id="a"/><node id="b"/>{body}</graph></graphml>'
    )


def gml(edge="", graph="", node="", head=""):
    return (
        f'{head}\ngraph [ {graph} node [ id 0 label "a" {node} ] node [ id 1 label "b" ] '
        f"edge [ source 0 target 1 {edge} ] ]"
    )


def sndlib(meta="unit = MBITPERSEC", costs=(2, 3), pairs=("a c",)):
    demands = "".join(f"d{i} ( {pair} ) 1 8 UNLIMITED\n" for i, pair in enumerate(pairs))
    return (
        f"META (\n{meta}\n)\nNODES (\na\nb\nc\n)\nLINKS (\nk ( a b ) 50 0 {costs[0]} 7 ( )\n"
        f"l ( b c ) 50 0 {costs[1]} 0 ( )\n)\nDEMANDS (\n{demands})\n"
    )


@pytest.mark.parametrize(
    ("source", "target", "wanted"),
    [
        ("none", "none", ["ab", "ba"]),
        ("delta", "standard", ["ab", "ba"]),
        ("none", "standard", ["ab"]),
        ("standard", "none", ["ba"]),
    ],
)
def test_arrowheads_give_the_direction(source, target, wanted):
    line = f'<y:ArcEdge><y:Arrows source="{source}" target="{target}"/></y:ArcEdge>'
    edge = f'<edge source="a" target="b"><data key="d">{line}</data></edge>'
    assert ends(read(graphml(edge, "directed"))) == wanted
    heads = {"sourceArrow": source, "targetArrow": target}
    drawn = " ".join(f'{key} "{head}"' for key, head in heads.items() if head != "none")
    text = gml(f"graphics [ width 1 {drawn} ]", "directed 1", head='Creator "yFiles"')
    assert ends(read(text)) == wanted


def test_a_directed_graph_with_no_word_on_arrows_stays_directed():
    instance = read(gml("graphics [ width 2 ]", "directed 1"))
    assert ends(instance) == ["ab"]
    assert "one way only" in said(instance)


@pytest.mark.parametrize(("mark", "count"), [("1", 1), ("True", 1), ("0", 2), ("false", 2)])
def test_marks_of_direction(mark, count):
    edge = f'<edge source="a" target="b" directed="{mark}"/>'
    document = {"directed": mark, "nodes": [{"id": "a"}, {"id": "b"}]}
    document["edges"] = [{"source": "a", "target": "b"}]
    for text in (graphml(edge), graphml(edge, "directed"), gml(graph=f"directed {mark}")):
        assert len(read(text).links) == count
    assert len(read(json.dumps(document)).links) == count


def test_nested_graphs_direct_their_own_edges_and_groups_are_no_nodes():
    inner = '<graph edgedefault="directed"><node id="c"/><edge source="b" target="c"/></graph>'
    xml = graphml(f'<node id="g">{inner}</node><edge source="a" target="b"/>')
    group = 'node [ id 5 graph [ directed 1 node [ id 2 label "c" ] edge [ source 1 target 2 ] ] ]'
    for instance in (read(xml), read(gml(graph=group))):
        assert (instance.nodes, ends(instance)) == (("a", "b", "c"), ["ab", "ba", "bc"])


@pytest.mark.parametrize(
    ("ids", "wanted"),
    [("xyz", "xy"), ("201", "20"), ([7, 8, 9], "78"), ([1, 2, 3], "12"), ([2, 0, 1], "01")],
)
def test_ends_are_positions_unless_they_are_ids(ids, wanted):
    document = {"graph": [], "nodes": [{"id": key} for key in ids]}
    instance = read(json.dumps(document | {"links": [{"source": 0, "target": 1}]}))
    assert ends(instance) == sorted([wanted, wanted[::-1]])
    assert "positions" in said(instance)


@pytest.mark.parametrize(
    "node", ["pos 4 pos 4", "Pos 4 Pos 4.0 Pos 9", 'pos "4,4"', "pos [ x 4 y 4 ]"]
)
def test_positions_in_gml(node):
    assert tuple(read(gml(node=node)).coordinates[0]) == (4, 4)


@pytest.mark.parametrize("gap", [None, float("nan"), np.float32("nan"), pd.NA, pd.NaT])
def test_gaps_are_missing_values(gap):
    graph = nx.Graph([("a", "b", {"capacity": 5, "cost": gap}), ("b", "c", {"capacity": gap})])
    graph.add_node("a", label=gap, pos=(gap, gap))
    instance = fb.import_network("afa", graph, capacity=9)
    assert (instance.nodes, instance.coordinates) == (("a", "b", "c"), None)
    assert [link.capacity for link in instance.links] == [5, 5, 9, 9]
    with pytest.raises(fb.InputError, match='has no "capacity"'):
        fb.AFA.from_networkx(graph, [])
    graph.remove_node("c")
    assert fb.AFA.from_networkx(graph, []).links[0].cost is None


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
def test_gaps_and_units_survive_networkx_writers(write):
    graph = nx.Graph(capacity_unit="Gbps")
    graph.add_edges_from([("a", "b", {"capacity": 2.0}), ("b", "c", {"capacity": np.nan})])
    write(graph, "net")
    assert [k.capacity for k in fb.import_network("afa", "net", capacity=9).links][::2] == [2000, 9]


@pytest.mark.parametrize(
    "stated",
    [
        {"capacity_unit": "Gbps", "length_unit": "m"},
        {"BandwidthUnits": "gigabits per second", "unit_of_distance": "metres"},
        {"units": {"capacity": "Gbit/s", "length": "m"}},
        {"units": "Gbps, m"},
        {"comment": "Capacities are in Gbps, lengths in m."},
    ],
)
def test_units_of_a_graph(stated):
    graph = nx.Graph([("a", "b", {"capacity": 4, "length": 500})], **stated)
    for instance in (
        fb.import_network("afa", graph),
        read(json.dumps(nx.node_link_data(graph, edges="edges"))),
        fb.AFA.from_networkx(graph, []),
    ):
        assert (instance.links[0].capacity, instance.links[0].length) == (4000, 0.5)


@pytest.mark.parametrize("edge", ['capacity "4 Mbps"', "capacity_mbps 4", 'bw 4 unit "Mbps"'])
def test_the_nearest_unit_wins(edge):
    assert read(gml(edge, 'capacity_unit "Gbps"')).links[0].capacity == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml("capacity 4", 'capacity_unit "wavelengths"'), 'names the unit "wavelengths"'),
        (gml("capacity 4", 'capacity_unit "Gbps" speed_unit "kbps"'), "keep one"),
        (gml("capacity 4 capacity 5"), "edge 1: capacity"),
        (gml(graph="directed perhaps"), "true or false"),
        (sndlib("unit = GBITPERSEC\nunit = MBITPERSEC"), "keep one"),
    ],
)
def test_what_is_in_doubt_is_refused(text, message):
    with pytest.raises(fb.InputError, match=message):
        read(text)


def test_unused_attributes_are_named():
    lines = read(gml("capacity 4 bandwidth 9", 'owner "us"', 'rack "R1"')).assumptions
    assert [line.split()[-1] for line in lines if "left out" in line] == [
        "owner",
        "rack",
        "bandwidth",
    ]
    assert "left out: the file's origin, set-up costs" in said(read(sndlib("origin = lab")))


@pytest.mark.parametrize(
    ("unit", "rate"), [("BITSPERSEC", 8e-6), ("GbitPerSec", 8000), ("kbytes_per_sec", 0.064)]
)
def test_sndlib_units(unit, rate):
    xml = (
        f"<network><meta><Unit>{unit}</Unit></meta><demands><demand><source>a</source>"
        "<target>b</target><demandValue>8</demandValue></demand></demands></network>"
    )
    native = sndlib(f"Unit={unit}", pairs=["a b"])
    assert read(native).demands[0].rate == read(native.lower()).demands[0].rate == rate
    for text in (native, xml):
        assert read(gml(), demands=saved(text, "traffic")).demands[0].rate == rate


def test_a_cost_of_zero_stays_unless_sndlib_has_no_other():
    assert read(gml("cost 0"), objective="cost").links[0].cost == 0
    assert [k.cost for k in read(sndlib(costs=(0, 3)), objective="cost").links] == [0, 0, 3, 3]
    assert {k.cost for k in read(sndlib(costs=(0, 0)), objective="cost", length=6).links} == {6}


@pytest.mark.parametrize("problem", ["afa", "vprp", "cfa"])
def test_traffic_one_way_only_gets_a_note(problem):
    note = "listed one way only"
    assert note in said(read(sndlib(pairs=["a b", "c a"]), problem))
    assert note in said(read(gml(), problem, saved("source,target,rate\na,b,1\n", "traffic")))
    assert note not in said(read(sndlib(pairs=["a b", "b a"]), problem))


@pytest.mark.parametrize(
    ("name", "drawn"), [("france", True), ("india35", True), ("polska", False)]
)
def test_lengths_from_pixels_get_a_note(name, drawn):
    assert ("pixels" in said(fb.import_network("cfa", f"topohub:sndlib/{name}"))) == drawn
