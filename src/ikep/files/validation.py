"""Validating JSON and YAML documents against pydantic models, with readable error messages."""

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from decimal import Decimal, InvalidOperation
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import CoreSchema

from ikep.diagnostics import MAX_LISTED_ERRORS, DiagnosticCollector
from ikep.errors import InputError, format_unknown_choice, validate_choice
from ikep.files.archives import load_source
from ikep.files.encodings import Encodings
from ikep.files.json_yaml import parse_json, parse_yaml
from ikep.files.text import MAY_BE_POINT_THOUSANDS, MAY_BE_THOUSANDS, decode_text


def validate_distinct(values: list[Hashable]) -> list[Hashable]:
    """Return ``values``; raise ValueError if one occurs twice."""
    for i, value in enumerate(values):
        if value in values[:i]:
            raise ValueError(f"{value!r} is listed twice")
    return values


JsonSchema = dict[str, Any]


class DocumentedValidator:
    """An annotation with a validator, and its effect on the JSON schema."""

    def __init__(
        self,
        validator: BeforeValidator | AfterValidator,
        edit_schema: Callable[[JsonSchema], JsonSchema],
    ) -> None:
        self._validator, self._edit_schema = validator, edit_schema
        self.func = validator.func

    def __get_pydantic_core_schema__(
        self, source_type: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return self._validator.__get_pydantic_core_schema__(source_type, handler)

    def __get_pydantic_json_schema__(
        self, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchema:
        return self._edit_schema(handler(core_schema))


def one_of(kind: str, choices: Collection[str]) -> DocumentedValidator:
    """Return an annotation that accepts only ``choices``. Messages call the value a ``kind``."""
    validator = AfterValidator(partial(validate_choice, kind, choices=choices))
    return DocumentedValidator(validator, lambda _: {"enum": list(choices)})


def shorthand_for(key: str) -> DocumentedValidator:
    """Return an annotation under which a scalar stands for the map ``{key: scalar}``."""
    validator = BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})
    scalar = {"type": ["string", "integer"], "description": f"Short for {{{key}: ...}}."}
    return DocumentedValidator(validator, lambda schema: {"anyOf": [schema, scalar]})


def _allow_text(pattern: str) -> Callable[[JsonSchema], JsonSchema]:
    return lambda schema: {"anyOf": [schema, {"type": "string", "pattern": pattern}]}


def _to_list(value: Any) -> object:
    if hasattr(value, "tolist"):  # from NumPy or pandas
        value = value.tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _normalise_decimal_comma(value: object) -> object:
    if not isinstance(value, str):
        return value
    if MAY_BE_THOUSANDS.fullmatch(value.strip()):
        whole, fraction = value.replace(",", ""), value.replace(",", ".")
        raise ValueError(f"{value!r} may be {whole} or {fraction}; write it as one of these")
    return value.replace(",", ".")


def _parse_share(value: object) -> object:
    """Convert a per cent, such as "13%", to a fraction."""
    if not (isinstance(value, str) and value.strip().endswith("%")):
        return _normalise_decimal_comma(value)
    try:
        return float(Decimal(value.strip().removesuffix("%").replace(",", ".")) / 100)
    except InvalidOperation:
        raise ValueError(f"should be a fraction or a per cent, not {value!r:.40}") from None


def _reject_thousands_separator(value: object) -> object:
    text = value.strip() if isinstance(value, str) else ""
    if MAY_BE_THOUSANDS.fullmatch(text) or MAY_BE_POINT_THOUSANDS.fullmatch(text):
        integer = re.sub("[.,]", "", text)
        raise ValueError(f"{value!r} may be {integer} or a decimal; write thousands as {integer}")
    return value


AS_LIST = DocumentedValidator(
    BeforeValidator(_to_list), lambda schema: {"anyOf": [schema, schema["items"]]}
)
DISTINCT, NOT_EMPTY = AfterValidator(validate_distinct), Field(min_length=1)
DECIMAL_COMMA = DocumentedValidator(
    BeforeValidator(_normalise_decimal_comma), _allow_text(r"^\d*[.,]?\d+$")
)
PER_CENT_OR_FRACTION = DocumentedValidator(
    BeforeValidator(_parse_share), _allow_text(r"^\d*[.,]?\d+ ?%?$")
)
NO_THOUSANDS_SEPARATOR = BeforeValidator(_reject_thousands_separator)  # else 2.000 is read as 2

Share = Annotated[float, Field(ge=0, le=1), PER_CENT_OR_FRACTION]


def _edit_section_schema(schema: JsonSchema) -> None:
    schema["additionalProperties"] = False
    for property_schema in schema["properties"].values():
        property_schema.pop("title", None)
        if "description" in property_schema:
            property_schema["description"] = " ".join(property_schema["description"].split())
        if property_schema.get("type") == "string" and "enum" not in property_schema:
            property_schema["type"] = ["string", "number"]  # a name may be 2024


class Section(BaseModel):
    """A map in a config or a file of rules. An unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        json_schema_extra=_edit_section_schema,
    )

    # Pairs of keys of which a section may have only one side.
    ALTERNATIVES: ClassVar[tuple[set[str], set[str]]] = set(), set()

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"expected keys among {', '.join(cls.model_fields)}; got {data!r}")
        for key in data:
            if key not in cls.model_fields:
                raise ValueError(format_unknown_choice("key", key, cls.model_fields))
        first_keys, second_keys = (sorted(side & data.keys()) for side in cls.ALTERNATIVES)
        if first_keys and second_keys:
            raise ValueError(f"{first_keys[0]!r} and {second_keys[0]!r} cannot be used together")
        return data


def read_document(file: Path, name: str, encodings: Encodings | None = None) -> Any:
    """Parse ``file`` as JSON if it has that suffix, and otherwise as YAML."""
    text = decode_text(load_source(file, encodings))
    if file.suffix.lower() == ".json":
        return parse_json(name, text)
    return parse_yaml(name, text)


def validate_model[Model: BaseModel](
    model: type[Model],
    values: object,
    location: str,
    diagnostics: DiagnosticCollector | None = None,
) -> Model:
    """Return ``values`` as a ``model``; raise InputError with a line for each invalid key."""
    try:
        return model.model_validate(
            values, context={"location": location, "diagnostics": diagnostics}
        )
    except ValidationError as error:
        problems = dict.fromkeys(
            f"{location}: {_format_problem(problem)}" for problem in error.errors()
        )
        raise InputError("\n".join(list(problems)[:MAX_LISTED_ERRORS])) from None


def record_warning(info: ValidationInfo, code: str, message: str) -> None:
    """Record a warning from within a validator, if the caller has passed a collector."""
    if info.context and info.context.get("diagnostics") is not None:
        location = f"{info.context['location']}: {info.field_name}"
        info.context["diagnostics"].add(code, location, message)


def _format_problem(problem: Mapping[str, Any]) -> str:
    steps = (f"[{s}]" if isinstance(s, int) else f".{s}" for s in problem["loc"] if s != "[key]")
    key_path = "".join(steps).lstrip(".")
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is required"
    elif problem["type"] in ("too_short", "string_too_short") or problem["input"] is None:
        cause = "is empty"
    else:
        expected = problem["msg"].removeprefix("Input ").partition(", unable")[0]
        cause = f"{expected.replace('dictionary', 'map')}, not {problem['input']!r:.60}"
    return f"{key_path}: {cause}" if key_path else cause
