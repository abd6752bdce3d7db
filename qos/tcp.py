"""TCP's throughput (Padhye, Firoiu, Towsley and Kurose, 1998) and latency (Cardwell, Savage and
Anderson, 2000), as functions of the round-trip time and the loss. Both are linear in the former.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from ..core.errors import InputError, unknown
from ..core.files import plain

HEADERS = 40  # bytes of IP and TCP
WIDEST_WINDOW = 2**16  # segments


@dataclass(frozen=True, kw_only=True)
class TCP:
    """The defaults are fitted to the two limits that Wille et al. print, and are optimistic.

    They leave out the handshake, and the wait of about 0.1 s for a delayed ACK.
    """

    segment: Annotated[int, Meta(ge=1, le=65000)] = 1460  # bytes
    segments_per_ack: Annotated[int, Meta(ge=1, le=16)] = 2
    initial_window: Annotated[int, Meta(ge=1, le=1024)] = 1
    largest_window: Annotated[int, Meta(ge=1, le=WIDEST_WINDOW)] = 32
    timeout: Annotated[float, Meta(gt=0, le=60)] = 1.0
    handshake: bool = False
    syn_timeout: Annotated[float, Meta(gt=0, le=60)] = 3.0
    delayed_ack: Annotated[float, Meta(ge=0, le=60)] = 0.0  # seconds

    @property
    def packet(self) -> float:
        """The Mbit of a full packet."""
        return (self.segment + HEADERS) * 8e-6

    def throughput(self, rtt: float, loss: float) -> float:
        """Return the Mbit/s of a long flow.

        `rtt` is its round-trip time in seconds, and `loss` the share of its packets that are lost.
        """
        window, period = self._cycle(rtt, loss)
        sent = (1 - loss) / loss + window + _timeout_chance(window, loss) / (1 - loss)
        return sent / period * self.segment * 8e-6

    def latency(self, rtt: float, loss: float, segments: float) -> float:
        """Return the seconds that a flow takes.

        It has so many `segments`, a round-trip time of `rtt` seconds, and loses the share `loss`.
        """
        first = self.initial_window
        largest = self.largest_window
        growth = 1 + 1 / self.segments_per_ack
        any_loss = _some_lost(segments, loss)
        early = min(segments, any_loss * (1 - loss) / loss + 1)  # sent in slow start
        reached = (early * (growth - 1) + first) / growth
        if reached <= largest:
            rounds = math.log(early * (growth - 1) / first + 1, growth)
        else:
            rounds = math.log(largest / first, growth) + 1
            rounds += (early - (growth * largest - first) / (growth - 1)) / largest
        chance = _timeout_chance(reached, loss)
        recovery = any_loss * (chance * self._timeouts(loss) + (1 - chance) * rtt)
        window, period = self._cycle(rtt, loss)
        pace = ((1 - loss) / loss + window / 2 + _timeout_chance(window, loss)) / period
        seconds = rtt * rounds + recovery + (segments - early) / pace + self.delayed_ack
        if self.handshake:
            seconds += rtt + 2 * self.syn_timeout * loss / (1 - 2 * loss)
        return seconds

    def _timeouts(self, loss: float) -> float:
        """The mean length of a run of timeouts."""
        backoff = 1 + sum(2.0**i * loss ** (i + 1) for i in range(6))
        return backoff * self.timeout / (1 - loss)

    def _cycle(self, rtt: float, loss: float) -> tuple[float, float]:
        """The window at a loss, and the seconds from one loss to the next."""
        b = self.segments_per_ack
        c = (2 + b) / (3 * b)
        window = c + math.sqrt(8 * (1 - loss) / (3 * b * loss) + c * c)
        if window < self.largest_window:
            rounds = b * window / 2 + 1
        else:
            window = self.largest_window
            rounds = b * window / 8 + (1 - loss) / (loss * window) + 2
        return window, rtt * rounds + _timeout_chance(window, loss) * self._timeouts(loss)


PRESETS = {"paper": TCP(), "modern": TCP(initial_window=10, largest_window=4096, handshake=True)}


def tcp_settings(given: Any) -> TCP:
    """Return checked settings, from a TCP or the name of a preset."""
    if isinstance(given, str):
        if given not in PRESETS:
            raise InputError(unknown("TCP preset", given, PRESETS))
        return PRESETS[given]
    try:
        tcp = msgspec.convert(plain(given), TCP)
    except msgspec.ValidationError as error:
        raise InputError(f'tcp: {error}; correct it, or give "paper" or "modern"') from None
    if tcp.initial_window > tcp.largest_window:
        raise InputError("tcp: initial_window exceeds largest_window; lower it")
    return tcp


def _some_lost(segments: float, loss: float) -> float:
    return -math.expm1(segments * math.log1p(-loss))


def _timeout_chance(window: float, loss: float) -> float:
    """The chance that a loss at this window is noticed only by a timeout."""
    if window <= 3:
        return 1.0
    three = _some_lost(3, loss)
    others = _some_lost(window - 3, loss)
    return min(1.0, three * (1 + (1 - three) * others) / _some_lost(window, loss))
