"""Compact HTML for notebooks. Everything that goes in is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TypeAlias

TextTable: TypeAlias = tuple[Sequence[str], Sequence[Sequence[str]]]  # its header, and its rows

CELL = "text-align:left;padding-right:1em"


def card(
    title: str,
    facts: Mapping[str, object],
    lines: Sequence[str] = (),
    tables: Sequence[TextTable] = (),
) -> str:
    """Return a `title`, some `lines`, the `tables` with rows, and the `facts` that are not None."""
    # Notebooks look for mathematics between dollar signs, unless these classes forbid it.
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(key)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for key, value in facts.items()
        if value is not None
    )
    said = "".join(f'<p style="margin:.3em 0">{escape(line)}</p>' for line in lines)
    shown = "".join(_table(header, body) for header, body in tables if body)
    content = f"<b>{escape(title)}</b>{said}{shown}<table>{rows}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _table(header: Sequence[str], body: Sequence[Sequence[str]]) -> str:
    rows = "".join(_row("td", cells) for cells in body)
    return f"<table>{_row('th', header)}{rows}</table>"


def _row(tag: str, cells: Sequence[str]) -> str:
    tagged = "".join(f'<{tag} style="{CELL}">{escape(cell)}</{tag}>' for cell in cells)
    return f"<tr>{tagged}</tr>"
