"""``ikep settle``"""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from ikep.cli.options import StoreOnce, add_output_options
from ikep.cli.printing import format_written_files, print_table
from ikep.cli.reader_options import add_encoding_option, get_encodings
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import format_count
from ikep.files.text import normalise_text
from ikep.live.settle import SettleRequest, SettleSummary, settle
from ikep.live.settlement.outcome_reports import REASONS, OutcomeReportPaths
from ikep.live.storage.accounts import SettledAccount
from ikep.live.storage.transplants import format_exchange

CORRECTION_HEADINGS = "country", "credit", "change of share", "change of transplants", "new credit"


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    """Settle the round that ``arguments`` name, and print its accounts."""
    _add_arguments(parser)
    options = parser.parse_args(arguments)
    request = SettleRequest(
        round_directory=options.directory,
        reports=OutcomeReportPaths(options.failed, options.performed, options.transplants),
        encodings=get_encodings(options),
        after=options.after,
        retracted=options.retract,
    )
    diagnostics = DiagnosticCollector()
    summary = settle(
        request, diagnostics, output_directory=options.out, overwrite=options.overwrite
    )
    diagnostics.log_warnings()
    _print_summary(request, summary, options.out)


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "directory", type=Path, metavar="DIR", help="the round's directory, which is not modified"
    )
    parser.add_argument(
        "--failed",
        type=Path,
        action="append",
        default=[],
        metavar="SHEET",
        help="the recipients whose transplant failed, in the column 'pair'; a column 'reason' "
        f"may say why: {', '.join(REASONS)}; repeat it for several sheets",
    )
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--performed",
        type=Path,
        action="append",
        default=[],
        metavar="SHEET",
        help="the exchanges whose fallback was performed, by number in the column 'exchange'; "
        "repeat it for several sheets",
    )
    group.add_argument(
        "--transplants",
        type=Path,
        action="append",
        default=[],
        metavar="SHEET",
        help="all transplants that took place, in the columns 'from', 'to' and perhaps 'donor'; "
        "repeat it for several sheets",
    )
    parser.add_argument(
        "--after",
        type=Path,
        action=StoreOnce,
        metavar="DIR",
        help="for a late outcome: the programme's latest directory, which this corrects",
    )
    parser.add_argument(
        "--retract",
        type=normalise_text,
        action="append",
        default=[],
        metavar="ID",
        help="with --after: a recipient whose earlier failure or transplant was reported in error",
    )
    add_output_options(parser, "settlement")
    add_encoding_option(parser)


def _print_summary(request: SettleRequest, summary: SettleSummary, output_directory: Path) -> None:
    record = summary.record
    print_table(SettledAccount._fields, record.accounts)
    print()
    if record.is_late:
        print(f"The correction to round {record.number}, on top of {request.after}:\n")
        print_table(CORRECTION_HEADINGS, record.corrections)
        print()
    if summary.round_record.estimated_shares:
        print(summary.round_record.estimated_shares.format_summary(request.round_directory))
    for row in summary.outcome.unreciprocated:
        print(
            f"WARNING: {row.from_id} got no kidney, though their donor gave. They can end a chain."
        )
    for pair_id in record.recipients_left:
        print(f"{pair_id} has left, and is in no later round until --readmit.")
    for pair_id, donor_id in record.donors_left:
        donor = f"The donor {donor_id}" if donor_id else "The donor"
        print(f"{donor} of {pair_id} has left, and is in no later round.")
    for number, exchanges in summary.fallback_offers.items():
        verb = "fell back" if number in record.fell_back else "could fall back"
        print(f"Exchange {number} {verb} on {' and '.join(map(format_exchange, exchanges))}.")
    if summary.fallback_offers.keys() - record.fell_back:
        print("A fallback is recorded only once it is listed in a sheet for --performed.")
    if record.is_late:
        print(f"Give {output_directory} to --after in the next match or settlement.")
    planned = format_count(sum(account.planned for account in record.accounts), "transplant")
    performed_count = sum(account.performed for account in record.accounts)
    verb = "stands" if performed_count == 1 else "stand"
    print(
        f"{performed_count} of {planned} {verb}. "
        f"{format_written_files(output_directory, summary.file_names)}"
    )
