"""The virtual crossmatch of all donors with all recipients. docs/patients.md has the rules."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ikep import limits
from ikep.array_types import Bools, Ints
from ikep.errors import InputError
from ikep.pools.formats.pair_attributes import PairAttributes, compact_points
from ikep.pools.patients.crossmatch.bitsets import index_antigens
from ikep.pools.patients.crossmatch.conflicts import AntibodyConflicts
from ikep.pools.patients.crossmatch.scores import MismatchScorer
from ikep.pools.patients.records import Donor, PatientRecords, Recipient
from ikep.pools.pool import BLOCK_ROWS, Pool
from ikep.pools.pool import RecipientIndex as RecipientNumber
from ikep.pools.populations import BLOOD_GROUPS, UNKNOWN_REASON, Reason, is_abo_compatible


def _id_sort_key(name: str) -> tuple[int, str]:
    return len(name), name


class Crossmatch:
    """A donor is compatible if the blood group is accepted, and no antibody matches their typing.

    Recipients and donors are in the pool's order. Time is proportional to their product, and memory
    to the number of arcs.
    """

    def __init__(self, records: PatientRecords, by_allele: bool = False) -> None:
        self._name = records.name
        self.recipients: list[Recipient] = sorted(
            records.recipients, key=lambda r: _id_sort_key(r.id)
        )
        self.altruists = sorted((donor.id for donor in records.altruists), key=_id_sort_key)
        pair_vertices = {recipient.id: v for v, recipient in enumerate(self.recipients)}
        altruist_vertices = {
            name: v for v, name in enumerate(self.altruists, start=len(pair_vertices))
        }

        def get_vertex(donor: Donor) -> int:
            return (
                altruist_vertices[donor.id]
                if donor.recipient is None
                else pair_vertices[donor.recipient]
            )

        self.donors: list[Donor] = sorted(
            records.donors, key=lambda d: (get_vertex(d), *_id_sort_key(d.id))
        )
        self._donor_vertex = np.array([*map(get_vertex, self.donors)], np.int32)
        self._donor_group = np.array([donor.blood_group for donor in self.donors], int)
        self._antigens, self._typings = index_antigens([donor.typing for donor in self.donors])
        self._conflicts = AntibodyConflicts(
            self._antigens, self._typings, self.recipients, by_allele
        )

    def count_arcs(self) -> int:
        return sum(
            int(
                np.count_nonzero(
                    self._compute_compatibility(block, self._conflicts.compute_exclusions(block))
                )
            )
            for block in self._iter_donor_blocks()
        )

    def build_pool(self) -> Pool:
        """Return the pool; raise InputError if it would have more than MAX_ARCS arcs."""
        self._validate_arc_count()
        recipient_count = len(self.recipients)
        scorer = self._build_scorer()
        # For each recipient, the donors ruled out by antibodies.
        exclusions = np.zeros(recipient_count, np.int64)
        donor_reasons = []
        counts, arc_recipients = [np.zeros(1, int)], []
        scores, uncertainties = [np.empty(0)], [np.empty(0, np.uint8)]
        for block in self._iter_donor_blocks():
            excluded = self._conflicts.compute_exclusions(block)
            exclusions += excluded.sum(axis=0, dtype=np.uint16)
            donor_reasons.append(self._compute_donor_reasons(block, excluded))
            is_compatible = self._compute_compatibility(block, excluded)
            arcs = np.flatnonzero(is_compatible)
            counts.append(
                np.diff(np.searchsorted(arcs, recipient_count * np.arange(len(is_compatible) + 1)))
            )
            arc_recipients.append(
                np.tile(np.arange(recipient_count, dtype=RecipientNumber), len(is_compatible))[arcs]
            )
            if scorer:
                scores.append(scorer.score_arcs(block, arcs, arc_recipients[-1]))
            if self._conflicts.has_uncertainties:
                uncertainties.append(self._conflicts.compute_uncertainties(block).ravel()[arcs])
        stated_pra = np.array([recipient.pra for recipient in self.recipients])
        attributes = (
            recipient.entry.attributes or PairAttributes() for recipient in self.recipients
        )
        return Pool(
            pairs=tuple(recipient.id for recipient in self.recipients),
            altruist_ids=tuple(self.altruists),
            donor_ids=tuple(donor.id for donor in self.donors),
            donor_vertex=self._donor_vertex,
            arc_offsets=np.concatenate(counts).cumsum(),
            arc_recipients=np.concatenate(arc_recipients),
            scores=np.concatenate(scores),
            blood_group=np.array([recipient.blood_group for recipient in self.recipients], int),
            pra=np.where(np.isnan(stated_pra), exclusions / len(self.donors), stated_pra),
            donor_group=self._donor_group,
            uncertainties=np.concatenate(uncertainties),
            points=compact_points(np.array([item.points for item in attributes])),
            reasons=self._compute_pair_reasons(np.concatenate(donor_reasons)),
        )

    def _validate_arc_count(self) -> None:
        """Raise InputError above MAX_ARCS. Counting the arcs allocates none of them."""
        could_exceed = len(self.donors) * len(self.recipients) > limits.MAX_ARCS
        if could_exceed and (arcs := self.count_arcs()) > limits.MAX_ARCS:
            raise InputError(
                f"{self._name}: its {len(self.recipients):,} pairs have {arcs:,} arcs, more than "
                f"the limit of {limits.MAX_ARCS:,} arcs"
            )

    def _build_scorer(self) -> MismatchScorer | None:
        if not any(recipient.typing for recipient in self.recipients):
            return None
        return MismatchScorer(self._antigens, self._typings, self.recipients)

    def _iter_donor_blocks(self) -> Iterator[slice]:
        return (
            slice(first, first + BLOCK_ROWS) for first in range(0, len(self.donors), BLOCK_ROWS)
        )

    def _compute_compatibility(self, donors: slice, excluded: Bools) -> Bools:
        """Return, for each of ``donors``, the compatible recipients other than their own."""
        is_compatible: Bools = self._accepted_groups[self._donor_group[donors]] & ~excluded
        paired = np.flatnonzero(self._donor_vertex[donors] < len(self.recipients))
        is_compatible[paired, self._donor_vertex[donors][paired]] = False
        return is_compatible

    def _compute_donor_reasons(self, donors: slice, excluded: Bools) -> Ints:
        """Return, for each of the paired ``donors``, the Reason if they were the only donor."""
        paired = np.flatnonzero(self._donor_vertex[donors] < len(self.recipients))
        recipient, group = self._donor_vertex[donors][paired], self._donor_group[donors][paired]
        by_group = np.where(
            self._accepted_groups[group, recipient], Reason.COMPATIBLE, Reason.BLOOD_GROUP
        )
        return np.where(excluded[paired, recipient], Reason.ANTIBODIES, by_group)

    def _compute_pair_reasons(self, donor_reasons: Ints) -> Ints:
        """Return each pair's Reason: the maximum over its donors. BOTH does not occur."""
        reasons = np.full(len(self.recipients), UNKNOWN_REASON)
        np.maximum.at(reasons, self._donor_vertex[: len(donor_reasons)], donor_reasons)
        return reasons

    @cached_property
    def _accepted_groups(self) -> Bools:
        """For each donor blood group, the recipients who accept it."""
        groups = np.arange(len(BLOOD_GROUPS))
        recipient_groups = np.array([recipient.blood_group for recipient in self.recipients], int)
        accepts = is_abo_compatible(groups[:, None], recipient_groups)
        for j, recipient in enumerate(self.recipients):
            for group in recipient.accepted_groups:
                accepts[group, j] = True
        return accepts
