"""The value types of a config, with their validators."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from ikep import limits
from ikep.clearing.two_way.selection import TIE_BREAKS
from ikep.files.validation import (
    AS_LIST,
    DECIMAL_COMMA,
    DISTINCT,
    NO_THOUSANDS_SEPARATOR,
    NOT_EMPTY,
    Share,
    one_of,
    validate_distinct,
)
from ikep.pools.populations import BLOOD_GROUPS, PRESETS

UNLIMITED = "unlimited"
ROUNDING_TOLERANCE = 0.03  # by which a table of rounded shares may miss its total


def validate_shares(shares: dict[Any, float]) -> dict[Any, float]:
    if abs(sum(shares.values()) - 1) > ROUNDING_TOLERANCE:
        raise ValueError(f"the shares sum to {sum(shares.values()):g}, not to 1")
    return shares


def _parse_stay(value: object) -> int | str:
    text = str(value).strip().lower().removesuffix(".0")
    if text == UNLIMITED:
        return text
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= limits.MAX_ROUNDS):
        raise ValueError(f"should be 1 to {limits.MAX_ROUNDS} or {UNLIMITED!r}, not {value!r:.40}")
    return int(text)


def to_relative_path(value: object) -> object:
    """Make a path relative to the working directory, so that no stored file has an absolute one."""
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.path.expanduser(value)  # noqa: PTH111
    return os.path.relpath(text) if Path(text).is_absolute() else text


FilePath = Annotated[str, NOT_EMPTY, BeforeValidator(to_relative_path)]
Round = Annotated[int, Field(ge=1, le=limits.MAX_ROUNDS), NO_THOUSANDS_SEPARATOR]
Years = Annotated[int, Field(ge=1, le=limits.MAX_YEARS), NO_THOUSANDS_SEPARATOR]
RunsAYear = Annotated[float, Field(ge=1, le=365), DECIMAL_COMMA]
WarmUp = Annotated[float, Field(ge=0, le=limits.MAX_YEARS), DECIMAL_COMMA]
Stay = Annotated[int | str, BeforeValidator(_parse_stay)]
PairCount = Annotated[int, Field(ge=0, le=limits.MAX_PAIRS), NO_THOUSANDS_SEPARATOR]
PoolCount = Annotated[int, Field(ge=1, le=limits.MAX_POOLS), NO_THOUSANDS_SEPARATOR]
Preset = Annotated[str, one_of("preset", PRESETS)]
GroupShares = Annotated[
    dict[Annotated[str, one_of("blood group", BLOOD_GROUPS)], Share],
    AfterValidator(validate_shares),
]
TieBreakList = Annotated[
    list[Annotated[str, one_of("tie-break", TIE_BREAKS)]], AS_LIST, NOT_EMPTY, DISTINCT
]


def parse_number(value: object) -> float | None:
    """Return ``value`` as a number, with a decimal point or comma, or None if it is no number."""
    text = str(value).strip()
    return (
        float(text.replace(",", "."))
        if re.fullmatch(r"-?(\d+[.,]?\d*|\.\d+)(e-?\d+)?", text)
        else None
    )


def format_value(value: object) -> str:
    """Return the label of a sweep value, independent of how it was typed.

    >>> [format_value(value) for value in ("0.50", 12, ["domestic", "score"], {"O": "1.0"})]
    ['0.5', '12', 'domestic, score', 'O: 1']
    """
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {format_value(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(format_value, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if (number := parse_number(value)) is None else f"{number:.10g}"


def _validate_sweep_values(values: list[Any]) -> list[Any]:
    if any(value is None for value in values):
        raise ValueError("a value is empty")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    validate_distinct([*map(format_value, values)])
    return values


ValuesByKey = dict[
    str, Annotated[list[Any], AS_LIST, NOT_EMPTY, AfterValidator(_validate_sweep_values)]
]
