"""One self-contained HTML page: lines, a map, pictures and tables. The template escapes all."""

import base64
import hashlib
import io
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ..core.files import PathLike, replacing
from ..data.instance import Instance
from .geometry import LABELLED_NODES, LONGEST_LABEL, drawn_links, label_sides, marked, positions
from .plots.style import GREY, RAMP

MOST_ROWS = 3000
MAP_SIZE, MAP_MARGIN = 800, 50
LETTER = 6.5 / MAP_SIZE
PERCENTS = ("utilisation", "gap", "distance", "loss", "loss_target", "change")
UNITS = {
    "Mbit/s": "flow rate down up offered throughput throughput_target installed lost_traffic",
    "s": "rtt rtt_limit delay latency latency_target time_limit",
    "km": "length",
    "packets": "buffer min_th max_th",
    "%": " ".join(PERCENTS),
}


@dataclass
class Page:
    """What a report says."""

    title: str
    lines: list[str]
    assumptions: list[str] = field(default_factory=list)
    map: dict[str, Any] | None = None
    pictures: dict[str, str] = field(default_factory=dict)
    tables: list[dict[str, Any]] = field(default_factory=list)

    def draw(self, title: str, plot: Callable[..., Any], *given: Any, height: float = 4.0) -> None:
        """Add a picture. Its text becomes outlines, so that no name can become markup."""
        figure, picture = Figure(figsize=(8, height), layout="constrained"), io.BytesIO()
        plot(*given, ax=figure.subplots())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the tables have the names in full
            figure.savefig(picture, format="svg", metadata={"Date": None})
        self.pictures[title] = base64.b64encode(picture.getvalue()).decode()

    def tabulate(self, title: str, frame: pd.DataFrame, note: str = "") -> None:
        """Add a sortable table, without its empty columns."""
        frame = frame.reset_index(drop=not any(frame.index.names)).dropna(axis=1, how="all")
        if len(frame) > MOST_ROWS:
            note += f" These are the first {MOST_ROWS:,} of {len(frame):,} rows;"
            note += " --tables writes all."
        columns = [(_heading(name, frame), frame[name].dtype.kind in "fiu") for name in frame]
        rows = [
            [_cell(*pair) for pair in zip(frame, row, strict=True)]
            for row in frame.head(MOST_ROWS).itertuples(index=False)
        ]
        note = f"{note} Click a heading to sort."
        self.tables.append({"title": title, "note": note, "columns": columns, "rows": rows})

    def chart(self, instance: Instance, links: pd.DataFrame, nodes: pd.DataFrame | None) -> None:
        """Add the map, with each link's and node's row as its details."""
        points = positions(instance) * (1, -1)
        span = np.ptp(points, axis=0).max() or 1
        points = (points - points.min(axis=0)) * MAP_SIZE / span + MAP_MARGIN
        links = links.dropna(axis=1, how="all") if len(links) else links
        links, segments = drawn_links(instance, points, links)
        top = min(100, 10 * math.ceil(10 * links["utilisation"].to_numpy().max(initial=0.01)))
        ramp, few, replicas = colormaps[RAMP], len(points) <= LABELLED_NODES, marked(instance)
        drawn = [
            {
                "path": "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*segment.ravel()),
                "colour": to_hex(ramp(100 * row["utilisation"] / top)) if row["flow"] else GREY,
                "width": round((2.5 + 450 * row["utilisation"] / top) * (1 if few else 0.6), 1),
                "tip": _details(name, row.drop(["from", "to"]), links),
            }
            for segment, (name, row) in zip(segments, links.iterrows(), strict=True)
        ]
        sides = label_sides(instance, points * (1, -1), replicas, LETTER)
        dots = [
            {
                "x": round(x),
                "y": round(y),
                "replica": i in replicas,
                "label": name[:LONGEST_LABEL] if i in sides else "",
                "label_y": round(y - 10 if sides.get(i, 1) > 0 else y + 18),
                "tip": _details(name, nodes.loc[name], nodes)
                if nodes is not None and name in nodes.index
                else name,
            }
            for i, (name, (x, y)) in enumerate(zip(instance.nodes, points.tolist(), strict=True))
        ]
        width, height = (points.max(axis=0) + MAP_MARGIN).round().tolist()
        colours = ", ".join(to_hex(ramp(x)) for x in np.linspace(0, 1, 7))
        self.map = {"links": drawn, "nodes": dots, "top": top, "ramp": colours}
        self.map |= {"width": width, "height": height, "radius": 5 if few else 3}

    def write(self, path: PathLike) -> None:
        """Write the page, whole or not at all."""
        here = Path(__file__)
        template, script = (here.with_suffix(s).read_text("utf-8") for s in (".html", ".js"))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        render = jinja2.Template(template, autoescape=True).render
        text = render(page=self, script=script, script_hash=digest)
        with replacing(path) as scratch:
            scratch.write_text(text, "utf-8", newline="\n")


def _heading(name: str, frame: pd.DataFrame) -> str:
    unit = next((unit for unit, names in UNITS.items() if name in names.split()), None)
    unit = "Mbit/s" if name == "capacity" and "flow" in frame else unit
    return name.replace("_", " ") + (f" ({unit})" if unit else "")


def _cell(column: str, value: Any) -> tuple[str, float | None]:
    """Return a cell's text, and its number to sort by."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no", None
    if pd.isna(value):
        return "", None
    if not isinstance(value, int | float | np.number):
        return str(value), None
    number = float(value) * (100 if column in PERCENTS else 1)
    digits = 8 if column in ("objective", "bound", "best_known", "to_buy", "extra") else 4
    whole = abs(number) >= 10 ** (digits - 1)
    return f"{number:,.0f}" if whole else f"{number:,.{digits}g}", number


def _details(name: object, row: Any, frame: pd.DataFrame) -> str:
    texts = {_heading(key, frame): _cell(key, value)[0] for key, value in row.items()}
    return "\n".join(
        [str(name), *(f"{heading}: {text}" for heading, text in texts.items() if text)]
    )
