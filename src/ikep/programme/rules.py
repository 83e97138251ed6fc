"""The rules of a programme, as a study's setting and a live round's file both give them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ikep import limits
from ikep.clearing.length_limits import (
    UNBOUNDED,
    Length,
    LengthLimits,
    parse_length,
    parse_length_limits,
)
from ikep.clearing.points import TERMS, Weights
from ikep.clearing.priorities import POINTS, PRIORITIES, TRANSPLANTS, Preferences
from ikep.errors import InputError, format_unknown_choice
from ikep.files.encodings import DEFAULT_ENCODINGS, Encodings
from ikep.files.validation import (
    AS_LIST,
    DECIMAL_COMMA,
    DISTINCT,
    Section,
    Share,
    one_of,
    read_document,
    validate_model,
)
from ikep.programme.name_validation import UNIQUE_SPELLINGS, Name
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import INTERNAL, NO_RECOURSE, RECOURSES, ResolvedRules

FORMAT_VERSION = 1
MAX_WEIGHT = 1e6


def _validate_border(border: Any) -> Any:
    if not isinstance(border, list | tuple) or len(border) != 2 or border[0] == border[1]:
        raise ValueError(f"a border is two countries, as in [[Spain, France]]; not {border!r:.60}")
    return border


def _validate_has_transplants(objectives: list[str]) -> list[str]:
    if objectives and TRANSPLANTS not in objectives:
        raise ValueError(
            f"{TRANSPLANTS!r} must stand somewhere in this order, as in "
            f"[{TRANSPLANTS}, {', '.join(objectives)}]"
        )
    return objectives


def _reject_boolean(weight: Any) -> Any:
    if isinstance(weight, bool):
        raise ValueError(f"should be a number, not {weight!r}")
    return weight


def validate_format_version(version: int, known: int = FORMAT_VERSION) -> int:
    """Return ``version``; raise ValueError unless it is ``known``."""
    if version != known:
        raise ValueError(f"this ikep reads version {known}, not {version}; upgrade it")
    return version


MaxCycle = Annotated[
    Length, BeforeValidator(partial(parse_length, minimum=2, maximum=limits.MAX_CYCLE))
]
MaxChain = Annotated[
    Length, BeforeValidator(partial(parse_length, minimum=0, maximum=limits.MAX_CHAIN))
]
Accounts = Annotated[str, one_of("kind of accounts", ["planned", "performed"])]
Recourse = Annotated[str, one_of("recourse", RECOURSES)]
Objectives = Annotated[
    list[Annotated[str, one_of("objective", [TRANSPLANTS, *PRIORITIES])]],
    AS_LIST,
    DISTINCT,
    AfterValidator(_validate_has_transplants),
]
Weight = Annotated[
    float,
    Field(ge=-MAX_WEIGHT, le=MAX_WEIGHT, allow_inf_nan=False),
    DECIMAL_COMMA,
    BeforeValidator(_reject_boolean),
]
Tolerance = Annotated[
    float,
    Field(ge=0, le=limits.MAX_PAIRS, allow_inf_nan=False),
    DECIMAL_COMMA,
    BeforeValidator(_reject_boolean),
]
Points = dict[Annotated[str, one_of("kind of points", TERMS)], Weight]
Border = Annotated[list[Name], BeforeValidator(_validate_border)]


class ExchangeLimits(Section):
    max_cycle: MaxCycle = 2
    """The most pairs in a cycle: 2 to 6, or `unbounded`."""
    max_chain: MaxChain = 0
    """The most recipients in a chain: 0 to 6, or with unbounded cycles 0 or `unbounded`."""
    max_countries: Annotated[int, Field(ge=1)] | None = None
    """The most countries in one exchange."""
    chain_end: Annotated[str, one_of("end of a chain", ["waiting-list", "bridge"])] = "waiting-list"
    """Whether a chain's last donor gives to the waiting list, or stays to start a later chain."""

    @model_validator(mode="after")
    def _validate_combination(self) -> Self:
        if parse_length_limits(self.max_cycle, self.max_chain).is_unbounded and self.max_countries:
            raise ValueError("max_countries needs a max_cycle: unbounded cycles are never listed")
        if self.chain_end == "bridge" and not self.max_chain:
            raise ValueError("chain_end: bridge needs chains; set max_chain")
        return self


class CountryRules(Section):
    max_cycle: MaxCycle | None = None
    """The most pairs in a cycle in which this country takes part."""
    max_chain: MaxChain | None = None
    """The most recipients in a chain in which this country takes part."""
    objectives: Objectives = []
    """What the country aims for wherever it matches alone, in order."""
    points: Points = {}
    """The country's own weights for the priority `points`."""


class Rules(Section):
    """docs/model.md defines each. In a study, what a setting leaves out is the study's."""

    exchanges: ExchangeLimits | None = None
    """The limits on cycles and chains, in place of the study's as a whole."""
    cooperation: Annotated[str, one_of("cooperation", ["merged", "consecutive"])] = "merged"
    """One merged pool; or national runs first, and then a joint run on what is left."""
    priorities: Annotated[
        list[Annotated[str, one_of("priority", PRIORITIES)]], AS_LIST, DISTINCT
    ] = []
    """What decides among the solutions that the scenario leaves, in order."""
    tolerance: Tolerance | None = None
    """Under `d1`, `lexmin` and their `+c`: by how many transplants a country may miss its target,
    so that the priorities are served better."""
    objectives: Objectives = []
    """Under the scenario `best`, in place of the priorities: an order that has `transplants` in any
    place."""
    points: Points = {}
    """The weights of the priority `points`, as in `{waiting: 50, score: 1}`."""
    closed_borders: list[Border] = []
    """Countries between which no kidney travels, as in `[[Spain, France]]`."""
    countries: Annotated[dict[Name, CountryRules], UNIQUE_SPELLINGS] = {}
    """Each country's own limits and objectives, by its name."""
    crossmatch_failure: Share | None = None
    """In a study, in place of `programme.crossmatch_failure`."""
    accounts: Accounts | None = None
    """In a study, in place of `programme.accounts`."""
    recourse: Recourse | None = None
    """What follows a failure. In a study, in place of `programme.recourse`."""

    @property
    def length_limits(self) -> LengthLimits:
        """The common limits, without the national ones."""
        exchanges = self.exchanges or ExchangeLimits()
        return LengthLimits(exchanges.max_cycle, exchanges.max_chain, exchanges.max_countries)

    @property
    def has_bridges(self) -> bool:
        return self.exchanges is not None and self.exchanges.chain_end == "bridge"

    @property
    def is_restricted(self) -> bool:
        """Whether any rule is in force, besides the limits on length."""
        return bool(
            self.length_limits.max_countries
            or self.cooperation != "merged"
            or any(preferences.order for preferences in self.all_preferences)
            or self.closed_borders
            or self.crossmatch_failure
            or self.has_bridges
        )

    @property
    def all_preferences(self) -> list[Preferences]:
        """The priorities, the objectives, and each country's own."""
        return [
            self._build_preferences(self.priorities),
            self._build_preferences(self.objectives),
            *map(self._build_national_preferences, self.countries.values()),
        ]

    def _build_preferences(self, names: Sequence[str]) -> Preferences:
        return Preferences.from_names(names, _sort_weights(self.points))

    def _build_national_preferences(self, country: CountryRules) -> Preferences:
        weights = _sort_weights(country.points or self.points)
        return Preferences.from_names(country.objectives or self.priorities, weights)

    def describe_ineffective_keys(self, has_best: bool, has_national_runs: bool) -> Iterator[str]:
        """Yield a message for each key that is set, but has no effect."""
        if self.objectives and not has_best:
            yield "'objectives' count only under the scenario best"
        if self.points and not any(POINTS in item.order for item in self.all_preferences):
            yield "'points' count only where a list of priorities or objectives has 'points'"
        for name, national_rules in self.countries.items():
            if (
                national_rules.points
                and POINTS not in self._build_national_preferences(national_rules).order
            ):
                yield f"the 'points' of {name} count only if its objectives have 'points'"
            if national_rules.objectives and not has_national_runs:
                yield f"the 'objectives' of {name} count only under 'cooperation: consecutive'"

    def check_policies(self, policies: Iterable[Policy]) -> None:
        """Raise ValueError if a tolerance affects none of ``policies``, or has a tie-break."""
        if self.tolerance is None:
            return
        affected = [policy for policy in policies if not policy.ignores_shares]
        if not affected:
            raise ValueError(
                "tolerance: needs a scenario that follows the targets: d1, lexmin or their +c"
            )
        for policy in affected:
            if policy.tie_break != "random":
                raise ValueError(
                    "tolerance: leaves ties to the priorities and the lottery, so it does not go "
                    f"with the tie-break {policy.tie_break} of {policy.scenario}"
                )

    def check_feasible(self) -> None:
        """Raise ValueError if two keys cannot be combined."""
        if self.tolerance is not None and not self.priorities:
            raise ValueError(
                "tolerance: has no priority to serve; add one, as in 'priorities: [sensitised]'"
            )
        locations = "priorities", "objectives", *(f"countries.{name}" for name in self.countries)
        for location, preferences in zip(locations, self.all_preferences, strict=True):
            if POINTS in preferences.order and not preferences.weights:
                raise ValueError(
                    f"{location}: 'points' needs weights, as in 'points: {{waiting: 50, score: 1}}'"
                )
            if TRANSPLANTS in preferences.order and self.length_limits.is_unbounded:
                raise ValueError(
                    f"{location}: with unbounded cycles {TRANSPLANTS!r} must come first; or set a "
                    "max_cycle"
                )
            for name in preferences.priorities:
                _validate_cycle_limit(name, self.length_limits)
        if not self.length_limits.is_unbounded:
            return
        for name, national_rules in self.countries.items():
            national_limits = {national_rules.max_cycle, national_rules.max_chain}
            if national_limits - {None, UNBOUNDED, self.length_limits.max_chain}:
                raise ValueError(
                    f"{name} has a limit of its own, which needs a max_cycle: unbounded cycles "
                    "are never listed"
                )
        if self.recourse == INTERNAL:
            raise ValueError("internal recourse needs a max_cycle; unbounded cycles take 'rerun'")

    def resolve(self, countries: Sequence[str], effort: float) -> ResolvedRules:
        """Return the rules for ``countries``; raise ValueError if they name another country."""
        names_by_key = {"closed_borders": chain(*self.closed_borders), "countries": self.countries}
        for key, names in names_by_key.items():
            for name in names:
                if name not in countries:
                    raise ValueError(f"{key}: {format_unknown_choice('country', name, countries)}")
        national_rules = [self.countries.get(name, CountryRules()) for name in countries]
        length_limits = self.length_limits._replace(
            country_max_cycle=_get_binding_limits(
                [rules.max_cycle for rules in national_rules], self.length_limits.max_cycle
            ),
            country_max_chain=_get_binding_limits(
                [rules.max_chain for rules in national_rules], self.length_limits.max_chain
            ),
        )
        priorities = self._build_preferences(self.priorities)
        national_preferences = list(map(self._build_national_preferences, national_rules))
        return ResolvedRules(
            length_limits=length_limits,
            is_consecutive=self.cooperation == "consecutive",
            priorities=priorities,
            closed_borders=tuple(
                (countries.index(first), countries.index(second))
                for first, second in self.closed_borders
            ),
            crossmatch_failure=self.crossmatch_failure or 0.0,
            accounts_use_performed=self.accounts == "performed",
            effort=effort,
            recourse=self.recourse or NO_RECOURSE,
            has_bridges=self.has_bridges,
            objectives=self._build_preferences(self.objectives) if self.objectives else None,
            national_objectives=tuple(national_preferences)
            if set(national_preferences) - {priorities}
            else (),
            tolerance=self.tolerance,
        )


def _sort_weights(points: Mapping[str, float]) -> Weights:
    return tuple((term, points[term]) for term in TERMS if term in points)


def _validate_cycle_limit(priority: str, length_limits: LengthLimits) -> None:
    min_max_cycle = PRIORITIES[priority].min_max_cycle
    if min_max_cycle is None or (
        not length_limits.is_unbounded and int(length_limits.max_cycle) >= min_max_cycle
    ):
        return
    if min_max_cycle > 2:
        raise ValueError(f"{priority} needs a max_cycle of {min_max_cycle} to {limits.MAX_CYCLE}")
    raise ValueError(f"{priority} needs a max_cycle: unbounded cycles are never listed")


def _get_binding_limits(
    national_limits: Sequence[Length | None], common_limit: Length
) -> tuple[int, ...]:
    """Return each country's limit, or () if none is below ``common_limit``."""
    if not isinstance(common_limit, int):
        return ()
    limits = tuple(
        min(limit, common_limit) if isinstance(limit, int) else common_limit
        for limit in national_limits
    )
    return limits if min(limits, default=common_limit) < common_limit else ()


class RulesFile(Rules):
    """The rules of a live round. With ``round_days``, its sheets' times are dates or days."""

    format_version: Annotated[int, AfterValidator(validate_format_version)] = FORMAT_VERSION
    """The version of this file's format."""
    round_days: Annotated[float, Field(gt=0, allow_inf_nan=False), DECIMAL_COMMA] | None = None
    """The days from one round to the next. Points for waiting need it if the sheet has dates."""

    @model_validator(mode="after")
    def _validate_feasible(self) -> Self:
        self.check_feasible()
        return self


def read_rules(file: Path, encodings: Encodings = DEFAULT_ENCODINGS) -> RulesFile:
    """Return the rules in the YAML or JSON ``file``; raise InputError if they are invalid."""
    values = read_document(file, str(file), encodings)
    if not isinstance(values, dict):
        raise InputError(f"{file}, line 1: rules are a map of keys, such as 'exchanges'")
    return validate_model(RulesFile, values, str(file))
