"""The format version of a study's stored files, and the errors for unreadable ones."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ikep.errors import InputError

FORMAT_VERSION = 1


def check_version(path: Path, version: int) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; this ikep reads {FORMAT_VERSION}")


def build_corruption_error(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path}: is cut off or damaged ({cause}). "
        "Delete it and run the study again, which redoes only what is missing."
    )


@contextmanager
def report_corruption(path: Path) -> Iterator[None]:
    """Convert a failure to read ``path`` into an InputError that says how to recover."""
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise build_corruption_error(path, error) from None
