"""GML. networkx refuses most real files: repeated labels, parallel edges, bare words."""

import html
import re
from typing import Any

from ...core.errors import InputError
from .attributed import from_attributes
from .topology import Topology

DEEPEST = 100
TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
REST_OF_LINE = re.compile(r'[^\n\[\]"]*')
LISTED = ("graph", "node", "edge")  # the keys that may repeat


def read_gml(text: str, title: str) -> Topology:
    """Return the file's one graph."""
    graphs = _parse(text).get("graph", [])
    if len(graphs) != 1:
        raise InputError(f'there are {len(graphs)} "graph [ ... ]" blocks; give exactly one')
    graph = graphs[0]
    directed = {"directed": graph.get("directed") == "1"}
    return from_attributes(
        title, graph.get("node", []), [e | directed for e in graph.get("edge", [])]
    )


def _parse(text: str) -> dict[str, Any]:
    stack: list[dict[str, Any]] = [{}]
    key, position, own_line = None, 0, False
    while found := TOKEN.search(text, position):
        token, position = found[0], found.end()
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and token[0] not in '[]"':
            key, before = token, text[max(0, found.start() - 80) : found.start()]
            own_line = before.rstrip(" \t").endswith("\n")
        elif key is None or token in ("]", '"') or (key in LISTED and token != "["):
            raise InputError(f"{_line(text, position)}: {token[:30]} is out of place; mend the GML")
        elif token == "[":
            if len(stack) > DEEPEST:
                raise InputError(f"{_line(text, position)}: over {DEEPEST} levels deep; flatten it")
            block: dict[str, Any] = {}
            if key in LISTED:
                stack[-1].setdefault(key, []).append(block)
            else:
                stack[-1][key] = block
            stack.append(block)
            key = None
        else:
            if key == "label" and own_line and token[0] != '"':  # bare words, such as New York
                rest = REST_OF_LINE.match(text, position)
                assert rest is not None
                if text[rest.end() : rest.end() + 1] == "\n" and len(rest[0]) < 200:
                    token, position = token + rest[0].rstrip(), rest.end()
            stack[-1][key], key = _unescaped(token.strip('"')), None
    if key is not None or len(stack) > 1:
        raise InputError(
            f"{_line(text, len(text))}: the file ends inside a block; is it cut short?"
        )
    return stack[0]


def _unescaped(text: str) -> str:
    """Only whole entities count, so that AT&T and R&notes stay as they are."""
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), text)


def _line(text: str, position: int) -> str:
    return f"line {text.count(chr(10), 0, position) + 1}"
