"""How full the links are under a plan, beside today."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, NullFormatter

from .style import BLUE, PLAIN, RED, axes, finished

MANY_LINKS = 60  # beyond this, the few fullest show only on a logarithmic axis


def today_and_planned(links: Any, ax: Any = None) -> Any:
    """Draw the utilisations in a table of `links`, each curve from its fullest link down.

    With scenarios, a link counts in its worst state. It is drawn on the matplotlib axes `ax`, or on
    new ones, and those are returned.
    """
    ax = axes(ax)
    has_scenarios = "worst_utilisation" in links
    planned = "worst_utilisation" if has_scenarios else "utilisation"
    lines = {}
    for label, column, colour, dash in (
        ("today", f"today_{planned}", RED, "--"),
        ("planned", planned, BLUE, "-"),
    ):
        percent = 100 * np.sort(links[column].to_numpy())[::-1]
        edges = np.arange(len(percent) + 1) + 0.5
        lines[f"{label}, up to {percent[0]:.1f}%"] = ax.stairs(
            percent, edges, baseline=None, color=colour, linestyle=dash, linewidth=1.8
        )
    ax.set_xlabel("links, the fullest first")
    ax.set_ylabel("utilisation in the worst state (%)" if has_scenarios else "utilisation (%)")
    ax.set_ylim(bottom=0)
    if len(links) > MANY_LINKS:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(PLAIN)
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finished(ax, lines)
