"""Values with units, on the command line and in cells."""

import json
from importlib.metadata import version

import pytest
from command import flowbound

import flowbound as fb
from flowbound.cli.flags import as_factor
from flowbound.data.notation.amounts import amount


@pytest.mark.parametrize(
    ("cell", "rate"),
    [
        ("3x40G", 120e3),
        ("2 × 2.5 Gbps", 5e3),
        ("10G x 4", 40e3),
        ("10GE (x2)", 20e3),
        ("4*155", 620),
        ("400GbE", 400e3),
        ("GigE", 1e3),
        ("2xGE", 2e3),
        ("2x100GE + 10GE", 210e3),
        ("100GE+1x10G", 110e3),
        ("1e+3", 1e3),
        ("+7", 7),
    ],
)
def test_circuits_add_up(cell, rate):
    assert amount("cell", cell, "rate") == rate


@pytest.mark.parametrize("cell", ["2x", "x100G", "2x3x10G", "2x100km", "10G+"])
def test_a_broken_bundle_is_refused(cell):
    with pytest.raises(fb.InputError, match="cell"):
        amount("cell", cell, "rate")


@pytest.mark.parametrize(
    ("text", "factor"), [("1.4", 1.4), ("40%", 1.4), ("+5 %", 1.05), ("-10%", 0.9), ("2x", 2)]
)
def test_growth_is_a_factor_or_an_increase(text, factor):
    assert as_factor(text) == factor


def test_flags_take_units_and_the_import_shows_its_totals(here):
    (here / "net.csv").write_text("from,to,capacity\nA,B,2x100G\nB,C,400\nC,A,\n")
    flags = ["--capacity", "10GE", "--rate", "250 kbit/s", "--length", "10mi"]
    ended = flowbound("import", "afa", "net.csv", *flags, "-o", "net.json")
    links = fb.read("net.json").links
    assert sorted({link.capacity for link in links}) == [400, 10e3, 200e3]
    assert "link capacity: 400 Mbit/s to 200 Gbit/s" in ended.out
    assert "traffic: 1.5 Mbit/s in all; 250 kbit/s a demand" in ended.out
    solved = flowbound("solve", "net.json", "--gap", "1%", "--time-limit", "1min", "--json")
    assert json.loads(solved.out)["gap"] <= 0.01
    flowbound("generate", "cfa", "--nodes", 5, "--rtt", "45ms", "-o", "cfa.json")
    assert {demand.rtt for demand in fb.read("cfa.json").demands} == {0.045}


@pytest.mark.parametrize(
    ("value", "said"), [("20km", "unit"), ("1,5", "comma"), ("soon", "number")]
)
def test_a_flag_with_a_wrong_unit_is_named(value, said):
    ended = flowbound("qos", "--latency", value)
    assert ended.status == 2
    assert "--latency" in ended.err
    assert said in ended.err


@pytest.mark.parametrize("content", [b"from,to\nA,B\n", b"PK\x03\x04\0", b'{"nodes": []}'])
def test_a_network_given_as_an_instance_points_to_import(here, content):
    (here / "net").write_bytes(content)
    ended = flowbound("solve", "net")
    assert ended.status == 2
    assert "flowbound import" in ended.err


def test_the_version_is_the_installed_one():
    assert flowbound("--version").out == f"flowbound {version('flowbound')}\n"
