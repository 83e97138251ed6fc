"""``ledger.html``: each country's shares, transplants and credit over the rounds."""

from collections.abc import Sequence
from pathlib import Path

from ikep.errors import format_count
from ikep.files.templates import render_template
from ikep.live.reports.scales import Scale, assign_colours, format_decimal
from ikep.live.storage.accounts import LedgerLine


def render_ledger_page(lines: Sequence[LedgerLine], warnings: Sequence[str]) -> str:
    """Return the HTML page for ``lines`` and ``warnings``."""
    countries = sorted({line.country for line in lines})
    steps = {(line.folder, line.settlement): line for line in lines}
    return render_template(
        Path(__file__).with_name("ledger.html.jinja"),
        warnings=warnings,
        lines_by_country={
            country: [line for line in lines if line.country == country] for country in countries
        },
        steps=list(steps.values()),
        step_indices={directories: index for index, directories in enumerate(steps)},
        count_scale=Scale.from_values(
            value for line in lines for value in (line.share, line.transplants)
        ),
        credit_scale=Scale.from_values([-1, *(line.credit for line in lines)]),
        colours=assign_colours(countries),
        format_decimal=format_decimal,
        format_count=format_count,
    )
