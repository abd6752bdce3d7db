import pandas as pd
from command import flowbound

import flowbound as fb
from flowbound.data.inputs import assume

LINKS = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "capacity": 1000, "km": 10})
HALF = [("a", "b", 5), ("a", "c", 3), ("b", "c", 2)]


def traffic(rows):
    return pd.DataFrame(rows, columns=["from", "to", "rate"])


def rates(instance):
    return {demand.source + demand.target: demand.rate for demand in instance.demands}


def watched(instance):
    return (instance.bandwidth @ instance.demand).round(6).tolist()


def test_each_pair_listed_once_gets_its_way_back(here):
    LINKS.to_csv("links.csv", index=False)
    traffic([*HALF, ("c", "b", 7)]).to_csv("traffic.csv", index=False)
    flowbound("import", "afa", "links.csv", "--demands", "traffic.csv", "--mirror", "-o", "n.json")
    assert rates(fb.read("n.json")) == {"ab": 5, "ba": 5, "ac": 3, "ca": 3, "bc": 2, "cb": 7}


def test_without_the_flag_the_note_names_it():
    instance = fb.import_network("cfa", LINKS, traffic(HALF))
    assert len(instance.demands) == 3
    assert any("--mirror" in note for note in instance.assumptions)


def test_each_matrix_is_mirrored_by_itself():
    matrices = {"day": traffic([("a", "b", 5)]), "night": traffic([("b", "a", 1), ("a", "c", 9)])}
    instance = fb.import_network("cfa", LINKS, matrices, mirror=True)
    assert rates(instance) == {"ab": 5, "ba": 5, "ac": 0, "ca": 0}
    night = dict(zip(rates(instance), instance.scenarios[0].rates, strict=True))
    assert night == {"ab": 1, "ba": 1, "ac": 9, "ca": 9}


def test_viewers_are_at_both_ends_of_half_a_matrix():
    assert watched(fb.import_network("vprp", LINKS, traffic(HALF))) == [8, 7, 5]
    assert watched(fb.import_network("vprp", LINKS, traffic(HALF), mirror=False)) == [0, 5, 5]


def test_a_server_that_only_sends_has_no_viewers():
    assert watched(fb.import_network("vprp", LINKS, traffic(HALF[:2]))) == [0, 5, 3]


def test_no_traffic_is_routed_where_no_capacity_is_missing(monkeypatch):
    monkeypatch.delattr(assume, "fewest_hop_loads")
    instance = fb.import_network("afa", LINKS, traffic(HALF))
    assert {link.capacity for link in instance.links} == {1000}


def test_sndlib_counts_a_demand_in_its_routing_unit(here):
    (here / "net.txt").write_text(
        "NODES (\n a ( 8 50 ) () ()\n b ( 9 50 )\n)\n"
        "LINKS (\n L ( a b ) 0 0 0 0 ( 622 1 )\n)\n"
        "DEMANDS (\n D ( a b ) 34 3 UNLIMITED\n)\n"
    )
    assert rates(fb.import_network("cfa", "net.txt")) == {"ab": 102}
