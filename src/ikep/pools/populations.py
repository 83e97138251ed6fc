"""Populations from which pairs are sampled. docs/inputs.md gives the presets' sources."""

import csv
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import numpy as np

from ikep.array_types import Bools, Floats, Ints

# A group's index is its antigens as bits, so a compatible donor has none that the recipient lacks.
BLOOD_GROUPS = ("O", "A", "B", "AB")
NO_DONOR = -1
MAX_DONORS = 4
UNKNOWN_REASON = -1


class Reason(IntEnum):
    """Why a pair has registered: how the recipient's own donor is incompatible, if at all."""

    ANTIBODIES = 0  # HLA-incompatible; where BOTH is in use, only those who are ABO-compatible
    BLOOD_GROUP = 1  # ABO-incompatible only
    COMPATIBLE = 2
    BOTH = 3  # only from a table of registrants that has this row


REASONS = [reason.name.lower().replace("_", "-") for reason in Reason]  # as users write them


def is_abo_compatible(donor: Ints, recipient: Ints) -> Bools:
    return donor & ~recipient == 0


class SampledPairs(NamedTuple):
    recipient_group: Ints
    pra: Floats
    arc_probability: Floats  # that a donor of an accepted group is compatible
    donor_groups: Ints  # MAX_DONORS columns, filled up with NO_DONOR
    reason: Ints
    accepts_any_group: Bools

    @classmethod
    def without_reasons(
        cls, recipient: Ints, pra: Floats, arc_probability: Floats, donors: Ints
    ) -> Self:
        return cls(
            recipient_group=recipient,
            pra=pra,
            arc_probability=arc_probability,
            donor_groups=donors,
            reason=np.full(len(pra), UNKNOWN_REASON),
            accepts_any_group=np.zeros(len(pra), bool),
        )


class Population(Protocol):
    def sample_pairs(self, count: int, rng: np.random.Generator) -> SampledPairs: ...

    def sample_altruists(self, count: int, rng: np.random.Generator) -> Ints:
        """Return the blood groups of ``count`` altruists."""


def _sample_categories(
    weights: tuple[float, ...] | Floats, size: int | tuple[int, int], rng: np.random.Generator
) -> Ints:
    return rng.choice(len(weights), size=size, p=np.divide(weights, sum(weights)))


@dataclass(frozen=True)
class IncompatiblePairs:
    """Recipients with one independent donor each, kept only if that donor is incompatible."""

    recipient_groups: tuple[float, ...]
    donor_groups: tuple[float, ...]
    pra_levels: tuple[float, ...]
    pra_shares: tuple[float, ...]
    # The share whose donor is their husband, and so a quarter less likely to be compatible.
    wife_share: float = 0.0

    def compute_incompatible_shares(self) -> Floats:
        """Return the shares of people with an incompatible donor, by blood group and PRA."""
        groups = np.arange(len(BLOOD_GROUPS))
        allowed = self.donor_groups @ is_abo_compatible(groups[:, None], groups)
        is_compatible = np.outer(allowed, np.subtract(1, self.pra_levels)) * (
            1 - self.wife_share / 4
        )
        return np.outer(self.recipient_groups, self.pra_shares) * (1 - is_compatible)

    def sample_pairs(self, count: int, rng: np.random.Generator) -> SampledPairs:
        kept = np.empty((3, 0), int)
        while kept.shape[1] < count:
            recipient = _sample_categories(self.recipient_groups, count, rng)
            donor = _sample_categories(self.donor_groups, count, rng)
            level = _sample_categories(self.pra_shares, count, rng)
            arc_probability = 1 - np.take(self.pra_levels, level)
            arc_probability[rng.random(count) < self.wife_share] *= 0.75
            is_compatible = is_abo_compatible(donor, recipient) & (
                rng.random(count) < arc_probability
            )
            kept = np.hstack([kept, np.stack([recipient, donor, level])[:, ~is_compatible]])
        recipient, donor, level = kept[:, :count]
        donors = np.full((count, MAX_DONORS), NO_DONOR)
        donors[:, 0] = donor
        pra = np.take(self.pra_levels, level)
        return SampledPairs.without_reasons(recipient, pra, 1 - pra, donors)

    def sample_altruists(self, count: int, rng: np.random.Generator) -> Ints:
        return _sample_categories(self.donor_groups, count, rng)


@dataclass(frozen=True)
class UnitedKingdom:
    """The UK's scheme, by the rule Band-PRA0 of Delorme et al. (2022). No pair is discarded."""

    RECIPIENT_GROUPS = (0.6293, 0.2325, 0.1119, 0.0263)
    ALTRUIST_GROUPS = (0.493, 0.399, 0.0939, 0.0141)
    DONOR_COUNTS = (0.9112, 0.0769, 0.0105, 0.0014)
    DONOR_GROUPS_BY_RECIPIENT = (
        (0.3721, 0.4899, 0.1219, 0.0161),
        (0.2783, 0.6039, 0.0907, 0.0271),
        (0.2910, 0.2719, 0.3689, 0.0682),
        (0.3166, 0.4271, 0.1910, 0.0653),
    )
    # A step for each per cent.
    ARC_PROBABILITY_FROM_PRA_95 = (
        0.058,
        0.053,
        0.025,
        0.015,
        0.015,
        0.012,
    )
    # Below a cPRA of 1%: bands (low, high, share) of the probability of a *positive* crossmatch.
    POSITIVE_CROSSMATCH_BANDS = (
        (0, 0, 0.1891),
        (0, 0.01, 0.0683),
        (0.01, 0.02, 0.0774),
        (0.02, 0.03, 0.0387),
        (0.03, 0.04, 0.0205),
        (0.04, 0.1, 0.0547),
        (0.1, 0.25, 0.0592),
        (0.25, 0.5, 0.0911),
        (0.5, 0.75, 0.1412),
        (0.75, 1, 0.2597),
    )

    def sample_pairs(self, count: int, rng: np.random.Generator) -> SampledPairs:
        recipient = _sample_categories(self.RECIPIENT_GROUPS, count, rng)
        options = [
            _sample_categories(w, (count, MAX_DONORS), rng) for w in self.DONOR_GROUPS_BY_RECIPIENT
        ]
        donors = np.choose(recipient[:, None], options)
        absent = np.arange(MAX_DONORS) > _sample_categories(self.DONOR_COUNTS, count, rng)[:, None]
        has_compatible = (is_abo_compatible(donors, recipient[:, None]) & ~absent).any(axis=1)
        donors[absent] = NO_DONOR
        pra = np.where(
            has_compatible,
            _sample_within_bands(_load_uk_pra_bands("yes"), count, rng),
            _sample_within_bands(_load_uk_pra_bands("no"), count, rng),
        )
        arc_probability = np.select(
            [pra < 0.01, pra < 0.5, pra < 0.95],
            [
                1 - _sample_within_bands(np.array(self.POSITIVE_CROSSMATCH_BANDS), count, rng),
                0.5651 - 0.33012 * pra,
                0.6578 - 0.64194 * pra,
            ],
            np.take(
                self.ARC_PROBABILITY_FROM_PRA_95, np.rint(100 * pra).astype(int) - 95, mode="clip"
            ),
        )
        return SampledPairs.without_reasons(recipient, pra, arc_probability, donors)

    def sample_altruists(self, count: int, rng: np.random.Generator) -> Ints:
        return _sample_categories(self.ALTRUIST_GROUPS, count, rng)


def _load_uk_pra_bands(has_compatible_donor: str) -> Floats:
    lines = Path(__file__).with_name("uk2022-cpra-bands.csv").read_text().splitlines()
    return np.array([row[1:] for row in csv.reader(lines) if row[0] == has_compatible_donor], float)


def _sample_within_bands(bands: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Sample a band (low, high, probability), and then a value uniformly within it."""
    low, high, _ = bands[_sample_categories(bands[:, 2], count, rng)].T
    return rng.uniform(low, high)


_PAPER_GROUPS = (0.4, 0.4, 0.1, 0.1)
_SAIDMAN_GROUPS = (0.4814, 0.3373, 0.1428, 0.0385)

PRESETS: dict[str, Population] = {
    "paper": IncompatiblePairs(_PAPER_GROUPS, _PAPER_GROUPS, (0.11, 0.89), (0.2, 0.8)),
    "saidman": IncompatiblePairs(
        recipient_groups=_SAIDMAN_GROUPS,
        donor_groups=_SAIDMAN_GROUPS,
        pra_levels=(0.05, 0.45, 0.9),
        pra_shares=(0.7019, 0.2, 0.0981),
        wife_share=0.409 * 0.4897,
    ),
    "uk2022": UnitedKingdom(),
}
