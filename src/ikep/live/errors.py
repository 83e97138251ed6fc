"""The error for an invalid round or settlement, and its conversion to and from InputError."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ikep.errors import InputError


class VerificationError(Exception):
    """A stored round or settlement fails a check. The message describes the first failure."""


@contextmanager
def reraise_as_verification_error() -> Iterator[None]:
    """Convert an InputError, for a block that parses files whose hashes a record lists."""
    try:
        yield
    except InputError as error:
        raise VerificationError(error) from None


@contextmanager
def reraise_as_input_error(directory: Path) -> Iterator[None]:
    """Convert a VerificationError, for a command that takes ``directory`` as an input."""
    try:
        yield
    except VerificationError as error:
        has_location = str(error).startswith((f"{directory}/", f"{directory}:"))
        location = "" if has_location else f"{directory}: "
        raise InputError(f"{location}{error}; check it with 'ikep verify'") from None
