"""From a setting and a pool to the instances that the policies are run on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.errors import InputError
from ikep.pools.country_sheet import CountrySheet, get_arrival_rounds
from ikep.pools.pool import Pool
from ikep.random_streams import random_stream
from ikep.simulation.arrival_process import Calendar
from ikep.simulation.instance import (
    UNUSED,
    Instance,
    Schedule,
    assign_countries,
    compute_country_sizes,
    distribute_altruists,
    sample_arrival_rounds,
)


class CountryPartition(NamedTuple):
    """Who the countries are, and how they get their pairs: by ratio, by sizes or by a sheet."""

    countries: Sequence[str]
    joins: Sequence[int]  # in rounds, or in years
    ratio: Sequence[int] = ()
    sizes: Sequence[int] = ()
    altruists: Sequence[int | None] = ()  # None for a share like that of its pairs
    sheet: CountrySheet | None = None
    in_pool_order: bool = False  # the pool was generated country by country
    is_dated: bool = False  # the sheet's times were dates or days, and its departures count


class InstanceSpec(NamedTuple):
    """Everything that a pool's instances in one setting depend on, besides the pool."""

    seed: int
    repeat: int
    schedule: Schedule | Calendar
    partitions: Sequence[CountryPartition]
    has_chains: bool = False


def sample_instances(pool: Pool, pool_name: str, spec: InstanceSpec) -> Iterator[Instance]:
    """The draws follow from the pool's pairs and the number of countries.

    They do not follow from any name or rule, and the altruists draw apart from the pairs. So two
    settings of the same countries are compared on the same pairs, arrivals, failures and lotteries.
    """
    assert isinstance(spec.schedule, Schedule)
    name, pair_count = (pool.compute_fingerprint(), spec.repeat), len(pool.pairs)
    failure_seed = int(random_stream(spec.seed, "failures", *name).integers(2**62))
    for partition in spec.partitions:
        country_count = len(partition.countries)
        rng, altruist_rng = (
            random_stream(spec.seed, s, *name, country_count) for s in ("instance", "altruists")
        )
        lottery_seed, arrival, is_altruist = int(rng.integers(2**62)), None, pool.is_altruist
        departure = np.empty(0, int)
        if partition.sheet:
            roster = partition.sheet.build_roster(pool, pool_name, spec.has_chains)
            is_altruist, arrival = roster.is_altruist, get_arrival_rounds(roster.entries)
        if partition.sheet and not partition.sizes:
            country = roster.get_country_indices(partition.countries)
        else:
            try:
                country = _sample_countries(is_altruist, partition, rng, altruist_rng)
            except InputError as error:
                raise InputError(f"{pool_name}: {error}") from None
        if partition.is_dated and arrival is not None:
            last = (entry and entry.departure for entry in roster.entries)
            departure = np.array([-1 if number is None else number for number in last])
            country = np.where(arrival > spec.schedule.rounds, UNUSED, country)
        if arrival is None:
            parts = (country[:pair_count], rng), (country[pair_count:], altruist_rng)
            arrival = np.concatenate([sample_arrival_rounds(c, spec.schedule, r) for c, r in parts])
        yield Instance(
            tuple(partition.countries),
            np.array(partition.joins),
            country,
            arrival,
            is_altruist,
            spec.schedule.rounds,
            spec.schedule.rounds_in_pool,
            lottery_seed,
            failure_seed,
            spec.schedule.attrition,
            spec.schedule.absence,
            departure,
        )


def _sample_countries(
    is_altruist: Bools,
    partition: CountryPartition,
    rng: np.random.Generator,
    altruist_rng: np.random.Generator,
) -> Ints:
    pair_count, country_count = int((~is_altruist).sum()), len(partition.countries)
    sizes = partition.sizes or compute_country_sizes(pair_count, country_count, partition.ratio)
    pair_countries = assign_countries(pair_count, sizes)
    requested_altruists, shares = (
        partition.altruists or [None] * country_count,
        np.array(sizes) / pair_count,
    )
    altruist_count = len(is_altruist) - pair_count
    altruist_countries = assign_countries(
        altruist_count,
        distribute_altruists(altruist_count, requested_altruists, shares, altruist_rng),
    )
    if not partition.in_pool_order:
        pair_countries, altruist_countries = (
            rng.permutation(pair_countries),
            altruist_rng.permutation(altruist_countries),
        )
    country = np.empty(len(is_altruist), np.result_type(pair_countries, altruist_countries))
    country[~is_altruist], country[is_altruist] = pair_countries, altruist_countries
    return country
