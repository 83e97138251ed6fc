"""Reading and replacing the value of a key of ``sweep`` or ``uncertain`` in a config."""

from collections.abc import Collection, Sequence
from typing import Any

from ikep.errors import InputError, format_unknown_choice
from ikep.files.validation import validate_model
from ikep.programme.rules import Rules
from ikep.study.config.fields import format_value, parse_number
from ikep.study.config.model import Config

SIZE, EVERY_COUNTRY = "size", "*"
SECTIONS = "programme", "pools", "exchanges"
RULE_KEYS = [key for key in Rules.model_fields if key not in ("countries", *SECTIONS)]
FIXED_KEYS = "pools.count", "pools.repeats", "pools.files"  # every point has the study's pools
SIZE_KEYS = "pairs", "altruists", "pairs_a_year", "altruists_a_year"

type Values = dict[str, Any]  # a config or one of its sections, as ``Config.to_dict`` returns it


def apply_value(config: Config, key: str, value: object, location: str) -> tuple[str, Config]:
    """Return the label of ``value``, and a config without points in which ``key`` has that value.

    A number is labelled as it was parsed, so ``30%`` and ``0.3`` have the same label.
    """
    values: Values = config.to_dict() | {"sweep": {}, "uncertain": {}}
    values |= {"concepts": config.concepts, "scenarios": config.scenarios}  # may be callables
    try:
        _assign_value(values, key, value)
    except ValueError as error:
        raise InputError(f"{location}: {error}") from None
    label = format_value(value)
    point_config = validate_model(Config, values, f"{location} = {label}")
    *_, field = key.split(".")
    if field != SIZE:
        parsed = [parent.get(field) for parent in _find_parents(point_config.to_dict(), key)]
        if parsed and isinstance(parsed[0], int | float):
            label = format_value(parsed[0])
    return label, point_config


def find_value(config: Config, key: str, setting_indices: Collection[int]) -> str | None:
    """Return the label of ``key``'s value in the settings, or None if they differ in it."""
    *_, field = key.split(".")
    if field == SIZE:
        return "1"
    values = config.to_dict()
    inherited = values["programme"].get(field)
    settings = enumerate(values["settings"])
    values["settings"] = [setting for index, setting in settings if index in setting_indices]
    if not values["settings"]:
        return None
    found = [parent.get(field, inherited) for parent in _find_parents(values, key)]
    labels = {None if value is None else format_value(value) for value in found}
    return labels.pop() if len(labels) == 1 else None


def _assign_value(values: Values, key: str, value: object) -> None:
    *path, field = key.split(".")
    if key == SIZE:
        for setting in values["settings"]:
            _scale_values(list(setting.get("countries", {}).values()), SIZE_KEYS, value)
        if any("n_countries" in setting for setting in values["settings"]):
            _scale_values([values["pools"]], ["pairs"], value)
    elif path[:1] == ["countries"] and field == SIZE:
        _scale_values(_find_parents(values, key), SIZE_KEYS, value)
    else:
        for parent in _find_parents(values, key):
            parent[field] = value


def _find_parents(values: Values, key: str) -> list[Values]:
    """Return the maps that contain the last component of ``key``, and create any missing ones."""
    section, _, subkey = key.partition(".")
    if key in FIXED_KEYS:
        raise ValueError("all points are simulated on the study's own pools")
    if section in SECTIONS and subkey:
        parents, path = [values[section]], subkey
    elif section in RULE_KEYS:
        parents, path = values["settings"], key
    elif section == "countries" and subkey:
        parents, path = _find_countries(values["settings"], subkey)
    else:
        patterns = [SIZE, *(f"{name}.KEY" for name in SECTIONS), "countries.NAME.KEY", *RULE_KEYS]
        raise ValueError(format_unknown_choice("key", key, patterns))
    for component in path.split(".")[:-1]:
        parents = [parent.setdefault(component, {}) for parent in parents]
        if not all(isinstance(parent, dict) for parent in parents):
            raise ValueError(f"{component!r} has no keys of its own")
    return parents


def _find_countries(settings: Sequence[Values], subkey: str) -> tuple[list[Values], str]:
    """Split ``subkey``, of the form NAMES.KEY, into those countries' maps and KEY.

    A name may contain dots, so the longest prefix that consists of known names is taken.
    """
    countries = [entry for setting in settings for entry in setting.get("countries", {}).items()]
    known_names = [*dict(countries), EVERY_COUNTRY]
    if _parse_names(subkey, known_names):
        raise ValueError(f"name one of its keys, as in countries.{subkey}.pairs_a_year")
    prefix = subkey
    while "." in prefix:
        prefix = prefix.rpartition(".")[0]
        names = _parse_names(prefix, known_names)
        if names:
            matches = [keys for name, keys in countries if name in names or EVERY_COUNTRY in names]
            return matches, subkey.removeprefix(f"{prefix}.")
    unknown_name = next(name for name in _split_names(prefix) if name not in known_names)
    raise ValueError(format_unknown_choice("country", unknown_name, known_names))


def _parse_names(text: str, known_names: Sequence[str]) -> list[str]:
    """Return the one name, or the comma-separated names, in ``text``; [] if any is unknown."""
    names = [text] if text in known_names else _split_names(text)
    return names if set(names) <= set(known_names) else []


def _split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _scale_values(parents: Sequence[Values], keys: Sequence[str], value: object) -> None:
    factor = parse_number(value)
    if factor is None or factor <= 0:
        raise ValueError(f"should be a factor above 0, not {value!r:.40}")
    for parent in parents:
        for key in parent.keys() & keys:
            scaled = factor * parent[key]
            parent[key] = scaled if key.endswith("_a_year") else round(scaled)
