"""The columns of money that make up a circuit's price, in a price list or beside the links."""

import re
from typing import NamedTuple

from ....core.errors import InputError, listing
from ...notation.columns import CHARGES, PRICE, words
from ...notation.qualifiers import CIRCUIT_SIZE, circuit_size, qualifiers
from ...notation.scales import Scale
from ..topology import Price
from .cells import DASHES, Row, is_number, own_currency
from .table import Table
from .unused import quoted

MONEY = (
    "price prices cost costs charge charges fee fees rent rental tariff quote mrc nrc otc capex "
    "opex preis kosten miete prix"
)
NOT_MONEY = "igp ospf isis te metric weight routing admin discount rebate centre center code date"


class Charge(NamedTuple):
    """A column of prices, for circuits of one `size` if its header names that."""

    column: int
    size: float | None
    scale: Scale


def heads_money(title: str) -> bool:
    """Tell whether a header's `title` speaks of money, and not of a routing metric."""
    said = set(words(title))
    if said & set(NOT_MONEY.split()):
        return False
    return bool(said & set(MONEY.split()) or qualifiers(title).currencies)


def find_charges(table: Table, in_price_list: bool) -> list[Charge]:
    """Return the columns of prices that the user names, or else those headed so.

    In a price list, a header such as "Monthly", "per km" or "100G" says enough.
    """
    named = table.named(CHARGES)
    keys = {c: [key for key in named if c in named[key]] for own in named.values() for c in own}
    charges = [_charge(table, c, own) for c, own in keys.items()]
    chosen = {_role(charge) for charge in charges}
    for c in table.free():
        if c not in keys and _holds_prices(table, c, in_price_list):
            charge = _charge(table, c, [])
            if _role(charge) not in chosen:
                charges.append(charge)
            else:
                table.used.add(c)
                table.notes.append(f'the prices under "{table.titles[c]}" are not chosen')
    for charge in charges:
        rivals = [other.column for other in charges if _role(other) == _role(charge)]
        table.only("price", rivals)
    table.numeric = [charge.column for charge in charges]
    table.used.update(table.numeric)
    return charges


def prices_by_row(
    table: Table, charges: list[Charge], sizes: list[float | None]
) -> list[list[Price]]:
    """Return what each row sells. `sizes` has each row's own, for charges that name none."""
    weights = _weights(table, charges)
    sold: list[dict[float, Price]] = [{} for _ in table.rows]
    for charge, weight in zip(charges, weights, strict=True):
        amounts = table.numbers("price", charge.column, PRICE, charge.scale)
        for row, own, row_size, amount in zip(table.rows, sold, sizes, amounts, strict=True):
            size = charge.size or row_size
            if amount is None:
                _refuse_fee_alone(table, row, charge, charges)
                continue
            if not size:
                title = table.titles[charge.column]
                raise InputError(
                    f'{table.place_of(row)}: nothing says what size "{title}" is the price of; add '
                    'a column "size", name it with --columns size=HEADER, or say '
                    f"--ignore {quoted(title)}"
                )
            total = weight * amount * (size if "rate" in charge.scale.per else 1.0)
            price = own.get(size, Price(size, 0.0, 0.0))
            if "length" in charge.scale.per:
                own[size] = price._replace(per_km=price.per_km + total)
            else:
                own[size] = price._replace(fixed=price.fixed + total)
    return [list(own.values()) for own in sold]


def _refuse_fee_alone(table: Table, row: Row, empty: Charge, charges: list[Charge]) -> None:
    """Refuse a row whose rent is not filled in, as its one-off fee would be the price."""
    same_size = [charge for charge in charges if charge.size == empty.size]
    filled = [charge for charge in same_size if row.at(charge.column) not in ("", *DASHES)]
    only_fees = all(charge.scale.period == "once" for charge in filled)
    if empty.scale.period == "recurring" and filled and only_fees:
        title = table.titles[empty.column]
        raise InputError(f'{table.place_of(row)}: "{title}" is empty; fill it in, or write 0')


def _holds_prices(table: Table, c: int, in_price_list: bool) -> bool:
    cells = [cell for cell in table.cells(c) if cell not in ("", *DASHES)]
    title = table.titles[c]
    if not cells:  # an empty rent matters beside a one-off fee
        periods = [qualifiers(other).period for other in table.titles]
        return in_price_list and periods[c] == "recurring" and "once" in periods
    if not any(re.search(r"\d", str(cell)) for cell in cells):
        return False
    if heads_money(title) or all(own_currency(cell) and is_number(cell) for cell in cells):
        return True
    if not in_price_list or set(words(title)) & set(NOT_MONEY.split()):
        return False
    said = qualifiers(title)
    only_size = not re.sub(CIRCUIT_SIZE, "", title, flags=re.IGNORECASE).strip()
    whole_circuit = words(title) in (["fixed"], ["per", "circuit"])
    return bool(said.per or said.period or only_size or whole_circuit)


def _charge(table: Table, c: int, keys: list[str]) -> Charge:
    """Read a column's header. The `keys` that the user gives it say what the header does not."""
    title = table.titles[c]
    size = circuit_size(title)
    if size:
        title = re.sub(CIRCUIT_SIZE, "", title, flags=re.IGNORECASE)
    if re.search(r"(?i)\d\s*(km|mi)", title):
        raise InputError(
            f'{table.place}: "{table.titles[c]}" is for some distance; give one price for a single '
            'km, or a row for each band under "up to km", or name another in --columns per_km=N'
        )
    if not qualifiers(title).per:  # as in "km price"
        title = re.sub(r"(?i)(?<![^\W_])(km|mile)(?![^\W_])", r" per \1 ", title)
    scale = table.scale("price", c, PRICE, title)
    if "per_km" in keys and "length" not in scale.per:
        scale = scale._replace(per=(*scale.per, "length"))
    if "monthly" in keys:
        scale = scale._replace(period="recurring", months=1.0)
    if "one_off" in keys:
        scale = scale._replace(period="once", months=None)
    return Charge(c, size, scale)


def _role(charge: Charge) -> tuple[object, ...]:
    """Two columns with one role are alternatives. Others add up."""
    return charge.size, "length" in charge.scale.per, charge.scale.period == "once"


def _weights(table: Table, charges: list[Charge]) -> list[float]:
    """Return how many times each charge is paid."""
    choices = table.sheet.choices
    term = choices.term
    titles = listing([f'"{table.titles[charge.column]}"' for charge in charges])
    once = [charge for charge in charges if charge.scale.period == "once"]
    periods = {charge.scale.months for charge in charges if charge.scale.months}
    vague = [charge for charge in charges if charge not in once and not charge.scale.months]
    if term is None and len(periods) <= 1 and len(once) in (0, len(charges)):
        if periods:
            table.notes.append(f"cost: {titles} recur, and count for one period (--term)")
        return [1.0] * len(charges)
    if vague:
        title = table.titles[vague[0].column]
        raise InputError(
            f'{table.place}: of the prices {titles}, "{title}" does not say how often it is paid; '
            f"say --columns {quoted(f'monthly={title}')} or {quoted(f'one_off={title}')}, and "
            "--term for the months"
        )
    if term is None:
        raise InputError(
            f"{table.place}: the prices {titles} are paid at different times; add them up over a "
            "term, as in --term 36 for months, or --ignore some"
        )
    choices.met.add("term")
    table.notes.append(f"cost: {titles} are added up over {term:g} months, undiscounted (--term)")
    return [term / charge.scale.months if charge.scale.months else 1.0 for charge in charges]
