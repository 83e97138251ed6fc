"""A programme's rules, for a given list of countries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import TRANSPLANTS, Preferences
from ikep.limits import DEFAULT_EFFORT

NO_RECOURSE, INTERNAL, RERUN = RECOURSES = "none", "internal", "rerun"
MAX_RERUNS = 5


class ResolvedRules(NamedTuple):
    """Rules with country indices, as plain values that a job can load without pydantic."""

    length_limits: LengthLimits = LengthLimits()
    is_consecutive: bool = False
    priorities: Preferences = Preferences()
    closed_borders: tuple[tuple[int, int], ...] = ()
    crossmatch_failure: float = 0.0
    accounts_use_performed: bool = False  # and not the planned transplants
    effort: float = DEFAULT_EFFORT
    recourse: str = NO_RECOURSE
    has_bridges: bool = False
    withholding: tuple[int, ...] = ()  # country indices
    objectives: Preferences | None = None  # replace the priorities under the scenario best
    national_objectives: tuple[Preferences, ...] = ()  # for each country, if any has its own
    tolerance: float | None = None

    @property
    def all_preferences(self) -> list[Preferences]:
        return [self.priorities, *filter(None, [self.objectives]), *self.national_objectives]

    @property
    def has_priorities(self) -> bool:
        return any(preferences.order for preferences in self.all_preferences)

    def get_joint_preferences(self, follows_priorities: bool) -> Preferences:
        """Return the objectives if they exist and ``follows_priorities``, else the priorities."""
        if follows_priorities and self.objectives:
            return self.objectives
        return self.priorities

    def get_national_preferences(self, country_count: int) -> tuple[Preferences, ...]:
        """Return the preferences of each country's national run."""
        return self.national_objectives or (self.priorities,) * country_count

    def restrict_to_countries(self, group: Sequence[int]) -> ResolvedRules:
        """Return the rules for the countries in ``group``, renumbered in that order."""
        new_indices = {country: index for index, country in enumerate(group)}

        def select_group[Value](values: tuple[Value, ...]) -> tuple[Value, ...]:
            return tuple(values[country] for country in group) if values else ()

        return self._replace(
            length_limits=self.length_limits._replace(
                country_max_cycle=select_group(self.length_limits.country_max_cycle),
                country_max_chain=select_group(self.length_limits.country_max_chain),
            ),
            closed_borders=tuple(
                (new_indices[first], new_indices[second])
                for first, second in self.closed_borders
                if first in new_indices and second in new_indices
            ),
            withholding=tuple(
                new_indices[country] for country in self.withholding if country in new_indices
            ),
            national_objectives=select_group(self.national_objectives),
        )

    def get_national_rules(self, country: int) -> ResolvedRules:
        """Return only the rules that affect the standalone programme of ``country``."""
        common_limits, restricted = self.length_limits, self.restrict_to_countries([country])
        length_limits = LengthLimits(
            min(restricted.length_limits.country_max_cycle, default=common_limits.max_cycle),
            min(restricted.length_limits.country_max_chain, default=common_limits.max_chain),
        )
        return ResolvedRules(
            length_limits,
            priorities=restricted.get_national_preferences(1)[0],
            crossmatch_failure=self.crossmatch_failure,
            effort=self.effort,
            recourse=self.recourse,
            has_bridges=self.has_bridges and length_limits.has_chains,
        )

    @property
    def max_reruns(self) -> int:
        return MAX_RERUNS if self.recourse == RERUN else 0

    @property
    def has_national_runs(self) -> bool:
        return self.is_consecutive or bool(self.withholding)

    def get_national_run_mask(self, country_count: int) -> Bools:
        """Return, for each country, whether it has a national run before the joint run."""
        has_national_run = np.full(country_count, self.is_consecutive)
        has_national_run[list(self.withholding)] = True
        return has_national_run

    def get_max_cycles(self, country: Ints) -> Ints:
        """Return the maximum cycle length for each vertex, given each vertex's ``country``."""
        if self.length_limits.country_max_cycle:
            return np.take(self.length_limits.country_max_cycle, country)
        return np.full(len(country), self.length_limits.max_cycle)

    def describe(self, countries: Sequence[str]) -> str:
        """Return the rules as a sentence, with the names in ``countries``.

        >>> length_limits = LengthLimits(3, 2, country_max_chain=(2, 0))
        >>> ResolvedRules(length_limits, closed_borders=((0, 1),)).describe("AB")
        'cycles of up to 3 and chains of up to 2; no chains for B; no transplants between A and B'
        """
        length_limits, parts = self.length_limits, [str(self.length_limits)]
        for name, limit in zip(countries, length_limits.country_max_cycle, strict=False):
            if limit != length_limits.max_cycle:
                parts.append(
                    f"{LengthLimits(limit)} for {name}"
                    if limit > 2
                    else f"only two-way cycles for {name}"
                )
        for name, limit in zip(countries, length_limits.country_max_chain, strict=False):
            if limit != length_limits.max_chain:
                parts.append(
                    f"chains of up to {limit} for {name}" if limit else f"no chains for {name}"
                )
        if length_limits.max_countries:
            parts.append(f"at most {length_limits.max_countries} countries in an exchange")
        parts += [
            f"no transplants between {countries[first]} and {countries[second]}"
            for first, second in self.closed_borders
        ]
        if self.is_consecutive:
            parts.append("national runs first, then a joint run on what is left")
        if self.withholding:
            parts.append(
                f"withheld pairs in {', '.join(countries[index] for index in self.withholding)}"
            )
        if self.has_bridges:
            parts.append("a chain's last donor stays as a bridge")
        if self.priorities.order:
            parts.append(f"priority to {_format_priorities(self.priorities)}")
        if self.tolerance is not None:
            parts.append(f"a tolerance of {self.tolerance:g} around each country's target")
        if self.objectives:
            parts.append(f"under best, the objectives {_format_objectives(self.objectives)}")
        for name, objectives in zip(countries, self.national_objectives, strict=False):
            if objectives != self.priorities:
                parts.append(
                    f"by itself, {name} has the objectives {_format_objectives(objectives)}"
                )
        if self.crossmatch_failure:
            basis = "performed" if self.accounts_use_performed else "planned"
            parts.append(
                f"{100 * self.crossmatch_failure:g}% of crossmatches fail; "
                f"credits count the {basis} transplants"
            )
        if self.recourse != NO_RECOURSE:
            parts.append(
                "internal recourse" if self.recourse == INTERNAL else "reruns on a failure"
            )
        return "; ".join(parts)

    def filter_closed_borders(self, edges: Ints, country: Ints) -> Ints:
        """Return the ``edges`` that cross no closed border, given each vertex's ``country``."""
        for border in self.closed_borders:
            edges = edges[(np.sort(country[edges]) != sorted(border)).any(axis=1)]
        return edges


def _format_priorities(preferences: Preferences) -> str:
    weights = " + ".join(f"{weight:g} × {term}" for term, weight in preferences.weights)
    names = [f"points ({weights})" if name == "points" else name for name in preferences.order]
    return ", then ".join(names)


def _format_objectives(preferences: Preferences) -> str:
    if TRANSPLANTS not in preferences.order:
        preferences = preferences._replace(order=(TRANSPLANTS, *preferences.order))
    return _format_priorities(preferences)
