"""The terms for which a programme may give points. docs/model.md defines each.

A transplant's points are a weighted sum of these terms. Some depend on its donor, and so have a
value for each arc of the pool. The others depend only on its recipient.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing import data_requirements
from ikep.pools.pool import Pool

PRA_UNITS = 1000  # PRA counts to a tenth of a per cent

Weights = tuple[tuple[str, float], ...]  # by the terms' names


class Term(NamedTuple):
    """One term of the points, with either ``arc_values`` or ``recipient_values``."""

    arc_values: Callable[[Pool, Ints], Floats] | None = None
    recipient_values: Callable[[Pool, Floats], Floats] | None = None  # given the rounds waited
    requirements: Sequence[data_requirements.Requirement] = ()


def get_scores(pool: Pool, arcs: Ints) -> Floats:
    """Return the score of each of ``arcs``."""
    return pool.scores[arcs]


def is_abo_identical(pool: Pool, arcs: Ints) -> Floats:
    """Return 1 for each of ``arcs`` within one blood group, and 0 for the others."""
    donor_group = pool.donor_group[pool.get_arc_donors(arcs)]
    return (donor_group == pool.blood_group[pool.arc_recipients[arcs]]).astype(float)


def get_pra_units(pool: Pool) -> Floats:
    """Return each recipient's PRA in ``PRA_UNITS``, rounded to an integer."""
    return np.rint(PRA_UNITS * pool.pra)


def count_incompatible_donors(pool: Pool) -> Floats:
    """Return, for each recipient, the number of the pool's donors without an arc to them."""
    compatible_counts = np.bincount(pool.arc_recipients, minlength=len(pool.pairs))
    return (len(pool.donor_vertex) - compatible_counts).astype(float)


TERMS = {
    "score": Term(arc_values=get_scores, requirements=[data_requirements.find_missing_scores]),
    "waiting": Term(recipient_values=lambda pool, waited: waited),
    "sensitised": Term(
        recipient_values=lambda pool, waited: get_pra_units(pool) / PRA_UNITS,
        requirements=[data_requirements.find_missing_pra],
    ),
    "identical-blood-group": Term(
        arc_values=is_abo_identical,
        requirements=[
            data_requirements.find_missing_recipient_groups,
            data_requirements.find_missing_donor_groups,
        ],
    ),
    "hard-to-match": Term(
        recipient_values=lambda pool, waited: (
            count_incompatible_donors(pool) / len(pool.donor_vertex)
        )
    ),
    "own": Term(
        recipient_values=lambda pool, waited: pool.points,
        requirements=[data_requirements.find_missing_points],
    ),
}


def compute_arc_points(weights: Weights, pool: Pool, arcs: Ints) -> Floats:
    """Return the weighted sum of the terms that depend on the donor, for each of ``arcs``."""
    total = np.zeros(len(arcs))
    for name, weight in weights:
        if get_values := TERMS[name].arc_values:
            total += weight * get_values(pool, arcs)
    return total


def compute_recipient_points(weights: Weights, pool: Pool, rounds_waited: Floats) -> Floats:
    """Return the weighted sum of the terms that depend on the recipient, for each pair."""
    total = np.zeros(len(pool.pairs))
    for name, weight in weights:
        if get_values := TERMS[name].recipient_values:
            total += weight * get_values(pool, rounds_waited)
    return total
