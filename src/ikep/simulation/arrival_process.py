"""Time in years: the times of the match runs, and each vertex's arrival and departure."""

from math import ceil, floor, log, log1p
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints

ROUNDING_TOLERANCE = 1e-9  # so that 4 years of 2.75 runs are 11 runs, however that rounds
MAX_WARM_UP_YEARS = 10.0  # of a warm-up to the steady state
REMAINING_TRANSIENT = 0.05


class Calendar(NamedTuple):
    """Times are in years from the end of the warm-up. Rounds are numbered from its start."""

    years: int
    runs_a_year: float
    warm_up_years: float = 0.0
    absence: float = 0.0

    @property
    def rounds(self) -> int:
        """Those that count."""
        return floor(self.years * self.runs_a_year + ROUNDING_TOLERANCE)

    @property
    def warm_up_rounds(self) -> int:
        """The last of them is at time 0."""
        return ceil(self.warm_up_years * self.runs_a_year - ROUNDING_TOLERANCE)

    @property
    def has_years(self) -> bool:
        return True

    @property
    def period_name(self) -> str:
        return "year"

    @property
    def period_count(self) -> int:
        return self.years

    @property
    def duration(self) -> float:
        """The years that the counted runs cover. Rates per year have this divisor."""
        return self.rounds / self.runs_a_year

    def get_year_durations(self) -> Floats:
        """Return the part of ``duration`` that the runs of each year cover."""
        last_rounds = self.get_last_round(np.arange(self.years + 1.0))
        return np.diff(last_rounds) / self.runs_a_year

    def get_joining_round(self, period: int) -> int:
        """Return the number, among the counted rounds, of the first in year ``period``."""
        return int(self.get_first_round(np.array(period))) - self.warm_up_rounds

    def describe(self) -> list[str]:
        return [f"years: {self.years}", f"runs a year: {self.runs_a_year:g}"]

    def get_last_round(self, times: Floats) -> Ints:
        """
        >>> calendar = Calendar(2, 4, warm_up_years=1)
        >>> calendar.get_last_round(np.array([-0.9, 0, 0.3, np.inf])).tolist()
        [0, 4, 5, 12]
        """
        runs = np.floor(np.minimum(times, self.years) * self.runs_a_year + ROUNDING_TOLERANCE)
        return runs.astype(int) + self.warm_up_rounds

    def get_first_round(self, years: Ints) -> Ints:
        return self.get_last_round(years.astype(float) - 1) + 1

    def get_round_within_year(self, times: Floats) -> Ints:
        """Return the first round at or after each time, or else the last round of its year."""
        next_rounds = np.ceil(times * self.runs_a_year - ROUNDING_TOLERANCE).astype(int)
        year_ends = self.get_last_round(np.ceil(times - ROUNDING_TOLERANCE))
        return np.minimum(next_rounds + self.warm_up_rounds, year_ends)

    def get_time(self, numbers: Ints) -> Floats:
        return (numbers - self.warm_up_rounds) / self.runs_a_year

    def get_year(self, numbers: Ints) -> Ints:
        return np.ceil(self.get_time(numbers) - ROUNDING_TOLERANCE).astype(int)


class Intake(NamedTuple):
    """A country's yearly figures."""

    pairs_a_year: float
    altruists_a_year: float
    leaving_a_year: float
    warm_up_years: float | None = 0.0  # None for as long as the steady state needs

    @property
    def leaving_rate(self) -> float:
        return abs(log1p(-self.leaving_a_year))

    def get_warm_up_years(self) -> float:
        """Return the warm-up, by default until leaving has removed 95% of the initial transient.

        >>> round(Intake(100, 0, leaving_a_year=0.5, warm_up_years=None).get_warm_up_years(), 1)
        4.3
        """
        if self.warm_up_years is not None:
            return self.warm_up_years
        if not self.leaving_rate:
            return MAX_WARM_UP_YEARS
        return min(-log(REMAINING_TRANSIENT) / self.leaving_rate, MAX_WARM_UP_YEARS)


class Timeline(NamedTuple):
    """Each vertex's time of arrival, time of departure, and longest time as a bridge donor."""

    calendar: Calendar
    arrives: Floats
    leaves: Floats
    bridge_years: Floats
