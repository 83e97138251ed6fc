"""Solution concepts, which divide a game's value among its players.

A concept is a function from a game to an allocation, or to None where it is undefined, with an
entry in ``CONCEPTS``. In the examples, player 0 can make one exchange, with player 1 or 2.
"""

from collections.abc import Callable
from functools import cache, partial
from math import comb, lcm
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ikep.array_types import Floats, Ints
from ikep.errors import InputError, validate_choice
from ikep.games.coalition_kernels import sum_marginal_contributions
from ikep.games.core import is_quasibalanced
from ikep.games.custom_functions import CustomFunction, compute_custom_allocation
from ikep.games.excess_program import ExcessProgram
from ikep.games.game import Game
from ikep.games.player_values import parse_player_values
from ikep.games.sampling import SAMPLED, EstimatedShares, sampled_shapley, validate_orders
from ikep.jit import kernel
from ikep.random_streams import random_stream


def shapley(game: Game) -> Floats:
    """Return the Shapley value: mean marginal contributions over all orders (Shapley, 1953).

    Exact up to the final division. Takes O(2**n).

    >>> from ikep.games.game import TableGame
    >>> shapley(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2]))).round(2).tolist()
    [1.33, 0.33, 0.33]
    """
    weights, denominator = _compute_shapley_weights(game.n_players)
    return sum_marginal_contributions(game.coalition_values(), weights) / denominator


@cache
def _compute_shapley_weights(player_count: int) -> tuple[Ints, int]:
    """Return an integer weight for each coalition size, and their common denominator."""
    denominator = lcm(*range(1, player_count + 1))
    weights = [
        denominator // (player_count * comb(player_count - 1, size)) for size in range(player_count)
    ]
    return np.array([*weights, 0]), denominator


def banzhaf(game: Game, credits: Floats | float = 0.0) -> Floats | None:
    """Return mean marginal contributions over all coalitions, scaled to v(N) (Banzhaf, 1965).

    With ``credits`` c this is Banzhaf*: the value of the game v(S) + c(S), minus c. Takes O(2**n).

    >>> from ikep.games.game import TableGame
    >>> banzhaf(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2]))).round(2).tolist()
    [1.2, 0.4, 0.4]
    """
    player_count = game.n_players
    power = sum_marginal_contributions(
        game.coalition_values(), np.array([1] * player_count + [0])
    ) / 2 ** (player_count - 1)
    if not power.any():
        return None
    return (power + credits) * game.marginal_values.total / power.sum() - credits


def nucleolus(game: Game) -> Floats:
    """Return the imputation with lexicographically largest sorted excesses (Schmeidler, 1969).

    Takes at most n − 1 levels of linear programs. They need no bounds x_p ≥ v({p}), because the
    prenucleolus of a superadditive game is an imputation.

    >>> from ikep.games.game import TableGame
    >>> abs(nucleolus(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2])))).round(2).tolist()
    [2.0, 0.0, 0.0]
    """
    total, standalone, _ = game.marginal_values
    if total == standalone.sum():
        return standalone.astype(float)
    program = ExcessProgram(game)
    while not program.is_determined:
        program.fix_level(program.maximise_min_excess())
    return program.payoffs


def tau(game: Game) -> Floats | None:
    """Return the allocation on the line from minimal rights to utopia payoffs (Tijs, 1981).

    Returns None unless ``game`` is quasibalanced. Takes O(2**n).

    >>> from ikep.games.game import TableGame
    >>> tau(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2]))).tolist()
    [2.0, 0.0, 0.0]
    """
    if not is_quasibalanced(game):
        return None
    rights, (total, _, utopia) = game.minimal_rights, game.marginal_values
    if rights.sum() == total:
        return rights.astype(float)
    return _divide_surplus(total, rights, utopia - rights)


def benefit(game: Game) -> Floats | None:
    """Return the benefit value, or None if no player has a claim. Needs 2n + 1 coalitions.

    The surplus v(N) − Σ v({p}) is divided in proportion to v(N) − v(N without p) − v({p}).

    >>> from ikep.games.game import TableGame
    >>> benefit(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2]))).tolist()
    [2.0, 0.0, 0.0]
    """
    total, standalone, utopia = game.marginal_values
    return _divide_surplus(total, standalone, utopia - standalone)


def contribution(game: Game) -> Floats | None:
    """Return the contribution value: as ``benefit``, with claims v(N) − v(N without p).

    >>> from ikep.games.game import TableGame
    >>> contribution(TableGame(np.array([0, 0, 0, 2, 0, 2, 0, 2]))).tolist()
    [2.0, 0.0, 0.0]
    """
    total, standalone, utopia = game.marginal_values
    return _divide_surplus(total, standalone, utopia)


@kernel
def _divide_surplus(total: int, base_payoffs: Ints, claims: Ints) -> Floats | None:
    """Return ``base_payoffs`` plus the rest of ``total`` in proportion to ``claims``.

    Returns None if the claims sum to zero.
    """
    surplus = total - base_payoffs.sum()
    claim_sum = claims.sum()
    shares = np.empty(len(base_payoffs))
    if not claim_sum:
        return None
    for player in range(len(base_payoffs)):
        shares[player] = base_payoffs[player] + surplus * claims[player] / claim_sum
    return shares


def _divide_surplus_equally(game: Game) -> Floats:
    """Return the final fallback: the surplus divided equally among the interacting players."""
    total, standalone, _ = game.marginal_values
    shares = _divide_surplus(total, standalone, game.find_interacting_players().astype(int))
    return standalone.astype(float) if shares is None else shares


class Concept(NamedTuple):
    """A solution concept's function, display label and requirements."""

    label: str
    solve: Callable[..., Any]
    needs_all_coalitions: bool = True
    takes_credits: bool = False
    fallback: str | None = None  # the concept to use where this one is undefined
    is_sampled: bool = False  # takes a generator and returns SampledShares; never a default
    is_custom: bool = False


def build_sampled_concept(orders: int | None = None) -> Concept:
    estimate = partial(sampled_shapley, orders=orders)
    return Concept("Sampled Shapley", estimate, needs_all_coalitions=False, is_sampled=True)


CONCEPTS = {
    "shapley": Concept("Shapley", shapley),
    "nucleolus": Concept("Nucleolus", nucleolus),
    "banzhaf": Concept("Banzhaf", banzhaf),
    "tau": Concept("Tau", tau, fallback="benefit"),
    "benefit": Concept("Benefit", benefit, needs_all_coalitions=False),
    "contribution": Concept("Contribution", contribution, needs_all_coalitions=False),
    "banzhaf*": Concept("Banzhaf*", banzhaf, takes_credits=True),
    SAMPLED: build_sampled_concept(),
}
DEFAULT_CONCEPTS = [name for name, concept in CONCEPTS.items() if not concept.is_sampled]

RngFactory = Callable[[], np.random.Generator]


def build_concepts(orders: int | None) -> dict[str, Concept]:
    """Return CONCEPTS with the sampled Shapley value set to ``orders`` permutations."""
    return CONCEPTS | {SAMPLED: build_sampled_concept(orders)}


class Allocation(NamedTuple):
    shares: Floats
    used_fallback: bool
    standard_errors: Floats | None = None  # if the shares are estimates


def get_concept_metadata(name: str) -> Concept:
    """Return the label and requirements of the concept ``name``, which may be a custom one."""
    return CONCEPTS.get(name) or Concept(name, lambda game: None)


def compute_allocation(
    game: Game, concept: Concept, credits: Floats, create_rng: RngFactory | None = None
) -> Allocation:
    """Return the allocation of ``concept``, or of its fallback where it is undefined."""
    if concept.is_sampled:
        rng = create_rng() if create_rng else random_stream(game.seed, "orders")
        shares, standard_errors = concept.solve(game, rng)
        return Allocation(shares, used_fallback=False, standard_errors=standard_errors)
    shares = concept.solve(game, credits) if concept.takes_credits else concept.solve(game)
    if shares is not None:
        return Allocation(shares, used_fallback=False)
    if concept.fallback:
        shares = compute_allocation(game, CONCEPTS[concept.fallback], credits).shares
        return Allocation(shares, used_fallback=True)
    return Allocation(_divide_surplus_equally(game), used_fallback=True)


def build_custom_concept(name: str, function: CustomFunction) -> Concept:
    """Return the concept that calls a user's ``function`` and validates its result."""
    return Concept(name, partial(compute_custom_allocation, name, function), is_custom=True)


def allocate(
    game: Game,
    concept: str | CustomFunction,
    *,
    credits: ArrayLike | None = None,
    orders: int | None = None,
) -> Floats:
    """Compute the initial allocation y: each country's fair share of the game's transplants.

    The target allocation of a round is y plus the credits. Where tau is undefined, the benefit
    value replaces it. Where another concept is, each country gets its standalone value, and those
    with a possible international exchange share the surplus equally.

    Parameters
    ----------
    game : MatchingGame or ExchangeGame
    concept : str or callable
        A solution concept, or a function from the game to an allocation, or to None where it is
        undefined.
    credits : array_like, dict or pandas.Series, optional
        They must sum to zero. Only ``banzhaf*`` lets them change y.
    orders : int, optional
        For ``shapley-sampled``: how many orders of joining the game's seed draws, by default at
        least 200.

    Returns
    -------
    numpy.ndarray
        In the order of ``game.countries``. An estimate also has ``standard_errors``.

    Examples
    --------
    >>> import networkx as nx, ikep
    >>> graph = nx.path_graph(4)
    >>> nx.set_node_attributes(graph, dict(enumerate("ABBC")), "country")
    >>> ikep.allocate(ikep.MatchingGame.from_networkx(graph), "shapley").round(3)
    array([0.667, 2.667, 0.667])
    """
    if not isinstance(game, Game):
        raise InputError(f"game must be a MatchingGame or ExchangeGame, got {type(game).__name__}")
    if callable(concept):
        resolved_concept = build_custom_concept(getattr(concept, "__name__", "function"), concept)
    else:
        resolved_concept = build_concepts(orders)[validate_choice("concept", concept, CONCEPTS)]
    validate_orders(orders, concept, "orders")
    credit_values = np.zeros(game.n_players)
    if credits is not None:
        credit_values = parse_player_values(credits, game.countries, "credits")
    if abs(credit_values.sum()) > 1e-6:
        raise InputError(f"credits must sum to zero, got a sum of {credit_values.sum():g}")
    shares, _, standard_errors = compute_allocation(game, resolved_concept, credit_values)
    return (
        shares if standard_errors is None else EstimatedShares.from_arrays(shares, standard_errors)
    )
