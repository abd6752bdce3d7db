"""A random network, written in a random dialect, is read back as it was."""

import csv
import gzip
import io
import itertools
import random
from pathlib import Path

import openpyxl
import pytest

import flowbound as fb

pytestmark = pytest.mark.usefixtures("here")
NAMES = (
    list("ABUVZCD"),
    ["Tromsø", "Mo i Rana", "Bodø", "Oslo", "Ålesund", "Alta", "Hamar"],
    [f"Node {letter}" for letter in "ABZCDEF"],
    [f"r{i}" for i in range(7)],
)
ENDS = (("from", "to"), ("Node A", "Node Z"), ("A end", "B end"), ("node", "remote node"), "ab")
UNITS = {"Mbps": 1, "Gbit/s": 1000, "kbps": 0.001}


def listed(values, word, rng):
    """Return the rows of a list, with the unit in one of the places where people put it."""
    unit = rng.choice(list(UNITS))
    rows = [[*pair, round(value / UNITS[unit], 6)] for pair, value in values.items()]
    ends, case = rng.choice(ENDS), rng.choice([str, str.upper, str.lower])
    heads = [
        [[*ends, f"{word} ({unit})"]],
        [[*ends, unit]],
        [[f"All {word} in {unit}"], [], [*ends, word]],
        [[*ends, word], ["", "", unit]],
    ]
    if rng.random() < 0.2:
        return [[s, t, f"{value:.0f} Mbps"] for (s, t), value in values.items()]
    head = [[case(cell) for cell in row] for row in rng.choice(heads)]
    if rng.random() < 0.3:
        head[-1 if head[-1][0] else -2].append("comment")
        rows = [[*row, rng.choice(["", "to check"])] for row in rows]
    return head + rows + [[rng.choice(["Total", "Sum"]), "", 1]] * rng.randint(0, 1)


def squared(values, nodes, rng):
    unit, blank = rng.choice(list(UNITS)), rng.choice([0, "", "-"])
    rows = [[rng.choice([unit, f"in {unit}"]), *nodes]]
    for s in nodes:
        cells = (round(values[s, t] / UNITS[unit], 6) if (s, t) in values else blank for t in nodes)
        rows.append([s, *cells])
    if rng.random() < 0.3:
        rows = [[*row, 1 if i else "Total"] for i, row in enumerate(rows)]
    return [["Plan for next year"]] * rng.randint(0, 1) + rows


def written(rows, name, rng):
    delimiter = rng.choice([",", ";", "\t", "|", None])
    if delimiter is None:
        book, margin = openpyxl.Workbook(), [None] * rng.randint(0, 2)
        for row in rows:
            book.active.append(margin + row)
        book.save(f"{name}.xlsx")
        return f"{name}.xlsx"
    text, mark = io.StringIO(), "," if delimiter == ";" else "."
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows(
        [f"{c:.2f}".replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows
    )
    raw = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    Path(name).write_bytes(gzip.compress(raw) if rng.random() < 0.2 else raw)
    return name


@pytest.mark.parametrize("seed", range(150))
def test_a_network_survives_its_dialect(seed):
    rng = random.Random(seed)
    nodes = rng.sample(rng.choice(NAMES), rng.randint(3, 7))
    pairs = [*itertools.pairwise(nodes), *rng.sample(list(itertools.combinations(nodes, 2)), 2)]
    links = {pair: 10.0 * rng.randint(1, 900) for pair in pairs}
    both = links | {pair[::-1]: capacity for pair, capacity in links.items()}
    pairs = rng.sample(list(itertools.permutations(nodes, 2)), 4)
    demands = {pair: 10.0 * rng.randint(1, 90) for pair in pairs}
    case = rng.choice([str, str.upper, str.lower])
    respelt = {(case(s), case(t)): rate for (s, t), rate in demands.items()}

    network = rng.choice([listed(links, "capacity", rng), squared(both, nodes, rng)])
    traffic = rng.choice(
        [listed(respelt, "traffic", rng), squared(respelt, [*map(case, nodes)], rng)]
    )
    instance = fb.import_network("afa", written(network, "net", rng), written(traffic, "tm", rng))

    assert len(instance.links) == len(both)
    assert {(k.source, k.target): k.capacity for k in instance.links} == pytest.approx(both)
    assert {(d.source, d.target): d.rate for d in instance.demands} == pytest.approx(demands)
