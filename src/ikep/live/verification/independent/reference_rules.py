"""The rules of a round, interpreted independently from the keys of a file of rules."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

TRANSPLANTS = "transplants"


class Objectives(NamedTuple):
    """One run's objectives in order, including ``transplants``, and the weights of its points."""

    order: Sequence[str]
    weights: Mapping[str, float]

    @property
    def maximises_transplants(self) -> bool:
        return self.order[0] == TRANSPLANTS


class ReferenceRules(NamedTuple):
    """The rules that affect a match run. A length is an integer, or "unbounded"."""

    lengths: Mapping[str, int | str]  # by "max_cycle" and "max_chain"
    max_countries: int | None
    is_consecutive: bool
    priorities: Sequence[str]
    objectives: Sequence[str]
    points: Mapping[str, float]
    tolerance: float | None
    closed_borders: list[set[str]]
    national_rules: Mapping[str, Mapping[str, Any]]

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Return the rules in the validated ``values``, with defaults for missing keys."""
        exchanges = values.get("exchanges") or {}
        return cls(
            lengths={
                "max_cycle": exchanges.get("max_cycle", 2),
                "max_chain": exchanges.get("max_chain", 0),
            },
            max_countries=exchanges.get("max_countries"),
            is_consecutive=values.get("cooperation") == "consecutive",
            priorities=values.get("priorities", []),
            objectives=values.get("objectives", []),
            points=values.get("points", {}),
            tolerance=values.get("tolerance"),
            closed_borders=[set(border) for border in values.get("closed_borders", [])],
            national_rules=values.get("countries", {}),
        )

    @property
    def is_unbounded(self) -> bool:
        return not isinstance(self.lengths["max_cycle"], int)

    @property
    def has_chains(self) -> bool:
        return self.lengths["max_chain"] != 0

    @property
    def is_two_way(self) -> bool:
        return self.lengths["max_cycle"] == 2 and not self.has_chains

    def get_national_length(self, country: str, key: str) -> int | str | None:
        """Return the limit ``key`` that ``country`` sets for itself, or None."""
        length: int | str | None = self.national_rules.get(country, {}).get(key)
        return length

    def get_joint_objectives(self, follows_priorities: bool) -> Objectives:
        """Return the joint run's objectives. ``follows_priorities`` is the scenario ``best``."""
        if follows_priorities and self.objectives:
            return Objectives(self.objectives, self.points)
        return Objectives([TRANSPLANTS, *self.priorities], self.points)

    def get_national_objectives(self, country: str) -> Objectives:
        """Return the objectives of the national run of ``country``."""
        national = self.national_rules.get(country, {})
        order = national.get("objectives") or [TRANSPLANTS, *self.priorities]
        return Objectives(order, national.get("points") or self.points)
