"""Parsing an arrival or departure: a round, a day number or a date."""

import math
import re
from typing import NamedTuple

from ikep.pools.formats.pair_attributes import parse_number

TIMES = ("arrival", "departure")
DATE = re.compile(r"(\d{4}|\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d?)(?:[ T][\d:.]+Z?)?")
MONTHS = "january february march april may june july august september october november december"
DAY, MONTH, YEAR = (
    r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    r"(?P<month>[a-z]{3,})",
    r"(?P<year>(\d\d)?\d\d)",
)
NAMED_MONTH = [
    re.compile(r"[-./, ]+".join(parts), re.IGNORECASE)
    for parts in ((DAY, MONTH, YEAR), (MONTH, DAY, YEAR))
]
CENTURY = 2000  # of a year in two digits


class Day(NamedTuple):
    """A time that its format defines as a day, and so never a round."""

    time: float | str


Time = float | str | Day  # a date stays text, since only its column can show the order of its parts


def normalise_date(text: str) -> str | None:
    """Return ``text`` in a form that ``DATE`` matches, or None if it is no date.

    >>> [normalise_date(text) for text in ("25 Jun 2024", "June 5, 2024", "3/4/25", "25 Jux 2024")]
    ['2024-06-25', '2024-06-05', '3/4/25', None]
    """
    for parts in filter(None, (pattern.fullmatch(text) for pattern in NAMED_MONTH)):
        for number, month in enumerate(MONTHS.split(), start=1):
            if month.startswith(parts["month"].casefold()):
                return f"{parse_year(parts['year'])}-{number:02}-{int(parts['day']):02}"
    return text if DATE.fullmatch(text) else None


def parse_year(digits: str) -> int:
    return int(digits) if len(digits) >= 4 else CENTURY + int(digits)


def parse_time(text: str) -> float | str:
    """Parse ``text`` into a number or a normalised date; raise ValueError if it is neither."""
    if date := normalise_date(text):
        return date
    number = parse_number(text)
    if math.isnan(number) or abs(number) > 1e6:
        raise ValueError(f"{text[:30]!r} is neither a number nor a date such as 2025-04-03")
    return number
