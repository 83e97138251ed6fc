"""A table as text, and the ways to lay out tidy data as one."""

from collections.abc import Callable, Mapping, Sequence
from math import ceil, isclose, isnan
from typing import Any, NamedTuple

import pandas as pd

from ikep.report.formatting import choose_decimals, format_concept, format_interval, format_number

MAX_ROW_WIDTH = 124  # characters, with two for each gap, that fit across a page
CSV_NOTE = "The CSV file has a 95% confidence interval for each number."
MARGIN_NOTE = "Margins are 95% confidence intervals."
HEADINGS = {"n_countries": "Countries", "tie_break": "Tie-break", "donor_country": "From / to"}


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_count: int = 1  # the first columns label the rows
    note: str = ""
    is_prose: bool = False

    def split_columns(self) -> list[Table]:
        """Split the value columns evenly into as few tables as fit across a page."""
        widths = [2 + max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        start, column_count = self.label_count, len(self.header)
        available = max(MAX_ROW_WIDTH - sum(widths[:start]), MAX_ROW_WIDTH // 4)
        if self.is_prose or sum(widths[start:]) <= available:
            return [self]
        size = ceil((column_count - start) / ceil(sum(widths[start:]) / available))
        tables = []
        for first in range(start, column_count, size):
            header, *rows = (
                [*row[:start], *row[first : first + size]] for row in (self.header, *self.rows)
            )
            tables.append(self._replace(header=header, rows=rows))
        return tables


def format_mean(row: Any, decimals: int = 1) -> str:
    return format_number(row.mean, decimals)


def format_margin(row: Any, decimals: int = 1) -> str:
    """Return the mean ± half of its interval, or with both ends if the interval was clipped."""
    if isnan(row.high):
        return format_number(row.mean, decimals)
    margin = row.high - row.mean
    if not isclose(margin, row.mean - row.low, rel_tol=1e-5, abs_tol=1e-8):
        return format_interval(row.mean, row.low, row.high, decimals)
    decimals = choose_decimals(0, -margin, margin, decimals)
    return f"{format_number(row.mean, decimals)} ± {format_number(margin, decimals)}"


def pivot_table(
    data: pd.DataFrame,
    rows: Sequence[str],
    column: str,
    format_cell: Callable[[Any], str] = format_margin,
    headings: Mapping[str, str] | None = None,
    note: str = "",
) -> Table:
    """Lay out ``data`` by ``rows`` and ``column``, in order of appearance.

    ``headings`` renames the values of ``column``.
    """
    if "concept" in data:
        data = data.assign(concept=data.concept.map(format_concept))
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for record in data.itertuples():
        labels = tuple(str(getattr(record, key)) for key in rows)
        cells.setdefault(labels, {})[str(getattr(record, column))] = format_cell(record)
    names = list(dict.fromkeys(name for row in cells.values() for name in row))
    header = [HEADINGS.get(key, key.capitalize()) for key in rows]
    header += [(headings or {}).get(name, name) for name in names]
    body = [[*labels, *(row.get(name, "–") for name in names)] for labels, row in cells.items()]
    return Table(header, body, len(rows), note)
