"""REPETITA and BRITE: sections of space-separated rows, each under a line that counts them."""

import re
from typing import Any

from ....core.errors import InputError
from ... import fields
from ...notation.amounts import amount
from ..topology import Topology
from .assemble import left_out, node_names

KBIT = 1e-3  # REPETITA's rates, in Mbit/s


def _section(text: str, title: str, width: int) -> list[tuple[str, list[str]]]:
    """Return the place and the words of each row of a section."""
    rows = []
    stated = None
    inside = False
    for number, line in enumerate(text.replace("\0", "").splitlines(), 1):
        words = line.split()
        if heading := re.match(r"(?i)\s*(nodes|edges|demands)[:\s(]+(\d{1,9})[\s):]*$", line):
            inside = heading[1].upper() == title
            stated = int(heading[2]) if inside else stated
        elif inside and words and words[0].lower() != "label" and words[0][0] != "#":
            if len(words) < width:
                raise InputError(f"line {number} has {len(words)} of {width} fields; complete it")
            rows.append((f"line {number}", words))
    if stated is None:
        raise InputError(f"there is no section {title}; is the file cut short?")
    if stated != len(rows):
        raise InputError(f"{title} announces {stated} rows and has {len(rows)}; is it cut short?")
    return rows


def _numbered(place: str, word: str, nodes: list[str]) -> str:
    if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word) < len(nodes)):
        raise InputError(f'{place}: no node "{word[:30]}"; give a number below {len(nodes)}')
    return nodes[int(word)]


def _point(place: str, words: list[str]) -> tuple[float, float]:
    x, y = words[1:3]
    return amount(f"{place}: x", x, "coordinate"), amount(f"{place}: y", y, "coordinate")


def read_repetita(text: str, title: str, metrics: bool = False) -> Topology:
    """Read a .graph file (Gay, Schaus and Vissicchio, 2017). Weights are `metrics`, or costs."""
    key = "metric" if metrics else "cost"
    rows = _section(text, "NODES", 3)
    notes = [f"rates are read as kbit/s, and IGP weights as {key}s"]
    labels = [words[0] for _, words in rows]
    nodes = node_names(list(labels), labels, notes)
    links = [
        {
            "from": _numbered(place, words[1], nodes),
            "to": _numbered(place, words[2], nodes),
            key: amount(f"{place}: weight", words[3], "number"),
            "capacity": amount(f"{place}: bw", words[4], "rate", KBIT),
            "directed": True,
        }
        for place, words in _section(text, "EDGES", 6)
    ]
    notes += left_out("the links'", ["labels", "delays"])
    if re.search(r"(?im)^\s*DEMANDS\s+\d", text):
        notes.append("left out: the section DEMANDS; give it in a file of its own (--demands)")
    points = [_point(*row) for row in rows]
    return Topology(title, nodes, links, [p if any(p) else None for p in points], None, notes)


def read_repetita_demands(text: str, nodes: list[str]) -> list[dict[str, Any]]:
    """Read a .demands file, which refers to the nodes by their order."""
    return [
        {
            "source": _numbered(place, words[1], nodes),
            "target": _numbered(place, words[2], nodes),
            "rate": amount(f"{place}: bw", words[3], "rate", KBIT),
        }
        for place, words in _section(text, "DEMANDS", 4)
    ]


def read_brite(text: str, title: str) -> Topology:
    """Read BRITE's output (Medina, Lakhina, Matta and Byers, 2001), in km and Mbit/s."""
    rows = _section(text, "NODES", 3)
    nodes = list(fields.names("the list of nodes", [words[0] for _, words in rows]))
    links = []
    for place, words in _section(text, "EDGES", 9):
        link: dict[str, Any] = {"place": place, "from": words[1], "to": words[2]}
        link["directed"] = words[-1].upper() == "D"
        link["length"] = amount(f"{place}: length", words[3], "length")
        if words[5] not in ("-1", "-1.0", "-1.00"):  # BRITE's mark for none
            link["capacity"] = amount(f"{place}: bandwidth", words[5], "rate")
        links.append(link)
    notes = left_out("the file's", ["delays", "AS numbers", "types of nodes and links"])
    return Topology(title, nodes, links, [_point(*r) for r in rows], notes=notes, plane="pixels")
