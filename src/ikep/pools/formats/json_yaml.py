"""The web generator's JSON, and kep_solver's JSON (schemas 1 to 3) and YAML."""

from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, format_unknown_choice
from ikep.pools.formats.donors import PoolBuilder
from ikep.pools.formats.pair_attributes import BLOOD_GROUP_KEYS, PRA_KEYS
from ikep.pools.pool import Pool

SCHEMAS = ("1", "2", "3")
# The formats differ mainly in their keys.
DONORS_KEYS = ("data", "donors")
PAIRED_RECIPIENT_KEYS = ("sources", "paired_recipients", "recipients")
ARCS_KEYS = ("matches", "outgoing_transplants")
ARC_RECIPIENT_KEYS = ("recipient", "recipient_id")
DONOR_ATTRIBUTE_KEYS = ("altruistic", *BLOOD_GROUP_KEYS, "dage", "age", "id")


def read_document_pool(
    name: str, document: Any, diagnostics: DiagnosticCollector, shows_truncation: bool = True
) -> Pool:
    """Return the pool in ``document``.

    ``shows_truncation`` is false for YAML, where any prefix of a file parses.
    """
    donor_entries = _get_field(document, DONORS_KEYS)
    if donor_entries is None:
        raise InputError(f"{name}: not a pool, for it has no 'data' or 'donors' at its top level")
    if (schema := document.get("schema", "1")) not in SCHEMAS:
        raise InputError(f"{name}, key 'schema': version {schema!r} is not known; 1 to 3 are")
    if all(document.get(key) for key in DONORS_KEYS):
        raise InputError(
            f"{name}: has donors under both {DONORS_KEYS[0]!r} and {DONORS_KEYS[1]!r}; keep one"
        )
    builder = PoolBuilder(name, pra_is_percent=schema != "1")
    for recipient, entry in _iter_entries(name, "recipient", document.get("recipients") or []):
        builder.add_recipient(
            recipient, _get_field(entry, BLOOD_GROUP_KEYS), _get_field(entry, PRA_KEYS)
        )
        builder.add_reason(recipient, entry.get("reason"))
    for donor, entry in _iter_entries(name, "donor", donor_entries):
        paired, matches = (
            _get_field(entry, PAIRED_RECIPIENT_KEYS) or [],
            _get_field(entry, ARCS_KEYS) or [],
        )
        if not isinstance(paired, list) or not isinstance(matches, list):
            raise builder.build_donor_error(donor, "its recipients and its matches must be lists")
        compatible_recipients = [_get_field(match, ARC_RECIPIENT_KEYS) for match in matches]
        if not all(isinstance(recipient, str) for recipient in paired + compatible_recipients):
            raise builder.build_donor_error(donor, "names a recipient without an id")
        if entry and not entry.keys() & {*PAIRED_RECIPIENT_KEYS, *ARCS_KEYS, *DONOR_ATTRIBUTE_KEYS}:
            raise builder.build_donor_error(
                donor, f"has none of a donor's keys, such as {ARCS_KEYS[0]!r}"
            )
        if cause := _find_key_error(entry):
            raise builder.build_donor_error(donor, cause)
        altruistic = str(entry.get("altruistic")).lower() == "true"
        scores = (match.get("score") for match in matches)
        builder.add_donor(
            donor,
            paired,
            compatible_recipients,
            scores,
            altruistic,
            _get_field(entry, BLOOD_GROUP_KEYS),
        )
    # Recipients that follow the donors show that these are complete.
    return builder.build_pool(
        diagnostics, may_be_truncated=not shows_truncation and list(document)[-1] != "recipients"
    )


def _find_key_error(entry: dict[str, Any]) -> str | None:
    """Return why some of the donor's arcs, or their recipient, would not be parsed; or None."""
    unknown_keys = sorted(
        entry.keys() - {*PAIRED_RECIPIENT_KEYS, *ARCS_KEYS, *DONOR_ATTRIBUTE_KEYS}
    )
    for synonyms in (PAIRED_RECIPIENT_KEYS, ARCS_KEYS):
        present_keys = [key for key in synonyms if entry.get(key)]
        if len(present_keys) > 1:
            return f"has both {present_keys[0]!r} and {present_keys[1]!r}; keep one"
        if present_keys:
            continue
        for key in unknown_keys:
            if entry[key] and get_close_matches(key.lower(), synonyms, cutoff=0.8):
                return format_unknown_choice("key", key, synonyms)
    return None


def _get_field(entry: Any, keys: tuple[str, ...]) -> Any:
    if isinstance(entry, dict):
        for key in keys:
            if key in entry:
                return entry[key]
    return None


def _iter_entries(name: str, kind: str, collection: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield (ID, entry) from a map by ID, or from a list of entries that have an ``id``."""
    if not isinstance(collection, dict | list):
        raise InputError(f"{name}: the {kind}s must be a list or a map")
    items = (
        collection.items()
        if isinstance(collection, dict)
        else [(None, entry) for entry in collection]
    )
    for position, (key, entry) in enumerate(items, start=1):
        entry_id = _get_field(entry, ("id",)) or key
        if not isinstance(entry_id, str) or not isinstance(entry, dict):
            raise InputError(f"{name}, {kind} number {position}: must be a map, with an id")
        yield entry_id, entry
