"""The units of the tables' columns, for headings that people read."""

from typing import Any

PERCENTS = (
    *("utilisation", "worst_utilisation", "peak_utilisation", "max_utilisation"),
    *("ecmp_utilisation", "today_utilisation", "today_worst_utilisation"),
    "hit_ratio",
    *("peak_before", "peak_after", "gap", "distance", "loss", "loss_target", "change"),
)
UNITS = {
    "Mbit/s": (
        "flow rate peak_rate sent down up offered throughput throughput_target installed "
        "lost_traffic"
    ),
    "GB": "stored",
    "s": "rtt rtt_limit delay latency latency_target time_limit",
    "km": "length extra_length",
    "packets": "buffer min_th max_th",
    "%": " ".join(PERCENTS),
}


def unit_of(column: str, frame: Any) -> str | None:
    """Return the unit of a column of numbers. One in "%" holds shares of 1.

    `frame` is the table that it is in, whose other columns tell a disk's capacity from a link's.
    """
    if column in frame and frame[column].dtype.kind not in "fiu":
        return None
    if column == "capacity":
        return "GB" if "stored" in frame else "Mbit/s"
    if column.endswith("_ms"):
        return "ms"
    return next((unit for unit, names in UNITS.items() if column in names.split()), None)


def heading(column: str, unit: str | None) -> str:
    """Return a column's name in words, with its unit."""
    words = column.removesuffix("_ms").replace("_", " ")
    if column in ("ecmp_utilisation", "ecmp_scenario"):
        words = words.replace("ecmp", "ECMP")
    return words + (f" ({unit})" if unit else "")
