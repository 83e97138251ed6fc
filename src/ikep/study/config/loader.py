"""Reading a config from files and overrides."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import load_source
from ikep.files.validation import read_document, validate_model
from ikep.pools.patients.reader import read_records
from ikep.study.config.model import Config
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.config.resolver import resolve_study
from ikep.study.config.sections import Pools


def read_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Config:
    """Return the config in ``files``, with later files and then ``overrides`` merged key by key."""
    values: dict[str, Any] = {}
    for layer in [*map(_read_values, files), overrides or {}]:
        values = _merge_values(values, layer)
    return parse_config(values, format_config_name(files) + (" with --config" if overrides else ""))


def load_study(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> ResolvedStudy:
    """Return the resolved study of ``read_config(files, overrides)``."""
    return resolve_study(read_config(files, overrides), format_config_name(files))


def parse_config(values: Mapping[str, Any], source_name: str) -> Config:
    """Validate ``values``. A setting without countries takes those of the one file of patients."""
    diagnostics = DiagnosticCollector()
    config = validate_model(Config, values, source_name, diagnostics)
    diagnostics.log_warnings()
    if "settings" in values:
        typed_settings = [setting.model_dump(exclude_unset=True) for setting in config.settings]
    else:
        typed_settings = [{"name": "countries"}]
    if all(map(_defines_countries, typed_settings)) or not _pool_file_has_countries(config.pools):
        return config
    sheet = {"sheet": config.pools.files[0]}
    settings = [item if _defines_countries(item) else item | sheet for item in typed_settings]
    return validate_model(Config, {**values, "settings": settings}, source_name)


def _defines_countries(setting: Mapping[str, Any]) -> bool:
    return any(setting.get(key) for key in ("n_countries", "size_ratio", "sheet", "countries"))


def _pool_file_has_countries(pools: Pools) -> bool:
    if len(pools.files) != 1 or not Path(pools.files[0]).is_file():
        return False
    options = pools.parse_options
    with suppress(InputError):  # the job that reads the pool reports the error
        records = read_records(load_source(Path(pools.files[0]), options.encodings), options)
        return records is not None and len(records.countries - {""}) > 1
    return False


def format_config_name(files: Sequence[Path]) -> str:
    working_directory = Path.cwd()
    return " + ".join(
        str(file.relative_to(working_directory) if file.is_relative_to(working_directory) else file)
        for file in files
    )


def _read_values(file: Path) -> dict[str, Any]:
    name = format_config_name([file])
    values = read_document(file, name)
    if not isinstance(values, dict):
        raise InputError(f"{name}, line 1: a config is a map of keys, with at least 'name'")
    if "name" not in values and isinstance(values.get("config"), dict):
        return values["config"]  # of a study's provenance.json or results.json
    return values


def _merge_values(base: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in layer.items():
        earlier = merged.get(key)
        if isinstance(value, Mapping) and isinstance(earlier, Mapping):
            # A layer that names one source of pools replaces the other source.
            for keys, replaced_keys in (Pools.ALTERNATIVES, Pools.ALTERNATIVES[::-1]):
                if key == "pools" and keys & value.keys():
                    earlier = {
                        name: item for name, item in earlier.items() if name not in replaced_keys
                    }
            value = _merge_values(earlier, value)
        merged[key] = value
    return merged
