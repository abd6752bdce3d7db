"""The columns of metrics in a list of links."""

from ....core.errors import InputError
from ...notation.columns import LINKS, METRICS
from ...notation.metric_headers import metric_key
from .table import Record, Table


def take_metric_columns(table: Table) -> dict[str, int]:
    """Return the column for each key of METRICS that the `table` has, which is then no cost."""
    found = table.named(METRICS)
    named = {c for columns in (*found.values(), *table.named(LINKS).values()) for c in columns}
    open_keys = METRICS.keys() - found.keys()
    for c in sorted([*table.claims.get("cost", ()), *table.free()]):
        key = metric_key(table.titles[c])
        if key and key in open_keys and c not in named:
            found.setdefault(key, []).append(c)
    columns = {key: table.only(key, own) for key, own in found.items()}
    if "metric" not in columns and columns:
        raise InputError(
            f'{table.place}: "{table.titles[columns["metric_back"]]}" has the metrics of the way '
            "back, and no column those of the way there; name it with --columns metric=HEADER"
        )
    costs = table.claims.pop("cost", [])
    if "cost" not in table.named(LINKS):
        costs = [c for c in costs if c not in columns.values()]
    if costs:
        table.claims["cost"] = costs
    table.used.update(columns.values())
    table.numeric += columns.values()
    return columns


def read_metrics(table: Table, columns: dict[str, int], links: list[Record]) -> None:
    """Give the `links` of a `table` the numbers in its `columns` of metrics."""
    for key, c in columns.items():
        for link, metric in zip(links, table.numbers(key, c, METRICS[key]), strict=True):
            if metric is not None:
                link[key] = metric
        way = "" if key == "metric" else " of the way back"
        table.notes.append(
            f'{table.sheet.label}: "{table.titles[c]}" is the metric{way} (--columns)'
        )
