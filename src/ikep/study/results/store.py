"""A study's aggregated results: a directory of CSV files, read back only if they are intact."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from ikep.files.atomic_write import (
    escape_formula,
    format_json,
    unescape_formula,
    write_atomically,
    write_text,
)
from ikep.hashing import compute_file_digest
from ikep.study.config.model import Config
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.config.resolver import resolve_study
from ikep.study.config.sections import QUESTIONS
from ikep.study.jobs.integrity import (
    FORMAT_VERSION,
    build_corruption_error,
    check_version,
    report_corruption,
)

# These columns can hold text that looks like a number, such as a country named 007.
TEXT_COLUMNS = [
    *("setting", "pool", "concept", "scenario", "tie_break", "group", "period", "candidate"),
    *("country", "donor_country", "recipient_country", "partner", "programme"),
    *("key", "sweep_key", "sweep_value", "counterfactual"),
]
REQUIRED_TABLES = [
    *("runs", "summary", "timings", "accumulation", "countries", "credits", "flows", "exchanges")
]
# These keys change no result, so an edit of them does not rerun the aggregation.
PRESENTATION_KEYS = "note", "figures"


def list_result_tables(study: ResolvedStudy) -> list[str]:
    has_names, has_points = bool(study.named_settings), bool(study.points)
    questions = {question for setting in study.settings for question in setting.questions}
    is_present = {question: question in questions for question in QUESTIONS} | {
        "comparisons": has_names,
        "leaders": has_names,
        "patients": has_names,
        "years": study.has_years,
        "calibration": study.is_calibrated,
        "observed": study.has_observations,
        "sweep": has_points,
        "sweep_runs": has_points,
        "sweep_patients": has_points and has_names,
        "sweep_calibration": has_points and study.is_calibrated,
    }
    return REQUIRED_TABLES + [name for name in is_present if is_present[name]]


def get_result_keys(config: Config) -> dict[str, Any]:
    """Return the values of ``config`` without the PRESENTATION_KEYS."""
    return {key: value for key, value in config.to_dict().items() if key not in PRESENTATION_KEYS}


def select_main_rows(table: pd.DataFrame, settings: Iterable[ResolvedSetting]) -> pd.DataFrame:
    """Return the rows of ``settings`` under their main tie-breaks."""
    is_main = pd.Series(False, table.index)
    for setting in settings:
        main_tie_breaks = table.scenario.map(setting.main_tie_breaks)
        is_main |= (table.setting == setting.name) & (table.tie_break == main_tie_breaks)
    return table[is_main]


@dataclass(frozen=True)
class Results:
    """docs/outputs.md describes each table. One that the study lacks is empty."""

    study: ResolvedStudy
    warnings: tuple[str, ...]  # about the input files, without patients' data
    runs: pd.DataFrame
    summary: pd.DataFrame
    timings: pd.DataFrame
    accumulation: pd.DataFrame
    countries: pd.DataFrame
    credits: pd.DataFrame
    flows: pd.DataFrame
    exchanges: pd.DataFrame = field(default_factory=pd.DataFrame)
    comparisons: pd.DataFrame = field(default_factory=pd.DataFrame)
    leaders: pd.DataFrame = field(default_factory=pd.DataFrame)
    withholding: pd.DataFrame = field(default_factory=pd.DataFrame)
    partners: pd.DataFrame = field(default_factory=pd.DataFrame)
    patients: pd.DataFrame = field(default_factory=pd.DataFrame)
    years: pd.DataFrame = field(default_factory=pd.DataFrame)
    calibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    observed: pd.DataFrame = field(default_factory=pd.DataFrame)
    sweep: pd.DataFrame = field(default_factory=pd.DataFrame)
    sweep_runs: pd.DataFrame = field(default_factory=pd.DataFrame)
    sweep_patients: pd.DataFrame = field(default_factory=pd.DataFrame)
    sweep_calibration: pd.DataFrame = field(default_factory=pd.DataFrame)

    @cached_property
    def pool_count(self) -> int:
        return self.runs.pool.nunique()

    def save(self, manifest: Path) -> None:
        """Write the tables beside ``manifest``, and delete those of an earlier config."""
        tables = {name: getattr(self, name) for name in list_result_tables(self.study)}
        for item in fields(self):
            if item.name not in tables and isinstance(getattr(self, item.name), pd.DataFrame):
                manifest.with_name(f"{item.name}.csv").unlink(missing_ok=True)
        config = get_result_keys(self.study.config)
        write_with_checksums(manifest, tables, config=config, warnings=self.warnings)

    @classmethod
    def load(cls, manifest: Path) -> Self:
        details, tables = read_with_checksums(manifest)
        study = resolve_study(Config.model_validate(details["config"]), str(manifest))
        return cls(study, tuple(details.get("warnings", ())), **tables)


def write_with_checksums(
    manifest: Path, tables: Mapping[str, pd.DataFrame], **details: object
) -> None:
    """Write each table as CSV beside ``manifest``, which holds ``details`` and their checksums."""
    checksums = {}
    for name, table in tables.items():
        path = manifest.with_name(f"{name}.csv")
        write_csv(path, table)
        checksums[path.name] = compute_file_digest(path)
    content = {"format_version": FORMAT_VERSION, **details, "sha256": checksums}
    write_text(manifest, format_json(content))


def read_with_checksums(manifest: Path) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the content of ``manifest``, and the tables that it lists, by name."""
    with report_corruption(manifest):
        details = json.loads(manifest.read_bytes())
        check_version(manifest, details["format_version"])
    tables = {}
    for name, checksum in details["sha256"].items():
        path = manifest.with_name(name)
        if compute_file_digest(path) != checksum:
            raise build_corruption_error(path, f"its checksum is not the one in {manifest.name}")
        tables[path.stem] = read_csv(path)
    return details, tables


def write_csv(path: Path, table: pd.DataFrame, digits: int = 12) -> None:
    """Write ``table`` with ``digits`` significant digits, and its text safe for spreadsheets."""
    with write_atomically(path) as partial:
        guarded = _map_text(table, escape_formula)
        guarded.to_csv(partial, index=False, float_format=f"%.{digits}g", lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """Read a file of ``write_csv``."""
    text_columns = TEXT_COLUMNS
    if path.name.startswith(("sweep", "uncertain")):  # there, a value is a number or a word
        text_columns = [*TEXT_COLUMNS, "value"]
    types = dict.fromkeys(text_columns, str)
    try:
        table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    return _map_text(table, unescape_formula)


def _map_text(table: pd.DataFrame, convert: Callable[[str], object]) -> pd.DataFrame:
    converted = {}
    for name, column in table.select_dtypes(["object", "str"]).items():
        texts = [value for value in column.unique() if isinstance(value, str)]
        changes = {text: convert(text) for text in texts if convert(text) != text}
        if changes:
            converted[name] = column.replace(changes)
    return table.assign(**converted)
