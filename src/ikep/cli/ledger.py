"""``ikep ledger``"""

from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from ikep.cli.options import add_output_options
from ikep.cli.printing import format_written_files, print_table
from ikep.errors import format_count
from ikep.live.ledger import ledger
from ikep.live.storage.accounts import CORRECTION, LedgerLine

BAR_WIDTH = 10  # characters on each side of zero


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    """Print the ledger of the directories in ``arguments``."""
    parser.add_argument(
        "directories",
        type=Path,
        nargs="+",
        metavar="DIR",
        help="rounds and settlements, in any order",
    )
    add_output_options(parser, "ledger", is_required=False)
    options = parser.parse_args(arguments)
    result = ledger(options.directories, options.out, options.overwrite)
    _print_lines(result.lines)
    print()
    for warning in result.warnings:
        print(f"WARNING: {warning}")
    for sentence in result.estimate_summaries:
        print(sentence)
    may_have_fork = any(warning.code == "ledger-possible-fork" for warning in result.warnings)
    verdict = "no gap, but perhaps a fork" if may_have_fork else "no gap and no fork"
    summary = (
        f"{format_count(len({line.round for line in result.lines}), 'round')}, with {verdict}."
    )
    if options.out:
        summary += f" {format_written_files(options.out, result.file_names)}"
    print(summary)


def _print_lines(lines: Sequence[LedgerLine]) -> None:
    max_credit = max(1, *(abs(line.credit) for line in lines))
    rows = []
    for line in sorted(lines, key=lambda line: line.country):
        directory = line.settlement or line.folder
        if line.entry == CORRECTION:
            directory += f" ({CORRECTION})"
        bar = _format_bar(line.credit / max_credit)
        rows.append(
            (line.country, line.round, directory, line.share, line.transplants, line.credit, bar)
        )
    bar_heading = f"{'owes':>{BAR_WIDTH - 1}} | is owed"
    fields = "country", "round", "folder", "share", "transplants", "credit", bar_heading
    print_table(fields, rows, left_aligned=(0, 2, 6))


def _format_bar(fraction: float) -> str:
    """Return a bar for ``fraction`` in [-1, 1], left of the axis if it is negative."""
    length = round(BAR_WIDTH * fraction)
    negative_part, positive_part = "#" * max(-length, 0), "#" * max(length, 0)
    return f"{negative_part:>{BAR_WIDTH}}|{positive_part}"
