"""A policy is a concept for the fair shares, and a scenario for choosing the exchanges."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ikep.clearing.scenarios import SCENARIOS, SELECTIONS
from ikep.games.concepts import get_concept_metadata


class Policy(NamedTuple):
    """A solution concept, a scenario and a tie-break, each by name."""

    concept: str
    scenario: str
    tie_break: str

    @property
    def selection(self) -> str:
        return SCENARIOS[self.scenario].selection

    @property
    def uses_credits(self) -> bool:
        return SCENARIOS[self.scenario].uses_credits

    @property
    def follows_priorities(self) -> bool:
        return SELECTIONS[self.selection].follows_priorities

    @property
    def ignores_shares(self) -> bool:
        return not SELECTIONS[self.selection].follows_targets

    def __str__(self) -> str:
        return f"{self.concept} with {self.scenario} (ties: {self.tie_break})"


def build_policy_grid(
    concepts: Sequence[str], scenarios: Sequence[str], tie_breaks: Mapping[str, Sequence[str]]
) -> list[Policy]:
    """Return every combination, except Banzhaf* without credits, which equals Banzhaf."""
    return [
        Policy(concept, scenario, tie_break)
        for concept in concepts
        for scenario in scenarios
        if SCENARIOS[scenario].uses_credits or not get_concept_metadata(concept).takes_credits
        for tie_break in tie_breaks[SCENARIOS[scenario].selection]
    ]


def group_by_history(policies: Iterable[Policy]) -> list[list[Policy]]:
    """Return groups of ``policies`` that select the same solutions, as they ignore the shares."""
    groups: dict[object, list[Policy]] = {}
    for policy in policies:
        key = policy._replace(concept="") if policy.ignores_shares else policy
        groups.setdefault(key, []).append(policy)
    return list(groups.values())
