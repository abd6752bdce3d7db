"""A list of links as an inventory has it: with circuits, risks, counts of a size, and prices."""

import re
from collections.abc import Hashable

from ....core.errors import InputError
from ...notation.columns import LINK_DETAILS, LINKS, PRICES, SIZE, match, resembles, words
from ...notation.qualifiers import CIRCUIT_SIZE, circuit_size
from ...units import in_units
from .cells import is_number, states_unit
from .charges import find_charges, heads_money, prices_by_row
from .metrics import read_metrics, take_metric_columns
from .sheet import Sheet
from .table import Record, Table
from .unused import quoted

MOST_CIRCUITS = 96  # in one bundle, as on one fibre; a larger number is no count
PRESENT = "installed existing current"
ABSENT = "planned ordered future target required needed forecast new max maximum potential"
OF_ONE_END = (
    r"port|interface|^if|\bip\b|address|local|remote|note|comment|remark|descr|^column|^#|used"
)
# Beside a size, these words still head a count of the circuits that are there.
COUNTING = f"{PRESENT} x n no nr number of count qty quantity circuits links ports waves lines"


def list_links(sheet: Sheet, notes: list[str], buys: bool, directed: bool) -> list[Record]:
    """Return the links in a `sheet`, and add to the `notes` how it was read.

    With `buys`, a column of money is the price of a circuit, and not the cost of routing. Unless
    the links are `directed`, a pair that is listed both ways is one link.
    """
    table = Table(sheet, LINKS, notes)
    details = table.find(LINK_DETAILS)
    table.used.update(c for found in details.values() for c in found)
    metrics = take_metric_columns(table) if sheet.choices.metrics else {}
    counted = _counted_sizes(table)
    if buys:
        _release_prices(table)
    charges = find_charges(table, in_price_list=False) if buys else []
    size_column = _size_column(table) if any(not charge.size for charge in charges) else None
    if not buys:
        _refuse_price_of_circuits(table)
    links = table.records()
    read_metrics(table, metrics, links)
    if charges:
        sizes = _sizes(table, size_column, links, charges[0].column, "quantity" in details)
        for link, prices in zip(links, prices_by_row(table, charges, sizes), strict=True):
            link["prices"] = prices
    _count_circuits(table, links, counted, details.get("quantity"))
    for key, own in (("circuit", "circuit"), ("risk", "risks")):
        for c in details.get(key, ()):
            for link, text in zip(links, table.texts(key, c), strict=True):
                if text:
                    link.setdefault(own, []).append(text)
    if buys:
        _mark_absent_capacity(table, links)
    table.finish(() if directed or "circuit" in details else _two_way_rows(table, links, buys))
    return links


def _two_way_rows(table: Table, links: list[Record], buys: bool) -> list[Hashable]:
    """Return what is the same for two rows that become the two ways of one link.

    A table that lists all of its links both ways is one of interfaces, whose rows may differ.
    """
    rows: dict[tuple[str, str], list[int]] = {}
    for r, link in enumerate(links):
        rows.setdefault((link["from"], link["to"]), []).append(r)
    identities: list[Hashable] = list(range(len(links)))
    both_ways = [(tail, head) for tail, head in rows if (head, tail) in rows and tail < head]
    for tail, head in both_ways:
        there = rows[tail, head]
        back = rows[head, tail]
        if buys and len(there) != len(back):
            raise InputError(
                f"{links[back[0]]['place']}: {tail} to {head} has {len(there)} rows, and the way "
                f"back {len(back)}; list each circuit once from the same end, or say --directed"
            )
        if len(there) == len(back) == 1:
            identities[back[0]] = there[0]
    if len(both_ways) > 1 and 2 * len(both_ways) == len(rows):
        return []
    of_one_end = [c for c in table.free() if re.search(OF_ONE_END, table.titles[c], re.IGNORECASE)]
    table.unmerged.update(of_one_end)
    return identities


def _mark_absent_capacity(table: Table, links: list[Record]) -> None:
    """Mark the links if their capacity is headed as one that need not be there today."""
    for c in () if "capacity" in table.named(LINKS) else table.claims.get("capacity", ()):
        if set(words(table.titles[c])) & set(ABSENT.split()):
            for link in links:
                link["capacity_absent"] = table.titles[c]


def _counted_sizes(table: Table) -> dict[int, float]:
    """Take the columns such as "Installed 100G", which count circuits, with their sizes."""
    claimed = table.claims.get("capacity", [])
    named = "capacity" in table.named(LINKS)
    counted = {}
    for c in claimed if named else [*claimed, *table.free()]:
        title = table.titles[c]
        size = circuit_size(title)
        others = words(re.sub(CIRCUIT_SIZE, "", title, flags=re.IGNORECASE))
        if size and (named or set(others) <= set(COUNTING.split())):
            counted[c] = size
        elif size and c in claimed:
            claimed.remove(c)
    left = [c for c in claimed if c not in counted]
    if left:  # with a capacity beside them, the counts stay unused and stop the import
        table.claims["capacity"] = left
        return {}
    table.claims.pop("capacity", None)
    table.used.update(counted)
    return counted


def _count_circuits(
    table: Table, links: list[Record], counted: dict[int, float], quantity: list[int] | None
) -> None:
    """Give each link the capacity of all its circuits."""
    label = table.sheet.label
    for c, size in counted.items():
        if all(states_unit(cell) for cell in table.cells(c) if cell not in ("", 0, "0")):
            rates = table.numbers(
                "capacity", c, LINKS["capacity"], table.scale("capacity", c, SIZE, "")
            )
        else:
            rates = [None if count is None else count * size for count in _counts(table, c)]
            each = in_units(size, "rate")
            table.notes.append(f'{label}: "{table.titles[c]}" counts circuits of {each}')
        for link, rate in zip(links, rates, strict=True):
            if rate is not None:
                link["capacity"] = link.get("capacity", 0.0) + rate
    if quantity is None:
        return
    c = table.only("quantity", quantity)
    if "capacity" not in table.claims:
        table.used.remove(c)
        return
    for link, count in zip(links, _counts(table, c), strict=True):
        if count is None and link.get("capacity"):
            raise InputError(f'{link["place"]}: "{table.titles[c]}" is empty; fill it in')
        if "capacity" in link:
            link["capacity"] *= count or 0.0
    table.notes.append(
        f'{label}: each capacity is multiplied by its "{table.titles[c]}" (--ignore)'
    )


def _counts(table: Table, c: int) -> list[float | None]:
    column = LINK_DETAILS["quantity"]
    counts = table.numbers("quantity", c, column, table.scale("quantity", c, column, "quantity"))
    for row, count in zip(table.rows, counts, strict=True):
        if count is not None and (count % 1 or count > MOST_CIRCUITS):
            raise InputError(
                f'{table.place_of(row)}: "{table.titles[c]}" is {count:g}, which is no likely '
                'number of circuits; give the capacity itself, as in "4x100G" or "400G"'
            )
    return counts


def _release_prices(table: Table) -> None:
    """Leave the routing cost only a column that is a metric, or that the user names as one."""
    if "cost" in table.named(LINKS):
        return
    claimed = table.claims.pop("cost", [])
    priced = {c for found in table.named({"price": LINKS["cost"]}).values() for c in found}
    metrics = [c for c in claimed if not heads_money(table.titles[c]) and c not in priced]
    if metrics:
        table.claims["cost"] = metrics
        table.notes.append(
            f'the routing metric "{table.titles[metrics[0]]}" is no price, and not used'
        )


def _refuse_price_of_circuits(table: Table) -> None:
    """Refuse a monthly price as a routing cost, which is for one Mbit/s."""
    for c in table.claims.get("cost", ()):
        scale = table.scale("cost", c, LINKS["cost"])
        if scale.period and not scale.per and "cost" not in table.named(LINKS):
            title = table.titles[c]
            raise InputError(
                f'{table.place}: "{title}" may be the price of a whole link; if it is for one '
                f"Mbit/s, say --columns {quoted(f'cost={title}')}, or else --ignore {quoted(title)}"
            )


def _size_column(table: Table) -> int | None:
    """Return the column of the size that a link's price is for, if it is not the capacity."""
    if named := table.named(PRICES).get("size"):
        size = table.only("size", named)
    else:
        candidates = [*table.claims.get("capacity", ()), *table.free()]
        rates = [c for c in candidates if _heads_a_rate(table, c)]
        present = [c for c in rates if set(words(table.titles[c])) & set(PRESENT.split())]
        sizes = [
            c for c in rates if c not in present and (present or "size" in words(table.titles[c]))
        ]
        if len(sizes) != 1:
            return None
        size = sizes[0]
        if present:
            table.claims["capacity"] = present
    table.claims["capacity"] = [c for c in table.claims.get("capacity", ()) if c != size]
    if not table.claims["capacity"]:
        del table.claims["capacity"]
    table.used.add(size)
    return size


def _heads_a_rate(table: Table, c: int) -> bool:
    title = table.titles[c]
    known = (
        match(title, PRICES) or resembles(title, LINKS) == "capacity" or resembles(title, PRICES)
    )
    return bool(known) and any(is_number(cell) or cell == "-" for cell in table.cells(c))


def _sizes(
    table: Table, column: int | None, links: list[Record], price: int, bundled: bool
) -> list[float | None]:
    """Return the size that each link's price is for: its own column, or else its capacity."""
    if column is not None:
        return table.numbers("size", column, SIZE)
    claimed = table.claims.get("capacity", [])
    present = any(set(words(table.titles[c])) & set(PRESENT.split()) for c in claimed)
    if bundled or present or circuit_size(table.titles[price]):
        return [None] * len(links)
    for link in links:
        link["capacity_on_sale"] = table.titles[price]
    return [link.get("capacity") for link in links]
