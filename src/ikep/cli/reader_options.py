"""Command-line options that control how input files are parsed."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ikep.cli.options import parse_positive_number
from ikep.errors import InputError, format_unknown_choice
from ikep.files.archives import split_archive_path
from ikep.files.encodings import UTF_8, Encodings, validate_encoding
from ikep.pools.parse_options import BLANK_RECIPIENT_CHOICES, RESOLUTIONS, ParseOptions
from ikep.pools.patients.sheets.column_synonyms import ALL_COLUMNS

DEFAULT_PARSE_OPTIONS = ParseOptions()


def add_encoding_option(parser: ArgumentParser) -> None:
    """Add ``--encoding`` to ``parser``."""
    parser.add_argument(
        "--encoding",
        type=_parse_encoding,
        action="append",
        default=[],
        metavar="[FILE=]NAME",
        help="the character encoding of all text files, or of one, as in "
        "czechia.csv=windows-1250 (default: UTF-8)",
    )


def add_parse_options(parser: ArgumentParser) -> None:
    """Add ``--encoding`` and the options for patients' records. Omitted ones are None or empty."""
    add_encoding_option(parser)
    group = parser.add_argument_group("patients' records")
    group.add_argument(
        "--resolution",
        choices=RESOLUTIONS,
        help="whether the crossmatch compares antigens or the finer alleles "
        f"(default: {RESOLUTIONS[0]})",
    )
    group.add_argument(
        "--column",
        type=_parse_column,
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help='the heading of a column, as in antibodies="Luminex 2"; repeat it for several',
    )
    group.add_argument(
        "--ignore-column",
        action="append",
        default=[],
        metavar="HEADING",
        help="a column or worksheet that has no effect on who is eligible or compatible",
    )
    group.add_argument(
        "--cutoff",
        type=_parse_cutoff,
        metavar="MFI",
        help="the signal from which a bead is positive, where a table of antibodies has no cut-off",
    )
    group.add_argument(
        "--blank-recipient",
        choices=BLANK_RECIPIENT_CHOICES,
        help="whether a donor with a blank recipient cell is an altruist, or another donor of the "
        "previous row's recipient",
    )


def get_encodings(arguments: Namespace) -> Encodings:
    """Return the encodings that ``--encoding`` specifies in ``arguments``."""
    defaults = [name for file, name in arguments.encoding if not file]
    by_file = tuple((file, name) for file, name in arguments.encoding if file)
    return Encodings(defaults[-1] if defaults else UTF_8, by_file)


def get_parse_options(
    arguments: Namespace, inherited: ParseOptions = DEFAULT_PARSE_OPTIONS
) -> ParseOptions:
    """Return ``inherited`` with the options given in ``arguments``. Encodings are not inherited."""
    given = ParseOptions(
        resolution=arguments.resolution or inherited.resolution,
        columns=tuple(arguments.column),
        cutoff=arguments.cutoff or inherited.cutoff,
        ignored_columns=tuple(arguments.ignore_column),
        blank_recipient=arguments.blank_recipient or inherited.blank_recipient,
        encodings=get_encodings(arguments),
    )
    return given.inherit_headings(inherited)


def _parse_encoding(text: str) -> tuple[str, str]:
    """Parse ``[FILE=]NAME`` into (file or "", encoding)."""
    file, _, name = text.rpartition("=")
    path = Path(file).expanduser()
    if file and not split_archive_path(path)[0].exists():
        raise ArgumentTypeError(f"no such file: {file!r}")
    try:
        return str(path) if file else "", validate_encoding(name)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def _parse_column(text: str) -> tuple[str, str]:
    name, _, heading = text.partition("=")
    if not heading:
        raise ArgumentTypeError(f"expected NAME=HEADING, got {text!r}")
    if name not in ALL_COLUMNS:
        raise ArgumentTypeError(format_unknown_choice("column", name, ALL_COLUMNS))
    return name, heading


def _parse_cutoff(text: str) -> float:
    cutoff = parse_positive_number(text)
    if not math.isfinite(cutoff):
        raise ArgumentTypeError(f"should be a number above 0, not {text!r}")
    return cutoff
