"""What becomes of each vertex in one history of a programme."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.clearing.round_game import Solution
from ikep.simulation.sample_path import SamplePath

NOT_TRANSPLANTED = 0  # as a round number


class PatientOutcomes:
    """The outcomes of ``sample_path``'s vertices, given the transplants of each counted round."""

    def __init__(
        self, sample_path: SamplePath, solutions: Sequence[Solution], is_standalone: bool = False
    ) -> None:
        self._sample_path = sample_path
        self.instance = instance = sample_path.instance
        # The first round that each country does not spend in its standalone programme.
        self._joins = instance.joins
        if is_standalone:
            self._joins = np.full_like(
                instance.joins, instance.warm_up_rounds + instance.rounds + 1
            )
        self.arcs = np.concatenate([solution.arcs for solution in solutions])
        self.transplant_round = np.full(len(instance.country), NOT_TRANSPLANTED)
        for attendance, solution in zip(sample_path.rounds, solutions, strict=True):
            self.transplant_round[solution.arcs[:, 1]] = attendance.round_number
        self.is_transplanted = self.transplant_round != NOT_TRANSPLANTED
        waited = self.transplant_round - instance.arrival
        self.rounds_waited = np.where(self.is_transplanted, waited, 0)

        initial_state = sample_path.create_initial_state()
        self.is_recipient = (instance.country >= 0) & ~instance.is_altruist
        self.is_recipient &= initial_state.waiting & ~initial_state.is_bridge
        timeline = instance.timeline
        if timeline:
            self.transplant_time = self._compute_transplant_times()
            self.is_recipient &= timeline.leaves > 0
            self.is_at_start = timeline.arrives <= 0
            is_departed = timeline.leaves <= timeline.calendar.years
        else:
            self.is_at_start = instance.arrival == 1
            is_departed = sample_path.sojourn_times.last_round <= instance.rounds
        self.has_left = is_departed & ~self.is_transplanted

    def _compute_transplant_times(self) -> Floats:
        """A standalone programme has runs of its own, which may fall between the rounds."""
        instance = self.instance
        assert instance.timeline and instance.standalone
        times = instance.timeline.calendar.get_time(self.transplant_round)
        standalone_times = np.zeros(len(times))
        standalone_times[instance.standalone.transplants[:, 1]] = (
            instance.standalone.transplant_times
        )
        is_standalone = self.transplant_round < self._joins[instance.country]
        return np.where(is_standalone, standalone_times, times)

    def get_year_durations(self) -> Floats:
        """Return the time that the runs cover, by country and year."""
        assert self.instance.timeline and self.instance.standalone
        durations = self.instance.timeline.calendar.get_year_durations()
        return np.where(
            self._get_member_years(), durations, self.instance.standalone.year_durations
        )

    def compute_pool_sizes(self) -> Floats:
        """Return the mean pairs in a run, by country and year."""
        instance = self.instance
        assert instance.timeline and instance.standalone
        last_round = np.where(self.is_transplanted, self.transplant_round, np.inf)
        sizes_by_year = defaultdict(list)
        for attendance in self._sample_path.rounds:
            year = int(instance.timeline.calendar.get_year(np.array(attendance.round_number)))
            is_waiting = attendance.is_present & (attendance.round_number <= last_round)
            sizes_by_year[year].append(self.count_by_country(is_waiting))
        sizes = np.transpose([np.mean(values, axis=0) for values in sizes_by_year.values()])
        return np.where(self._get_member_years(), sizes, instance.standalone.pool_sizes)

    def _get_member_years(self) -> Bools:
        assert self.instance.timeline
        calendar = self.instance.timeline.calendar
        return self._joins[:, None] <= calendar.get_first_round(np.arange(1, calendar.years + 1))

    def count_by_country(self, mask: Bools, weights: Any = None) -> Any:
        """Return each country's recipients in ``mask``, or else the sum of their ``weights``."""
        selected = mask & self.is_recipient
        selected_weights = None if weights is None else weights[selected]
        country_count = len(self.instance.countries)
        return np.bincount(self.instance.country[selected], selected_weights, country_count)

    def count_by_round(self, mask: Bools) -> Ints:
        """Return the transplants to recipients in ``mask``, by counted round and country."""
        instance, selected = self.instance, mask & self.is_recipient & self.is_transplanted
        counts = np.zeros((instance.rounds, len(instance.countries)), int)
        round_indices = self.transplant_round[selected] - instance.warm_up_rounds - 1
        np.add.at(counts, (round_indices, instance.country[selected]), 1)
        return counts
