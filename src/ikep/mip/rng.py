"""Random numbers inside kernels, identical on every machine and for any number of threads."""

import numpy as np

from ikep.jit import inline_subroutine


@inline_subroutine
def advance_rng(rng_state: np.uint64) -> np.uint64:
    """Return the next state of Knuth's linear congruential generator."""
    return rng_state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inline_subroutine
def sample_index(rng_state: np.uint64, count: int) -> int:
    """Return an integer from 0 to ``count`` − 1, from the high bits of ``rng_state``."""
    return np.int64(rng_state >> np.uint64(33)) * count >> 31  # type: ignore[return-value]
