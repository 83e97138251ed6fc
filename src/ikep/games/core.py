"""Stability measures: an allocation's distance from the boundary of the core, and the least core.

The core contains the allocations x that give every coalition S at least its value v(S). In the
examples, any two of three players can make an exchange, so the core is empty.
"""

from operator import le

import numpy as np

from ikep.array_types import Floats
from ikep.games.coalition_kernels import find_lowest_excesses, is_supermodular
from ikep.games.excess_program import ExcessProgram
from ikep.games.game import Game


def compute_core_distance(game: Game, allocation: Floats) -> float:
    """Return the minimum of x(S) − v(S) over proper, non-empty coalitions.

    It is negative outside the core. Takes one scan of the table, in O(2**n).

    >>> from ikep.games.game import TableGame
    >>> game = TableGame(np.array([0, 0, 0, 2, 0, 2, 2, 2]))
    >>> compute_core_distance(game, np.array([1.0, 1.0, 0.0]))
    -1.0
    """
    n, values = game.n_players, game.coalition_values()
    # Only the empty and the grand coalition are orthogonal to all of these.
    transfers = np.eye(n - 1, n, dtype=np.int64) - np.eye(n - 1, n, 1, dtype=np.int64)
    (worst,) = find_lowest_excesses(values, allocation, transfers, np.inf, 1)
    is_member = (worst >> np.arange(n)) & 1 == 1
    return float(allocation[is_member].sum() - values[worst])


def compute_least_core_value(game: Game) -> float:
    """Return the largest core distance of any allocation; negative if the core is empty.

    This is the first linear program of the nucleolus.

    >>> from ikep.games.game import TableGame
    >>> round(compute_least_core_value(TableGame(np.array([0, 0, 0, 2, 0, 2, 2, 2]))), 2)
    -0.67
    """
    return ExcessProgram(game).maximise_min_excess().excess


def is_convex(game: Game) -> bool:
    """Return whether v(S or T) + v(S and T) ≥ v(S) + v(T) for all coalitions S and T.

    >>> from ikep.games.game import TableGame
    >>> is_convex(TableGame(np.array([0, 0, 0, 2, 0, 2, 2, 2])))
    False
    """
    return is_supermodular(game.coalition_values(), game.n_players)


def is_quasibalanced(game: Game) -> bool:
    """Return whether a ≤ b and a(N) ≤ v(N) ≤ b(N), for minimal rights a and utopia b.

    >>> from ikep.games.game import TableGame
    >>> is_quasibalanced(TableGame(np.array([0, 0, 0, 2, 0, 2, 2, 2])))
    False
    """
    rights, (total, _, utopia) = game.minimal_rights, game.marginal_values
    lower, upper = rights.tolist(), utopia.tolist()  # NumPy is slow on so few numbers
    return all(map(le, lower, upper, strict=True)) and sum(lower) <= total <= sum(upper)
