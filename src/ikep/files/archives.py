"""Loading a file as bytes, through any compression and within the size limits."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from ikep import limits
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.encodings import Encodings

GZIP, XZ, ZIP = b"\x1f\x8b", b"\xfd7zXZ\x00", b"PK\x03\x04"
# zipfile raises RuntimeError for a password and for a compression that it does not know.
DECOMPRESSION_ERRORS = (
    EOFError,
    lzma.LZMAError,
    zlib.error,
    gzip.BadGzipFile,
    zipfile.BadZipFile,
    RuntimeError,
)

# Written by the web generator or the operating system.
HIDDEN_FILE_NAME = re.compile(r"\.|~\$|(config\.json|thumbs\.db|desktop\.ini)$")
DOCUMENTATION_FILE_NAME = re.compile(
    r"(read_?me|info|licen[cs]e|copying|citation|notes?|changelog|manifest|\w+sums?)(\.\w+)?"
    r"|.*\.(md|rst|pdf|html?|docx?|png|jpe?g|bib|log|py|md5|sha\d*)"
)
JOIN_NDDS_HINT = "For its altruists, join the two: cat pool.input pool.ndds > pool.txt"
SIDE_FILE_SUFFIXES = (".dat", ".ndds")  # side files where a pool has the same name


class Source(NamedTuple):
    """The unpacked content of an input file."""

    name: str
    data: bytes
    encoding: str | None = None  # None for a file that must be UTF-8, since no option applies
    skipped_members: tuple[str, ...] = ()  # the side files of the zip that it was unpacked from

    @property
    def is_workbook(self) -> bool:
        """Whether the data is an xlsx file, which is the only zip that is not unpacked."""
        return self.data.startswith(ZIP)


def load_source(path: Path, encodings: Encodings | None = None) -> Source:
    """Read a file through any gzip, xz or zip around it. ``a.zip/b.xml`` names one member."""
    file, member = split_archive_path(path)
    skipped_members: list[str] = []
    with _convert_errors(path), file.open("rb") as stream:
        _validate_size(path, file.stat().st_size)
        data = _read_limited(path, stream)
        for _ in range(limits.MAX_ARCHIVE_LAYERS + 1):
            inner = _unpack_layer(path, data, member, skipped_members)
            if inner is None:
                encoding = encodings.get_encoding(path) if encodings else None
                return Source(str(path), data, encoding, tuple(skipped_members))
            data, member = inner, None
    raise InputError(f"{path}: packed more than {limits.MAX_ARCHIVE_LAYERS} layers deep")


def expand_archive(path: Path, diagnostics: DiagnosticCollector | None = None) -> list[Path]:
    """Return a path for each member if ``path`` is a zip of several data files; else [path]."""
    file, member = split_archive_path(path)
    with _convert_errors(path):
        if member is not None or not zipfile.is_zipfile(file):
            return [path]
        with zipfile.ZipFile(file) as archive:
            all_names = [] if _is_workbook(archive) else _list_members(path, archive)
    names, side_names = _split_side_files(all_names)
    if len(names) <= 1:
        return [path]
    warn_side_files(path, side_names, diagnostics)
    return [path / name for name in names]


def split_archive_path(path: Path) -> tuple[Path, str | None]:
    """Split ``path`` into the file on disk and the zip member that it names, if any."""
    for parent in path.parents:
        if parent.is_file() and zipfile.is_zipfile(parent):
            return parent, path.relative_to(parent).as_posix()
    return path, None


def natural_sort_key(name: object) -> list[str | int]:
    """Return a sort key that puts genxml-2 before genxml-10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


@contextmanager
def _convert_errors(path: Path) -> Iterator[None]:
    """Convert I/O and decompression errors in the block to an InputError about ``path``."""
    try:
        yield
    except DECOMPRESSION_ERRORS as error:
        raise InputError(f"{path}: cannot be unpacked; cut off or damaged? ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None


def _validate_size(path: Path, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"{path}: holds more than the limit of {limits.MAX_FILE_BYTES >> 20} MB")


def _read_limited(path: Path, stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    """Read all of ``stream``; raise InputError as soon as it exceeds MAX_FILE_BYTES."""
    content = io.BytesIO()
    while chunk := stream.read(2**22):
        content.write(chunk)
        _validate_size(path, content.tell())
    return content.getvalue()


def _unpack_layer(
    path: Path, data: bytes, member: str | None, skipped_members: list[str]
) -> bytes | None:
    """Return the content of one archive layer, or None. Appends to ``skipped_members``."""
    if data.startswith(GZIP):
        return _read_limited(path, gzip.GzipFile(fileobj=io.BytesIO(data)))
    if data.startswith(XZ):
        return _read_limited(path, lzma.LZMAFile(io.BytesIO(data)))
    if not data.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if _is_workbook(archive):
        _validate_size(path, sum(entry.file_size for entry in archive.infolist()))
        return None
    names, side_names = _split_side_files(_list_members(path, archive))
    if member is None:
        skipped_members.extend(side_names)
    if member is None and len(names) != 1:
        example = f"; name one, as in {path / names[0]}" if names else ""
        raise InputError(f"{path}: the zip holds {len(names)} files to choose from{example}")
    member = member or names[0]
    if member not in archive.namelist():
        raise InputError(f"{path}: the zip has no such file")
    _validate_size(path, archive.getinfo(member).file_size)
    return _read_limited(path, archive.open(member))


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def _list_members(path: Path, archive: zipfile.ZipFile) -> list[str]:
    names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        raise InputError(f"{path}: the zip holds {count} files named {name}")
    return names


def select_data_files(
    container: Path, names: Sequence[str], diagnostics: DiagnosticCollector | None = None
) -> list[str]:
    """Return the ``names`` in a zip or directory that are not side files."""
    data_names, side_names = _split_side_files(names)
    warn_side_files(container, side_names, diagnostics)
    return data_names


def warn_side_files(
    container: Path, side_names: Sequence[str], diagnostics: DiagnosticCollector | None
) -> None:
    if not side_names or diagnostics is None:
        return
    message = f"{len(side_names)} side file(s) are skipped, such as {side_names[0]}."
    if any(name.lower().endswith(".ndds") for name in side_names):
        message += f" {JOIN_NDDS_HINT}"
    diagnostics.add("side-file-skipped", str(container), message)


def _split_side_files(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split ``names`` into data files and side files. Hidden and system files are in neither."""
    paths = {name: PurePosixPath(name.lower()) for name in sorted(names, key=natural_sort_key)}
    paths = {name: path for name, path in paths.items() if not HIDDEN_FILE_NAME.match(path.name)}
    stems = {
        path.with_suffix("") for path in paths.values() if path.suffix not in SIDE_FILE_SUFFIXES
    }
    side_names = [
        name
        for name, path in paths.items()
        if DOCUMENTATION_FILE_NAME.fullmatch(path.name)
        or (path.suffix in SIDE_FILE_SUFFIXES and path.with_suffix("") in stems)
    ]
    if len(side_names) == len(paths):
        return side_names, []
    return [name for name in paths if name not in side_names], side_names
