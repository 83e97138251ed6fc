"""Parsing JSON and YAML into maps, lists and strings.

Scalars stay strings, so "007" keeps its zeros and Norway stays "NO". A duplicate key is an error,
where the usual parsers silently keep the last value.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from ikep import limits
from ikep.errors import InputError

NESTING_LIMIT_MESSAGE = f"nested deeper than the limit of {limits.MAX_NESTING} levels"


class BareDecimal(str):
    """An unquoted JSON number with a point, which is therefore a decimal point."""


def parse_json(name: str, text: str) -> Any:
    """Parse ``text``; raise InputError with the position in the file ``name`` if it is invalid."""

    def build_object(items: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(items)
        if len(mapping) < len(items):
            seen: set[str] = set()
            for key, _ in items:
                if key in seen:
                    raise InputError(f"{name}, key {key!r}: appears twice in one object")
                seen.add(key)
        return mapping

    if _compute_json_depth(text) > limits.MAX_NESTING:
        raise InputError(f"{name}: {NESTING_LIMIT_MESSAGE}")
    try:
        return json.loads(
            text, parse_int=str, parse_float=_parse_float_as_text, object_pairs_hook=build_object
        )
    except json.JSONDecodeError as error:
        is_truncated = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON ends too early; the file is cut off" if is_truncated else error.msg
        raise InputError(f"{name}, line {error.lineno}, column {error.colno}: {cause}") from None


def _parse_float_as_text(number: str) -> str:
    return BareDecimal(number.removesuffix(".0"))  # some programs write the id 12 as 12.0


def _compute_json_depth(text: str) -> int:
    other_bytes = bytes(set(range(256)) - set(b'"[]{}'))
    marks = re.sub(r"\\.", "", text).encode().translate(None, other_bytes)
    # Splitting at the quotes leaves the text outside strings at the even indices.
    brackets = np.frombuffer(b"".join(marks.split(b'"')[::2]), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def parse_yaml(name: str, text: str) -> Any:
    """Parse ``text``; raise InputError with the line in the file ``name`` if it is invalid."""
    return _YamlReader(name, text.replace("\xa0", " ")).read_document()  # as pasted from a web page


class _YamlReader:
    """Builds values from PyYAML's events, which lets it stop at the first one past a limit."""

    def __init__(self, name: str, text: str) -> None:
        loader = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
        self._name, self._text = name, text
        self._events: Iterator[Any] = yaml.parse(text, Loader=loader)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._value_count = self._aliased_value_count = 0

    def read_document(self) -> Any:
        documents = []
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    documents.append(self._read_value(next(self._events), depth=1))
                    if None not in documents[-2:] and len(documents) > 1:
                        raise self._build_error(
                            event.start_mark, "a second YAML document starts here"
                        )
        except yaml.MarkedYAMLError as error:
            cause = f"not valid YAML: {error.problem}{self._get_quoting_hint(error.problem_mark)}"
            raise self._build_error(error.problem_mark, cause) from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._name}: not valid YAML: {error}") from None
        return next((document for document in documents if document is not None), None)

    def _build_error(self, mark: Any, cause: str) -> InputError:
        return InputError(f"{self._name}, line {mark.line + 1}: {cause}")

    def _get_quoting_hint(self, mark: Any) -> str:
        """Return advice if the line at ``mark`` has a value that YAML reads as syntax."""
        line = "".join(self._text.splitlines()[mark.line : mark.line + 1])
        if match := re.search(r"(?:^|[{,:])\s*(>=?\s*[\d.]+%?)", line):
            return f'; put text that starts with > in quotes, as in "{match[1]}"'
        if match := re.search(r"\{.*?: *(\d+,\d+%?)", line):
            return f'; put a number with a comma in quotes, as in "{match[1]}"'
        return ""

    def _read_value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._resolve_alias(event)
        initial_count = self._value_count
        self._value_count += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
        elif depth > limits.MAX_NESTING:
            raise self._build_error(event.start_mark, NESTING_LIMIT_MESSAGE)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._read_value(item, depth + 1) for item in self._iter_children()]
        else:
            value = self._read_mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = value, self._value_count - initial_count
        return value

    def _iter_children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _read_mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key in self._iter_children():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._build_error(key.start_mark, "a key must be plain text")
            if key.value in mapping:
                hint = self._get_quoting_hint(key.start_mark)
                raise self._build_error(
                    key.start_mark, f"the key {key.value!r} appears twice{hint}"
                )
            mapping[key.value] = self._read_value(next(self._events), depth + 1)
        if isinstance(mapping.get("<<"), dict):  # YAML's merge key
            return mapping.pop("<<") | mapping
        return mapping

    def _resolve_alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._build_error(event.start_mark, f"the alias *{event.anchor} has no anchor")
        value, size = self._anchors[event.anchor]
        self._value_count += size
        self._aliased_value_count += size
        if self._aliased_value_count > (limit := limits.MAX_YAML_ALIASED_VALUES):
            raise self._build_error(event.start_mark, f"aliases stand for more than {limit} values")
        return value
