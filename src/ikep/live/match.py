"""``ikep match``: plan a round, and write a directory from which a partner can verify it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import Diagnostic, DiagnosticCollector
from ikep.errors import InputError
from ikep.live.match_run.crossmatch_warnings import report_crossmatch_warnings
from ikep.live.match_run.history_validation import (
    validate_opening_credits,
    validate_sibling_settlements,
)
from ikep.live.match_run.input_validation import validate_inputs
from ikep.live.match_run.inputs import RoundInputs, read_inputs
from ikep.live.match_run.request import MatchRequest, report_ineffective_rules
from ikep.live.match_run.round import MatchRunResult, run_match
from ikep.live.match_run.round_diff import build_parameters, compute_round_diff
from ikep.live.reports.participant_status import describe_owed_recipients
from ikep.live.reports.round import render_round_page
from ikep.live.storage.credits import format_credits_csv
from ikep.live.storage.loader import PreviousRoundState
from ikep.live.storage.manifest import (
    BRIDGES_CSV,
    CREDITS_CSV,
    EXCHANGES_CSV,
    FALLBACKS_CSV,
    ROUND_HTML,
    ROUND_JSON,
    STATE_CSV,
    TRANSPLANTS_CSV,
    OutputDirectory,
    build_input_hashes,
    build_record_header,
)
from ikep.live.storage.schemas import ROUND_FORMAT, RecordedWarning, RoundRecord, ShareErrors
from ikep.live.storage.transplants import format_bridges_csv, format_transplants_csv
from ikep.pools.parse_options import CROSSMATCH_VERSION
from ikep.programme.resolved_rules import INTERNAL
from ikep.programme.sampling_warning import get_sampling_warning

# --overwrite replaces all of these, including the exchanges.csv of an earlier format.
FILE_NAMES = (
    EXCHANGES_CSV,
    TRANSPLANTS_CSV,
    FALLBACKS_CSV,
    BRIDGES_CSV,
    CREDITS_CSV,
    STATE_CSV,
    ROUND_HTML,
    ROUND_JSON,
)


class PreparedMatch(NamedTuple):
    """A request whose inputs and output directory have been validated."""

    inputs: RoundInputs
    output: OutputDirectory
    warnings: list[Diagnostic]


class MatchSummary(NamedTuple):
    result: MatchRunResult
    warnings: list[Diagnostic]  # about the result; PreparedMatch has those about the inputs
    file_names: list[str]


def prepare_match(
    request: MatchRequest,
    previous: PreviousRoundState,
    diagnostics: DiagnosticCollector,
    *,
    output_directory: Path,
    overwrite: bool = False,
    is_first_round: bool = False,
) -> PreparedMatch:
    """Read and validate ``request``; raise DiagnosticError with all errors in ``diagnostics``.

    ``is_first_round`` skips the check of the settlements beside ``output_directory``.
    """
    paths = request.paths
    if request.readmitted and not paths.after:
        raise InputError("--readmit goes with --after, which is what leaves a recipient out")
    if paths.credits:
        validate_opening_credits(paths.credits, diagnostics)
    report_ineffective_rules(request, diagnostics)
    with diagnostics.capture_errors():
        inputs = read_inputs(request, previous, diagnostics)
        validate_inputs(inputs, diagnostics)
        if not is_first_round:
            validate_sibling_settlements(inputs, output_directory, diagnostics)
    with diagnostics.capture_errors():
        output = OutputDirectory(output_directory, FILE_NAMES, paths.all_paths, overwrite)
        output.validate()
    diagnostics.raise_if_errors()
    concepts, limits = [request.options.concept], inputs.rules.length_limits
    if message := get_sampling_warning(concepts, len(inputs.countries), limits):
        diagnostics.add("many-coalitions", "", message)
    return PreparedMatch(inputs, output, diagnostics.warnings)


def match(prepared: PreparedMatch) -> MatchSummary:
    """Plan the ``prepared`` round, and write its directory."""
    inputs = prepared.inputs
    result = run_match(inputs)
    result_warnings = _collect_result_warnings(inputs, result)
    recorded_warnings = _remove_patient_data([*prepared.warnings, *result_warnings])
    texts = format_round_files(inputs, result, recorded_warnings)
    record = _build_record(inputs, result, texts, recorded_warnings)
    return MatchSummary(result, result_warnings, prepared.output.write(texts, record))


def format_round_files(
    inputs: RoundInputs, result: MatchRunResult, warnings: Sequence[RecordedWarning]
) -> dict[str, str]:
    """Return the content of each file of the round except its record, by file name."""
    offer, outcome = result.offer, result.outcome
    texts = {TRANSPLANTS_CSV: format_transplants_csv(offer.transplants)}
    if inputs.rules.recourse == INTERNAL:
        texts[FALLBACKS_CSV] = format_transplants_csv(offer.recourse_arcs)
    if inputs.rules.has_bridges:
        texts[BRIDGES_CSV] = format_bridges_csv(outcome.to_bridges)
    new_credits = {account.country: account.new_credit for account in offer.accounts}
    texts[CREDITS_CSV] = format_credits_csv(new_credits)
    texts[STATE_CSV] = inputs.event_log.replace_outcome(inputs.round_number, outcome).format_csv()
    texts[ROUND_HTML] = render_round_page(inputs, result, warnings)
    return texts


def _collect_result_warnings(inputs: RoundInputs, result: MatchRunResult) -> list[Diagnostic]:
    diagnostics = DiagnosticCollector()
    if result.used_fallback_concept:
        message = (
            f"{inputs.request.options.concept} is undefined for this pool; its fallback is used."
        )
        diagnostics.add("concept-undefined", "", message)
    report_crossmatch_warnings(result, diagnostics)
    for recipient in describe_owed_recipients(inputs, result):
        message = f"{recipient.display_id} ({recipient.country}) {recipient.status}."
        diagnostics.add("recipient-owed", "", message)
    if diff := compute_round_diff(inputs, result):
        for change in diff.significant_changes:
            diagnostics.add("parameters-changed", "Since the last round", change)
    return diagnostics.warnings


def _remove_patient_data(warnings: Iterable[Diagnostic]) -> list[RecordedWarning]:
    """Return one entry for each code in ``warnings``, without locations and messages."""
    summaries = {warning.code: warning.summary for warning in warnings}
    return [RecordedWarning(code=code, summary=summaries[code]) for code in sorted(summaries)]


def _build_record(
    inputs: RoundInputs,
    result: MatchRunResult,
    texts: dict[str, str],
    warnings: list[RecordedWarning],
) -> RoundRecord:
    request, offer, donor_ids = inputs.request, result.offer, inputs.pool.donor_ids
    input_hashes = build_input_hashes(request.paths.by_role, request.parse_options.encodings)
    estimated_shares = None
    if result.sampling:
        estimated_shares = ShareErrors(standard_errors=result.sampling.standard_errors)
    return RoundRecord(
        **build_record_header(ROUND_FORMAT, texts),
        **dict(build_parameters(inputs, result)),
        default_priorities=inputs.default_priorities,
        inputs=input_hashes,
        number=inputs.round_number,
        crossmatch_rule=CROSSMATCH_VERSION,
        follows=input_hashes["after"].sha256 if request.paths.after else None,
        earlier_rounds=dict(inputs.previous.round_hashes),
        has_unique_donor_ids=0 < len(set(donor_ids)) == len(donor_ids),
        readmitted=list(request.readmitted),
        new_countries=list(request.new_countries),
        date=request.date,
        bridged=list(offer.bridge_exchanges),
        national=list(offer.national_exchanges),
        used_fallback=result.used_fallback_concept,
        accounts=offer.accounts,
        estimated_shares=estimated_shares,
        warnings=warnings,
    )
