"""Independent random streams, each determined by a seed and a purpose."""

import numpy as np

from ikep.hashing import compute_digest


def random_stream(seed: int, *purpose: object) -> np.random.Generator:
    """Return a generator that depends only on ``seed`` and ``purpose``."""
    return np.random.Generator(np.random.PCG64(int(compute_digest(seed, *purpose), 16)))
