"""Random numbers for kernels. Each search owns its stream, so threads cannot change an answer."""

import numpy as np

from .compiled import Ints, subkernel

STREAM_WORDS = 16  # only the first is used; the rest keep two streams off one cache line
MULTIPLIER = 0x2545F4914F6CDD1D  # of xorshift*, to scramble the state


def new_stream(rng: np.random.Generator) -> Ints:
    """Return a stream seeded from `rng`."""
    return rng.integers(1, 2**62, size=STREAM_WORDS)


@subkernel
def uniform(stream: Ints) -> float:
    """Draw from the open interval (0, 1), by Marsaglia's xorshift."""
    state = np.uint64(stream[0])
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    stream[0] = np.int64(state)
    scrambled = state * np.uint64(MULTIPLIER)
    return (float(np.int64(scrambled >> np.uint64(12))) + 0.5) * 2.0**-52


@subkernel
def below(stream: Ints, count: int) -> int:
    """Draw a whole number from 0 to count - 1."""
    return int(uniform(stream) * count)
