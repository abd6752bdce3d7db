"""A finished design, and its file."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import msgspec

from ..core.card import card
from ..core.errors import InputError
from ..core.files import FORMAT, PathLike, check_format, plain, read_json, within
from ..core.progress import percent
from ..core.result import Result, Status, Writable, result_from_dict, with_tables
from ..data import wording
from ..data.cfa.instance import CFA
from ..data.check import check
from ..data.read import from_dict
from .tcp import TCP

if TYPE_CHECKING:
    import pandas as pd

Amount: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e30)]
BUSY = 0.75  # above this utilisation, ns-2 has shown the model to be optimistic; see docs/qos.md


class LinkDesign(msgspec.Struct, frozen=True):
    """A link's buffer in packets, its predicted delay and loss, and its queue's settings."""

    buffer: Annotated[int, msgspec.Meta(ge=0)]
    delay: Amount
    loss: Amount
    queue: Literal["red", "droptail"]
    min_th: Amount | None
    max_th: Amount | None
    max_p: Annotated[float, msgspec.Meta(gt=0, le=1)] | None
    droptail_reason: str | None


class DemandDesign(msgspec.Struct, frozen=True):
    """A demand's predictions beside its targets. `offered` is its load before retransmissions.

    `worst_loss` is the most that it loses in any scenario that leaves it a path. The other
    predictions are for the normal state.
    """

    offered: Amount
    binds: str
    loss: Amount
    loss_target: Amount
    latency: Amount | None
    latency_target: Amount | None
    throughput: Amount | None
    throughput_target: Amount | None
    rtt_target: Amount | None = None
    worst_loss: Amount | None = None


class Trial(msgspec.Struct, frozen=True):
    """A design that was simulated. `share` is of the target that it came nearest to missing."""

    rtt_factor: Amount
    cost: Amount
    share: Amount | None
    verdict: str


class Calibration(msgspec.Struct, frozen=True):
    """How ns-2 changed a design. Unless the targets were `met`, the model's design was kept.

    `saving` is a share of `model_cost`, and negative for a design that was raised. `demands` are
    those whose paths were run, with the settings from `queue` on.
    """

    met: bool
    rtt_factor: Amount
    model_cost: Amount
    saving: float
    demands: list[str]
    trials: list[Trial]
    queue: Literal["droptail", "red"]
    two_way: bool
    seeds: Annotated[int, msgspec.Meta(ge=2)]
    seconds: Amount | None


@dataclass(frozen=True, kw_only=True)
class _Stored:
    status: Status
    reason: str | None = None
    tcp: TCP
    queue_model: Literal["batch", "mm1"]
    flow_lengths: list[Annotated[float, msgspec.Meta(ge=1, le=1e30)]]
    flow_shares: list[Amount]
    buffer_total: int | None = None
    buffer_bound: float | None = None
    buffer_gap: float | None = None
    links: list[LinkDesign] = field(default_factory=list)
    demands: list[DemandDesign] = field(default_factory=list)
    calibration: Calibration | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(_Stored, Writable):
    """Capacities, routes, buffers and RED settings, with all that is needed to simulate them.

    `instance` is the CFA instance that the targets led to, and `result` its solution. Where the
    targets cannot be met, `status` is "infeasible" and `reason` says what can.
    """

    instance: CFA | None = None
    result: Result | None = None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The links and the demands as data frames; empty with no plan."""
        import pandas as pd

        if self.instance is None or self.result is None or self.result.solution is None:
            return {}
        tables = self.instance.tables(self.result)
        for name, kind in (("links", LinkDesign), ("demands", DemandDesign)):
            rows = plain(getattr(self, name))
            columns = kind.__struct_fields__
            tables[name] = tables[name].join(pd.DataFrame(rows, tables[name].index, columns))
        if tables["demands"]["worst_loss"].isna().all():
            tables["demands"] = tables["demands"].drop(columns="worst_loss")
        return tables

    def _front_sheets(self) -> dict[str, pd.DataFrame]:
        if self.instance is None or self.result is None or self.result.solution is None:
            return {}
        result = with_tables(self.result, self.instance.tables)
        lines = [*wording.in_words(self.instance, result), *outlook(self)]
        return wording.sheets(self.instance, result, lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the design's file."""
        own = {f.name: plain(getattr(self, f.name)) for f in fields(_Stored)}
        parts = {"instance": self.instance, "result": self.result}
        nested = {key: part.to_dict() if part else None for key, part in parts.items()}
        return {"format": FORMAT, "problem": "design"} | own | nested

    @classmethod
    def read(cls, path: PathLike) -> Design:
        """Read a design file, and check its plan."""
        document = read_json(path)
        with within(path):
            check_format(document)
            remedy = "give a file that `flowbound design` wrote"
            if document.get("problem") != "design":
                raise InputError(f"this is no design; {remedy}")
            try:
                stored = msgspec.convert(document, _Stored)
            except msgspec.ValidationError as error:
                raise InputError(f"{error}; {remedy}") from None
            if document.get("instance") is None:
                return cls(**vars(stored))
            instance = from_dict(document["instance"])
            result = result_from_dict(document.get("result"))
            if not isinstance(instance, CFA):
                raise InputError(f"its instance is no CFA; {remedy}")
            if result.solution is not None:
                check(instance, result)
                sizes = len(stored.links), len(stored.demands), len(stored.flow_shares)
                wanted = len(instance.links), len(instance.demands), len(stored.flow_lengths)
                if sizes != wanted or not any(stored.flow_shares):
                    raise InputError(f"its lists do not match its instance; {remedy}")
        return cls(**vars(stored), instance=instance, result=result)

    def _repr_html_(self) -> str:
        plan = self.result._repr_html_() if self.result else ""
        return card("Design", {"reason": self.reason} | _outlook(self)) + plan

    def __repr__(self) -> str:
        if self.result is None or self.result.solution is None:
            return f"Design({self.status}: {self.reason})"
        plan = f"cost={self.result.objective:.6g}, gap={self.result.gap}"
        return f"Design({self.status}, {plan}, buffer_total={self.buffer_total})"


def outlook(design: Design) -> list[str]:
    """Say what the buffers come to, and what the users can expect."""
    return list(_outlook(design).values())


def _outlook(design: Design) -> dict[str, str]:
    if not design.demands:
        return {}
    demands = design.tables["demands"]
    used = [link.queue for link in design.links if link.buffer]
    said = {
        "queues": f"Buffers: {design.buffer_total:,} packets, "
        f"within {percent(design.buffer_gap)} of the least. "
        f"{used.count('red')} of {len(used)} links in use have RED settings.",
        "users": f"At worst{', by the model' if design.calibration else ''}: "
        f"RTT {demands['rtt'].max():.4g} s, loss {demands['loss'].max():.3g}, "
        f"latency {demands['latency'].max():.4g} s, "
        f"throughput {demands['throughput'].min():.4g} Mbit/s.",
    }
    if design.calibration:
        said["simulation"] = _calibrated(design.calibration)
    elif design.tables["links"]["utilisation"].max() > BUSY:
        said["simulation"] = (
            "Those figures are the model's, which leaves out the queues that ACKs meet. With links "
            f"over {BUSY:.0%} full, as here, users have waited longer in ns-2. --calibrate checks "
            "that."
        )
    if design.instance is not None and design.instance.scenarios:
        said["failures"] = _in_a_failure(design)
    return said


def _in_a_failure(design: Design) -> str:
    demands = design.tables["demands"]
    if "worst_loss" not in demands:
        return "These buffers are for the normal state alone. Design again to size them for all."
    peak = design.tables["links"]["worst_utilisation"].max()
    return (
        "The buffers, their gap and RED are for each link at its busiest in any state. In a "
        f"failure, a demand that keeps a path loses at most {demands['worst_loss'].max():.3g} by "
        f"the model. RTT, latency and throughput are not promised there: links get up to "
        f"{peak:.0%} full, which --failure-utilisation limits."
    )


def _calibrated(made: Calibration) -> str:
    if not made.met:
        return (
            "No trial in ns-2 was shown to meet the targets, so this is the model's own design. "
            "More --seeds or --seconds narrow the intervals."
        )
    change = f"{abs(made.saving):.1%} {'less' if made.saving >= 0 else 'more'}"
    return (
        f"Calibrated in ns-2: it costs {change} than the model's {made.model_cost:,.6g}, with RTT "
        f"limits times {made.rtt_factor:.3g}. The targets were met with {made.queue} queues on the "
        f"{len(made.demands)} most critical of the paths; the others were not simulated."
    )
