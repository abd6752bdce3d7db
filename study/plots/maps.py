"""Pictures of a plan on the map."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from ...core.errors import InputError, unknown
from ...core.host import insulated
from ...core.result import Result, Solution
from ...data.fields import Array
from ...data.frames import solution_of
from ...data.instance import Instance, view
from ...data.problems import problem_of
from ...data.vprp.instance import VPRP
from ..geometry import (
    LABELLED_NODES,
    LONGEST_LABEL,
    drawn_links,
    label_sides,
    marked,
    positions,
    widths,
)
from .style import AS_TEXT, BLUE, GREY, RAMP, RED, axes, legend, shortened

LONGEST_TITLE = 60  # letters
MAP_SIZE = (7.0, 7.0)


class Marks(NamedTuple):
    """The `nodes` that are drawn as squares, and their `label` in the legend."""

    label: str
    nodes: list[int]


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
    _nodes(ax, instance, points, Marks("replica", marked(instance)), [], {})
    return ax


@insulated
def route(instance: Instance, result: Result, demand: str, ax: Any = None) -> Any:
    """Draw how one `demand`, given by its name, is served in a `result` for an `instance`.

    For AFA and CFA those are the links that carry it. For VPRP, `demand` is a program's title, and
    the map has the nodes that store it, and whom each serves. It is drawn on the matplotlib axes
    `ax`, or on new ones, and those are returned.
    """
    kind = "program" if isinstance(instance, VPRP) else "demand"
    names = instance.names[f"{kind}s"]
    solution = solution_of(view(instance), result)
    name = str(demand)
    if name not in names:
        raise InputError(unknown(kind, name, names))
    ax = axes(ax, MAP_SIZE)
    points = positions(instance)
    _background(ax, _whole_links(instance, points))
    title = shortened(name, LONGEST_TITLE)
    if isinstance(instance, VPRP):
        _draw_program(ax, instance, points, solution, names.index(name))
        ax.set_title(title, **AS_TEXT)
    else:
        _draw_demand(ax, instance, points, solution, names.index(name))
        ax.set_title(f"Demand {title}", **AS_TEXT)
    return ax


def _draw_demand(ax: Any, instance: Instance, points: Array, solution: Solution, d: int) -> None:
    paths = problem_of(instance).drawn(solution, d)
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
    _nodes(ax, instance, points, Marks("replica", marked(instance)), visited, keys)


def _draw_program(ax: Any, instance: VPRP, points: Array, solution: Solution, k: int) -> None:
    """An arrow leads from a copy to each other node that watches it, wider for more streams."""
    inside = view(instance)
    source = inside.sources(solution)[k]
    streams = instance.streams[k]
    stores = source == np.arange(len(source))
    viewers = np.flatnonzero(~stores & (streams > 0)).tolist()
    keys: dict[str, Any] = {}
    if viewers and (paths := inside.delivery.paths) is not None:
        used = sorted({a for j in viewers for a in paths[source[j]][j] or ()})
        segments = _whole_links(instance, points)
        carrying = LineCollection([segments[a] for a in used], colors=GREY, linewidths=4, zorder=1)
        keys["links that carry it"] = ax.add_collection(carrying)
    widest = np.clip(7 / np.sqrt(len(points)), 0.8, 2.2)
    for j, width in zip(viewers, widths(streams[viewers]), strict=True):
        arrow = {"color": BLUE, "lw": widest * (0.2 + 0.8 * width), "shrinkA": 5, "shrinkB": 3}
        shape = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.12"}
        ax.annotate("", points[j], points[source[j]], arrowprops=arrow | shape)
    if viewers:
        keys["serves; width: streams"] = Line2D([], [], color=BLUE)
    copies = Marks("stores it", np.flatnonzero(stores).tolist())
    _nodes(ax, instance, points, copies, [], keys)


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
    ax: Any,
    instance: Instance,
    points: Array,
    marks: Marks,
    visited: list[int],
    keys: dict[str, Any],
) -> None:
    """Draw the nodes, and the legend. The `visited` and the marked are named before the others."""
    few = len(points) <= LABELLED_NODES
    ax.scatter(*points.T, s=22 if few else 6, color="white", edgecolor="black", lw=0.7, zorder=3)
    if marks.nodes:
        square = {"s": 70, "marker": "s", "color": RED, "edgecolor": "black"}
        keys[marks.label] = ax.scatter(*points[marks.nodes].T, zorder=4, **square)
    size = 9 if len(points) <= 20 else 6.5
    inches = (ax.get_position().size * ax.figure.get_size_inches()).min()
    halo = [withStroke(linewidth=2, foreground="white")]
    style = AS_TEXT | {"ha": "center", "va": "center", "fontsize": size, "path_effects": halo}
    named = [*visited, *marks.nodes]
    for i, side in label_sides(instance, points, named, 0.68 * size / 72 / inches).items():
        label = instance.nodes[i][:LONGEST_LABEL]
        offset = (0, side * (size / 2 + 5))
        ax.annotate(label, points[i], offset, textcoords="offset points", zorder=5, **style)
    if keys:
        legend(ax, keys)
