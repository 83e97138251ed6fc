"""The selections and scenarios, which choose among maximum solutions. See docs/model.md.

A *selection* says how closely the solution must follow the countries' targets. A *scenario* is a
selection, with or without credits in those targets. Each is one record here, and all other code
dispatches on the record's fields instead of its name.
"""

from enum import Enum, auto
from typing import NamedTuple


class Minimises(Enum):
    """Which of the countries' deviations from their targets a selection minimises."""

    NOTHING = auto()
    LARGEST = auto()
    LEXICOGRAPHIC = auto()  # the largest, then the second largest, and so on


class Selection(NamedTuple):
    minimises: Minimises
    guarantee: str  # shown to a country that another solution would bring nearer its target
    default_tie_break: str = "random"
    # Whether the priorities choose among all maximum solutions, with remaining ties broken at
    # random. Otherwise they choose within the set that ``selection/admissible_set.py`` defines.
    follows_priorities: bool = False

    @property
    def follows_targets(self) -> bool:
        return self.minimises is not Minimises.NOTHING


BEST = "best"

SELECTIONS = {
    "arbitrary": Selection(
        Minimises.NOTHING,
        guarantee="This scenario does not look at the targets.",
        default_tie_break="country-order",
    ),
    "d1": Selection(
        Minimises.LARGEST,
        guarantee="This scenario only keeps the largest miss of any country as small as possible, "
        "and leaves the rest to the tie-break.",
    ),
    "lexmin": Selection(
        Minimises.LEXICOGRAPHIC,
        guarantee="Bringing it nearer would leave another country at least as far from its own "
        "target, or lose a transplant.",
    ),
    BEST: Selection(
        Minimises.NOTHING,
        guarantee="This scenario chooses by the priorities, and does not look at the targets.",
        follows_priorities=True,
    ),
}


class Scenario(NamedTuple):
    selection: str
    uses_credits: bool = False
    is_default: bool = False  # true for the paper's five


SCENARIOS = {
    "arbitrary": Scenario("arbitrary", is_default=True),
    "d1": Scenario("d1", is_default=True),
    "d1+c": Scenario("d1", uses_credits=True, is_default=True),
    "lexmin": Scenario("lexmin", is_default=True),
    "lexmin+c": Scenario("lexmin", uses_credits=True, is_default=True),
    BEST: Scenario(BEST),
}
DEFAULT_SCENARIOS = [name for name, scenario in SCENARIOS.items() if scenario.is_default]
