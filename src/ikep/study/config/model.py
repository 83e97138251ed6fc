"""The config as the user typed it. config/README.md explains each key."""

import re
from functools import partial
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ikep import limits
from ikep.clearing.scenarios import DEFAULT_SCENARIOS
from ikep.files.text import normalise_text
from ikep.files.validation import (
    AS_LIST,
    DECIMAL_COMMA,
    NO_THOUSANDS_SEPARATOR,
    NOT_EMPTY,
    Section,
    validate_distinct,
)
from ikep.games.concepts import DEFAULT_CONCEPTS
from ikep.programme.rules import (
    ExchangeLimits,
    validate_format_version,
)
from ikep.study.config.fields import ValuesByKey
from ikep.study.config.figures import FigureOptions
from ikep.study.config.policies import AnyConcept, AnyScenario, CustomConcept, CustomScenario
from ikep.study.config.sections import Pools, ProgrammeKeys, Setting, TieBreaks

FORMAT_VERSION = 1


def _validate_study_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .-]{0,80}\w)?", name):
        raise ValueError(
            f"{name!r} names a directory: use letters, digits, and ' ._-' between them"
        )
    return name


class Config(Section):
    format_version: Annotated[
        int, AfterValidator(partial(validate_format_version, known=FORMAT_VERSION))
    ] = FORMAT_VERSION
    """The version of this file's format."""
    name: Annotated[str, AfterValidator(normalise_text), AfterValidator(_validate_study_name)]
    """The study's name. Its results go to `results/<name>/`."""
    note: Annotated[str, AfterValidator(str.strip)] | None = None
    """A remark that is shown at the top of the report."""
    preview: bool = False
    """Label the figures, the tables and the report as a preview."""
    seed: int = 1
    """Decides every random draw: the pools, the countries' pairs, arrivals and lotteries."""
    pools: Pools = Pools()
    """Where the patients and donors come from."""
    programme: ProgrammeKeys = ProgrammeKeys()
    """The rounds, how long pairs stay, and how often a crossmatch fails."""
    exchanges: ExchangeLimits = ExchangeLimits()
    """Which cycles and chains are allowed."""
    effort: Annotated[float, Field(gt=0), DECIMAL_COMMA] = limits.DEFAULT_EFFORT
    """The solver's work limit for one proof, roughly in seconds. Past it, ikep stops with an error.
    It changes no result."""
    settings: Annotated[list[Setting], AS_LIST, NOT_EMPTY] = [
        Setting(name="equal"),
        Setting(name="varying", size_ratio=[1, 2, 3]),
    ]
    """The groups of countries to simulate, each with its rules."""
    concepts: Annotated[list[AnyConcept], AS_LIST, NOT_EMPTY] = [*DEFAULT_CONCEPTS]
    """The solution concepts, which set the initial allocations. A figure with room for only one
    shows the first.
    `shapley-sampled` runs only if it is named."""
    orders: Annotated[int, Field(ge=1, le=limits.MAX_ORDERS), NO_THOUSANDS_SEPARATOR] | None = None
    """How many orders of joining `shapley-sampled` draws in a round; by default 200, or 8 for each
    country if that is more. Four times as many halve its standard error."""
    scenarios: Annotated[list[AnyScenario], AS_LIST, NOT_EMPTY] = [*DEFAULT_SCENARIOS]
    """The ways to choose among the solutions with the most transplants."""
    tie_breaks: TieBreaks = TieBreaks()
    """What decides among solutions that a scenario finds equally good."""
    figures: FigureOptions = FigureOptions()
    """The width and style of the figures."""
    sweep: ValuesByKey = {}
    """Choices to try, one key at a time, as in `{programme.runs_a_year: [2, 12]}`."""
    uncertain: ValuesByKey = {}
    """Assumptions that may be wrong, each with other values that it may have."""

    @property
    def concept_names(self) -> list[str]:
        return [item if isinstance(item, str) else item.name for item in self.concepts]

    @property
    def custom_concepts(self) -> list[CustomConcept]:
        return [concept for concept in self.concepts if isinstance(concept, CustomConcept)]

    @property
    def scenario_names(self) -> list[str]:
        return [item if isinstance(item, str) else item.name for item in self.scenarios]

    @property
    def custom_scenarios(self) -> list[CustomScenario]:
        return [scenario for scenario in self.scenarios if isinstance(scenario, CustomScenario)]

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values, with the defaults written out, that validate to this config."""
        values = self.model_dump(mode="json", exclude_none=True)
        generator_keys, file_keys = Pools.ALTERNATIVES
        _remove_keys(values["pools"], generator_keys if self.pools.files else file_keys)
        round_keys, year_keys = ProgrammeKeys.ALTERNATIVES
        _remove_keys(values["programme"], round_keys if self.programme.years else year_keys)
        unnamed_keys, named_keys = Setting.ALTERNATIVES
        for setting, entry in zip(self.settings, values["settings"], strict=True):
            _remove_keys(entry, unnamed_keys if setting.is_named else named_keys)
            if not setting.countries:
                _remove_keys(entry, {"countries"})
        return values

    @model_validator(mode="after")
    def _validate_unique_names(self) -> Self:
        names_by_key = {
            "concepts": self.concept_names,
            "scenarios": self.scenario_names,
            "settings": [setting.name for setting in self.settings],
        }
        for key, names in names_by_key.items():
            try:
                validate_distinct(list(names))
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        repeated_keys = self.sweep.keys() & self.uncertain.keys()
        if repeated_keys:
            raise ValueError(f"{min(repeated_keys)} is under both sweep and uncertain; keep one")
        return self


def _remove_keys(values: dict[str, Any], keys: set[str]) -> None:
    for key in keys:
        values.pop(key, None)
