"""An output directory whose JSON record lists the hashes of its files."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

import ikep
from ikep.errors import InputError
from ikep.files.archives import load_source, split_archive_path
from ikep.files.atomic_write import format_json, validate_writable, write_all_or_none
from ikep.files.encodings import UTF_8, Encodings
from ikep.files.validation import validate_model
from ikep.hashing import compute_file_digest
from ikep.live.errors import VerificationError

TRANSPLANTS_CSV, CREDITS_CSV, STATE_CSV = "transplants.csv", "credits.csv", "state.csv"
FALLBACKS_CSV, BRIDGES_CSV, ROUND_HTML = "fallbacks.csv", "bridges.csv", "round.html"
EXCHANGES_CSV = "exchanges.csv"  # only in two-way rounds up to format 5
ROUND_JSON, SETTLEMENT_JSON, LEDGER_JSON = "round.json", "settlement.json", "ledger.json"
RECORD_NAMES = ROUND_JSON, SETTLEMENT_JSON, LEDGER_JSON

type JsonObject = dict[str, Any]


class StoredModel(BaseModel):
    """The base of all stored models, whose field names are JSON keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class OutputHash(StoredModel):
    sha256: str


class InputHash(StoredModel):
    """Identifies an input file without its name, which may contain a patient's."""

    sha256: str
    encoding: str = UTF_8


class Record(StoredModel):
    """The fields that the records of rounds, settlements and ledgers share."""

    format_version: int
    versions: dict[str, str]
    outputs: dict[str, OutputHash]


class OutputDirectory(NamedTuple):
    """The value of ``--out``, and what a command may replace there."""

    path: Path
    file_names: Sequence[str]  # all that the command can write, with the record last
    input_paths: Collection[Path]
    overwrite: bool

    def validate(self) -> None:
        """Raise as ``validate_output_directory`` does."""
        validate_output_directory(self.path, self.file_names, self.input_paths, self.overwrite)

    def write(self, texts: Mapping[str, str], record: Record) -> list[str]:
        """Write ``texts`` and ``record`` atomically, and return the file names."""
        values = record.model_dump(mode="json", exclude_defaults=True)
        values["outputs"] = values.pop("outputs")  # moves the key to the end
        files = {**texts, self.file_names[-1]: format_json(values)}
        write_all_or_none(self.path, files, outdated=self.file_names, validate=self.validate)
        return list(files)


def get_installed_versions() -> dict[str, str]:
    """Return the versions of ikep and of the libraries that can affect the lottery."""
    library_versions = {name: version(name) for name in ("numba", "numpy", "ortools")}
    return {"ikep": ikep.__version__} | library_versions


def get_record_path(directory: Path) -> Path:
    """Return the path of the settlement record in ``directory``, or else of the round record."""
    settlement_path = directory / SETTLEMENT_JSON
    return settlement_path if settlement_path.exists() else directory / ROUND_JSON


def hash_input(path: Path) -> str:
    """Return the SHA-256 of ``path``, or of the archive that contains it."""
    return compute_file_digest(split_archive_path(path)[0])


def build_input_hashes(paths: Mapping[str, Path], encodings: Encodings) -> dict[str, InputHash]:
    """Return the ``inputs`` of a record for ``paths`` by role."""
    return {
        role: InputHash(sha256=hash_input(path), encoding=encodings.get_encoding(path))
        for role, path in paths.items()
    }


def assign_roles(role: str, paths: Sequence[Path]) -> dict[str, Path]:
    """Return ``paths`` under the keys ``role``, ``role_2``, and so on, ordered by their hashes."""
    if len(paths) > 1:
        paths = sorted(paths, key=hash_input)
    return {
        role if number == 1 else f"{role}_{number}": path
        for number, path in enumerate(paths, start=1)
    }


def validate_output_directory(
    directory: Path, file_names: Iterable[str], input_paths: Iterable[Path], overwrite: bool
) -> None:
    """Raise InputError if ``file_names`` may not be written to ``directory``.

    Raise OSError if ``directory`` is not writable.
    """
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory}: is a file; --out takes a directory")
    file_names = list(file_names)
    existing_inputs = [path for path in input_paths if path.exists()]
    existing_outputs = [directory / name for name in file_names if (directory / name).exists()]
    for path in existing_outputs:
        if any(map(path.samefile, existing_inputs)):
            raise InputError(f"{path}: is an input of this command; choose another --out")
    for name in RECORD_NAMES:
        if name not in file_names and (directory / name).exists():
            raise InputError(f"{directory}: holds a {Path(name).stem}; choose another --out")
    for path in existing_outputs:
        if not overwrite or path.is_dir():
            raise InputError(f"{path}: exists already; choose another --out, or --overwrite")
    validate_writable(directory)


def build_record_header(format_version: int, texts: Mapping[str, str]) -> JsonObject:
    """Return the fields of ``Record`` for a directory with ``texts`` by file name."""
    hashes = {
        name: OutputHash(sha256=hashlib.sha256(text.encode()).hexdigest())
        for name, text in texts.items()
    }
    return {
        "format_version": format_version,
        "versions": get_installed_versions(),
        "outputs": hashes,
    }


def read_record[RecordType: Record](
    path: Path,
    record_type: type[RecordType],
    current_format: int,
    migrate: Callable[[JsonObject], JsonObject],
) -> RecordType:
    """Return the record at ``path``, after applying ``migrate`` if its format is older.

    Raise InputError if it is missing, invalid, or newer than ``current_format``.
    """
    if not path.is_file():
        raise InputError(f"{path.parent}: is not a {path.stem}'s directory: it has no {path.name}")
    data = load_source(path).data
    try:
        values = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is truncated or invalid JSON ({error})") from None
    if not isinstance(values, dict) or not {"format_version", "outputs"} <= values.keys():
        raise InputError(f"{path}: is not the record of a {path.stem} of ikep")
    if values["format_version"] not in range(1, current_format + 1):
        raise InputError(
            f"{path}: has format version {values['format_version']!r:.20}, and this ikep reads up "
            f"to {current_format}; upgrade it"
        )
    if values["format_version"] < current_format:
        values = migrate(values)
    try:
        return validate_model(record_type, values, str(path))
    except InputError as error:
        raise InputError(str(error).splitlines()[0]) from None


def check_output_hashes(directory: Path, record: Record, required_names: Iterable[str]) -> None:
    """Raise VerificationError unless ``directory`` has the files that ``record`` lists."""
    for name in dict.fromkeys([*required_names, *record.outputs]):
        path = directory / name
        if name not in record.outputs or Path(name).name != name:
            raise VerificationError(f"{directory}: 'outputs' in its record is invalid for {name!r}")
        if not path.is_file():
            raise VerificationError(f"{path}: is missing")
        if compute_file_digest(path) != record.outputs[name].sha256:
            raise VerificationError(
                f"{path}: is truncated or modified; its hash differs from the recorded one"
            )
