"""Which vertices are present in each round. Sampled once per pool, for all policies."""

from functools import cached_property

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.limits import MAX_ROUNDS
from ikep.random_streams import random_stream
from ikep.simulation.instance import Instance


class SojournTimes:
    """A vertex's draw does not depend on how many come after it, so altruists change no pair's."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        if timeline := instance.timeline:
            self.last_round = timeline.calendar.get_last_round(timeline.leaves)
        else:
            self.last_round = instance.arrival + self._sample_lengths("stays") - 1
        if len(instance.departure):
            self.last_round = np.where(instance.departure < 0, self.last_round, instance.departure)

    @cached_property
    def _bridge_rounds(self) -> Ints:
        """For each pair, the rounds that its donor would stay on as an altruist."""
        if timeline := self._instance.timeline:
            rounds = timeline.bridge_years * timeline.calendar.runs_a_year
            return np.minimum(rounds, MAX_ROUNDS).astype(int)
        return self._sample_lengths("bridges")

    def get_present_mask(self, round_number: int) -> Bools:
        return (
            (self._instance.arrival <= round_number)
            & (round_number <= self.last_round)
            & ~self.get_absent_mask(round_number)
        )

    def get_present_bridge_mask(self, round_number: int, since: Ints) -> Bools:
        return (round_number <= since + self._bridge_rounds) & ~self.get_absent_mask(round_number)

    def get_absent_mask(self, round_number: int) -> Bools:
        instance = self._instance
        if not instance.absence:
            return np.zeros(len(instance.arrival), bool)
        rng = random_stream(instance.failure_seed, "absences", round_number)
        return rng.random(len(instance.arrival)) < instance.absence

    def _sample_lengths(self, purpose: str) -> Ints:
        instance = self._instance
        lengths = np.full(len(instance.arrival), instance.rounds_in_pool)
        if instance.attrition:
            rng = random_stream(instance.failure_seed, purpose)
            lengths = np.minimum(lengths, rng.geometric(instance.attrition, len(lengths)))
        return lengths
