"""``ikep crossmatch``"""

import textwrap
from argparse import ArgumentParser
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from ikep.array_types import Bools
from ikep.cli.printing import format_written_files, print_table
from ikep.cli.reader_options import add_parse_options, get_parse_options
from ikep.diagnostics import DiagnosticCollector
from ikep.files.atomic_write import write_all_or_none
from ikep.live.storage import manifest
from ikep.pools.country_sheet import CountrySheet
from ikep.pools.patients.crossmatch.explanation import explain_arc, explain_uncertain_arcs
from ikep.pools.patients.crossmatch.export import (
    ARCS_FILE,
    COUNTRIES_FILE,
    format_arcs_csv,
    format_countries_csv,
)
from ikep.pools.patients.crossmatch.uncertainty_summary import format_uncertainty_summary
from ikep.pools.patients.reader import CountryFile, read_patient_files
from ikep.pools.pool import Pool
from ikep.pools.reader import build_crossmatch_pool

DISCLAIMER = "This crossmatch is virtual, and for planning: a laboratory crossmatch decides."


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add(
        "files",
        type=CountryFile.parse,
        nargs="+",
        metavar="FILE",
        help="a sheet of patients, as FILE or COUNTRY=FILE",
    )
    add("--out", type=Path, metavar="DIR", help=f"a directory for {ARCS_FILE} and {COUNTRIES_FILE}")
    add("--overwrite", action="store_true", help="replace those files in that directory")
    add(
        "--explain",
        nargs=2,
        metavar=("DONOR", "RECIPIENT"),
        help="say why they are compatible, or not",
    )
    add("--doubts", action="store_true", help="explain each uncertain arc")
    add_parse_options(parser)
    options = parser.parse_intermixed_args(arguments)
    inputs = [file.path for file in options.files]

    def validate_output() -> None:
        manifest.validate_output_directory(
            options.out, [ARCS_FILE, COUNTRIES_FILE], inputs, options.overwrite
        )

    if options.out:
        validate_output()
    parse_options, diagnostics = get_parse_options(options), DiagnosticCollector()
    records = read_patient_files(options.files, parse_options, diagnostics)
    if options.explain:
        donor, recipient = options.explain
        print(explain_arc(records, donor, recipient, parse_options))
        if not (options.out or options.doubts):
            diagnostics.log_warnings()
            return
    pool = build_crossmatch_pool(records, parse_options, diagnostics)
    sheet = records.build_country_sheet()
    diagnostics.log_warnings()
    if options.out:
        texts = {
            ARCS_FILE: format_arcs_csv(pool),
            COUNTRIES_FILE: format_countries_csv(pool, sheet),
        }
        write_all_or_none(options.out, texts, validate=validate_output)
    if options.doubts:
        for sentence in explain_uncertain_arcs(records, pool, parse_options):
            print(sentence)
    _print_summary(pool, sheet)
    print(format_uncertainty_summary(pool))
    if pool.uncertainties.any() and not options.doubts:
        print(f"--doubts explains each of them. {ARCS_FILE} marks them.")
    print(DISCLAIMER)
    print(
        format_written_files(options.out, [ARCS_FILE, COUNTRIES_FILE])
        if options.out
        else "Add --out DIR to keep it."
    )


def _print_summary(pool: Pool, sheet: CountrySheet) -> None:
    """Print each country's numbers of compatible donors, and the recipients who have none."""
    vertex_country = sheet.build_roster(pool, sheet.name, True).get_country_indices(sheet.countries)
    recipient_country = vertex_country[: len(pool.pairs)]
    donor_country = vertex_country[pool.donor_vertex]
    domestic_counts = np.zeros(len(pool.pairs), int)  # compatible donors, by recipient
    total_counts = np.zeros(len(pool.pairs), int)
    for donor, country in enumerate(donor_country):
        recipients = pool.arc_recipients[pool.arc_offsets[donor] : pool.arc_offsets[donor + 1]]
        total_counts[recipients] += 1
        domestic_counts[recipients[recipient_country[recipients] == country]] += 1

    rows = []
    for country, name in enumerate(sheet.countries):
        domestic = domestic_counts[recipient_country == country]
        total = total_counts[recipient_country == country]
        divisor = max(len(total), 1)
        rows.append(
            [
                name,
                len(total),
                (donor_country == country).sum(),
                f"{domestic.sum() / divisor:.1f}",
                f"{(total - domestic).sum() / divisor:.1f}",
                (domestic == 0).sum(),
                (total == 0).sum(),
            ]
        )
    fields = "recipients", "donors", "suit at home", "suit abroad", "none at home", "none at all"
    print_table(["country", *fields], rows)
    print("\nThe middle columns are the donors who suit a recipient, on average.")
    is_compatible = pool.is_compatible[: len(pool.pairs)]
    _print_pair_ids("No donor at all suits", pool, (total_counts == 0) & ~is_compatible)
    _print_pair_ids("Compatible pairs, whose own donor suits:", pool, is_compatible)


def _print_pair_ids(prefix: str, pool: Pool, mask: Bools) -> None:
    if mask.any():
        sentence = f"{prefix} {', '.join(compress(pool.pairs, mask))}."
        print(textwrap.fill(sentence, 100, break_on_hyphens=False))
