"""Names that differ by letter case between files, or by a slip of the pen within one."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from ...core.errors import listing

SHORTEST = 4  # letters; shorter words that differ by one are usually codes
LONGEST = 30  # letters of a word that is checked for slips
MOST_ALIKE = 3  # more names than this that differ in one letter are a series


def folded(name: str) -> str:
    """Return a name without its letter case and extra spaces."""
    return " ".join(name.casefold().split())


class Spellings:
    """Finds the known name that another one means, where only one fits."""

    def __init__(self, known: Iterable[str]) -> None:
        self.alike: dict[str, list[str]] = {}
        self.changed: dict[str, str] = {}
        for name in known:
            self.alike.setdefault(folded(name), []).append(name)

    def __contains__(self, name: str) -> bool:
        return folded(name) in self.alike

    def of(self, name: str) -> str:
        """Return the known spelling of a name, or else the name itself."""
        group = self.alike.get(folded(name), [])
        if len(group) == 1 and group[0] != name:
            return self.changed.setdefault(name, group[0])
        return name

    def respell(self, records: list[dict[str, Any]], keys: Sequence[str], notes: list[str]) -> None:
        """Give the names under these keys their known spelling, and say so."""
        for record in records:
            record.update({key: self.of(record[key]) for key in keys if key in record})
        self.note(notes)

    def note(self, notes: list[str]) -> None:
        """Say which names were taken for others."""
        if self.changed:
            pairs = listing([f"{given} is {known}" for given, known in self.changed.items()])
            notes.append(f"names are matched whatever their letter case: {pairs}")


def note_lookalikes(nodes: list[str], links: list[dict[str, Any]], notes: list[str]) -> None:
    """Name the nodes that may be one node, written in two ways."""
    if alike := [" and ".join(g) for g in Spellings(nodes).alike.values() if len(g) > 1]:
        notes.append(f"names that differ only in case or spaces stay apart: {listing(alike)}")
    neighbours: dict[str, set[str]] = {node: set() for node in nodes}
    for link in links:
        neighbours[link["from"]].add(link["to"])
        neighbours[link["to"]].add(link["from"])
    slips: dict[str, None] = {}
    for pair in _one_letter_apart(nodes):
        rare, usual = sorted(pair, key=lambda node: len(neighbours[node]))
        if len(neighbours[rare]) <= 1 and usual not in neighbours[rare]:
            slips[f'"{rare}" beside "{usual}"'] = None
    if slips:
        notes.append(f"names that may be misspelt stay apart: {listing(list(slips))}")


def _one_letter_apart(nodes: list[str]) -> Iterable[tuple[str, str]]:
    """Yield names with a letter dropped, changed or swapped. Paris1 and SiteB are no slips."""
    groups: dict[tuple[str, str, str], dict[str, str]] = {}
    for node in nodes:
        text = folded(node)
        forms = [("", re.sub(r"[\W_]", "", text) if not re.search(r"\d", text) else text, "")]
        for found in re.finditer(rf"[^\W\d_]{{{SHORTEST},{LONGEST}}}", text[: 3 * LONGEST]):
            word = found[0]
            keys = [found[0]]
            for i in range(len(word)):
                keys.append(word[:i] + "=" + word[i + 1 :] if 0 < i < len(word) - 1 else word)
                keys.append(f"{word[:i]}<{''.join(sorted(word[i : i + 2]))}>{word[i + 2 :]}")
                keys.append(f"{word[:i]}+{word[i:]}")
                keys.append(f"{word[:i]}+{word[i + 1 :]}!")
            keys.append(f"{word}+")
            forms += [(text[: found.start()], key, text[found.end() :]) for key in keys]
        for before, key, after in forms:
            # A longer word, marked "!", meets the shorter one; two longer ones do not meet here.
            role = "longer" if key.endswith("!") else ""
            groups.setdefault((before, key.removesuffix("!"), after), {})[node] = role
    for group in groups.values():
        for one, other in combinations(group, 2) if len(group) <= MOST_ALIKE else ():
            if folded(one) != folded(other) and not (group[one] and group[other]):
                yield one, other
