"""RED settings from a droptail buffer, by equation 12 of Wille et al."""

from typing import NamedTuple

ALPHA = 2  # the buffer over max_th
BETA = 1 / 16  # min_th over max_th


class Red(NamedTuple):
    """RED's thresholds in packets and its drop probability; or the `reason` to keep droptail."""

    min_th: float | None = None
    max_th: float | None = None
    max_p: float | None = None
    reason: str | None = None


def red(buffer: int, loss: float, packets: float) -> Red:
    """Make RED drop the share `loss` at the mean queue of `packets`, if any setting does.

    `buffer` is the link's, in packets.
    """
    high = buffer / ALPHA
    low = BETA * high
    if loss == 0:
        return Red(reason="the link loses nothing")
    if packets <= low:
        return Red(reason=f"the mean queue, {packets:.3g}, is not above min_th, {low:.3g}")
    if packets >= high:
        return Red(reason=f"the mean queue, {packets:.3g}, is not below max_th, {high:.3g}")
    max_p = loss * (high - low) / (packets - low)
    return Red(low, high, max_p) if max_p <= 1 else Red(reason=f"max_p would be {max_p:.3g}")
