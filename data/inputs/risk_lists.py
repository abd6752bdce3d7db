"""The shared risks of links, as people and scripts list them."""

import re
from typing import Any

from ...core.errors import listing
from .spellings import folded

NO_RISK = (
    "",
    "-",
    "\u2013",
    "\u2014",
    "none",
    "no",
    "nil",
    "null",
    "nan",
    "na",
    "n/a",
    "0",
    "keine",
)
UNKNOWN = ("?", "tbd", "tbc", "unknown")
SEPARATORS = r"[,;|\n]"
WRAPPERS = " \t\r[]{}\"'"
# These also occur within names, so they part only what is plainly a list.
JOINERS = (r"\s*(?:[/+&]|\band\b)\s*", r"(?<=\d)\s+", r"\s+")
DOUBTFUL_JOINERS = r"[\s/+&:.-]+"


def read_risks(links: list[dict[str, Any]], notes: list[str]) -> None:
    """Turn the texts under each link's "risks" into distinct names, and add to the `notes` how.

    Parting a name in doubt is the safe side: links then fail together more often, never less.
    """
    listed = [[item for text in link.pop("risks", ()) for item in _items(text)] for link in links]
    whole = {_identity(item) for items in listed for item in items}
    spellings: dict[str, str] = {}
    changes: dict[str, str] = {}
    for link, items in zip(links, listed, strict=True):
        risks = []
        for item in items:
            parts = [] if folded(item) in (*NO_RISK, *UNKNOWN) else _parts(item, whole)
            known = [spellings.setdefault(_identity(part), part) for part in parts]
            if known != [item] and item not in ("", "-"):
                changes[item] = " and ".join(known) or "none"
            risks += known
        if risks:
            link["risks"] = list(dict.fromkeys(risks))
    if changes:
        read = listing([f'"{given}" is {meant}' for given, meant in changes.items()])
        notes.append(f"risks: {read}")


def _items(text: str) -> list[str]:
    text = text.strip()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return [item.strip(WRAPPERS) for item in re.split(SEPARATORS, text.replace("' '", ","))]


def _identity(risk: str) -> str:
    """Return what two spellings of one risk share: "SRLG-071" is "srlg 71", and "71.0" is "71"."""
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)\.0$", "", folded(risk)))
    if len(parts) > 1 and parts[0] == "srlg":
        parts = parts[1:]
    return " ".join(part.lstrip("0") or "0" for part in parts) or risk


def _parts(item: str, whole: set[str]) -> list[str]:
    """Part an item whose pieces each have a number, or are each a risk by themselves elsewhere."""
    for joiner in JOINERS:
        parts = re.split(joiner, item)
        if len(parts) > 1 and all(re.search(r"\d", p) or _identity(p) in whole for p in parts):
            return [piece for part in parts for piece in _parts(part, whole)]
    parts = re.split(DOUBTFUL_JOINERS, item)
    known = [_identity(part) in whole for part in parts]
    if len(parts) > 1 and all(known):
        return parts
    if len(parts) > 1 and any(known) and not re.search(r"\d", item):
        return [item, *(part for part, alone in zip(parts, known, strict=True) if alone)]
    return [item]
