"""``ikep verify``: check a stored round or settlement against the verifier's own inputs."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, add_error_context, format_count
from ikep.files.encodings import UTF_8
from ikep.live.errors import VerificationError
from ikep.live.match_run.input_validation import validate_inputs
from ikep.live.match_run.inputs import RoundInputs, read_inputs
from ikep.live.match_run.request import InputPaths, MatchRequest
from ikep.live.storage import migrations
from ikep.live.storage.loader import PreviousRoundState, StoredRound, read_round, read_settlement
from ikep.live.storage.manifest import ROUND_JSON, SETTLEMENT_JSON
from ikep.live.storage.schemas import ROUND_FORMAT, RoundRecord, StoredParseOptions
from ikep.live.verification.consistency import (
    check_settlement,
    read_latest_output,
    read_previous_state,
)
from ikep.live.verification.earlier_crossmatch import check_without_replay
from ikep.live.verification.independent.assertions import require
from ikep.live.verification.results import INDEPENDENT, CheckResult, Verdict
from ikep.live.verification.round_checks import RoundVerifier
from ikep.pools.parse_options import CROSSMATCH_VERSION, ParseOptions

OPTIONAL_INPUTS = {
    "countries": "a sheet of countries",
    "after": "an earlier directory",
    "credits": "credits",
    "exclude": "a sheet of exclusions",
}


class VerifyOptions(NamedTuple):
    # Applies the verifier's own options to the recorded ones, which today's reader may refuse.
    override_parse_options: Callable[[ParseOptions], ParseOptions]
    effort: float  # of the optimiser
    timeout_seconds: float  # of each independent check


def verify(
    directory: Path, paths: InputPaths, round_directory: Path | None, options: VerifyOptions
) -> Iterator[CheckResult]:
    """Yield the result of each check of ``directory``; raise VerificationError if one fails.

    A settlement needs the ``round_directory`` that it settles. That round is verified first if
    ``paths`` has its pool.
    """
    if (directory / SETTLEMENT_JSON).exists() and not round_directory:
        raise InputError(
            f"{directory}: is a settlement; add --round with the round that it settles"
        )
    if not (round_directory or paths.pools):
        raise InputError(
            f"{directory}: to check a round, add --pool with your own copy of its pool"
        )
    settlement = read_settlement(directory) if round_directory else None
    stored_round = read_round(round_directory or directory)
    latest = None
    if settlement and settlement.record.is_late:
        if paths.pools or not paths.after:
            raise InputError(
                f"{directory}: is a late settlement; check it with only --round, and --after for "
                "the directory that it corrects"
            )
        latest = read_latest_output(paths.after, DiagnosticCollector())
    if paths.pools:
        yield from _verify_round(stored_round, paths, options)
    if settlement:
        yield from check_settlement(settlement, stored_round, latest)


def _verify_round(
    stored: StoredRound, paths: InputPaths, options: VerifyOptions
) -> Iterator[CheckResult]:
    diagnostics = DiagnosticCollector()
    previous = read_previous_state(paths.after, diagnostics)
    _check_input_hashes(paths, stored.record)
    yield CheckResult(f"inputs: they have the hashes in the record {INDEPENDENT}")
    yield CheckResult(f"files: they have the hashes in the record {INDEPENDENT}")
    is_current_crossmatch = stored.record.crossmatch_rule == CROSSMATCH_VERSION
    request = _build_request(stored, paths, options)
    try:
        inputs = read_inputs(request, previous, diagnostics)
        diagnostics.raise_if_errors()
    except InputError as error:
        if is_current_crossmatch:
            raise VerificationError(error) from None
        yield from check_without_replay(stored, previous, None, str(error))
        return
    diagnostics.log_warnings()
    if is_current_crossmatch:
        yield from _check_round(stored, inputs, options.timeout_seconds)
    else:
        yield from _check_earlier_round(stored, previous, inputs, options.timeout_seconds)


def _check_round(
    stored: StoredRound, inputs: RoundInputs, timeout_seconds: float
) -> Iterator[CheckResult]:
    with add_error_context(inputs.request.paths.pool_name, inputs.request.policy):
        yield from RoundVerifier(stored, inputs, timeout_seconds).run_checks()
    diagnostics = DiagnosticCollector()
    validate_inputs(inputs, diagnostics)
    for error in diagnostics.errors:
        require(stored.record.format_version < ROUND_FORMAT, f"match refuses these inputs: {error}")
        yield CheckResult(f"Today, match refuses these inputs. {error}", Verdict.WARNING)


def _check_earlier_round(
    stored: StoredRound, previous: PreviousRoundState, inputs: RoundInputs, timeout_seconds: float
) -> Iterator[CheckResult]:
    """Check a round of an earlier crossmatch version, whose arcs may differ from today's."""
    try:
        results = list(_check_round(stored, inputs, timeout_seconds))
    except VerificationError as error:
        yield from check_without_replay(stored, previous, inputs, str(error))
    else:
        yield from results


def _build_request(stored: StoredRound, paths: InputPaths, options: VerifyOptions) -> MatchRequest:
    record = stored.record
    return MatchRequest(
        paths=paths,
        options=record.options,
        rules=record.rules,
        rules_location=str(stored.path / ROUND_JSON),
        parse_options=_build_parse_options(record, paths, options),
        numbering=record.numbering,
        effort=options.effort,
        readmitted=migrations.get_readmitted_ids(record, stored.event_log),
        new_countries=record.new_countries,
        date=record.date,
        default_priorities=record.default_priorities,
        uses_legacy_ids=migrations.has_legacy_ids(record),
    )


def _build_parse_options(
    record: RoundRecord, paths: InputPaths, options: VerifyOptions
) -> ParseOptions:
    """Return the recorded options. Only for an earlier crossmatch may the verifier change them."""
    parse_options = options.override_parse_options(migrations.get_replay_parse_options(record))
    is_changed = StoredParseOptions.from_parse_options(parse_options) != record.reading
    if is_changed and record.crossmatch_rule == CROSSMATCH_VERSION:
        raise InputError(
            f"{ROUND_JSON} has the options for this round's sheets; drop --resolution, --column, "
            "--ignore-column, --cutoff and --blank-recipient"
        )
    recorded_encodings = [
        (str(path), record.inputs[role].encoding)
        for role, path in paths.by_role.items()
        if record.inputs[role].encoding != UTF_8
    ]
    encodings = parse_options.encodings
    by_file = (*encodings.by_file, *recorded_encodings)
    return parse_options._replace(encodings=encodings._replace(by_file=by_file))


def _check_input_hashes(paths: InputPaths, record: RoundRecord) -> None:
    """Raise VerificationError unless ``paths`` are exactly the inputs in ``record``."""
    actual_hashes = paths.compute_hashes()
    for role, description in OPTIONAL_INPUTS.items():
        is_given, is_recorded = role in actual_hashes, role in record.inputs
        require(is_given or not is_recorded, f"the round started from {description}; add --{role}")
        require(is_recorded or not is_given, f"the round started without {description}")
    # The files of one option are numbered by their hashes, so a change may renumber the others.
    for option in ("pool", *OPTIONAL_INPUTS):
        recorded = [file.sha256 for role, file in record.inputs.items() if role.startswith(option)]
        given = {role: path for role, path in paths.by_role.items() if role.startswith(option)}
        expected_count = format_count(len(recorded), "file")
        require(len(given) == len(recorded), f"the round had {expected_count} for --{option}")
        for role, path in given.items():
            message = f"{path} is not the round's file for --{option}: its hash differs"
            require(actual_hashes[role] in recorded, message)
        given_hashes = sorted(actual_hashes[role] for role in given)
        require(given_hashes == sorted(recorded), f"a file for --{option} is given twice")
