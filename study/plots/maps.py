"""Pictures of a plan."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ...core.errors import InputError, unknown
from ...core.host import insulated
from ...core.result import Result
from ...data.fields import Array
from ...data.frames import solution_of
from ...data.instance import Instance, view
from ...data.problems import problem_of
from ..geometry import (
    LABELLED_NODES,
    LONGEST_LABEL,
    drawn_links,
    label_sides,
    marked,
    positions,
    widths,
)
from .style import AS_TEXT, BLUE, GREY, RAMP, RED, axes, legend

LABELLED_TICKS = 50
MOST_COLUMNS = 400  # of the heat map; more programs are averaged in groups
MAP_SIZE = (7.0, 7.0)


@insulated
def network(instance: Instance, result: Result | None = None, ax: Any = None) -> Any:
    """Draw the network of an `instance`, with the loads of any `result`.

    The half of a link next to a node has the utilisation out of that node. It is drawn on the
    matplotlib axes `ax`, or on new ones, and those are returned.
    """
    ax = axes(ax, MAP_SIZE)
    points = positions(instance)
    if result is None:
        _background(ax, _whole_links(instance, points))
    else:
        tables = instance.tables(result)
        links, segments = drawn_links(instance, points, tables["links"])
        busy = links["flow"].to_numpy() > 0
        _background(ax, list(segments))
        percent = 100 * links["utilisation"].to_numpy()[busy]
        widest = np.clip(30 / np.sqrt(len(points)), 1.5, 5)
        width = widest * (0.15 + 0.85 * widths(links["capacity"])[busy])
        lines = LineCollection(list(segments[busy]), linewidths=width, cmap=RAMP, capstyle="butt")
        ax.add_collection(lines)
        top = min(100, 10 * np.ceil(percent.max(initial=1) / 10))
        if (servers := tables.get("servers")) is not None:
            top = 100
            disks = servers["capacity"].to_numpy() > 0
            full = 100 * servers["utilisation"][disks]
            ax.scatter(
                *points[disks].T, 60, full, cmap=RAMP, vmin=0, vmax=top, edgecolor="black", zorder=4
            )
        lines.set(array=percent, norm=Normalize(0, top))
        label = "utilisation (%); grey: unused; width: capacity"
        ax.figure.colorbar(lines, ax=ax, shrink=0.6, label=label)
    _nodes(ax, instance, points, marked(instance), {})
    return ax


@insulated
def route(instance: Instance, result: Result, demand: str, ax: Any = None) -> Any:
    """Draw the links that carry one `demand`, by its name, in a `result` for an `instance`.

    It is drawn on the matplotlib axes `ax`, or on new ones, and those are returned.
    """
    if "demands" not in instance.names:
        raise InputError("only AFA and CFA have routes; draw a VPRP plan with placement()")
    names = instance.names["demands"]
    solution = solution_of(view(instance), result)
    if demand not in names:
        raise InputError(unknown("demand", demand, names))
    d = names.index(demand)
    ax = axes(ax, MAP_SIZE)
    points = positions(instance)
    paths = problem_of(instance).drawn(solution, d)
    _background(ax, _whole_links(instance, points))
    keys = {}
    visited = []
    index = view(instance).index
    links = problem_of(instance).links or ()
    for way, colour, dash in (("path", BLUE, "-"), ("down", BLUE, "-"), ("up", RED, "--")):
        for a in paths.get(way, ()):
            tail = index[links[a].source]
            head = index[links[a].target]
            visited += [tail, head]
            line: dict[str, Any] = {"color": colour, "ls": dash, "lw": 2}
            bend = f"arc3,rad={0 if way == 'path' else 0.2}"
            arrow = line | {"arrowstyle": "-|>", "connectionstyle": bend}
            ax.annotate("", points[head], points[tail], arrowprops=arrow)
            keys[way] = Line2D([], [], **line)
    _nodes(ax, instance, points, [*visited, *marked(instance)], keys)
    ax.set_title(f"Demand {demand}", **AS_TEXT)
    return ax


@insulated
def placement(instance: Instance, result: Result, ax: Any = None) -> Any:
    """Draw which node stores which program, and how many nodes each copy serves.

    `result` is one for the VPRP `instance`. It is drawn on the matplotlib axes `ax`, or on new
    ones, and those are returned.
    """
    source = problem_of(instance).placement(solution_of(view(instance), result))
    if source is None:
        raise InputError("only VPRP has a placement; draw this plan with network()")
    m, n = source.shape
    ax = axes(ax, (8.0, float(np.clip(0.16 * source.shape[1], 3, 8))))
    if m <= MOST_COLUMNS:
        served = np.bincount((source + n * np.arange(m)[:, None]).ravel(), minlength=m * n)
        shown = served.reshape(m, n).T
        label = "nodes served by the copy; white: no copy"
    else:
        groups = np.array_split(source == np.arange(n), MOST_COLUMNS)
        shown = 100 * np.array([group.mean(axis=0) for group in groups]).T
        label = "stored (% of neighbouring programs); white: none"
    box = (-0.5, max(m, 1) - 0.5, n - 0.5, -0.5)
    copies = np.ma.masked_equal(shown, 0)
    image = ax.imshow(copies, cmap=RAMP, extent=box, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label, ticks=MaxNLocator(integer=True))
    programs = ax.xaxis, instance.names["programs"], "program", 90
    for axis, names, what, turn in (programs, (ax.yaxis, instance.nodes, "node", 0)):
        named = len(names) <= LABELLED_TICKS
        axis.set_label_text(what if named else f"{what} (position in the instance)")
        if named:
            axis.set_ticks(range(len(names)), names, rotation=turn, fontsize=7, **AS_TEXT)
    return ax


def _whole_links(instance: Instance, points: Array) -> list[Array]:
    index = view(instance).index
    links = problem_of(instance).links or ()
    return [points[[index[link.source], index[link.target]]] for link in links]


def _background(ax: Any, segments: list[Array]) -> None:
    ax.add_collection(LineCollection(segments, colors=GREY, linewidths=0.8, zorder=0))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.margins(0.06)


def _nodes(
    ax: Any, instance: Instance, points: Array, named: list[int], keys: dict[str, Any]
) -> None:
    few = len(points) <= LABELLED_NODES
    ax.scatter(*points.T, s=22 if few else 6, color="white", edgecolor="black", lw=0.7, zorder=3)
    if replicas := marked(instance):
        square = {"s": 70, "marker": "s", "color": RED, "edgecolor": "black"}
        keys["replica"] = ax.scatter(*points[replicas].T, zorder=4, **square)
    size = 9 if len(points) <= 20 else 6.5
    inches = (ax.get_position().size * ax.figure.get_size_inches()).min()
    halo = [withStroke(linewidth=2, foreground="white")]
    style = AS_TEXT | {"ha": "center", "va": "center", "fontsize": size, "path_effects": halo}
    for i, side in label_sides(instance, points, named, 0.68 * size / 72 / inches).items():
        label = instance.nodes[i][:LONGEST_LABEL]
        offset = (0, side * (size / 2 + 5))
        ax.annotate(label, points[i], offset, textcoords="offset points", zorder=5, **style)
    if keys:
        legend(ax, keys)
