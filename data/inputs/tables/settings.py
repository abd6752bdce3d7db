"""A workbook's sheet of settings, which holds flags of `import` so that none need be typed."""

from typing import Any

from ....core.errors import InputError, listing, unknown
from ...notation.amounts import amount
from ..spellings import folded
from ..topology import Topology
from .cells import name, stored
from .choices import listed
from .sheet import Sheet

HEADER = ("flowbound setting", "value")
SWITCHES = ("duplex", "installed", "no_rtt", "allow_overload")
SHARES = ("max_utilisation", "failure_utilisation", "upstream")
TEXTS = ("objective", "survive", "igp", "metric", "waypoints", "max_tunnels")
LISTS = ("replicas",)
ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def holds_settings(sheet: Sheet) -> bool:
    """Tell whether a `sheet` is one of settings, by its header."""
    return bool(sheet.rows) and tuple(map(folded, sheet.rows[0].filled[:2])) == HEADER


def read_settings(sheet: Sheet) -> dict[str, Any]:
    """Return the flags that a `sheet` of settings gives a value."""
    known = (*SWITCHES, *SHARES, *TEXTS, *LISTS)
    settings: dict[str, Any] = {}
    for row in sheet.rows[1:]:
        place = f"{sheet.place}, row {row.number}"
        key = folded(name(row.at(0))).strip("-").replace("-", "_").replace(" ", "_")
        cell = stored(place, row.at(1))
        if key not in known:
            raise InputError(f"{place}: {unknown('setting', key, known)}")
        if key in settings:
            raise InputError(f"{place}: {key} is set twice; keep one")
        if cell == "":
            continue
        if key in SHARES:
            settings[key] = amount(f"{place}: {key}", cell, "share")
        elif key in LISTS:
            settings[key] = listed(name(cell))
        elif key in TEXTS:
            settings[key] = name(cell)
        elif (answer := ANSWERS.get(folded(name(cell)))) is None:
            raise InputError(f'{place}: {key} is "{name(cell)}"; write yes or no')
        else:
            settings[key] = answer
    return settings


def with_workbook(flags: dict[str, Any], topology: Topology) -> dict[str, Any]:
    """Return the user's `flags` with those of the workbook that they leave open, and note them."""
    own = {key: value for key, value in topology.settings.items() if key not in flags}
    if "rtt" in flags:
        own.pop("no_rtt", None)
    if own:
        topology.notes.append(f"the workbook's settings give {listing(list(own), len(own))}")
    return own | flags
