"""Options that several commands share."""

from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ikep import limits, threads


class StoreOnce(Action):
    """Stores a value, and rejects a different second one, which would replace it unnoticed."""

    def __call__(
        self,
        parser: ArgumentParser,
        namespace: Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        previous = getattr(namespace, self.dest)
        if previous not in (None, values):
            raise ArgumentError(self, f"takes one value, got both {previous} and {values}")
        setattr(namespace, self.dest, values)


def add_limit_options(parser: ArgumentParser) -> None:
    """Add ``--max-cycle``, ``--max-chain`` and ``--effort`` to ``parser``."""
    parser.add_argument(
        "--max-cycle",
        metavar="N",
        help=f"the most pairs in a cycle: 2 to {limits.MAX_CYCLE}, or unbounded (default: 2)",
    )
    parser.add_argument(
        "--max-chain",
        metavar="N",
        help=f"the most recipients in a chain: 0 to {limits.MAX_CHAIN}, or unbounded (default: 0)",
    )
    add_effort_option(parser)


def add_history_options(parser: ArgumentParser) -> None:
    """Add ``--after``, ``--credits`` and ``--exclude`` to ``parser``."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--after",
        type=Path,
        action=StoreOnce,
        metavar="DIR",
        help="the directory of the last round, or of its settlement",
    )
    group.add_argument(
        "--credits",
        type=Path,
        action=StoreOnce,
        metavar="FILE",
        help="instead of --after: opening balances, in the columns 'country' and 'credit'",
    )
    parser.add_argument(
        "--exclude",
        type=Path,
        action="append",
        default=[],
        metavar="SHEET",
        help="this round's refusals, with the columns 'from' or 'donor', and 'to'; or 'pair', for "
        "one who sits the round out; repeat it for several sheets",
    )


def add_output_options(parser: ArgumentParser, content: str, is_required: bool = True) -> None:
    """Add ``--out`` and ``--overwrite`` to ``parser``, for a directory that holds ``content``."""
    parser.add_argument(
        "--out",
        type=Path,
        action=StoreOnce,
        required=is_required,
        metavar="DIR",
        help=f"the directory for the {content}'s files",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help=f"replace an earlier {content} in that directory"
    )


def add_effort_option(parser: ArgumentParser) -> None:
    """Add ``--effort`` to ``parser``."""
    parser.add_argument(
        "--effort",
        type=parse_positive_number,
        default=limits.DEFAULT_EFFORT,
        metavar="X",
        help="the solver's work limit for one proof, roughly in seconds; past it, ikep stops with "
        "an error (default: %(default)g)",
    )


def add_threads_option(parser: ArgumentParser) -> None:
    """Add ``--threads`` to ``parser``."""
    parser.add_argument(
        "--threads",
        type=_parse_thread_count,
        default=threads.get_core_count(),
        metavar="N",
        help="how many threads to use; the result is the same on any number (default: all cores)",
    )


def _parse_thread_count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= limits.MAX_THREADS):
        raise ArgumentTypeError(f"should be 1 to {limits.MAX_THREADS}, not {text!r}")
    return int(text)


def parse_positive_number(text: str) -> float:
    """Parse ``text`` as a number above 0; raise ArgumentTypeError otherwise."""
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError(f"should be a number above 0, not {text!r}")
