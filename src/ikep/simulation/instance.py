"""Dividing a pool into countries, and giving each pair its round of arrival."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Floats, Ints
from ikep.errors import InputError
from ikep.simulation.arrival_process import Timeline

UNUSED = -1  # the country of a vertex that takes no part


class Schedule(NamedTuple):
    """Time in rounds. ``Calendar`` has the same properties for time in years."""

    rounds: int
    first_round_share: float
    rounds_in_pool: int
    attrition: float = 0.0
    absence: float = 0.0

    @property
    def has_years(self) -> bool:
        return False

    @property
    def period_name(self) -> str:
        """The unit in which a country's time of joining is given."""
        return "round"

    @property
    def period_count(self) -> int:
        return self.rounds

    @property
    def duration(self) -> float:
        """The divisor of reported counts, which in a study in rounds are totals."""
        return 1.0

    def get_joining_round(self, period: int) -> int:
        return period

    def describe(self) -> list[str]:
        parts = [f"{self.rounds} rounds"]
        if self.attrition:
            parts.append(f"{100 * self.attrition:g}% leave after each round")
        return parts


class StandaloneEvents(NamedTuple):
    """The countries' standalone histories, in the vertices and arcs of a merged pool."""

    transplants: Ints  # rows of (donor, recipient), after the warm-up
    transplant_times: Floats
    refused_arcs: Ints  # whose crossmatch failed
    refusal_times: Floats
    bridge_times: Floats  # for each vertex, when the warm-up made it a bridge donor, or NaN
    year_durations: Floats  # by country and year: the time that the standalone runs cover
    pool_sizes: Floats  # by country and year: the mean pairs in a standalone run


class Instance(NamedTuple):
    """What all policies share: who arrives when, in which country, and the lotteries."""

    countries: tuple[str, ...]
    joins: Ints  # for each country, its first round in the international programme
    country: Ints  # for each vertex of the pool
    arrival: Ints  # likewise; rounds count from 1
    is_altruist: Bools  # likewise; a sheet may mark some that the pool takes for pairs
    rounds: int  # that count
    rounds_in_pool: int
    lottery_seed: int
    failure_seed: int  # of departures and absences too
    attrition: float = 0.0
    absence: float = 0.0
    departure: Ints = np.empty(0, int)  # for each vertex, if a sheet tells: its last round, or −1
    timeline: Timeline | None = None  # if time is in years; it then decides the stays
    failure_draws: Floats = np.empty(0)  # for each arc, if time is in years
    standalone: StandaloneEvents | None = None  # likewise, except in a standalone history itself

    @property
    def warm_up_rounds(self) -> int:
        return self.timeline.calendar.warm_up_rounds if self.timeline else 0


def compute_country_sizes(pair_count: int, country_count: int, ratio: Sequence[int]) -> list[int]:
    """Sizes in the given ratio, each a multiple of four, that fit into a pool of this many pairs.

    Each weight goes to equally many countries. Those left over are placed symmetrically: an odd
    one in the middle, and the others from the two ends inwards.

    >>> compute_country_sizes(2000, 4, [1, 2, 3]), compute_country_sizes(2000, 5, [1, 2, 3])
    ([248, 496, 496, 744], [200, 200, 400, 600, 600])
    """
    countries_per_weight, remainder = divmod(country_count, len(ratio))
    counts = [
        countries_per_weight + (min(i, len(ratio) - 1 - i) < remainder // 2)
        for i in range(len(ratio))
    ]
    counts[len(ratio) // 2] += remainder % 2
    weights = np.repeat(ratio, counts).tolist()
    unit = 4 * (pair_count // (4 * sum(weights)))
    if unit == 0:
        raise InputError(
            f"{country_count} countries in the ratio {':'.join(map(str, ratio))} need at least "
            f"{4 * sum(weights)} pairs, and the pool has {pair_count}"
        )
    return [unit * weight for weight in weights]


def assign_countries(pair_count: int, country_sizes: Sequence[int]) -> Ints:
    """Return each pair's country index, in consecutive blocks; surplus pairs get UNUSED."""
    if sum(country_sizes) > pair_count:
        raise InputError(
            f"the countries need {sum(country_sizes)} pairs, and the pool has {pair_count}"
        )
    return np.repeat(
        [*range(len(country_sizes)), UNUSED], [*country_sizes, pair_count - sum(country_sizes)]
    )


def distribute_altruists(
    altruist_count: int, requested: Sequence[int | None], shares: Floats, rng: np.random.Generator
) -> list[int]:
    """Return each country's ``requested`` altruists, or else its randomly rounded share."""
    requested_total = sum(number or 0 for number in requested)
    if requested_total > altruist_count:
        raise InputError(
            f"the countries need {requested_total} altruists, and the pool has {altruist_count}"
        )
    quotas = altruist_count * shares * [number is None for number in requested]
    if quotas.sum() > altruist_count - requested_total:
        quotas *= (altruist_count - requested_total) / quotas.sum()
    # One draw rounds all running sums, which keeps the total and favours no country.
    ends = np.floor(quotas.cumsum().round(9) + rng.random()).astype(int)
    rounded_quotas = np.diff(ends, prepend=0).tolist()
    return [
        quota if number is None else number
        for number, quota in zip(requested, rounded_quotas, strict=True)
    ]


def sample_arrival_rounds(country: Ints, schedule: Schedule, rng: np.random.Generator) -> Ints:
    """Return each vertex's round of arrival: round 1 for a share of each country, else uniform."""
    arrival = rng.integers(min(2, schedule.rounds), schedule.rounds + 1, size=len(country))
    for country_index in range(country.max(initial=UNUSED) + 1):
        vertices = rng.permutation(np.flatnonzero(country == country_index))
        arrival[vertices[: round(schedule.first_round_share * len(vertices))]] = 1
    return arrival
