"""The solution concepts, computed from their definitions.

Each takes the countries and the value function, and returns the shares, or None if undefined.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations
from math import factorial

import numpy as np
from scipy.optimize import linprog

from ikep.array_types import Floats
from ikep.live.verification.independent.assertions import TOLERANCE

type Coalition = frozenset[str]
type ValueFunction = Callable[[Coalition], int]


def _iter_coalitions(countries: Collection[str]) -> Iterator[Coalition]:
    for size in range(len(countries) + 1):
        yield from map(frozenset, combinations(countries, size))


def _iter_marginal_contributions(
    country: str, countries: Sequence[str], get_value: ValueFunction
) -> Iterator[tuple[int, int]]:
    """Yield what ``country`` adds to each coalition of the others, and that coalition's size."""
    for coalition in _iter_coalitions([other for other in countries if other != country]):
        yield get_value(coalition | {country}) - get_value(coalition), len(coalition)


def _get_standalone_values(countries: Sequence[str], get_value: ValueFunction) -> Floats:
    return np.array([get_value(frozenset([country])) for country in countries], float)


def _get_utopia_payoffs(countries: Sequence[str], get_value: ValueFunction) -> Floats:
    grand_coalition = frozenset(countries)
    values_without = [get_value(grand_coalition - {country}) for country in countries]
    return get_value(grand_coalition) - np.array(values_without, float)


def _divide_surplus(
    countries: Sequence[str], get_value: ValueFunction, weights: Floats
) -> Floats | None:
    """Return the standalone values plus the surplus in proportion to ``weights``."""
    if weights.sum() == 0:
        return None
    standalone = _get_standalone_values(countries, get_value)
    surplus = get_value(frozenset(countries)) - standalone.sum()
    return standalone + surplus * weights / weights.sum()


def shapley(countries: Sequence[str], get_value: ValueFunction) -> Floats:
    """Return each country's mean marginal contribution over all orders of joining."""
    country_count, shares = len(countries), []
    for country in countries:
        weighted_sum = sum(
            contribution * factorial(size) * factorial(country_count - 1 - size)
            for contribution, size in _iter_marginal_contributions(country, countries, get_value)
        )
        shares.append(weighted_sum / factorial(country_count))
    return np.array(shares)


def banzhaf(
    countries: Sequence[str], get_value: ValueFunction, credits: Floats | float = 0.0
) -> Floats | None:
    """Return the normalised Banzhaf value, in which each contribution includes ``credits``."""
    means = np.zeros(len(countries))
    for index, country in enumerate(countries):
        contributions = _iter_marginal_contributions(country, countries, get_value)
        means[index] = np.mean([contribution for contribution, _ in contributions])
    if not means.any():
        return None
    adjusted = means + credits
    return adjusted * get_value(frozenset(countries)) / adjusted.sum() - credits


def tau(countries: Sequence[str], get_value: ValueFunction) -> Floats | None:
    """Return the efficient point between the minimal rights and the utopia payoffs."""
    total, utopia = get_value(frozenset(countries)), _get_utopia_payoffs(countries, get_value)
    payoffs = dict(zip(countries, utopia, strict=True))
    rights = np.zeros(len(countries))
    for index, country in enumerate(countries):
        rights[index] = max(
            get_value(coalition) - sum(payoffs[other] for other in coalition - {country})
            for coalition in _iter_coalitions(countries)
            if country in coalition
        )
    if (rights > utopia).any() or not rights.sum() <= total <= utopia.sum():
        return None
    if rights.sum() == total:
        return rights
    return rights + (utopia - rights) * (total - rights.sum()) / (utopia - rights).sum()


def benefit(countries: Sequence[str], get_value: ValueFunction) -> Floats | None:
    """Divide the surplus by utopia payoff minus standalone value."""
    utopia = _get_utopia_payoffs(countries, get_value)
    standalone = _get_standalone_values(countries, get_value)
    return _divide_surplus(countries, get_value, utopia - standalone)


def contribution(countries: Sequence[str], get_value: ValueFunction) -> Floats | None:
    """Divide the surplus by utopia payoff."""
    return _divide_surplus(countries, get_value, _get_utopia_payoffs(countries, get_value))


FORMULAS: dict[str, Callable[[Sequence[str], ValueFunction], Floats | None]] = {
    "shapley": shapley,
    "banzhaf": banzhaf,
    "tau": tau,
    "benefit": benefit,
    "contribution": contribution,
}
SUPPORTED_CONCEPTS = {*FORMULAS, "banzhaf*", "nucleolus"}


def compute_allocation(
    concept: str,
    countries: Sequence[str],
    get_value: ValueFunction,
    *,
    credits: Floats,
    find_international: Callable[[], Collection[str]],
) -> tuple[Floats, bool]:
    """Return the shares under ``concept``, and whether a fallback had to replace it.

    ``find_international`` returns the countries that are in an exchange with another.
    """
    if concept == "banzhaf*":
        shares = banzhaf(countries, get_value, credits)
    else:
        shares = FORMULAS[concept](countries, get_value)
    if shares is not None:
        return shares, False
    if concept == "tau":
        shares = benefit(countries, get_value)
    if shares is None:
        international = find_international()
        weights = np.array([country in international for country in countries], float)
        shares = _divide_surplus(countries, get_value, weights)
    if shares is None:
        shares = _get_standalone_values(countries, get_value)
    return shares, True


def is_nucleolus(shares: Floats, countries: Sequence[str], get_value: ValueFunction) -> bool:
    """Return whether ``shares`` satisfy Kohlberg's criterion (1971), as only the nucleolus does.

    For each level, the coalitions whose excess is at most that level must be balanced: positive
    weights on them cover every country equally. The singletons of countries that get only their
    standalone value may be added with any non-negative weight.
    """
    standalone, grand_coalition = _get_standalone_values(countries, get_value), frozenset(countries)
    is_efficient = abs(shares.sum() - get_value(grand_coalition)) <= TOLERANCE
    if not is_efficient or (shares < standalone - TOLERANCE).any():
        return False
    coalitions = [item for item in _iter_coalitions(countries) if item and item != grand_coalition]
    membership = np.array([[name in item for name in countries] for item in coalitions], float)
    membership = membership.reshape(-1, len(countries))
    excesses = membership @ shares - [get_value(coalition) for coalition in coalitions]
    tight_singletons = np.eye(len(countries))[shares < standalone + TOLERANCE]
    all_ones = np.ones((1, len(countries)))
    for level in np.unique(excesses):
        level_rows = membership[excesses <= level + TOLERANCE]
        rows = np.concatenate([level_rows, tight_singletons, -all_ones])
        bounds = [(1, None)] * len(level_rows) + [(0, None)] * (len(tight_singletons) + 1)
        zeros = np.zeros(len(countries))
        if not linprog(np.zeros(len(rows)), A_eq=rows.T, b_eq=zeros, bounds=bounds).success:
            return False
        if np.linalg.matrix_rank(np.concatenate([level_rows, all_ones])) == len(countries):
            break  # any further coalition can be balanced with a small weight
    return True
