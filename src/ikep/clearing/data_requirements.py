"""The data that a priority may require of a pool. People on no arc need none.

Each function returns the data that the pool lacks, or None.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools
from ikep.pools.pool import UNKNOWN_GROUP, Pool

MAX_SCORE = 1e15  # above this, a float cannot represent every integer


class MissingData(NamedTuple):
    """The parts of the message "<description>, and the priority 'score' needs <requirement>"."""

    description: str
    requirement: str = "it"


Requirement = Callable[[Pool], MissingData | None]


def find_missing_scores(pool: Pool) -> MissingData | None:
    """Return the first arc of ``pool`` without a finite score, or None."""
    if len(pool.arc_recipients) and not len(pool.scores):
        return MissingData("has no scores", "them")
    unscored = np.flatnonzero(~(np.abs(pool.scores) < MAX_SCORE))
    if not len(unscored):
        return None
    from_id = pool.ids[pool.donor_vertex[pool.arc_donors[unscored[0]]]]
    to_id = pool.ids[pool.arc_recipients[unscored[0]]]
    return MissingData(
        f"the arc from {from_id!r} to {to_id!r} has no number as its score", "one for every arc"
    )


def find_missing_pra(pool: Pool) -> MissingData | None:
    """Return the first recipient of ``pool`` without a PRA, or None."""
    return _describe_missing("PRA", np.isnan(pool.pra) & _has_incoming_arc(pool), pool.pairs)


def find_missing_points(pool: Pool) -> MissingData | None:
    """Return the first recipient of ``pool`` without a value under 'points', or None."""
    if len(pool.arc_recipients) and not len(pool.points):
        return MissingData("has no column 'points'")
    is_missing = np.isnan(pool.points) & _has_incoming_arc(pool)[: len(pool.points)]
    return _describe_missing("number in the column 'points'", is_missing, pool.pairs)


def find_missing_recipient_groups(pool: Pool) -> MissingData | None:
    """Return the first recipient of ``pool`` without a blood group, or None."""
    is_unknown = pool.blood_group == UNKNOWN_GROUP
    return _describe_missing(
        "recipient's blood group", is_unknown & _has_incoming_arc(pool), pool.pairs
    )


def find_missing_donor_groups(pool: Pool) -> MissingData | None:
    """Return the first pair of ``pool`` with a donor without a blood group, or None."""
    is_unknown = pool.donor_group == UNKNOWN_GROUP if len(pool.donor_group) else np.True_
    has_outgoing_arc = np.diff(pool.arc_offsets) > 0
    pair_ids = [pool.ids[v] for v in pool.donor_vertex]
    return _describe_missing("donor's blood group", is_unknown & has_outgoing_arc, pair_ids)


def _has_incoming_arc(pool: Pool) -> Bools:
    return np.bincount(pool.arc_recipients, minlength=len(pool.pairs)) > 0


def _describe_missing(
    field_name: str, is_missing: Bools, names: Sequence[str]
) -> MissingData | None:
    if not is_missing.any():
        return None
    others = f", nor have {is_missing.sum() - 1} more" if is_missing.sum() > 1 else ""
    return MissingData(f"{names[int(is_missing.argmax())]!r} has no {field_name}{others}")
