"""``ikep verify``"""

from argparse import ArgumentParser
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ikep import threads
from ikep.cli.options import (
    StoreOnce,
    add_effort_option,
    add_history_options,
    add_threads_option,
    parse_positive_number,
)
from ikep.cli.reader_options import add_parse_options, get_parse_options
from ikep.live.errors import VerificationError
from ikep.live.match_run.request import InputPaths
from ikep.live.verification.results import Verdict
from ikep.live.verify import VerifyOptions, verify
from ikep.pools.patients.reader import CountryFile

EXIT_WRONG, EXIT_UNCONFIRMED = 1, 3


def main(parser: ArgumentParser, arguments: Sequence[str]) -> int:
    """Print the result of each check, and return 0, ``EXIT_WRONG`` or ``EXIT_UNCONFIRMED``."""
    _add_arguments(parser)
    options = parser.parse_args(arguments)
    paths = InputPaths(
        pools=options.pool,
        countries=options.countries,
        credits=options.credits,
        after=options.after,
        exclusions=options.exclude,
    )
    verify_options = VerifyOptions(
        partial(get_parse_options, options), options.effort, options.budget
    )
    exit_code = 0
    try:
        with threads.use_threads(options.threads):
            for result in verify(options.directory, paths, options.round, verify_options):
                print(f"{result.verdict:6} {result.message}", flush=True)
                if result.verdict is Verdict.UNCONFIRMED:
                    exit_code = EXIT_UNCONFIRMED
    except VerificationError as error:
        print(f"WRONG  {error}")
        return EXIT_WRONG
    return exit_code


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "directory", type=Path, metavar="DIR", help="the directory of a round, or of a settlement"
    )
    parser.add_argument(
        "--round",
        type=Path,
        action=StoreOnce,
        metavar="DIR",
        help="for a settlement: the round that it settles",
    )
    parser.add_argument(
        "--pool",
        type=CountryFile.parse,
        action="append",
        default=[],
        help="your own copy of the round's pool; once for each file that 'ikep match' was given",
    )
    parser.add_argument(
        "--countries",
        type=Path,
        action=StoreOnce,
        metavar="SHEET",
        help="your own copy of its sheet of countries",
    )
    add_history_options(parser)
    parser.add_argument(
        "--budget",
        type=parse_positive_number,
        default=60.0,
        metavar="SECONDS",
        help="the time allowed for each independent check (default: %(default)g)",
    )
    add_effort_option(parser)
    add_threads_option(parser)
    add_parse_options(parser)
