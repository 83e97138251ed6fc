"""A config's concepts and scenarios: built-in ones by name, and custom ones by their function."""

import re
from collections.abc import Callable, Collection
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer, PlainValidator

from ikep.clearing.scenarios import SCENARIOS
from ikep.errors import validate_choice
from ikep.files.validation import Section, one_of
from ikep.games.concepts import CONCEPTS, DEFAULT_CONCEPTS
from ikep.study.config.fields import to_relative_path


def _build_name_validator(reserved_names: Collection[str], symbols: str) -> AfterValidator:
    def validate_name(name: str) -> str:
        if name.casefold() in reserved_names:
            raise ValueError(f"{name!r} is built into ikep; choose another name")
        if not re.fullmatch(rf"[^\W\d_][\w{symbols}]{{0,29}}", name):
            raise ValueError(f"{name!r} should be up to 30 letters, digits, '_' and {symbols!r}")
        return name

    return AfterValidator(validate_name)


def _parse_reference(value: Any) -> Any:
    if callable(value):
        return value
    if not re.fullmatch(r".+\.py:\w+", str(value)):
        raise ValueError(f"should be like 'my_rules.py:equal_split', not {value!r:.60}")
    return to_relative_path(value)


def _serialise_reference(value: Any) -> str:
    return value if isinstance(value, str) else repr(value)


FunctionReference = Annotated[
    str | Callable[..., Any],
    PlainValidator(_parse_reference, json_schema_input_type=str),
    PlainSerializer(_serialise_reference),
]


class CustomConcept(Section):
    # A stored config may have given a later built-in concept's name to one of its own.
    name: Annotated[str, _build_name_validator(DEFAULT_CONCEPTS, "-")]
    """Its name in the figures and tables."""
    function: FunctionReference
    """A Python file and a function in it, as in `my_rules.py:equal_split`."""


class CustomScenario(Section):
    name: Annotated[str, _build_name_validator(SCENARIOS, "+-")]
    """Its name in the figures and tables."""
    function: FunctionReference
    """A Python file and a function in it, which is called as `function(game, target)`."""
    credits: bool = False
    """Whether the target allocation includes the credits."""


def _build_parser(kind: str, names: Collection[str], model: type[Section]) -> Callable[[Any], Any]:
    def parse_entry(value: Any) -> Any:
        if isinstance(value, model):
            return value
        if isinstance(value, dict):
            return model.model_validate(value)
        return validate_choice(kind, str(value), names)

    return parse_entry


_SERIALISER = PlainSerializer(lambda value: value if isinstance(value, str) else value.model_dump())
_ConceptInput = Annotated[str, one_of("concept", CONCEPTS)] | CustomConcept
_ScenarioInput = Annotated[str, one_of("scenario", SCENARIOS)] | CustomScenario
AnyConcept = Annotated[
    str | CustomConcept,
    PlainValidator(_build_parser("concept", CONCEPTS, CustomConcept), _ConceptInput),
    _SERIALISER,
]
AnyScenario = Annotated[
    str | CustomScenario,
    PlainValidator(_build_parser("scenario", SCENARIOS, CustomScenario), _ScenarioInput),
    _SERIALISER,
]
