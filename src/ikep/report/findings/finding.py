"""A finding: a question with its answer, and any table or figure that supports it."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tabulate import tabulate

from ikep.report.changes import Change
from ikep.report.table import Table

TERMINAL_WIDTH = 88


class Finding(NamedTuple):
    question: str
    answer: str
    details: Sequence[str] = ()
    table: Table | None = None
    chart: Mapping[str, Change] | None = None  # drawn in the page, by the label of each row
    figure_names: Sequence[str] = ()  # of report items

    def format_text(self) -> str:
        """Return the finding for a terminal."""
        parts = [textwrap.fill(" ".join([self.answer, *self.details]), TERMINAL_WIDTH)]
        if self.table:
            label_count, column_count = self.table.label_count, len(self.table.header)
            alignment = ["left"] * label_count + ["right"] * (column_count - label_count)
            header = [textwrap.fill(heading, 14) for heading in self.table.header]
            parts += [
                "",
                tabulate(self.table.rows, header, disable_numparse=True, colalign=alignment),
            ]
        body = textwrap.indent("\n".join(parts), "  ")
        return f"{self.question}\n{body}\n"
