"""One run of a benchmark, and the runs that some methods make on some instances."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import InputError
from ..data import fields
from ..data.instance import Instance
from ..data.read import read
from ..methods.solve import DEFAULT_SECONDS
from .contenders import Contender, contenders


class Case(NamedTuple):
    """One method on one instance. `settings` are those of `solve`, and `extra` are more columns.

    With `timed_by`, it gets no more time than the run of that name took on the same instance.
    `label` names the instance, and `method_label` the method.
    """

    label: str
    instance: Instance
    method: Any
    settings: Mapping[str, Any]
    extra: Mapping[str, Any] = {}
    timed_by: str | None = None
    method_label: str | None = None

    @property
    def name(self) -> str:
        """The method's label, or else the method with any options."""
        return Contender(self.method, self.settings.get("options", {}), self.method_label).name


def on_instances(instances: Any, methods: Any) -> list[Case]:
    """Return the runs of the `methods` on the `instances`, each of which may be a file."""
    single = isinstance(instances, Instance | str | os.PathLike)
    sources = [instances] if single else fields.sequence("instances", instances)
    if not sources:
        raise InputError("there is nothing to run; give instances, or a suite")
    loaded = [source if isinstance(source, Instance) else read(source) for source in sources]
    stems = [s.name or s.problem if isinstance(s, Instance) else Path(s).stem for s in sources]
    labels = fields.labels("instances", [None] * len(stems), stems)
    blanks = [
        Case(label, instance, None, {}) for label, instance in zip(labels, loaded, strict=True)
    ]
    return _filled(blanks, methods)


def on_suite(suite: Sequence[Case], methods: Any) -> list[Case]:
    """Return the runs of other `methods` on the instances of a `suite`.

    They get the settings and columns that all the suite's runs on that instance share, but for
    those that belong to a method: its options and its published figures.
    """
    by_instance: dict[str, list[Case]] = {}
    for case in suite:
        by_instance.setdefault(case.label, []).append(case)
    blanks = []
    for label, cases in by_instance.items():
        settings = _shared([case.settings for case in cases])
        settings.pop("options", None)
        shared = _shared([case.extra for case in cases])
        extra = {k: v for k, v in shared.items() if not k.startswith(("published", "figure"))}
        blanks.append(Case(label, cases[0].instance, None, settings, extra))
    return _filled(blanks, methods)


def _shared(mappings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    first, *others = mappings
    return {k: v for k, v in first.items() if all(k in own and own[k] == v for own in others)}


def _filled(blanks: Sequence[Case], methods: Any) -> list[Case]:
    """Put each method into each case that has none yet, unless its problem lacks that method."""
    chosen = contenders(methods, [blank.instance for blank in blanks])
    cases = []
    for blank in blanks:
        for contender in chosen:
            if not contender.fits(blank.instance):
                continue
            settings = {"time_limit": DEFAULT_SECONDS, **blank.settings}
            if contender.options:
                settings["options"] = contender.options
            cases.append(
                blank._replace(
                    method=contender.method, settings=settings, method_label=contender.label
                )
            )
    return cases
