"""``ikep settle``: record the outcome of a round."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.encodings import Encodings
from ikep.live.errors import VerificationError, reraise_as_input_error
from ikep.live.match_run.match_offer import Exchange
from ikep.live.settlement.corrections import resolve_retractions, validate_correction
from ikep.live.settlement.outcome_reports import (
    ArcResolver,
    OutcomeReportPaths,
    read_outcome_reports,
)
from ikep.live.settlement.settlement import compute_settlement
from ikep.live.storage.event_log import Outcome
from ikep.live.storage.loader import read_round
from ikep.live.storage.manifest import (
    BRIDGES_CSV,
    CREDITS_CSV,
    ROUND_JSON,
    SETTLEMENT_JSON,
    STATE_CSV,
    TRANSPLANTS_CSV,
    OutputDirectory,
    build_input_hashes,
    build_record_header,
    get_record_path,
)
from ikep.live.storage.schemas import SETTLEMENT_FORMAT, RoundRecord, SettlementRecord
from ikep.live.verification.consistency import check_stored_round, read_latest_output
from ikep.live.verification.independent.event_log import check_later_rounds

FILE_NAMES = TRANSPLANTS_CSV, BRIDGES_CSV, CREDITS_CSV, STATE_CSV, SETTLEMENT_JSON


class SettleRequest(NamedTuple):
    round_directory: Path
    reports: OutcomeReportPaths
    encodings: Encodings
    after: Path | None = None  # for a late settlement: the programme's latest directory
    retracted: Sequence[str] = ()  # the IDs whose recorded outcome a late settlement may omit


class SettleSummary(NamedTuple):
    round_record: RoundRecord
    record: SettlementRecord
    outcome: Outcome
    fallback_offers: dict[int, list[Exchange]]  # by the number of a failed exchange
    file_names: list[str]


def settle(
    request: SettleRequest,
    diagnostics: DiagnosticCollector,
    *,
    output_directory: Path,
    overwrite: bool = False,
) -> SettleSummary:
    """Write the settlement of ``request``; raise DiagnosticError with all errors in its sheets."""
    reports, after = request.reports, request.after
    if not (reports.failed or reports.transplants):
        raise InputError("say what happened, with --failed SHEET or --transplants SHEET")
    if request.retracted and not after:
        raise InputError("--retract goes with --after, which corrects an earlier settlement")
    latest = read_latest_output(after, diagnostics) if after else None
    with reraise_as_input_error(request.round_directory):
        stored_round = read_round(request.round_directory)
        offer = check_stored_round(stored_round)
    round_record = stored_round.record
    input_paths = {"round": request.round_directory / ROUND_JSON}
    if after:
        input_paths["after"] = get_record_path(after)
    all_paths = [*input_paths.values(), *reports.all_paths]
    output = OutputDirectory(output_directory, FILE_NAMES, all_paths, overwrite)

    resolver = ArcResolver(
        offer, stored_round.event_log.truncate_before_outcome(round_record.number)
    )
    retracted_ids = resolve_retractions(request.retracted, resolver, diagnostics)
    with diagnostics.capture_errors():
        reported = read_outcome_reports(reports, request.encodings, offer, resolver, diagnostics)
    with diagnostics.capture_errors():
        output.validate()
    diagnostics.raise_if_errors()

    settlement = compute_settlement(
        stored_round, offer, reported.performed_arcs, reported.failures, latest
    )
    if latest:
        try:
            check_later_rounds(
                settlement.event_log.events, round_record.number, round_record.has_unique_donor_ids
            )
        except VerificationError as error:
            diagnostics.add(
                "outcome-contradiction",
                reports.location,
                f"this contradicts another round in {latest.path}: {error}. If that did not take "
                "place, settle the other round first",
            )
        validate_correction(
            latest, round_record.number, offer, reported, retracted_ids, diagnostics=diagnostics
        )
        diagnostics.raise_if_errors()

    texts = settlement.format_files(offer.rules)
    predecessor = latest or stored_round
    record = SettlementRecord(
        **build_record_header(SETTLEMENT_FORMAT, texts),
        **reported.failures._asdict(),
        inputs=build_input_hashes(input_paths | reports.by_role, request.encodings),
        number=round_record.number,
        last_round=predecessor.record.last_round,
        rounds=predecessor.round_hashes,
        terms=predecessor.record.parameters,
        fell_back=reported.fallback_exchanges,
        retracted=sorted(retracted_ids),
        accounts=settlement.accounts,
        corrections=settlement.corrections,
    )
    return SettleSummary(
        round_record=round_record,
        record=record,
        outcome=settlement.outcome,
        fallback_offers=reported.fallback_offers,
        file_names=output.write(texts, record),
    )
