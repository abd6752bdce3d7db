"""Pictures of a plan on the map."""

from collections import defaultdict
from collections.abc import Sequence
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
from ...data.routing.plan import Drawn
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
from .style import AS_TEXT, BLUE, GREY, ORANGE, RAMP, RED, axes, legend, shortened

LONGEST_TITLE = 60  # letters
MAP_SIZE = (7.0, 7.0)
MOST_SHARES = 24  # arrows of a split route that each get a figure
HALO = [withStroke(linewidth=2, foreground="white")]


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

    For AFA and CFA those are the links that carry it, with their shares where routers split it, and
    any waypoints. For VPRP, `demand` is a program's title, and the map has the nodes that store it,
    and whom each serves. It is drawn on the matplotlib axes `ax`, or on new ones, and those are
    returned.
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
    routes = problem_of(instance).drawn(solution, d)
    index = view(instance).index
    keys = {}
    stops = []
    visited = []
    for way, colour, dash in (("path", BLUE, "-"), ("down", BLUE, "-"), ("up", RED, "--")):
        if way not in routes:
            continue
        shares = _shares_by_ends(instance, routes[way])
        if shares:
            is_split = any(not np.isclose(share, 1) for share in shares.values())
            line: dict[str, Any] = {"color": colour, "ls": dash}
            _draw_arrows(ax, points, shares, line, is_bent=way != "path")
            label = f"{way}; width: share" if is_split else way
            keys[label] = Line2D([], [], lw=2, **line)
        own = [index[name] for name in routes[way].stops]
        if waypoints := own[1:-1]:
            keys["waypoint, in order"] = _draw_waypoints(ax, points, waypoints, colour)
        stops += own
        visited += [node for ends in shares for node in ends]
    _nodes(ax, instance, points, Marks("replica", marked(instance)), stops + visited, keys)


def _shares_by_ends(instance: Instance, drawn: Drawn) -> dict[tuple[int, int], float]:
    """Return a route's share from each node to the next. Parallel links count together."""
    index = view(instance).index
    links = problem_of(instance).links or ()
    shares: dict[tuple[int, int], float] = defaultdict(float)
    for a, share in drawn.shares.items():
        shares[index[links[a].source], index[links[a].target]] += share
    return dict(shares)


def _draw_arrows(
    ax: Any,
    points: Array,
    shares: dict[tuple[int, int], float],
    line: dict[str, Any],
    *,
    is_bent: bool,
) -> None:
    """Draw an arrow for each of the `shares`. One that has another coming back is always bent."""
    for (tail, head), share in shares.items():
        bend = 0.2 if is_bent or (head, tail) in shares else 0.0
        shape = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}"}
        arrow = line | shape | {"lw": 0.5 + 1.5 * share}
        ax.annotate("", points[head], points[tail], arrowprops=arrow)
        if not np.isclose(share, 1) and len(shares) <= MOST_SHARES:
            along = points[head] - points[tail]
            middle = points[tail] + along / 2 + bend / 2 * along[::-1] * (1, -1)
            style = {"ha": "center", "va": "center", "fontsize": 7.5, "path_effects": HALO}
            ax.annotate(f"{100 * share:.3g}%", middle, color=line["color"], zorder=5, **style)


def _draw_waypoints(ax: Any, points: Array, waypoints: Sequence[int], colour: str) -> Any:
    """Draw numbered `waypoints`, edged in their route's `colour`. Return the legend's key."""
    style = {"s": 90, "marker": "D", "color": ORANGE, "edgecolor": colour, "zorder": 4.5}
    for number, node in enumerate(waypoints, 1):
        ax.annotate(str(number), points[node], ha="center", va="center", fontsize=7, zorder=5)
    return ax.scatter(*points[list(waypoints)].T, **style)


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
    style = AS_TEXT | {"ha": "center", "va": "center", "fontsize": size, "path_effects": HALO}
    named = [*visited, *marks.nodes]
    for i, side in label_sides(instance, points, named, 0.68 * size / 72 / inches).items():
        label = instance.nodes[i][:LONGEST_LABEL]
        offset = (0, side * (size / 2 + 5))
        ax.annotate(label, points[i], offset, textcoords="offset points", zorder=5, **style)
    if keys:
        legend(ax, keys)
