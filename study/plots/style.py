"""What the pictures share."""

from typing import Any

from matplotlib.ticker import FuncFormatter

from ..geometry import LONGEST_LABEL

# Okabe and Ito's colours, which colour-blind readers tell apart; line styles differ as well.
BLUE = "#0072B2"
RED = "#D55E00"
ORANGE = "#E69F00"
COLOURS = (BLUE, RED, "#009E73", ORANGE, "#CC79A7", "#56B4E9", "black")
DASHES = ("-", "--", "-.", ":")
GREY = "#c4c4c4"
RAMP = "viridis_r"
PLAIN = FuncFormatter(lambda value, _: f"{value:,.9g}")
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_ROWS = 50  # that have a name each
ROW_INCHES = 0.14  # the least that a name needs


def height_for(rows: int, *, names_below: bool = False) -> float:
    """Return the inches that a picture of so many named `rows` needs.

    `names_below` leaves room for upright names under them.
    """
    if names_below:
        return max(0.15 * min(rows, MOST_ROWS), 2.5) + 1.8
    return max(0.17 * min(rows, MOST_ROWS) + 1.2, 3.0)


def shortened(name: str, most: int = LONGEST_LABEL) -> str:
    """Return a `name` on one line of at `most` so many letters.

    Its middle goes, since like names often differ at the end, as episodes do.
    """
    line = " ".join(name.splitlines())
    if len(line) <= most:
        return line
    tail = most // 3
    return f"{line[: most - tail - 1]}…{line[-tail:]}"


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """Return `ax`, or new axes in a figure of this `size` in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def legend(ax: Any, lines: dict[str, Any], **layout: Any) -> None:
    """Add a legend of the `lines`, by label, to `ax`, with matplotlib's options for its `layout`.

    The labels stay text, even if they start with an underscore.
    """
    labels = [f" {label}" for label in lines]
    box = ax.legend(list(lines.values()), labels, frameon=False, **layout)
    for label in box.get_texts():
        label.set(**AS_TEXT)


def finished(ax: Any, lines: dict[str, Any]) -> Any:
    """Return `ax` with a grid, and a legend of the `lines`."""
    ax.grid(alpha=0.3)
    legend(ax, lines)
    return ax
