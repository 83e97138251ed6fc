"""The classes of game that the paper counts in its Table 4."""

from ikep.games.concepts import benefit, tau
from ikep.games.core import is_convex
from ikep.games.game import Game

GAME_CLASSES = ("convex", "not_quasibalanced", "tau_is_benefit")


def classify_game(game: Game) -> str | None:
    """Return the first of GAME_CLASSES that ``game`` belongs to, or None."""
    if is_convex(game):
        return "convex"
    tau_value = tau(game)
    if tau_value is None:
        return "not_quasibalanced"
    benefit_value = benefit(game)
    if benefit_value is None:
        return None
    max_difference = max(map(abs, (tau_value - benefit_value).tolist()))
    return "tau_is_benefit" if max_difference < 1e-10 else None
