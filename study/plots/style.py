"""What the pictures share."""

from typing import Any

from matplotlib.ticker import FuncFormatter

# Okabe and Ito's colours, which colour-blind readers tell apart; line styles differ as well.
BLUE = "#0072B2"
RED = "#D55E00"
COLOURS = (BLUE, RED, "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "black")
DASHES = ("-", "--", "-.", ":")
GREY = "#c4c4c4"
RAMP = "viridis_r"
PLAIN = FuncFormatter(lambda value, _: f"{value:,.9g}")
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Any, size: tuple[float, float] = (6.4, 4.0)) -> Any:
    """Return `ax`, or new axes in a figure of this `size` in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def legend(ax: Any, lines: dict[str, Any]) -> None:
    """Add a legend of the `lines`, by label, to `ax`.

    The labels stay text, even if they start with an underscore.
    """
    box = ax.legend(list(lines.values()), [f" {label}" for label in lines], frameon=False)
    for label in box.get_texts():
        label.set(**AS_TEXT)


def finished(ax: Any, lines: dict[str, Any]) -> Any:
    """Return `ax` with a grid, and a legend of the `lines`."""
    ax.grid(alpha=0.3)
    legend(ax, lines)
    return ax
