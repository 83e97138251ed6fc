"""Atomic writes of files and directories, and escaping of text that spreadsheets would execute."""

import csv
import io
import json
import os
import re
import shutil
import tempfile
import unicodedata
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import SoftFileLock

from ikep.hashing import compute_digest

LOCK_TIMEOUT_SECONDS = 60
PARTIAL_NAME_PATTERN = re.compile(
    r"\.[0-9a-f]{8}\.partial(\.\w+)?"
)  # the name of a file being written
# A spreadsheet runs a cell that starts like this. An apostrophe before it makes it text.
FORMULA_PATTERN = re.compile(r"'*[=+\-@\t\r]")


@contextmanager
def write_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``path`` after the block succeeds and is synced."""
    partial_path = path.with_name(f".{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        with _report_errors_for(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial_path
            with partial_path.open("rb+") as file:
                os.fsync(file.fileno())
            partial_path.replace(path)
    finally:
        with suppress(OSError):
            partial_path.unlink()


def write_text(path: Path, text: str) -> None:
    """Write ``text`` to ``path`` atomically, as UTF-8."""
    with write_atomically(path) as partial_path:
        partial_path.write_bytes(text.encode())


def validate_writable(directory: Path) -> None:
    """Raise OSError if ``directory`` can neither be created nor written to."""
    existing_path = next(path for path in (directory, *directory.parents) if path.exists())
    with _report_errors_for(directory):
        tempfile.TemporaryFile(dir=existing_path).close()


def write_all_or_none(
    directory: Path,
    texts: Mapping[str, str],
    outdated: Iterable[str] = (),
    validate: Callable[[], None] | None = None,
) -> None:
    """Write ``texts`` to ``directory`` by file name, and delete the ``outdated`` files.

    Other files are kept. On an error, ``directory`` is unchanged. ``validate`` runs under a lock
    that excludes other writers, and cancels the write by raising.

    The directory is replaced as a whole, so a killed process leaves no mix of old and new files,
    and the next call cleans up after it. A directory that cannot be renamed, such as the working
    directory, is updated file by file.
    """
    target = directory.resolve()
    owned_names = list(dict.fromkeys([*texts, *outdated]))
    is_renamable = _is_renamable(target)
    work_directory = target.parent if is_renamable else target
    staging = work_directory / f".{compute_digest(target.name)[:8]}.partial"
    backup = staging.with_suffix(".replaced")
    # A soft lock leaves no file behind, and is broken if its process has died.
    lock = SoftFileLock(work_directory / ".ikep.lock", timeout=LOCK_TIMEOUT_SECONDS)
    with _report_errors_for(directory), lock:
        _restore_from_backup(backup, target, owned_names)
        for stale_staging in work_directory.glob(".????????.partial"):
            shutil.rmtree(stale_staging, ignore_errors=True)
        if validate:
            validate()
        try:
            for name, text in texts.items():
                write_text(staging / name, text)
            if not target.exists():
                renames = [(staging, target)]
            elif is_renamable:
                shutil.copymode(target, staging)
                renames = [(target, backup), (staging, target)]
            else:
                existing_names = [name for name in owned_names if (target / name).exists()]
                renames = [(target / name, staging / f"{name}.old") for name in existing_names]
                renames += [(staging / name, target / name) for name in texts]
            _rename_all_or_none(renames)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _restore_from_backup(backup, target, owned_names)


def _is_renamable(directory: Path) -> bool:
    if not directory.exists():
        return True
    is_in_use = Path.cwd().is_relative_to(directory) or directory.is_mount()
    return not is_in_use and os.access(directory.parent, os.W_OK)


def _rename_all_or_none(renames: Iterable[tuple[Path, Path]]) -> None:
    with ExitStack() as rollback:
        for source, target in renames:
            source.rename(target)
            rollback.callback(target.rename, source)
        rollback.pop_all()


def _restore_from_backup(backup: Path, directory: Path, owned_names: Collection[str]) -> None:
    """Move the user's own files from ``backup`` to ``directory``, or all if that is missing."""
    if not backup.exists():
        return
    if not directory.exists():
        backup.rename(directory)
        return
    for path in backup.iterdir():
        if path.name not in owned_names:
            path.rename(directory / path.name)
    shutil.rmtree(backup)


@contextmanager
def _report_errors_for(path: Path) -> Iterator[None]:
    """Re-raise an OSError with ``path`` as its file name, instead of a temporary file's."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, f"cannot be written: {cause}", str(path)) from None


def format_json(value: object) -> str:
    """Return ``value`` as indented JSON with a final newline."""
    return json.dumps(value, indent=2, ensure_ascii=False) + "\n"


def format_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return ``header`` and ``rows`` as CSV, with formulas escaped."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(escape_formula, row) for row in [header, *rows]
    )
    return text.getvalue()


def escape_formula(cell: object) -> object:
    """Return ``cell``, with an apostrophe before text that a spreadsheet would execute."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA_PATTERN.match(cell) else cell


def unescape_formula(cell: str) -> str:
    """Return ``cell`` without the apostrophe that ``escape_formula`` adds."""
    return cell[1:] if cell.startswith("'") and FORMULA_PATTERN.match(cell) else cell


def slugify(name: str) -> str:
    """Return a file name for ``name`` that is unique even on a case-insensitive file system.

    >>> slugify("south"), slugify("../Česko & Co")
    ('south', 'cesko-co-...')
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name):
        return name
    ascii_name = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join([*re.findall(r"[a-z0-9]+", ascii_name[:50]), compute_digest(name)[:6]])
