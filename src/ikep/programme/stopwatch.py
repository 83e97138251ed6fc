"""Processor time by stage."""

from collections import defaultdict
from time import process_time


class Stopwatch:
    """Accumulates processor ``seconds`` by stage."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._last_lap_time = process_time()

    def record_lap(self, stage: str) -> None:
        """Add the time since the last lap to ``stage``."""
        now = process_time()
        self.seconds[stage] += now - self._last_lap_time
        self._last_lap_time = now

    def merge_laps(self, other: Stopwatch) -> None:
        """Add the laps of ``other``, and discard the time since the last lap."""
        for stage, seconds in other.seconds.items():
            self.seconds[stage] += seconds
        self._last_lap_time = process_time()
