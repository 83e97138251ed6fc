"""Reading and writing ``credits.csv``."""

import math
from collections.abc import Mapping

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import Source
from ikep.files.atomic_write import format_csv
from ikep.files.sheets import TOTAL_LABELS, parse_number_cell, read_sheet
from ikep.pools.country_sheet import CountryNameValidator

COLUMNS = ("country", "credit")
# The tolerance for rounding is that of the decimals shown, clamped to this range.
MIN_DECIMALS, MAX_DECIMALS = 2, 6
FLOAT_TOLERANCE = 1e-10


def parse_credits(
    source: Source, spellings: CountryNameValidator, diagnostics: DiagnosticCollector
) -> dict[str, float]:
    """Return credits by country from ``source``, corrected for rounding so that they sum to zero.

    Raise InputError if a row is invalid, or if rounding cannot explain the sum.
    """
    credits: dict[str, float] = {}
    decimals = MIN_DECIMALS
    for row in read_sheet(source, COLUMNS, diagnostics=diagnostics):
        if row.cells["country"].casefold().rstrip(":") in TOTAL_LABELS:
            continue
        with diagnostics.capture_errors():
            country = spellings.validate(row.cells["country"], row.location)
            if country in credits:
                raise InputError(f"{row.location}: {country!r} has a second credit; delete one row")
            credits[country], row_decimals = parse_number_cell(row, "credit")
            decimals = max(decimals, row_decimals)
    diagnostics.raise_if_errors()
    if not credits:
        raise InputError(f"{source.name}: no rows under the header; a first round needs no credits")
    total = math.fsum(credits.values())
    if abs(total) <= FLOAT_TOLERANCE:
        return credits
    # A credit shown as zero may have been rounded too, so every row counts.
    if abs(total) > len(credits) * 0.5 * 10.0 ** -min(decimals, MAX_DECIMALS):
        raise InputError(
            f"{source.name}, column 'credit': the credits sum to {total:.6g}, not to zero, and "
            "rounding cannot explain that; is a country missing?"
        )
    diagnostics.add(
        "credits-rounded",
        source.name,
        f"the credits sum to {total:.2g}, which is corrected as a rounding error.",
    )
    nonzero_countries = [country for country, credit in credits.items() if credit]
    for country in nonzero_countries:
        credits[country] -= total / len(nonzero_countries)
    return credits


def read_raw_credits(source: Source) -> dict[str, float]:
    """Return credits by country from ``source``, without rounding correction."""
    credits = {}
    for row in read_sheet(source, COLUMNS):
        country = row.cells["country"]
        if country in credits:
            raise InputError(f"{row.location}: duplicate country {country!r}")
        credits[country], _ = parse_number_cell(row, "credit")
    return credits


def format_credits_csv(credits: Mapping[str, float]) -> str:
    """Return the content of ``credits.csv`` for ``credits`` by country."""
    return format_csv(COLUMNS, credits.items())
