"""One self-contained HTML page: lines, a map, tables and pictures. The template escapes all."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ..core.files import PathLike, replacing
from .readable import cell, for_people

MOST_ROWS = 50_000
FIRST_ROWS = 12  # of a table that unfolds


@dataclass
class Page:
    """What a report says. The first line is the answer; the `sections` follow the map in order."""

    title: str
    lines: list[str]
    map: dict[str, Any] | None = None
    sections: list[dict[str, Any]] = field(default_factory=list)

    def draw(self, title: str, plot: Callable[..., Any], *given: Any, height: float = 4.0) -> None:
        """Add a picture. Its text becomes outlines, so that no name can become markup.

        `plot` is called with the `given` arguments and an `ax`. The picture is `height` inches
        high.
        """
        figure = Figure(figsize=(8, height), layout="constrained")
        picture = io.BytesIO()
        plot(*given, ax=figure.subplots())
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the tables have the names in full
            figure.savefig(picture, format="svg", metadata={"Date": None})
        encoded = base64.b64encode(picture.getvalue()).decode()
        self.sections.append({"title": title, "picture": encoded})

    def remark(self, title: str, lines: Sequence[str]) -> None:
        """Add a list, unless it is empty."""
        if lines:
            self.sections.append({"title": title, "lines": lines})

    def tabulate(
        self,
        title: str,
        frame: pd.DataFrame,
        note: str = "",
        folded: bool = False,
        most: int = MOST_ROWS,
    ) -> None:
        """Add a table that sorts and downloads. A `folded` one shows its first rows until asked.

        `note` is a line of text under its `title`. Rows beyond the `most` are left out.
        """
        if len(frame) > most:
            note += f" These are the first {most:,} of {len(frame):,} rows; --tables has all."
        frame = for_people(frame.reset_index(drop=not any(frame.index.names)).head(most))
        columns = [(name, frame[name].dtype.kind in "fiu") for name in frame]
        rows = [list(map(cell, frame, row)) for row in frame.itertuples(index=False)]
        first = FIRST_ROWS if folded and len(rows) > 2 * FIRST_ROWS else None
        if rows:
            table = {"note": note, "columns": columns, "rows": rows, "first": first}
            self.sections.append({"title": title} | table)

    def write(self, path: PathLike) -> None:
        """Write the page, whole or not at all."""
        here = Path(__file__)
        template, script = (here.with_suffix(s).read_text("utf-8") for s in (".html", ".js"))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        render = jinja2.Template(template, autoescape=True).render
        text = render(page=self, script=script, script_hash=digest, first_rows=FIRST_ROWS)
        with replacing(path) as scratch:
            scratch.write_text(text, "utf-8", newline="\n")
