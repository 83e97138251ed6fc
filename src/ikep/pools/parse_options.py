"""The options that control how input files are parsed."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ikep.errors import InputError, validate_choice
from ikep.files.encodings import DEFAULT_ENCODINGS, UTF_8, Encodings, validate_encoding

RESOLUTIONS = ("antigen", "allele")
BLANK_RECIPIENT_CHOICES = ("altruist", "previous")
# Increment this whenever a valid sheet can give different arcs or scores.
CROSSMATCH_VERSION = 4
HASH_PREFIX = "sha256:"


class ParseOptions(NamedTuple):
    """How input files are parsed. The field names are keys of ``round.json``."""

    resolution: str = RESOLUTIONS[0]
    columns: tuple[tuple[str, str], ...] = ()  # (column name, heading or its hash)
    cutoff: float | None = None  # the MFI from which a bead is positive, if a table has no cut-off
    ignored_columns: tuple[str, ...] = ()  # headings or their hashes
    blank_recipient: str | None = None  # one of BLANK_RECIPIENT_CHOICES; None makes it an error
    encodings: Encodings = DEFAULT_ENCODINGS  # describes one run's files, and is never stored

    @classmethod
    def from_keywords(
        cls,
        resolution: str,
        columns: Mapping[str, str | Sequence[str]],
        cutoff: float | None = None,
        ignore_columns: str | Sequence[str] = (),
        *,
        blank_recipient: str | None = None,
        encoding: str = UTF_8,
    ) -> ParseOptions:
        """Build options from the keywords of ``read_pool``; raise InputError if one is invalid."""
        validate_choice("resolution", str(resolution), RESOLUTIONS)
        if blank_recipient is not None:
            validate_choice("blank_recipient", str(blank_recipient), BLANK_RECIPIENT_CHOICES)
        is_number = isinstance(cutoff, int | float | np.integer | np.floating) and not isinstance(
            cutoff, bool
        )
        if cutoff is not None and not (is_number and 0 < cutoff < math.inf):
            raise InputError(f"the cut-off should be a number above 0, not {cutoff!r}")
        if not hasattr(columns, "items"):
            raise InputError(f"columns must map column names to headings, got {columns!r:.60}")
        return cls(
            resolution=str(resolution),
            columns=tuple(
                (str(name), heading)
                for name, headings in columns.items()
                for heading in _parse_headings("columns", headings)
            ),
            cutoff=None if cutoff is None else float(cutoff),
            ignored_columns=_parse_headings("ignore_columns", ignore_columns),
            blank_recipient=blank_recipient,
            encodings=Encodings(validate_encoding(str(encoding))),
        )

    @property
    def is_by_allele(self) -> bool:
        return self.resolution == "allele"

    def is_ignored(self, heading: str) -> bool:
        """Return whether ``ignored_columns`` has ``heading``, literally or as its hash."""
        return any(hash_heading(item) == hash_heading(heading) for item in self.ignored_columns)

    def inherit_headings(self, inherited: ParseOptions) -> ParseOptions:
        """Return these options plus the headings of ``inherited`` that they do not mention."""
        headings = [heading for _, heading in self.columns] + list(self.ignored_columns)
        mentioned = set(map(hash_heading, headings))
        columns = [item for item in inherited.columns if hash_heading(item[1]) not in mentioned]
        ignored = [
            item for item in inherited.ignored_columns if hash_heading(item) not in mentioned
        ]
        return self._replace(
            columns=(*columns, *self.columns), ignored_columns=(*ignored, *self.ignored_columns)
        )

    def hash_headings(self) -> ParseOptions:
        """Return equivalent options that contain no heading, which could name a patient."""
        return self._replace(
            columns=tuple((name, hash_heading(heading)) for name, heading in self.columns),
            ignored_columns=tuple(map(hash_heading, self.ignored_columns)),
        )


@lru_cache(maxsize=4096)
def hash_heading(heading: str) -> str:
    """Return the hash of ``heading``, ignoring case and spacing. A hash is returned unchanged.

    >>> hash_heading("Luminex 2") == hash_heading(hash_heading("luminex2"))
    True
    """
    if re.fullmatch(HASH_PREFIX + "[0-9a-f]{64}", heading):
        return heading
    return HASH_PREFIX + hashlib.sha256(normalise_heading(heading).encode()).hexdigest()


def normalise_heading(heading: str) -> str:
    return "".join(unicodedata.normalize("NFKC", heading).casefold().split())


def _parse_headings(parameter: str, value: object) -> tuple[str, ...]:
    """Return ``value``, which is one heading or several, as a tuple."""
    headings = [value]
    if isinstance(value, Iterable) and not isinstance(value, str):
        headings = list(value)
    if not all(isinstance(heading, str) for heading in headings):
        raise InputError(f"{parameter} must have headings as strings, got {value!r:.60}")
    return tuple(map(str, headings))
