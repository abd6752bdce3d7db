"""The methods that a benchmark compares, each with its options and its label."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..core.errors import InputError, unknown
from ..core.provenance import recorded
from ..data import fields
from ..data.instance import Instance
from ..methods import table
from .peers.methods import PEERS


class Contender(NamedTuple):
    """A method, which is a name or a function, with its options and the user's label for it."""

    method: Any
    options: Mapping[str, Any] = {}
    label: str | None = None

    @property
    def name(self) -> str:
        """The label, or else the method with its options."""
        if self.label is not None:
            return self.label
        options = (f"{key}={recorded(value)}" for key, value in self.options.items())
        return " ".join([table.name_of(self.method), *options])

    def fits(self, instance: Instance) -> bool:
        """Say whether this is a function, or a method that the `instance`'s problem has."""
        return callable(self.method) or self.method in table.METHODS[instance.problem]


def contenders(methods: Any, instances: Sequence[Instance]) -> list[Contender]:
    """Read the `methods` that `bench` was given; refuse one that none of the `instances` has."""
    if isinstance(methods, str):
        found = [_from_text(entry) for entry in methods.split(",")]
    elif isinstance(methods, Mapping):
        found = [
            _from_entry(entry, fields.text("a label in methods", label))
            for label, entry in methods.items()
        ]
    elif callable(methods) or _is_pair(methods):
        found = [_from_entry(methods)]
    else:
        found = [_from_entry(entry) for entry in fields.sequence("methods", methods)]
    if not found:
        raise InputError("methods is empty; give at least one")
    name, count = Counter(contender.name for contender in found).most_common(1)[0]
    if count > 1:
        raise InputError(f'methods has "{name}" {count} times; give each a label of its own')
    known = {name: None for instance in instances for name in table.METHODS[instance.problem]}
    for contender in found:
        if not any(map(contender.fits, instances)):
            raise InputError(unknown("method", contender.method, known))
        _check_options(contender, instances)
    return found


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)


def _from_entry(entry: Any, label: str | None = None) -> Contender:
    method, options = entry if _is_pair(entry) else (entry, {})
    if isinstance(method, str):
        method = PEERS.get(method, method)
    elif not callable(method):
        raise InputError(
            f"methods has {entry!r:.60}; give a name, a function, or a pair of one and its "
            'options, such as ("lrd", {"factor": 0.2})'
        )
    return Contender(method, dict(options), label)


def _from_text(entry: str) -> Contender:
    """Read [LABEL=]METHOD[:KEY=VALUE]..."""
    head, *pairs = entry.split(":")
    label, labelled, method = (part.strip() for part in head.rpartition("="))
    form = "write METHOD or LABEL=METHOD, and :KEY=VALUE for each option"
    if not method or (labelled and not label):
        raise InputError(f'methods has "{entry}"; {form}')
    options = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        key = key.replace("-", "_")
        if not equals:
            raise InputError(f'methods has "{entry}", with no value for "{key}"; {form}')
        if key in options:
            raise InputError(f'methods has "{entry}", with {key} twice; give it once')
        options[key] = _from_word(value)
    return _from_entry((method, options), label or None)


def _from_word(word: str) -> Any:
    """A number is read as one, so that the command and the function resume each other's rows."""
    with suppress(ValueError):
        if isinstance(value := json.loads(word), int | float):
            return value
    return word


def _check_options(contender: Contender, instances: Sequence[Instance]) -> None:
    """Refuse, before any run, options that suit no instance on which the method would run."""
    if not contender.options:
        return
    refusals = []
    for instance in filter(contender.fits, instances):
        if callable(contender.method) or table.supports(instance, contender.method):
            try:
                table.load(instance, contender.method, contender.options)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                return
    if refusals:
        raise refusals[0]
