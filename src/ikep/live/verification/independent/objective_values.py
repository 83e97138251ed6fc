"""The value of an exchange under each priority, from the definitions in docs/model.md.

A solution's objective value is the sum of its exchanges' values, and is maximised.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ikep.live.verification.independent.reference_rules import TRANSPLANTS
from ikep.pools.pool import UNKNOWN_GROUP, Pool
from ikep.pools.populations import BLOOD_GROUPS


class Donation(NamedTuple):
    """One transplant, in the pool's indices."""

    donor_vertex: int
    donor: int
    recipient_vertex: int
    arc: int


class Exchange(NamedTuple):
    donations: Sequence[Donation]  # in donation order
    is_chain: bool


class ObjectiveContext(NamedTuple):
    """The data that an objective may read."""

    pool: Pool
    countries: Mapping[int, str]  # by vertex
    rounds_waited: Sequence[float]  # by vertex
    compatible_donor_counts: Mapping[int, int]  # by recipient vertex
    has_arc: Callable[[int, int], bool]  # from a donor vertex to a recipient vertex
    weights: Mapping[str, float]  # of the points
    owed: Collection[int]  # the recipients whose donor has given


def _get_score(donation: Donation, context: ObjectiveContext) -> float:
    return float(context.pool.scores[donation.arc])


def _get_rounds_waited(donation: Donation, context: ObjectiveContext) -> float:
    return context.rounds_waited[donation.recipient_vertex]


def _get_pra(donation: Donation, context: ObjectiveContext) -> float:
    return round(1000 * context.pool.pra[donation.recipient_vertex]) / 1000


def _is_abo_identical(donation: Donation, context: ObjectiveContext) -> float:
    pool = context.pool
    return float(pool.donor_group[donation.donor] == pool.blood_group[donation.recipient_vertex])


def _is_abo_compatible(donation: Donation, context: ObjectiveContext) -> float:
    """Return 1 if the donor has no antigen, A or B, that the recipient lacks."""
    pool = context.pool
    donor_group = pool.donor_group[donation.donor] if len(pool.donor_group) else UNKNOWN_GROUP
    recipient_group = pool.blood_group[donation.recipient_vertex]
    if UNKNOWN_GROUP in (donor_group, recipient_group):  # a list of arcs has only marks
        return float(not pool.get_abo_incompatible_mask(np.array([donation.arc]))[0])
    return float(set(BLOOD_GROUPS[donor_group]) - {"O"} <= set(BLOOD_GROUPS[recipient_group]))


def _get_certainty(donation: Donation, context: ObjectiveContext) -> float:
    return -1 if context.pool.get_uncertainty(donation.arc) else 0


def _is_owed(donation: Donation, context: ObjectiveContext) -> float:
    return donation.recipient_vertex in context.owed


def _compute_incompatible_share(donation: Donation, context: ObjectiveContext) -> float:
    compatible_count = context.compatible_donor_counts[donation.recipient_vertex]
    return 1 - compatible_count / len(context.pool.donor_vertex)


def _is_domestic(donation: Donation, context: ObjectiveContext) -> float:
    countries = context.countries
    return countries[donation.donor_vertex] == countries[donation.recipient_vertex]


def _compute_points(donation: Donation, context: ObjectiveContext) -> float:
    total = 0.0
    for term, weight in context.weights.items():
        if term == "own":
            total += weight * context.pool.points[donation.recipient_vertex]
        else:
            total += weight * DONATION_OBJECTIVES[term](donation, context)
    return total


def _is_effective_two_way(exchange: Exchange, context: ObjectiveContext) -> float:
    is_two_way = len(exchange.donations) == 2
    return exchange.is_chain or is_two_way or _count_back_arcs(exchange, context) > 0


def _penalise_three_way(exchange: Exchange, context: ObjectiveContext) -> float:
    three_way_length = 2 if exchange.is_chain else 3
    return -1 if len(exchange.donations) == three_way_length else 0


def _count_back_arcs(exchange: Exchange, context: ObjectiveContext) -> float:
    if exchange.is_chain or len(exchange.donations) != 3:
        return 0
    return sum(
        context.has_arc(donation.recipient_vertex, donation.donor_vertex)
        for donation in exchange.donations
    )


DONATION_OBJECTIVES: dict[str, Callable[[Donation, ObjectiveContext], float]] = {
    "score": _get_score,
    "waiting": _get_rounds_waited,
    "sensitised": _get_pra,
    "identical-blood-group": _is_abo_identical,
    "compatible-blood-group": _is_abo_compatible,
    "fewest-uncertain-arcs": _get_certainty,
    "donor-has-given": _is_owed,
    "hard-to-match": _compute_incompatible_share,
    "domestic": _is_domestic,
    "points": _compute_points,
}
EXCHANGE_OBJECTIVES: dict[str, Callable[[Exchange, ObjectiveContext], float]] = {
    "short-exchanges": lambda exchange, context: 1,
    "back-arcs": _count_back_arcs,
    "effective-two-ways": _is_effective_two_way,
    "fewest-three-ways": _penalise_three_way,
}


def compute_objective_value(objective: str, exchange: Exchange, context: ObjectiveContext) -> float:
    """Return the value of ``exchange`` under ``objective``."""
    if objective == TRANSPLANTS:
        return len(exchange.donations)
    if objective in DONATION_OBJECTIVES:
        evaluate = DONATION_OBJECTIVES[objective]
        return sum(evaluate(donation, context) for donation in exchange.donations)
    return EXCHANGE_OBJECTIVES[objective](exchange, context)


def compute_donor_rank(
    order: Sequence[str], donation: Donation, context: ObjectiveContext
) -> list[float]:
    """Return the sort key of ``donation``. Of a pair's donors, that with the greatest gives."""
    names = [name for name in order if name in DONATION_OBJECTIVES]
    return [DONATION_OBJECTIVES[name](donation, context) for name in names]
