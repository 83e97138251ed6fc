"""The pool files and sheets that a config names, found and checked before any job starts."""

import glob
from collections.abc import Callable, Collection
from pathlib import Path

from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, format_unknown_choice
from ikep.files.archives import (
    expand_archive,
    natural_sort_key,
    select_data_files,
    split_archive_path,
)
from ikep.hashing import compute_file_digest
from ikep.pools.country_sheet import CountrySheet, get_arrival_rounds
from ikep.pools.date_conversion import convert_to_rounds
from ikep.pools.reader import read_country_sheet
from ikep.study.config.consistency import validate_country_count
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy


def find_pool_files(
    study: ResolvedStudy, get_digest: Callable[[Path], str], diagnostics: DiagnosticCollector
) -> list[Path]:
    """Return the files that ``pools.files`` names. A file that two entries match counts once.

    Raises InputError for a copy of another file, which would falsely narrow the intervals.
    """
    pools, location = study.config.pools, f"{study.source_name}: pools"
    sheets = {Path(setting.sheet).resolve() for setting in study.settings if setting.sheet}
    path_by_content: dict[tuple[str, str | None], Path] = {}
    for index, entry in enumerate(pools.files):
        matches = _find_matches(Path(entry), sheets, f"{location}.files[{index}]", diagnostics)
        for path in (member for match in matches for member in expand_archive(match, diagnostics)):
            file, member = split_archive_path(path)
            first_path = path_by_content.setdefault((get_digest(file), member), path)
            if not split_archive_path(first_path)[0].samefile(file):
                raise InputError(f"{location}.files: {path} is a copy of {first_path}")
    if len(path_by_content) * pools.repeats > limits.MAX_POOLS:
        raise InputError(f"{location}: the limit is {limits.MAX_POOLS} pools")
    return list(path_by_content.values())


def _find_matches(
    entry: Path, excluded: Collection[Path], location: str, diagnostics: DiagnosticCollector
) -> list[Path]:
    if entry.is_dir():
        children = [child for child in entry.iterdir() if child.is_file()]
        names = [child.name for child in children if child.resolve() not in excluded]
        matches = [entry / name for name in select_data_files(entry, names, diagnostics)]
        problem = "is a directory without pools"
    else:
        matches, problem = _expand_pattern(entry), "matches no file"
        if not Path(entry.parts[0]).exists():
            problem += " (paths are relative to the directory in which the study is run)"
    if not matches:
        raise InputError(f"{location}: {str(entry)!r} {problem}")
    return matches


def _expand_pattern(path: Path) -> list[Path]:
    """Return the files that match ``path``. Its longest existing prefix is taken literally."""
    if split_archive_path(path)[0].is_file():
        return [path]
    directory = next(parent for parent in path.parents if parent.is_dir())
    matches = glob.glob(str(path.relative_to(directory)), root_dir=directory, recursive=True)  # noqa: PTH207
    return sorted(
        filter(Path.is_file, (directory / name for name in matches)), key=natural_sort_key
    )


def read_timed_sheet(
    path: Path, setting: ResolvedSetting, diagnostics: DiagnosticCollector
) -> CountrySheet:
    """Return the country sheet at ``path``, with its times converted to rounds of ``setting``."""
    sheet = read_country_sheet(path, setting.pools.parse_options, diagnostics)
    round_count = setting.schedule.rounds
    if setting.round_days:
        sheet = convert_to_rounds(sheet, setting.round_days)
    entries = [*sheet.entries.values(), *sheet.altruists.values()]
    get_arrival_rounds(entry for entry in entries if entry.arrival is not None)
    late_entries = [
        entry
        for entry in entries
        if isinstance(entry.arrival, int | float) and entry.arrival > round_count
    ]
    if setting.round_days and len(late_entries) == len(entries):
        raise InputError(
            f"{path}: everybody arrives after the last round. Days count from 0; are these a "
            "spreadsheet's numbers for dates? Format them as dates"
        )
    if setting.round_days and late_entries:
        message = f"{len(late_entries)} arrive after the last round, and take no part."
        diagnostics.add("arrivals-after-last-round", str(path), message)
    elif late_entries:
        raise InputError(
            f"{late_entries[0].location}: the arrival {late_entries[0].arrival:g} is after the "
            f"last round; programme.rounds is {round_count}. For days, set programme.round_days"
        )
    departures = [entry for entry in entries if entry.departure is not None]
    if departures and not setting.round_days:
        message = "departures need programme.round_days; set that, or delete the column"
        diagnostics.add("departures-without-round-days", departures[0].location, message)
    diagnostics.raise_if_errors()
    return sheet


def validate_sheet(sheet: CountrySheet, setting: ResolvedSetting) -> None:
    """Raise ValueError unless either ``sheet`` has the countries or ``setting`` their sizes."""
    if not (sheet.countries or setting.countries):
        raise ValueError("the sheet has no countries; add a column 'country', or name their sizes")
    for country in setting.countries:
        name = country.name
        if not sheet.countries:
            if country.pair_count is None:
                raise ValueError(f"{name} needs a number of pairs, for the sheet has no countries")
        elif name not in sheet.countries:
            raise ValueError(format_unknown_choice("country", name, sheet.countries))
        elif country.pair_count is not None:
            raise ValueError(f"{name} has a number of pairs, but the sheet decides that")
        elif country.altruist_count is not None:
            raise ValueError(f"{name} has a number of altruists, but the sheet decides that")
    validate_country_count(setting, len(sheet.countries or setting.countries))


class InputDigests(dict[str, str]):
    """The SHA-256 of each file that a study reads, by path. They go into its provenance too."""

    def get_digest(self, file: Path) -> str:
        try:
            if str(file) not in self:
                self[str(file)] = compute_file_digest(file)
        except OSError as error:
            raise InputError(f"{file}: cannot be read: {error.strerror}") from None
        return self[str(file)]
