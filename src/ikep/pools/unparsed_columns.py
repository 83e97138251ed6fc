"""Checks that a column which is not parsed cannot change who is eligible or compatible."""

import re
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from ikep.diagnostics import DiagnosticCollector
from ikep.files.table import Column, Table
from ikep.pools.parse_options import ParseOptions

YES_WORDS = frozenset(
    [
        "yes",
        "y",
        "true",
        "x",
        "✓",
        "✔",
        "ja",
        "si",
        "sí",
        "sì",
        "sim",
        "oui",
        "ano",
        "áno",
        "tak",
        "igen",
        "da",
        "kyllä",
    ]
)
NO_WORDS = frozenset(
    [
        "no",
        "n",
        "false",
        "✗",
        "✘",
        "nein",
        "nee",
        "nej",
        "nei",
        "não",
        "non",
        "ne",
        "nie",
        "nem",
        "ei",
    ]
)
_MISSING_WORDS = frozenset(["", "-", "–", "—", "?", "n/a", "na", "unknown", "pending"])
_ACTIVE_WORDS = YES_WORDS | frozenset(
    [
        "1",
        "a",
        "ok",
        "active",
        "activo",
        "activa",
        "aktiv",
        "aktivní",
        "actif",
        "attivo",
        "waiting",
        "listed",
        "registered",
        "eligible",
        "available",
        "approved",
        "ready",
        "fit",
        "alive",
        "living",
        "transplantable",
        "new",
        "urgent",
        "included",
        "enrolled",
        "confirmed",
        "open",
    ]
)

# A status column's heading has one of these words, and otherwise only _STATUS_FILLERS.
_STATUS_HEADINGS = frozenset(["status", "estado", "stato", "statut", "stav"])
_ACTIVE_HEADINGS = frozenset(
    [
        "active",
        "activo",
        "aktiv",
        "eligible",
        "available",
        "include",
        "included",
        "approved",
        "consent",
        "fit",
        "alive",
        "transplantable",
        "participating",
    ]
)
_INACTIVE_HEADINGS = frozenset(
    [
        "inactive",
        "ineligible",
        "unavailable",
        "exclude",
        "excluded",
        "withdrawn",
        "withdrawal",
        "suspended",
        "hold",
        "paused",
        "removed",
        "removal",
        "delisted",
        "deceased",
        "dead",
        "died",
        "death",
        "transplanted",
        "departure",
        "departed",
        "exit",
    ]
)
_STATUS_FILLERS = frozenset(
    [
        "is",
        "has",
        "of",
        "on",
        "date",
        "day",
        "current",
        "patient",
        "recipient",
        "donor",
        "pair",
        "list",
        "listing",
        "waiting",
        "waitlist",
        "registration",
    ]
)
_INACTIVE_TEXT = re.compile(
    r"\b(deceased(?![ -]don)|died|withdr[ae]wn?|suspended|inactive|ineligible|delisted|on hold"
    r"|not (active|eligible|available)|do not (use|match|transplant))\b"
    r"|^(already )?(transplanted|removed|excluded|dead|paused|unfit|unavailable)\b",
    re.IGNORECASE,
)
# Yes/no columns that describe a person's history, and do not say whether they take part.
_CLINICAL_HEADING = re.compile(
    r"dialy|diabet|smok|hypertens|pregnan|transfus|previous|prior\b|re-?transplant|cmv|ebv|hiv|hbv"
    r"|hcv|hepatitis|related|spouse|married|male|p(a)?ediatric|child|adult|sensiti[sz]|urgen|c1q"
    r"|pre-?emptive|insur|vaccin|contacted|rh\b",
    re.IGNORECASE,
)


def format_ignore_hint(label: str) -> str:
    return f'--ignore-column "{label}" (in a study, pools.ignore_columns)'


def mentions_inactivity(text: str) -> bool:
    """Return whether free ``text`` says that a person does not take part.

    >>> [mentions_inactivity(text) for text in ("Deceased", "on the deceased donor list")]
    [True, False]
    """
    return _INACTIVE_TEXT.search(text) is not None


def find_inactive_values(heading: str, values: Collection[str]) -> set[str]:
    """Return those of a column's distinct ``values`` that may mean that a row does not take part.

    >>> find_inactive_values("Active", ["yes", "no"]), find_inactive_values("CMV status", ["+"])
    ({'no'}, set())
    """
    words = _get_heading_words(heading)
    if _is_status_heading(words, _INACTIVE_HEADINGS):
        allowed = NO_WORDS | {"", "0", "-", "–", "—", "n/a", "na"}
    elif _is_status_heading(words, _ACTIVE_HEADINGS) and "date" not in heading.casefold():
        allowed = _ACTIVE_WORDS
    elif _is_status_heading(words, frozenset()) and "date" not in heading.casefold():
        allowed = _ACTIVE_WORDS | {""}
    else:
        return set(filter(mentions_inactivity, values))
    return {value for value in values if value.casefold() not in allowed}


def is_flag_column(values: Iterable[str]) -> bool:
    """Return whether ``values`` are yes and no, apart from missing ones."""
    words = {value.casefold() for value in values} - _MISSING_WORDS
    return bool(words) and words <= YES_WORDS | NO_WORDS


def may_select_people(heading: str, values: Collection[str]) -> bool:
    """Return whether a yes/no column of unknown meaning distinguishes some rows from others."""
    is_known = _is_status_heading(
        _get_heading_words(heading), _ACTIVE_HEADINGS | _INACTIVE_HEADINGS
    )
    if is_known or _CLINICAL_HEADING.search(heading):
        return False
    return is_flag_column(values) and len({value.casefold() for value in values}) > 1


def format_inactive_error(label: str, value: str) -> str:
    return (
        f"{value[:40]!r} under {label!r} may mean that this row does not take part; delete the "
        f"row or, if it does take part, give {format_ignore_hint(label)}"
    )


def format_flag_error(label: str) -> str:
    return (
        f"the column {label!r} has yes/no values and is not parsed; delete the rows that it "
        f"excludes, if any, and give {format_ignore_hint(label)}"
    )


def get_columns_to_check(table: Table, options: ParseOptions) -> list[Column]:
    """Return the unparsed columns of ``table`` that ``options`` does not ignore."""
    return [column for column in table.unparsed_columns if not options.is_ignored(column.label)]


def iter_inactive_rows(column: Column) -> Iterator[tuple[int, str]]:
    """Yield (row index, error message) for each row that ``column`` may mark as inactive."""
    inactive_values = find_inactive_values(column.heading, column.values)
    for row_index in np.flatnonzero(column.match(inactive_values.__contains__)).tolist():
        yield row_index, format_inactive_error(column.label, column.get_cell(row_index))


def warn_unparsed_columns(
    location: str, labels: Collection[str], diagnostics: DiagnosticCollector
) -> None:
    if labels:
        message = f"these columns are not read: {', '.join(map(repr, labels))}."
        diagnostics.add("unparsed-columns", location, message)


def _get_heading_words(heading: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return set(re.findall(r"[^\W\d_]+", spaced.casefold())) - _STATUS_FILLERS


def _is_status_heading(words: set[str], keywords: frozenset[str]) -> bool:
    """Return whether ``words`` are some of ``keywords``; or, if there are none, just "status"."""
    if not keywords:
        return bool(words) and words <= _STATUS_HEADINGS
    return bool(words & keywords) and words <= keywords | _STATUS_HEADINGS
