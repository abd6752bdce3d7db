"""The translators: from an application's targets to a round-trip time and a loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeAlias

from msgspec import Meta

from ..core.errors import InputError
from ..core.host import insulated
from ..core.options import Count, Positive, with_options
from .tcp import HEADERS, PRESETS, TCP, WIDEST_WINDOW, tcp_settings

Loss: TypeAlias = Annotated[float, Meta(ge=1e-9, lt=0.5)]

SHORT = 20  # segments: flows up to here must meet the latency, and longer ones the throughput
LOSS = 0.01
OWN_RTT = ("voice_delay", "rtt")  # the targets that limit the RTT itself
NOTICEABLE = 1.01  # a window that shortens the RTT limit by less than this goes unmentioned


@dataclass(frozen=True)
class Translation:
    """The longest `rtt` that meets every target at `loss`, and the target that `binds`.

    `limits` has the RTT of each target alone, and `load_factor` is the load on the links for each
    Mbit/s of content. Where no RTT will do, `rtt` is None and `reason` says what can be had.
    Where TCP's largest window holds `rtt` down, `wide_window_rtt` is what a wide one would allow.
    """

    rtt: float | None
    loss: float
    binds: str
    latency: float | None
    throughput: float | None
    load_factor: float
    limits: dict[str, float | None] = field(default_factory=dict)
    reason: str | None = None
    wide_window_rtt: float | None = None


def own_rtt(found: Translation) -> float | None:
    """Return the limit that users put on the RTT itself, which rests on no model of TCP."""
    return min(filter(None, map(found.limits.get, OWN_RTT)), default=None)


@insulated
def translate(*, tcp: TCP | str = "paper", **targets: Any) -> Translation:
    """Turn targets into a limit on the round-trip time. The strictest wins.

    TCP: `latency` (s) of a 20-segment flow, `throughput` (Mbit/s) of longer ones, and `page_time`
    (s) for `objects` over parallel `connections`, all at the chosen `loss`. Voice over UDP:
    `voice_delay` (s, one way), `voice_loss`, `voice_payload` (bytes in a packet) and the
    `voice_share` of the traffic. `rtt` is a limit of your own.
    """
    given = {key: value for key, value in targets.items() if value is not None}
    run = with_options(_translate, given, "targets")
    tcp = tcp_settings(tcp)
    found = run(tcp)
    wide = run(replace(tcp, largest_window=WIDEST_WINDOW)).rtt
    if wide is None or wide <= NOTICEABLE * (found.rtt or 0.0):
        return found
    found = replace(found, wide_window_rtt=wide)
    if found.reason:
        return replace(found, reason=f"{window_fault(found, tcp)}. As it is, {found.reason}")
    return found


def window_fault(found: Translation, tcp: TCP) -> str:
    """Say how the window holds down a translation that has a `wide_window_rtt`, and the remedy.

    `found` is that translation, and `tcp` has the window.
    """
    effect = "leaves no RTT" if found.rtt is None else f"holds the RTT to {found.rtt:.4g} s"
    narrow = tcp.largest_window < PRESETS["modern"].largest_window
    modern = "use --tcp modern, or " if narrow else ""
    return (
        f"TCP's largest window of {tcp.largest_window:,} segments {effect} for the "
        f"{found.binds.replace('_', ' ')}, where a wider one allows up to "
        f"{found.wide_window_rtt:.4g} s; {modern}raise largest_window in "
        "flowbound.qos.TCP"
    )


def _translate(
    tcp: TCP,
    *,
    latency: Positive | None = None,
    throughput: Positive | None = None,
    loss: Loss = LOSS,
    page_time: Positive | None = None,
    objects: Count = 20,
    connections: Count = 4,
    voice_delay: Positive | None = None,
    voice_loss: Loss | None = None,
    voice_payload: Count = 160,
    voice_share: Annotated[float, Meta(ge=0, le=1)] | None = None,
    rtt: Positive | None = None,
) -> Translation:
    loss = min(loss, voice_loss or (LOSS if voice_delay else loss))
    waves = math.ceil(objects / connections)
    times = {"latency": latency, "page_time": page_time and page_time / waves}

    def seconds(at: float) -> Callable[[float], float]:
        return lambda trip: tcp.latency(trip, at, SHORT)

    def slowness(at: float) -> Callable[[float], float]:
        return lambda trip: 1 / tcp.throughput(trip, at)

    wanted = {key: (seconds, value) for key, value in times.items() if value}
    if throughput:
        wanted["throughput"] = slowness, 1 / throughput
    limits = {key: _inverse(model(loss), value) for key, (model, value) in wanted.items()}
    # All queueing may lie on the way there, so only an RTT within the one-way delay is safe.
    limits |= {key: value for key, value in (("voice_delay", voice_delay), ("rtt", rtt)) if value}
    if not limits:
        raise InputError(
            "there is no target; give --latency, --throughput, --page-time or --voice-delay"
        )
    binds = min(limits, key=limits.__getitem__)
    faults = []
    for key, (model, value) in wanted.items():
        if limits[key] <= 0:
            floor = model(loss)(0.0) * (waves if key == "page_time" else 1)
            best = f"under {1 / floor:.4g} Mbit/s" if key == "throughput" else f"over {floor:.4g} s"
            faults.append(
                f"at a loss of {loss:g}, the {key.replace('_', ' ')} is {best} at any RTT; "
                f"ask for that{_lower_loss(model, value, loss)}"
            )
    share = (0.0 if wanted or not voice_delay else 1.0) if voice_share is None else voice_share
    return Translation(
        rtt=None if faults else limits[binds],
        loss=loss,
        binds=binds,
        latency=min(filter(None, times.values()), default=None),
        throughput=throughput,
        load_factor=(1 - share) / (1 - loss) + share * (1 + HEADERS / voice_payload),
        limits={key: value if value > 0 else None for key, value in limits.items()},
        reason=". Also, ".join(faults) or None,
    )


def _inverse(linear: Callable[[float], float], target: float) -> float:
    return (target - linear(0.0)) / (linear(1.0) - linear(0.0))


def _lower_loss(
    model: Callable[[float], Callable[[float], float]], target: float, loss: float
) -> str:
    while (loss := 0.97 * loss) > 1e-9:
        if model(loss)(0.0) < target:
            return f", or for a loss below {loss:.2g}"
    return ""
