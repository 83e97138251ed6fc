"""A concept of one's own, for own-concept.yaml."""

from typing import Any

import numpy as np


def equal_split(game: Any) -> np.ndarray:
    """Each country gets what it can do alone, and an equal part of the rest."""
    values = game.coalition_values()  # bit p of an index is game.countries[p]
    alone = values[1 << np.arange(len(game.countries))]
    return alone + (values[-1] - alone.sum()) / len(alone)
