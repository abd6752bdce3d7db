"""Compact HTML for notebooks. Everything that goes in is escaped."""

from collections.abc import Mapping, Sequence
from html import escape


def card(title: str, facts: Mapping[str, object], lines: Sequence[str] = ()) -> str:
    """Return some lines, and a small table of the facts that are not None."""
    # Notebooks look for mathematics between dollar signs, unless these classes forbid it.
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(key)}</th>'
        f'<td style="text-align:left">{escape(str(value))}</td></tr>'
        for key, value in facts.items()
        if value is not None
    )
    said = "".join(f'<p style="margin:.3em 0">{escape(line)}</p>' for line in lines)
    content = f"<b>{escape(title)}</b>{said}<table>{rows}</table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
