"""The people who register in one country in a study in years, from that country's own streams."""

from collections.abc import Iterator
from math import ceil, floor
from typing import NamedTuple, Self

import numpy as np

from ikep.array_types import Bools, Floats, Ints, Words
from ikep.pools.populations import MAX_DONORS, NO_DONOR, Population, Reason, SampledPairs
from ikep.random_streams import random_stream
from ikep.simulation.arrival_process import Intake


class CountryModel(NamedTuple):
    """Everything that a country's registrations and domestic arcs depend on, besides the seed."""

    name: str
    intake: Intake
    population: Population | None  # None if the country draws from ``patients_file``
    patients_file: str | None
    acceptance: float
    compatible_wait: float  # the longest wait of a compatible pair, in years

    def get_max_counts(self, years: int) -> tuple[int, int]:
        """Return upper bounds on the pairs and on the altruists of one cohort."""
        span = years + ceil(self.intake.get_warm_up_years())
        return ceil(self.intake.pairs_a_year * span), ceil(self.intake.altruists_a_year * span)


class Registrations(NamedTuple):
    """One entry for each registered pair or altruist."""

    is_altruist: Bools
    arrives: Floats
    unit_stays: Floats  # at a leaving rate of 1: while waiting, and as a bridge donor
    keys: Words  # these decide the arcs, and so which vertices share a pool does not
    sheet_positions: Floats  # in [0, 1), among the pairs or altruists of a patients' file
    # The rest are as in ``SampledPairs``, and only for a generated population.
    recipient_group: Ints
    pra: Floats
    arc_probability: Floats
    donor_groups: Ints
    reason: Ints
    accepts_any_group: Bools

    def select(self, indices: Ints | Bools) -> Registrations:
        return Registrations._make(column[indices] for column in self)

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


class Cohort(NamedTuple):
    """A country's vertices, with its pairs first."""

    model: CountryModel
    people: Registrations

    def compute_departures(self) -> tuple[Floats, Floats]:
        """Return when each vertex leaves, and for how many years it would be a bridge donor."""
        with np.errstate(divide="ignore"):  # where nobody leaves, a stay has no end
            stays, bridge_years = self.people.unit_stays.T / self.model.intake.leaving_rate
        is_compatible = self.people.reason == Reason.COMPATIBLE
        stays = np.where(is_compatible, np.minimum(stays, self.model.compatible_wait), stays)
        return self.people.arrives + stays, bridge_years


def sample_cohort(model: CountryModel, years: int, seed: int, pool_number: int) -> Cohort:
    intake, parts = model.intake, []
    warm_up_years = intake.get_warm_up_years()
    for kind, rate in (("pairs", intake.pairs_a_year), ("altruists", intake.altruists_a_year)):
        for start, length in _iter_spans(years, warm_up_years):
            rng = random_stream(seed, "cohort", pool_number, model.name, kind, start)
            count = floor(rate * length + rng.random())
            arrives = start + length * (1 - rng.random(count))
            parts.append(_sample_registrations(model, kind == "altruists", arrives, rng))
    people = Registrations.concatenate(parts)
    return Cohort(model, people.select(people.arrives > -warm_up_years))


def _iter_spans(years: int, warm_up_years: float) -> Iterator[tuple[int, int]]:
    """Yield (start, length). A longer warm-up adds spans, and leaves the others as they are."""
    yield 0, years
    for year in range(ceil(warm_up_years)):
        yield -year - 1, 1


def _sample_registrations(
    model: CountryModel, are_altruists: bool, arrives: Floats, rng: np.random.Generator
) -> Registrations:
    count = len(arrives)
    unit_stays = rng.exponential(size=(count, 2))
    keys, sheet_positions = rng.integers(2**64, size=count, dtype=np.uint64), rng.random(count)
    if model.population and not are_altruists:
        pairs = model.population.sample_pairs(count, rng)
    else:
        donor_groups = np.full((count, MAX_DONORS), NO_DONOR)
        if model.population:
            donor_groups[:, 0] = model.population.sample_altruists(count, rng)
        zeros = np.zeros(count)
        pairs = SampledPairs.without_reasons(zeros.astype(int), zeros, zeros, donor_groups)
    return Registrations(
        is_altruist=np.full(count, are_altruists),
        arrives=arrives,
        unit_stays=unit_stays,
        keys=keys,
        sheet_positions=sheet_positions,
        **pairs._asdict(),
    )
