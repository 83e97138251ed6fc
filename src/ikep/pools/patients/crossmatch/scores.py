"""The score of an arc: 6, less the donor's A, B and DR antigens that the recipient lacks.

A locus at which the donor is untyped counts as two mismatches.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ikep.array_types import Floats, Ints
from ikep.hla.antigens import Antigen, may_be_same_antigen
from ikep.hla.typings import GENE_COPIES
from ikep.pools.patients.crossmatch.bitsets import NO_ANTIGEN, RecipientAntigenIndex
from ikep.pools.patients.records import Recipient

SCORED_LOCI = ("A", "B", "DR")
MAX_SCORE = GENE_COPIES * len(SCORED_LOCI)


class MismatchScorer:
    def __init__(
        self, antigens: Sequence[Antigen], typings: Ints, recipients: Sequence[Recipient]
    ) -> None:
        """``typings`` has a row for each donor, with the numbers of their ``antigens``."""
        self._is_typed = np.array([bool(recipient.typing) for recipient in recipients], bool)
        shared = RecipientAntigenIndex([recipient.typing for recipient in recipients]).build_table(
            antigens, may_be_same_antigen
        )
        # By antigen, 0 or 1.
        self._is_mismatch = np.unpackbits(~shared, axis=1, count=len(recipients))
        self._is_mismatch[NO_ANTIGEN] = 0
        self._by_locus = [_select_locus(locus, antigens, typings) for locus in SCORED_LOCI]
        self._untyped_locus_counts = np.zeros(len(typings), np.uint8)  # for each donor
        for locus in SCORED_LOCI:
            is_at_locus = np.array([antigen.locus == locus for antigen in antigens] + [False])
            self._untyped_locus_counts += ~is_at_locus[typings].any(axis=1)

    def score_arcs(self, donors: slice, arcs: Ints, recipients: Ints) -> Floats:
        """Score ``arcs``, flat indices into the block ``donors``; NaN for untyped recipients."""
        mismatches: NDArray[Any] = GENE_COPIES * self._untyped_locus_counts[donors, None]
        for antigens in self._by_locus:
            mismatches = mismatches + self._count_mismatches(antigens[donors])
        scores: Floats = (MAX_SCORE - mismatches).ravel()[arcs].astype(float)
        if not self._is_typed.all():
            scores[~self._is_typed[recipients]] = np.nan
        return scores

    def _count_mismatches(self, antigens: Ints) -> Ints:
        counts: Ints = self._is_mismatch[antigens].sum(axis=1, dtype=np.uint8)
        return counts if antigens.shape[1] <= GENE_COPIES else counts.clip(0, GENE_COPIES)


def _select_locus(locus: str, antigens: Sequence[Antigen], typings: Ints) -> Ints:
    """Return each donor's antigen indices at ``locus``. Two alleles of one antigen count once."""
    first: dict[tuple[str, ...], int] = {}
    counted_as = [
        first.setdefault(antigen.names, k)
        if antigen.locus == locus and not antigen.is_null
        else NO_ANTIGEN
        for k, antigen in enumerate(antigens)
    ]
    table = np.sort(np.array([*counted_as, NO_ANTIGEN])[typings])
    table[:, 1:][table[:, 1:] == table[:, :-1]] = NO_ANTIGEN
    return table[:, (table != NO_ANTIGEN).any(axis=0)]
