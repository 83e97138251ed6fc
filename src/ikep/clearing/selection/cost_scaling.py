"""Splitting large costs into smaller ones that rank all solutions identically.

A bound must be accurate to one unit to prove an optimum. For costs such as 50,000,000 to
50,000,030, the solver's bounds are too coarse for that, though only the last digits matter.
"""

import numpy as np

from ikep.array_types import Floats
from ikep.clearing.costs import Costs

MAX_SMALL_COST = 1000  # costs up to this are not split
OFFSET_FACTOR = 10  # an offset is subtracted if it is this many times the costs' range


def split_costs(costs: Costs, vertex_count: int, is_size_fixed: bool) -> list[Costs]:
    """Return costs whose lexicographic optima are exactly the optima of ``costs``.

    >>> scores = np.array([50_000_002.0, 50_000_000, 60_000_001])
    >>> [part.arc.tolist() for part in split_costs(Costs(arc=-scores), 99, False)]
    [[-5.0, -5.0, -6.0], [-2.0, 0.0, -1.0]]
    """
    if not len(_find_large_magnitudes(costs)):
        return [costs]
    if is_size_fixed:
        costs = _subtract_offset(costs)
    for unit in _list_candidate_units(costs):
        coarse = Costs(arc=np.rint(costs.arc / unit), unmatched=np.rint(costs.unmatched / unit))
        fine = costs.subtract(coarse, unit)
        # A solution has at most one arc for each vertex, and leaves each unmatched at most once.
        # So no gain in the fine costs makes up for one unit of the coarse ones.
        if vertex_count * (_compute_range(fine.arc) + _compute_range(fine.unmatched)) < unit:
            return [coarse, *split_costs(fine, vertex_count, is_size_fixed)]
    return [costs]


def _subtract_offset(costs: Costs) -> Costs:
    """Subtract a large common arc cost, which is constant for a fixed number of transplants."""
    arcs = np.ravel(costs.arc)
    if len(arcs) and np.abs(arcs).min() > OFFSET_FACTOR * np.ptp(arcs):
        return costs._replace(arc=costs.arc - arcs.max())
    return costs


def _list_candidate_units(costs: Costs) -> list[float]:
    """Return the likely near-divisors of ``costs``: the smallest large cost, and powers of 10."""
    large = _find_large_magnitudes(costs)
    if not len(large):
        return []
    return [large.min(), *10.0 ** np.arange(int(np.log10(large.max())), 2, -1)]


def _find_large_magnitudes(costs: Costs) -> Floats:
    sizes = np.abs(np.append(costs.arc, costs.unmatched))
    return sizes[sizes > MAX_SMALL_COST]


def _compute_range(values: Floats | float) -> float:
    """Return the range of ``values`` together with 0."""
    return float(np.ptp(np.append(values, 0)))
