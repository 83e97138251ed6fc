"""Which donors each recipient's antibodies exclude, and which other arcs are uncertain.

This computes the results of ``hla.pairwise_crossmatch`` for a block of donors and all recipients.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.hla.antigens import Antigen
from ikep.hla.beads import BeadResults
from ikep.hla.comparison import (
    get_required_loci,
    get_uncertainty,
    matches_antigen,
    needs_negative_bead,
)
from ikep.hla.uncertainty import CrossmatchUncertainty
from ikep.pools.patients.crossmatch.bitsets import (
    Bits,
    RecipientAntigenIndex,
    combine_donor_rows,
    unpack_bits,
)
from ikep.pools.patients.records import Recipient
from ikep.pools.pool import UncertaintyFlags


class AntibodyConflicts:
    def __init__(
        self,
        antigens: Sequence[Antigen],
        typings: Ints,
        recipients: Sequence[Recipient],
        by_allele: bool,
    ) -> None:
        """``typings`` has a row for each donor, with the numbers of their ``antigens``."""
        self._antigens, self._typings, self._recipient_count = antigens, typings, len(recipients)
        self._by_allele = by_allele
        self._beads: list[BeadResults | None] = [
            recipient.beads if self._by_allele else None for recipient in recipients
        ]
        self._chains = RecipientAntigenIndex(
            [
                beads.chains if beads else recipient.antibodies
                for recipient, beads in zip(recipients, self._beads, strict=True)
            ]
        )
        self._molecules = self._index_molecules()
        self._chain_matches = self._build_match_table(self._chains)
        self._molecule_matches = [
            tuple(map(self._build_match_table, chains)) for chains in self._molecules
        ]

    def _index_molecules(self) -> list[tuple[RecipientAntigenIndex, RecipientAntigenIndex]]:
        """Return (alpha, beta) indices of all recipients' first molecules, second, and so on."""
        molecules = [beads.molecules if beads else () for beads in self._beads]
        ranks = []
        for rank in range(max(map(len, molecules), default=0)):
            chains = [item[rank] if rank < len(item) else () for item in molecules]
            ranks.append(
                (
                    RecipientAntigenIndex([item[:1] for item in chains]),
                    RecipientAntigenIndex([item[1:] for item in chains]),
                )
            )
        return ranks

    def _build_match_table(self, antibodies: RecipientAntigenIndex) -> Bits:
        """Return the recipients whom each antigen matches.

        An untested allele counts as its antigen.
        """
        matches = antibodies.build_table(
            self._antigens, lambda a, b: matches_antigen(a, b, self._by_allele)
        )
        if any(self._beads):
            as_antigens = antibodies.build_table(
                self._antigens, lambda a, b: matches_antigen(a, b, False)
            )
            matches |= as_antigens & self._untested_table
        return matches

    @cached_property
    def _untested_table(self) -> Bits:
        """For each antigen, the recipients who have bead results, but none for it."""
        alleles = [antigen.allele for antigen in self._antigens] + [""]
        panels = {beads.tested for beads in self._beads if beads}  # most share one
        untested = {panel: np.array([item not in panel for item in alleles]) for panel in panels}
        is_untested = np.zeros((len(alleles), self._recipient_count), bool)
        for j, beads in enumerate(self._beads):
            if beads:
                is_untested[:, j] = untested[beads.tested]
        return np.packbits(is_untested, axis=1)

    def compute_exclusions(self, donors: slice) -> Bools:
        """Return, by donor and recipient, whether an antibody excludes the donor."""
        typings = self._typings[donors]
        bits = combine_donor_rows(self._chain_matches, typings)
        for alpha, beta in self._molecule_matches:
            bits |= combine_donor_rows(alpha, typings) & combine_donor_rows(beta, typings)
        return unpack_bits(bits, self._recipient_count)

    @property
    def has_uncertainties(self) -> bool:
        return bool(self._untyped_locus_flags[0].any() or self._uncertainty_tables)

    def compute_uncertainties(self, donors: slice) -> UncertaintyFlags:
        """Return the flags for each of ``donors`` and each recipient; undefined where excluded."""
        untyped, donor_locus_sets = self._untyped_locus_flags
        flags: UncertaintyFlags = untyped[donor_locus_sets[donors]]
        for flag, table in self._uncertainty_tables.items():
            is_uncertain = unpack_bits(
                combine_donor_rows(table, self._typings[donors]), self._recipient_count
            )
            flags |= is_uncertain * np.uint8(flag)
        return flags

    @cached_property
    def _untyped_locus_flags(self) -> tuple[UncertaintyFlags, Ints]:
        """A row of flags for each set of loci at which donors are typed, and each donor's row."""
        recipients_by_locus: dict[str, Bools] = {}  # by locus: who has an antibody that needs it
        for lists in (self._chains, *(chain for item in self._molecules for chain in item)):
            for antibody, has_antibody in zip(lists.entries, lists.is_listed, strict=True):
                for locus in get_required_loci(antibody):
                    recipients_by_locus[locus] = (
                        recipients_by_locus.get(locus, False) | has_antibody
                    )
        bit = {locus: 1 << k for k, locus in enumerate(recipients_by_locus)}
        bit_of_antigen = np.array([bit.get(antigen.locus, 0) for antigen in self._antigens] + [0])
        typed = np.bitwise_or.reduce(bit_of_antigen[self._typings], axis=1)
        locus_sets, donor_locus_sets = np.unique(typed, return_inverse=True)
        flags = np.zeros((len(locus_sets), self._recipient_count), np.uint8)
        for locus, recipients in recipients_by_locus.items():
            flags[np.ix_(locus_sets & bit[locus] == 0, recipients)] = (
                CrossmatchUncertainty.UNTYPED_LOCUS
            )
        return flags, donor_locus_sets

    @cached_property
    def _uncertainty_tables(self) -> dict[CrossmatchUncertainty, Bits]:
        """A table for each flag that occurs, other than UNTYPED_LOCUS."""
        pairwise_flags = CrossmatchUncertainty.UNKNOWN_GROUP, CrossmatchUncertainty.COARSE_TYPING
        tables = {flag: self._build_uncertainty_table(flag) for flag in pairwise_flags}
        if self._by_allele:
            lacks_bead_results = np.packbits([beads is None for beads in self._beads])
            needing_beads = self._chains.build_table(self._antigens, needs_negative_bead)
            tables[CrossmatchUncertainty.OTHER_ALLELE] = needing_beads & lacks_bead_results
        return {flag: table for flag, table in tables.items() if table.any()}

    def _build_uncertainty_table(self, flag: CrossmatchUncertainty) -> Bits:
        def has_flag(antibody: Antigen, antigen: Antigen) -> bool:
            return get_uncertainty(antibody, antigen) is flag

        table = self._chains.build_table(self._antigens, has_flag)
        for chain in (chain for item in self._molecules for chain in item):
            table |= chain.build_table(self._antigens, has_flag)
        return table
