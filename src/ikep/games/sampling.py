"""The Shapley value estimated from sampled permutations, for games with many players."""

from math import ceil
from numbers import Integral
from typing import Any, NamedTuple, cast

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.errors import InputError
from ikep.games.game import Game
from ikep.limits import MAX_ORDERS

SAMPLED = "shapley-sampled"
# A standard error needs two Latin squares, and is more stable with four. The default number of
# orders brings it below 0.2 transplants in a round of 500 pairs and 14 countries.
MIN_SQUARES, DEFAULT_SQUARES, DEFAULT_ORDERS = 2, 4, 200


class SampledShares(NamedTuple):
    shares: Floats
    standard_errors: Floats


def sampled_shapley(
    game: Game, rng: np.random.Generator, orders: int | None = None
) -> SampledShares:
    """Return each player's mean marginal contribution over sampled orders of joining.

    The orders are the rows of random Latin squares and their reverses, so every player is in every
    position equally often. The estimate is unbiased. In each order the contributions sum to v(N)
    and, by superadditivity, none is below v({p}); the same therefore holds for the shares. The
    squares are independent, so the variance of their means gives the standard errors.

    Needs fewer than n coalition values per order: about 8n² for many players, instead of 2**n.

    >>> from ikep.games.game import TableGame
    >>> gloves = TableGame(np.array([0, 0, 0, 1, 0, 1, 0, 1]))  # its Shapley value is 2/3, 1/6, 1/6
    >>> sampled_shapley(gloves, np.random.default_rng(1)).shares.round(2).tolist()
    [0.67, 0.17, 0.17]
    """
    n = game.n_players
    square_count = get_order_count(n, orders) // (2 * n)
    permutations = np.array([_sample_latin_orders(n, rng) for _ in range(square_count)])
    coalitions, inverse = np.unique((1 << permutations).cumsum(axis=-1), return_inverse=True)
    values = game.compute_values(coalitions)[inverse].reshape(permutations.shape)
    by_position = np.diff(values, prepend=0)
    by_player = np.take_along_axis(by_position, permutations.argsort(axis=-1), axis=-1)
    square_means = by_player.mean(axis=1)  # for each square and player
    return SampledShares(
        by_player.mean(axis=(0, 1)), square_means.std(axis=0, ddof=1) / np.sqrt(square_count)
    )


def _sample_latin_orders(n: int, rng: np.random.Generator) -> Ints:
    """Return 2n orders: the rows of a random Latin square, and their reverses.

    The square is the addition table modulo ``n``, with its columns and symbols shuffled.
    """
    players, shifts = rng.permutation(n), rng.permutation(n)
    square = players[(np.arange(n)[:, None] + shifts) % n]
    return np.concatenate([square, square[:, ::-1]])


def get_order_count(n: int, orders: int | None) -> int:
    """Return ``orders``, or the default, rounded up to full squares for ``n`` players.

    >>> [get_order_count(n, None) for n in (14, 60)], [get_order_count(27, k) for k in (500, 1)]
    ([224, 480], [540, 108])
    """
    if orders is None:
        orders = max(DEFAULT_ORDERS, DEFAULT_SQUARES * 2 * n)
    return 2 * n * max(MIN_SQUARES, ceil(orders / (2 * n)))


def validate_orders(orders: object, concept: object, option_name: str) -> None:
    """Raise InputError, naming ``option_name``, if ``orders`` is invalid for ``concept``."""
    if orders is None:
        return
    if concept != SAMPLED:
        raise InputError(f"{option_name} is only for the concept {SAMPLED}")
    is_integer = isinstance(orders, Integral) and not isinstance(orders, bool)
    if not is_integer or not 1 <= cast(int, orders) <= MAX_ORDERS:
        raise InputError(
            f"{option_name} must be an integer from 1 to {MAX_ORDERS:,}, got {orders!r}"
        )


class EstimatedShares(np.ndarray[Any, np.dtype[np.float64]]):
    """An array of estimated shares with ``standard_errors``. Derived arrays are plain arrays."""

    standard_errors: Floats | None = None

    @classmethod
    def from_arrays(cls, shares: Floats, standard_errors: Floats) -> EstimatedShares:
        estimate = shares.view(cls)
        estimate.standard_errors = standard_errors
        return estimate

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce__(self) -> Any:
        return EstimatedShares.from_arrays, (np.array(self), self.standard_errors)

    def __repr__(self) -> str:
        if self.standard_errors is None:
            return repr(np.asarray(self))
        return f"EstimatedShares({self})"

    def __str__(self) -> str:
        if self.standard_errors is None:
            return str(np.asarray(self))
        shares, errors = np.asarray(self).round(3), self.standard_errors.round(3)
        return f"{shares}, estimates with the standard errors {errors}"
