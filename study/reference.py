"""The suite `reference`: thirty instances that anyone can make, with the best values known.

The papers' instances are not public, so these follow their recipes. reference.json has each
one's settings for `generate`, the fingerprint of what those made, and the best checked objective
and proven bound that we have measured. `flowbound bench --suite reference` measures them again.
"""

import hashlib
import json
import warnings
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import msgspec

from ..core.errors import InputWarning
from ..data.generate import generate
from ..data.instance import Instance
from .case import Case

QUICK = 2  # instances of each problem in a quick run; they are the smallest


class Reference(msgspec.Struct, frozen=True):
    """One instance's recipe, and what is known of it. `seconds` is the time limit of a run."""

    label: str
    problem: str
    settings: dict[str, Any]
    seconds: float
    fingerprint: str
    objective: float
    bound: float


def references() -> list[Reference]:
    """Return the whole set, with each problem's instances from the smallest on."""
    content = (files(__package__) / "reference.json").read_bytes()
    return msgspec.json.decode(content, type=list[Reference])


def fingerprint(instance: Instance) -> str:
    """Return a digest of all in an `instance` that bears on its optimum."""
    document = instance.to_dict()
    for key in ("name", "coordinates"):
        document.pop(key, None)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:16]


def reference(quick: bool) -> Iterator[Case]:
    """Yield `auto` on each instance, or with `quick` on the smallest ones."""
    counts: dict[str, int] = {}
    for known in references():
        counts[known.problem] = counts.get(known.problem, 0) + 1
        if quick and counts[known.problem] > QUICK:
            continue
        instance = generate(known.problem, **known.settings)
        limits = {"time_limit": known.seconds, "gap": 0}
        yield Case(known.label, instance, "auto", limits, _values(known, instance))


def _values(known: Reference, instance: Instance) -> dict[str, float]:
    """Return the known values, unless the recipe has made another instance on this machine."""
    if fingerprint(instance) == known.fingerprint:
        return {"best_known": known.objective, "reference_bound": known.bound}
    warnings.warn(
        f"{known.label} differs from the instance that was measured, probably since this numpy "
        "draws other random numbers; its reference values are not used",
        InputWarning,
        stacklevel=2,
    )
    return {}
