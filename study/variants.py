"""The changed instances that `whatif` ranks: a user's own cases, and one for each upgrade."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from ..core.errors import InputError, unknown
from ..data import fields
from ..data.instance import Instance
from ..data.problems import problem_of
from ..data.read import read
from ..data.upgrades import resource_named
from .sameness import content_of

CASE = "case"
UPGRADE = "upgrade"


class Variant(NamedTuple):
    """A changed instance, which is made only when needed, as there may be hundreds.

    Attributes:
        kind: CASE or UPGRADE.
        name: Its label, or the place that is upgraded.
        upgrade: The resource that it adds to.
        amount: What it adds, or a label that is a number.
        content: A digest of what the other fields do not say.
        make: Returns the instance, with no change costs.
    """

    kind: str
    name: str
    upgrade: str | None
    amount: float
    content: str
    make: Callable[[], Instance]

    def head(self, key: str) -> dict[str, Any]:
        """Return the columns that are known beforehand of its row, which has this `key`."""
        known = {name: getattr(self, name) for name in ("kind", "name", "upgrade", "amount")}
        return known | {"key": key}


def variants(base: Instance, cases: Any, upgrade: Any) -> list[Variant]:
    """Return the variants of `base` that `cases` and `upgrade` ask for, as `whatif` takes them."""
    found: list[Variant] = []
    if cases is not None:
        found += _of_cases(base, _mapping("cases", cases, '{"more disk": changed_instance}'))
    if upgrade is not None:
        for name, amounts in _mapping("upgrade", upgrade, '{"capacity": 1000}').items():
            found += _of_upgrade(base, name, amounts)
    if not found and (cases is not None or upgrade is not None):
        raise InputError("there is nothing to rank; give a case, or an upgrade that has a place")
    return found


def _mapping(place: str, given: Any, example: str) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{place} is {given!r:.60}; give a dictionary such as {example}")
    return given


def _of_cases(base: Instance, cases: Mapping[Any, Any]) -> Iterator[Variant]:
    names = fields.names("cases", map(str, cases))
    for name, (label, given) in zip(names, cases.items(), strict=True):
        changed = read(given) if isinstance(given, str | os.PathLike) else given
        if not isinstance(changed, Instance) or changed.problem != base.problem:
            raise InputError(
                f'the case "{name}" is {changed!r:.60}; give a changed {base.problem.upper()} '
                "instance, such as instance.replace(...)"
            )
        amount = float(label) if isinstance(label, Real) else math.nan
        make = problem_of(changed).without_change_cost
        yield Variant(CASE, name, None, amount, content_of(changed), make)


def _of_upgrade(base: Instance, name: str, given: Any) -> Iterator[Variant]:
    resource = resource_named(base, name)
    targets = resource.places(base)
    if isinstance(given, Mapping | pd.Series):
        by_place = [(str(place), amounts) for place, amounts in given.items()]
        fields.names(f"upgrade {name}", [place for place, _ in by_place])
    else:
        every = _amounts(name, given)
        by_place = [(place, every) for place in targets]
    for place, amounts in by_place:
        if place not in targets:
            raise InputError(f"upgrade {name}: {unknown(resource.place, place, targets)}")
        for amount in _amounts(name, amounts):
            if resource.only_amount not in (None, amount):
                raise InputError(
                    f"upgrade {name} is {amount:g}; give {resource.only_amount:g}, as each case "
                    "adds that many. For more at once, give changed instances as cases"
                )
            make = partial(resource.added, base, targets[place], amount)
            yield Variant(UPGRADE, place, name, amount, "", make)


def _amounts(name: str, given: Any) -> list[float]:
    """Return the distinct amounts in a number or a list."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    listed = given if is_list else [given]
    checked = (fields.amount(f"upgrade {name}", amount, positive=True) for amount in listed)
    return list(dict.fromkeys(checked))
