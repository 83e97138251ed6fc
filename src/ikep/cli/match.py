"""``ikep match``"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from ikep import threads
from ikep.clearing.scenarios import SCENARIOS
from ikep.clearing.two_way.selection import TIE_BREAKS
from ikep.cli.options import (
    StoreOnce,
    add_history_options,
    add_limit_options,
    add_output_options,
    add_threads_option,
)
from ikep.cli.printing import format_written_files, print_table
from ikep.cli.reader_options import add_parse_options, get_encodings, get_parse_options
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import format_count
from ikep.files.text import normalise_text
from ikep.games.concepts import CONCEPTS
from ikep.games.sampling import SAMPLED
from ikep.live.match import match, prepare_match
from ikep.live.match_run.crossmatch_warnings import summarise_crossmatch
from ikep.live.match_run.identifiers import MAX_LISTED_IDS
from ikep.live.match_run.request import (
    DEFAULT_CONCEPT,
    DEFAULT_SCENARIO,
    InputPaths,
    MatchRequest,
    resolve_policy_options,
    resolve_rules,
)
from ikep.live.match_run.round import MatchRunResult
from ikep.live.match_run.round_diff import RoundDiff, compute_round_diff
from ikep.live.storage.accounts import Account
from ikep.live.storage.loader import PreviousRoundState
from ikep.live.storage.manifest import ROUND_HTML
from ikep.live.storage.schemas import NUMBERINGS, StoredParseOptions
from ikep.live.verification.consistency import read_previous_state
from ikep.pools.patients.reader import CountryFile
from ikep.programme.rules import RulesFile


def main(parser: ArgumentParser, arguments: Sequence[str]) -> None:
    """Plan the round that ``arguments`` describe, and print its accounts and warnings."""
    _add_input_arguments(parser)
    _add_policy_arguments(parser)
    add_output_options(parser, "round")
    add_parse_options(parser)
    options = parser.parse_intermixed_args(arguments)
    if options.first_round and options.after:
        parser.error("argument --first-round: not allowed with argument --after")

    diagnostics = DiagnosticCollector()
    previous = read_previous_state(options.after, diagnostics)
    prepared = prepare_match(
        _build_request(options, previous, diagnostics),
        previous,
        diagnostics,
        output_directory=options.out,
        overwrite=options.overwrite,
        is_first_round=options.first_round,
    )
    diagnostics.log_warnings()
    with threads.use_threads(options.threads):
        result, warnings, file_names = match(prepared)

    _print_accounts(result)
    diff = compute_round_diff(prepared.inputs, result)
    lines = _format_diff(diff) if diff else []
    if crossmatch_summary := summarise_crossmatch(prepared.inputs):
        lines.append(crossmatch_summary)
    lines += [f"WARNING: {warning}" for warning in warnings]
    if lines:
        print("", *lines, sep="\n")
    total = format_count(len(result.offer.transplants), "transplant")
    print(f"\n{total}. {format_written_files(options.out, file_names)}")


def _add_input_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "pool",
        type=CountryFile.parse,
        nargs="+",
        metavar="POOL",
        help="this round's pool, or each country's patients as FILE or COUNTRY=FILE",
    )
    parser.add_argument(
        "--countries",
        type=Path,
        action=StoreOnce,
        metavar="SHEET",
        help="each pair's country, in the columns 'pair' and 'country'; unless POOL has them",
    )
    add_history_options(parser)
    parser.add_argument(
        "--first-round",
        action="store_true",
        help="start a new programme, although a settlement beside --out has the same recipients",
    )
    parser.add_argument(
        "--readmit",
        type=normalise_text,
        action="append",
        default=[],
        metavar="ID",
        help="a recipient who was transplanted or has left, and waits again",
    )
    parser.add_argument(
        "--numbering",
        choices=NUMBERINGS,
        help="in one sheet for all countries: whether each country numbers its own patients, or "
        "an id is the same person in any country",
    )
    parser.add_argument(
        "--new-country",
        type=normalise_text,
        action="append",
        default=[],
        metavar="NAME",
        help="a country that is new, although it lists the ids of an absent one",
    )
    parser.add_argument(
        "--date",
        action=StoreOnce,
        help="leave out those who arrive later or depart earlier, as in 2026-03-31",
    )


def _add_policy_arguments(parser: ArgumentParser) -> None:
    add_limit_options(parser)
    add_threads_option(parser)
    parser.add_argument(
        "--rules",
        type=Path,
        action=StoreOnce,
        metavar="FILE",
        help="limits, priorities and national rules, as YAML (default: those of --after)",
    )
    parser.add_argument(
        "--concept",
        help=f"how fair shares are set: {', '.join(CONCEPTS)} "
        f"(default: that of --after, or {DEFAULT_CONCEPT})",
    )
    parser.add_argument(
        "--orders",
        type=int,
        metavar="N",
        help=f"for {SAMPLED}: how many orders of joining to sample (default: 200 or more)",
    )
    parser.add_argument(
        "--scenario",
        help=f"how exchanges are chosen: {', '.join(SCENARIOS)} "
        f"(default: that of --after, or {DEFAULT_SCENARIO})",
    )
    parser.add_argument(
        "--tie-break", help=f"what settles ties: {', '.join(TIE_BREAKS)} (default: as in a study)"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=1,
        metavar="N",
        help="decides the lottery (default: %(default)s)",
    )


def _build_request(
    options: Namespace, previous: PreviousRoundState, diagnostics: DiagnosticCollector
) -> MatchRequest:
    """Return the request in ``options``, with the omitted ones inherited from ``previous``."""
    inherited = previous.parameters
    inherited_parse_options = inherited.reading if inherited else StoredParseOptions()
    rules = RulesFile()  # after an error, the other files are still validated
    with diagnostics.capture_errors():
        rules = resolve_rules(
            previous, options.rules, get_encodings(options), options.max_cycle, options.max_chain
        )
    return MatchRequest(
        paths=InputPaths(
            pools=options.pool,
            countries=options.countries,
            credits=options.credits,
            after=options.after,
            exclusions=options.exclude,
        ),
        options=resolve_policy_options(
            previous,
            concept=options.concept,
            scenario=options.scenario,
            tie_break=options.tie_break,
            orders=options.orders,
            seed=options.seed,
        ),
        rules=rules,
        rules_location=str(options.rules or f"the rules of {options.after}"),
        parse_options=get_parse_options(options, inherited_parse_options.to_parse_options()),
        numbering=options.numbering or (inherited.numbering if inherited else None),
        effort=options.effort,
        readmitted=sorted(set(options.readmit)),
        new_countries=sorted(set(options.new_country)),
        date=options.date,
    )


def _format_diff(diff: RoundDiff) -> list[str]:
    lines = []
    for heading, events in diff.events_by_heading.items():
        people = ", ".join(f"{event.id} ({event.country})" for event in events[:MAX_LISTED_IDS])
        if len(events) > MAX_LISTED_IDS:
            people += f"; {ROUND_HTML} has all {len(events)}"
        lines.append(f"{heading}: {people}.")
    return lines + diff.routine_changes


def _print_accounts(result: MatchRunResult) -> None:
    accounts, sampling = result.offer.accounts, result.sampling
    if not sampling:
        print_table(Account._fields, accounts)
        return
    rows = [(*account, sampling.standard_errors[account.country]) for account in accounts]
    print_table([*Account._fields, "standard_error"], rows)
    print(
        f"\nThe initial allocations are estimates, from {sampling.order_count:,} orders of "
        "joining. More --orders make their standard errors smaller."
    )
