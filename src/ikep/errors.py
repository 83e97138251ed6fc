"""The two exception types of ikep, and helpers for their messages."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A user's input is invalid or ambiguous. The message gives the location and the cause.

    Examples
    --------
    >>> import ikep
    >>> try:
    ...     ikep.simulate({"concepts": ["shapely"]})
    ... except ikep.InputError as error:
    ...     print("did you mean 'shapley'?" in str(error))
    True
    """


class ComputationError(RuntimeError):
    """A solver reached a limit or an invariant was violated, so there is no valid result.

    Examples
    --------
    >>> import ikep
    >>> setting = {"name": "two", "countries": {"AT": 6, "CZ": 4}}
    >>> try:
    ...     tables = ikep.simulate({"pools": {"count": 1}, "settings": [setting]})
    ... except ikep.ComputationError:
    ...     print("no proven result; raise the config's effort")
    """


def format_unknown_choice(kind: str, name: object, choices: Collection[str]) -> str:
    """Return a message that ``name`` is not among ``choices``, with the closest match.

    >>> format_unknown_choice("concept", "shapely", ["shapley", "tau"])
    "unknown concept 'shapely'; did you mean 'shapley'? (choices: shapley, tau)"
    """
    nearest = get_close_matches(str(name).lower(), list(choices), n=1, cutoff=0.4)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}{hint} (choices: {', '.join(choices)})"


def format_count(count: int, singular: str, plural: str = "") -> str:
    """Return ``count`` with its noun. ``plural`` defaults to ``singular`` plus "s".

    >>> format_count(1, "arc"), format_count(0, "run"), format_count(2, "donor is", "donors are")
    ('1 arc', '0 runs', '2 donors are')
    """
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def validate_choice(kind: str, name: str, choices: Collection[str]) -> str:
    """Return ``name`` if it is among ``choices``; otherwise raise InputError."""
    if name not in choices:
        raise InputError(format_unknown_choice(kind, name, choices))
    return name


def format_error(error: Exception) -> str:
    """Return the message of ``error``; for an OSError, with the file name first."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


@contextmanager
def add_error_context(*locations: object) -> Iterator[None]:
    """Prefix ``locations`` to the message of an InputError or ComputationError in the block."""
    try:
        yield
    except (ComputationError, InputError) as error:
        error_type = InputError if isinstance(error, InputError) else type(error)
        raise error_type(", ".join(map(str, [*locations, error]))) from None
