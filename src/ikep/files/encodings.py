"""The character encodings that a user has specified for input files."""

from pathlib import Path
from typing import NamedTuple

import webencodings

from ikep.errors import InputError

UTF_8 = "utf-8"


class Encodings(NamedTuple):
    """A default encoding, and ``(file, encoding)`` overrides."""

    default: str = UTF_8
    by_file: tuple[tuple[str, str], ...] = ()

    def get_encoding(self, path: Path) -> str:
        """Return the encoding of ``path``. An override for a zip applies to its members."""
        resolved = path.resolve()
        for file, encoding in reversed(self.by_file):
            if resolved.is_relative_to(Path(file).resolve()):
                return encoding
        return self.default


DEFAULT_ENCODINGS = Encodings()


def validate_encoding(name: str) -> str:
    """Return ``name`` if it is a label of the WHATWG Encoding Standard; else raise InputError."""
    encoding = webencodings.lookup(name)
    if encoding is None or encoding.name == "replacement":
        raise InputError(
            f"unknown encoding {name!r}; use a name such as utf-8, windows-1250 or iso-8859-2"
        )
    return name
