"""How a study's config files and the entries of ``--config`` reach Snakemake."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ikep.errors import InputError, format_unknown_choice
from ikep.files.json_yaml import parse_yaml
from ikep.study.config.model import Config

DEFAULT_FILE = Path("config/config.yaml")
# `ikep run` hands its config files over in this variable, so that Snakemake's own reader, which
# stops at UTF-16 and names no line, never sees them.
CONFIG_FILES_VARIABLE = "IKEP_CONFIG_FILES"


def export_config_files(files: Sequence[Path]) -> None:
    os.environ[CONFIG_FILES_VARIABLE] = json.dumps([str(file.absolute()) for file in files])


def get_config_files(snakemake_files: Sequence[Path] | None) -> list[Path]:
    files = snakemake_files or json.loads(os.environ.get(CONFIG_FILES_VARIABLE, "[]"))
    if not files and not DEFAULT_FILE.exists():
        raise InputError(f"there is no {DEFAULT_FILE}; give --configfile, or run 'ikep init .'")
    return [Path(file) for file in files] or [DEFAULT_FILE]


def convert_override(entry: str) -> str:
    """Rewrite a dotted ``key=value`` entry as a nested map, since Snakemake accepts no dots.

    >>> convert_override("programme.rounds=6")
    'programme={"rounds": "6"}'
    """
    key, is_assigned, text = entry.partition("=")
    (top_key, *inner_keys), location = key.split("."), f"--config {entry}"
    if not is_assigned:
        raise InputError(f"{location}: write it as key=value, such as programme.rounds=6")
    if re.match(r"settings[.[]", key):
        raise InputError(
            f"{location}: settings are a list, which is replaced whole: settings=[...]"
        )
    if top_key not in Config.model_fields:
        raise InputError(
            f"{location}: {format_unknown_choice('key', top_key, Config.model_fields)}"
        )
    if not inner_keys:
        return entry
    value = parse_yaml(location, text)
    if value is None:
        raise InputError(f"{location}: the value is empty")
    for name in reversed(inner_keys):
        value = {name: value}
    return f"{top_key}={json.dumps(value, ensure_ascii=False)}"


def restore_typed_name(parsed: Mapping[str, Any], entries: Sequence[str] | None) -> dict[str, Any]:
    """Return ``parsed`` with the study's name as typed: Snakemake parses 007 as the number 7."""
    names = [entry.removeprefix("name=") for entry in entries or () if entry.startswith("name=")]
    was_parsed_as_number = names and isinstance(parsed.get("name"), int | float)
    return {**parsed, "name": names[-1]} if was_parsed_as_number else dict(parsed)
