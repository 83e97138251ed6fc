"""Which pools share a job.

The pools of a series are cut into ranges at fixed numbers: 0 to 5, 6 to 11, and so on. A study of
8 pools ends within a range, and stores 6 to 7. If it later grows, that stays, and 8 to 11 is new.
"""

import re
from collections.abc import Collection, Iterator
from pathlib import Path


def split_into_batches(count: int, size: int, stored: Collection[range] = ()) -> Iterator[range]:
    """Cover the pools below ``count``, with stored ranges where they fit.

    >>> list(split_into_batches(8, size=6))
    [range(0, 6), range(6, 8)]
    >>> list(split_into_batches(14, size=6, stored=[range(0, 6), range(6, 8)]))
    [range(0, 6), range(6, 8), range(8, 12), range(12, 14)]
    """
    max_stop_by_start: dict[int, int] = {}  # from the start of a stored range, to its stop
    for numbers in stored:
        if numbers.stop <= count:
            max_stop_by_start[numbers.start] = max(
                numbers.stop, max_stop_by_start.get(numbers.start, 0)
            )
    start = 0
    while start < count:
        if start in max_stop_by_start:
            stop = max_stop_by_start[start]
        else:
            stop = start + 1
            while stop < count and stop % size != 0 and stop not in max_stop_by_start:
                stop += 1
        yield range(start, stop)
        start = stop


def ranges_overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop


def format_range(numbers: range) -> str:
    """
    >>> format_range(range(6, 12)), parse_range("6-11")
    ('6-11', range(6, 12))
    """
    return f"{numbers[0]}-{numbers[-1]}"


def parse_range(name: str) -> range:
    first, last = name.split("-")
    return range(int(first), int(last) + 1)


def find_stored_ranges(directory: Path) -> set[range]:
    """Return the ranges in the names of files in ``directory``, such as 6-11.runs.parquet."""
    names = (file.name.partition(".")[0] for file in directory.glob("*.parquet"))
    return {parse_range(name) for name in names if re.fullmatch(r"\d+-\d+", name)}
