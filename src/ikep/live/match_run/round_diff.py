"""The differences from the previous round: new and missing participants, and parameters."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.round import MatchRunResult
from ikep.live.storage.event_log import FIRST_SEEN, READMITTED, RELISTED, UNLISTED, Event
from ikep.live.storage.schemas import RoundParameters, StoredParseOptions
from ikep.programme.resolved_rules import INTERNAL
from ikep.programme.rules import ExchangeLimits, RulesFile

HEADINGS = {
    FIRST_SEEN: "New",
    READMITTED: "Readmitted",
    RELISTED: "In the sheets again",
    UNLISTED: "Waiting, but no longer in the sheets",
}
ROUTINE_KEYS = "seed", "orders"  # they are expected to change between rounds
HASHED_KEYS = "columns", "ignored_columns"


class RoundDiff(NamedTuple):
    events_by_heading: dict[str, list[Event]]
    routine_changes: list[str]  # these two as sentences
    significant_changes: list[str]


def compute_round_diff(inputs: RoundInputs, result: MatchRunResult) -> RoundDiff | None:
    """Return the differences from the previous round, or None if there is none."""
    previous = inputs.previous
    if not previous.round_count:
        return None
    diff = RoundDiff({}, [], [])
    new_events = inputs.event_log.events[len(previous.event_log.events) :]
    for kind, heading in HEADINGS.items():
        if events := [event for event in new_events if event.event == kind]:
            diff.events_by_heading[heading] = events
    if not previous.parameters:
        diff.routine_changes.append("The previous directory does not record its rules.")
        return diff
    old_values = _flatten_parameters(previous.parameters)
    new_values = _flatten_parameters(build_parameters(inputs, result))
    for key in old_values | new_values:
        old, new = old_values.get(key), new_values.get(key)
        if key in HASHED_KEYS:
            if sorted(old or []) != sorted(new or []):
                name = key.replace("_", " ")
                diff.significant_changes.append(f"The {name} of the patients' sheets differ.")
        elif old != new:
            changes = diff.routine_changes if key in ROUTINE_KEYS else diff.significant_changes
            changes.append(f"{key} was {_format_value(old)}, and is now {_format_value(new)}.")
    return diff


def build_parameters(inputs: RoundInputs, result: MatchRunResult) -> RoundParameters:
    """Return the parameters to record, and to pass to the next round."""
    request = inputs.request
    orders = result.sampling.order_count if result.sampling else None
    return RoundParameters(
        options=request.options.model_copy(update={"orders": orders}),
        rules=_normalise_rules(request.rules),
        reading=StoredParseOptions.from_parse_options(request.parse_options),
        numbering=request.numbering,
    )


def _normalise_rules(rules: RulesFile) -> RulesFile:
    """Return ``rules`` without the keys that only simulations use, and without default limits."""
    cleared_keys = ["crossmatch_failure", "accounts"]
    if rules.recourse != INTERNAL:
        cleared_keys.append("recourse")
    if rules.exchanges == ExchangeLimits():
        cleared_keys.append("exchanges")
    return rules.model_copy(update=dict.fromkeys(cleared_keys))


def _flatten_parameters(parameters: RoundParameters) -> dict[str, Any]:
    """Return the values that are set in ``parameters``, under the keys that a user types."""
    limits = parameters.rules.exchanges or ExchangeLimits()
    rules = parameters.rules.model_copy(update={"exchanges": limits})
    values: dict[str, Any] = {}
    for model in (parameters.options, rules, parameters.reading):
        values |= model.model_dump(mode="json")
    return dict(_iter_dotted_items(values | {"numbering": parameters.numbering}))


def _iter_dotted_items(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _iter_dotted_items(value, f"{prefix}{key}.")
        elif value not in (None, []):
            yield prefix + key, value


def _format_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_format_value, value))}]"
    return "not set" if value is None else str(value)
