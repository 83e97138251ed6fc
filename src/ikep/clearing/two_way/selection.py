"""Selecting one of the maximum matchings. Every selection is a ranking of the loss arcs."""

from collections.abc import Callable

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.scenarios import Minimises
from ikep.clearing.two_way.flow import LossArcs, Matching, MatchingFlow
from ikep.errors import ComputationError

# Deviations that round to the same multiple of this are tied. A power of two keeps halves,
# quarters and thirds, which are common, far from a rounding boundary.
RESOLUTION = 2.0**-26

# Of two tied loss arcs, that with the lower key is saturated first: its country loses a transplant.
TIE_BREAKS: dict[str, Callable[[LossArcs], Ints]] = {
    "random": lambda loss_arcs: loss_arcs.tie_break_key,
    "country-order": lambda loss_arcs: -loss_arcs.country,
    "reverse-country-order": lambda loss_arcs: loss_arcs.country,
}


def _rank_loss_arcs(loss_arcs: LossArcs, key: Floats | Ints, tie_break: str) -> Ints:
    """Return each loss arc's rank by ascending ``key``, and then by ``tie_break``."""
    return np.lexsort((TIE_BREAKS[tie_break](loss_arcs), key)).argsort()


def _compute_lexmin_ranks(flow: MatchingFlow, target: Floats, tie_break: str) -> Ints:
    shortfall = target[flow.loss_arcs.country] - flow.loss_arcs.transplants
    return _rank_loss_arcs(flow.loss_arcs, np.rint(shortfall / RESOLUTION), tie_break)


def select_lexmin(flow: MatchingFlow, target: Floats, tie_break: str) -> Matching:
    """Return a maximum matching whose deviations, largest first, are lexicographically minimal.

    Each unavoidable loss goes to the country that is furthest above its target. This is Lex-Min of
    Benedek, Biró, Paulusma and Ye, as one min-cost flow.

    >>> from ikep.clearing.two_way.graph import Graph
    >>> star = Graph.from_edges(np.array([(0, 1), (0, 2)]), np.arange(3), np.random.default_rng(0))
    >>> select_lexmin(MatchingFlow(star, 3), np.array([1, 0.2, 0.8]), "random").transplants.tolist()
    [1, 0, 1]
    """
    return flow.build_matching(flow.find_unmatched(_compute_lexmin_ranks(flow, target, tie_break)))


def select_within_bounds(
    flow: MatchingFlow, lower: Floats, upper: Floats, tie_break: str
) -> Matching | None:
    """Return a maximum matching with ``lower <= transplants <= upper`` by country, or None."""
    country, transplants, _ = flow.loss_arcs
    # Arcs that must be saturated rank first, then the optional ones, then the forbidden ones.
    is_optional = transplants <= upper[country]
    is_forbidden = transplants - 1 < lower[country]
    ranks = _rank_loss_arcs(flow.loss_arcs, is_optional + 2 * is_forbidden, tie_break)
    matching = flow.build_matching(flow.find_unmatched(ranks))
    is_within_bounds = (lower <= matching.transplants) & (matching.transplants <= upper)
    return matching if is_within_bounds.all() else None


def select_d1(flow: MatchingFlow, target: Floats, tie_break: str) -> Matching:
    """Return a maximum matching that minimises the largest deviation from ``target``."""
    lexmin_transplants = flow.count_transplants(_compute_lexmin_ranks(flow, target, tie_break))
    max_deviation = np.abs(target - lexmin_transplants).max() + 2 * RESOLUTION
    matching = select_within_bounds(flow, target - max_deviation, target + max_deviation, tie_break)
    if matching is None:
        raise ComputationError("no matching attains the minimum of the largest deviation")
    return matching


def select_arbitrary(flow: MatchingFlow, target: Floats, tie_break: str) -> Matching:
    """Return a maximum matching, ignoring ``target``. Under "random", the pairs' keys decide."""
    ranks: Ints = np.zeros(len(flow.loss_arcs.country), np.int64)
    if tie_break != "random":
        ranks = _rank_loss_arcs(flow.loss_arcs, ranks, tie_break)
    return flow.build_matching(flow.find_unmatched(ranks))


SELECTORS = {
    Minimises.NOTHING: select_arbitrary,
    Minimises.LARGEST: select_d1,
    Minimises.LEXICOGRAPHIC: select_lexmin,
}
