"""The picture of who stores what, for a library of any size."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ...core.errors import InputError
from ...core.host import insulated
from ...core.result import Result
from ...data.fields import Array
from ...data.frames import solution_of
from ...data.instance import Instance, view
from ...data.vprp.instance import VPRP
from .style import AS_TEXT, MOST_ROWS, RAMP, axes, height_for, shortened

MOST_PROGRAMS = 50  # that each get a column
MOST_WATCHED = 30  # of a larger library get one
GROUPS = 10  # hold the rest
GROUP_RAMP = "copper_r"


@insulated
def placement(instance: Instance, result: Result, ax: Any = None) -> Any:
    """Draw which node stores which program, and how many nodes each copy serves.

    `result` is one for the VPRP `instance`. Of more than 50 programs, the 30 with the most streams
    are named. The rest follow in groups by that rank, with the share of each that a node stores. It
    is drawn on the matplotlib axes `ax`, or on new ones, and those are returned.
    """
    if not isinstance(instance, VPRP):
        raise InputError("only VPRP has a placement; draw this plan with network()")
    inside = view(instance)
    source = inside.sources(solution_of(inside, result))
    programs, nodes = source.shape
    ax = axes(ax, (8.0, height_for(nodes, names_below=True)))
    is_grouped = programs > MOST_PROGRAMS
    by_rank = np.argsort(-instance.streams.sum(axis=1), kind="stable")
    named = by_rank[:MOST_WATCHED] if is_grouped else np.arange(programs)
    labels = [shortened(instance.programs[k]) for k in named]

    served = np.zeros((nodes, len(named)))
    for column, k in enumerate(named):
        served[:, column] = np.bincount(source[k], minlength=nodes)
    image = _draw_columns(ax, served, 0, RAMP)
    image.set_clim(1, served.max(initial=2))
    scales = {"nodes served by the copy; white: no copy": image}
    if is_grouped:
        stores = source == np.arange(nodes)
        groups = list(pairwise(_group_edges(programs)))
        shares = np.array([stores[by_rank[first:end]].mean(axis=0) for first, end in groups])
        image = _draw_columns(ax, 100 * shares.T, len(named), GROUP_RAMP)
        image.set_clim(vmin=0)
        scales = {"share of the group stored (%)": image} | scales
        labels += [f"ranks {first + 1:,} to {end:,}" for first, end in groups]
        ax.axvline(len(named) - 0.5, color="black", lw=1)
    for label, image in scales.items():
        ticks = MaxNLocator(5, integer=True, min_n_ticks=1)
        bar = ax.figure.colorbar(image, ax=ax, ticks=ticks, aspect=40, pad=0.02)
        bar.set_label(label, size=8)
        bar.ax.tick_params(labelsize=8)

    ax.set_xlim(-0.5, max(len(labels), 1) - 0.5)
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize=7, **AS_TEXT)
    ax.set_xlabel("program, the most watched first" if is_grouped else "program")
    if nodes <= MOST_ROWS:
        ax.set_yticks(range(nodes), list(map(shortened, instance.nodes)), fontsize=7, **AS_TEXT)
    ax.set_ylabel("node" if nodes <= MOST_ROWS else "node (position in the instance)")
    return ax


def _group_edges(programs: int) -> list[int]:
    """Return the ranks between the groups. They grow, as the less watched differ less."""
    edges = np.geomspace(MOST_WATCHED, programs, GROUPS + 1)
    return [round(edge) for edge in edges]


def _draw_columns(ax: Any, values: Array, first: int, ramp: str) -> Any:
    """Draw values[node, column] from the column `first` on, with 0 white. Return the image."""
    nodes, columns = values.shape
    box = (first - 0.5, first + max(columns, 1) - 0.5, nodes - 0.5, -0.5)
    shown = np.ma.masked_equal(values, 0)
    return ax.imshow(shown, cmap=ramp, extent=box, aspect="auto", interpolation="nearest")
