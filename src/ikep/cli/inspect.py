"""``ikep inspect``"""

import json
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ikep.array_types import Bools
from ikep.clearing.factory import GameFactory
from ikep.clearing.length_limits import LengthLimits, parse_length_limits
from ikep.clearing.priorities import Priorities
from ikep.cli.options import add_limit_options
from ikep.cli.reader_options import add_parse_options, get_parse_options
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import add_error_context
from ikep.files.archives import expand_archive
from ikep.pools.country_sheet import warn_missing_altruists
from ikep.pools.patients.reader import CountryFile
from ikep.pools.pool import Pool
from ikep.pools.reader import read_country_sheet, read_pool_files
from ikep.random_streams import random_stream


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    add = parser.add_argument
    add(
        "pool",
        type=CountryFile.parse,
        nargs="+",
        metavar="POOL",
        help="a pool file, or a zip of several; or patients as FILE or COUNTRY=FILE",
    )
    add(
        "--countries",
        type=Path,
        metavar="SHEET",
        help="a sheet of countries, whose column 'kind' marks the altruists",
    )
    add_limit_options(parser)
    add("--json", action="store_true", help="print JSON: a list for several pools")
    add_parse_options(parser)
    options = parser.parse_intermixed_args(arguments)
    length_limits = parse_length_limits(options.max_cycle or 2, options.max_chain or 0)
    parse_options, diagnostics = get_parse_options(options), DiagnosticCollector()
    sheet = None
    if options.countries:
        with diagnostics.capture_errors():
            sheet = read_country_sheet(
                options.countries, parse_options, diagnostics, with_times=False
            )
    file_groups, reports = _group_pool_files(options.pool, diagnostics), []
    for files in file_groups:
        name = " + ".join(str(file.path) for file in files)
        with diagnostics.capture_errors():
            pool, records = read_pool_files(files, parse_options, diagnostics, allow_empty=False)
            is_altruist = pool.is_altruist
            if sheet:
                pool = sheet.align_numbering(pool, diagnostics)
                is_altruist = sheet.build_roster(pool, name, False, diagnostics).is_altruist
        if diagnostics.errors:
            continue
        warn_missing_altruists(name, is_altruist, length_limits.has_chains, diagnostics)
        report: dict[str, object] = {"pool": name} if len(file_groups) > 1 else {}
        report |= _compute_counts(name, pool, is_altruist, length_limits, options.effort)
        if records:
            report["arcs"] = len(pool.arc_recipients)
            report["arcs_in_doubt"] = int(np.count_nonzero(pool.uncertainties))
        reports.append(report)
    diagnostics.raise_if_errors()
    diagnostics.log_warnings()
    if options.json:
        print(json.dumps(reports[0] if len(reports) == 1 else reports, indent=2))
    else:
        print("\n\n".join(_format_report(report, length_limits) for report in reports))


def _group_pool_files(
    files: Sequence[CountryFile], diagnostics: DiagnosticCollector
) -> list[Sequence[CountryFile]]:
    """Return each pool's files. A zip may have several pools; several files of patients are one."""
    if len(files) > 1 or files[0].country:
        return [files]
    return [[CountryFile(path)] for path in expand_archive(files[0].path, diagnostics)]


def _compute_counts(
    name: str, pool: Pool, is_altruist: Bools, length_limits: LengthLimits, effort: float
) -> dict[str, object]:
    factory = GameFactory(
        pool, [""], np.zeros(len(pool.ids), np.int32), is_altruist, length_limits, effort
    )
    with add_error_context(name):
        game = factory.build_game(
            factory.build_graph(factory.list_edges(), random_stream(0)), Priorities()
        )
        max_transplants = game.compute_values(np.array([1]))[0]
    return {
        "pairs": int((~is_altruist).sum()),
        "altruists": int(is_altruist.sum()),
        "two_way_exchanges": len(pool.exchanges),
        "maximum_transplants": int(max_transplants),
    }


def _format_report(report: dict[str, object], length_limits: LengthLimits) -> str:
    if report["altruists"] and not length_limits.has_chains:
        report = report | {"altruists": f"{report['altruists']} (unused)"}
    return "\n".join(f"{name}: {value}" for name, value in report.items())
