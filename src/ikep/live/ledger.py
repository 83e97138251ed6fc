"""``ikep ledger``: order rounds and settlements, and recompute their accounts."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import Diagnostic, DiagnosticCollector
from ikep.errors import InputError
from ikep.files.archives import natural_sort_key
from ikep.files.atomic_write import format_csv
from ikep.live.errors import reraise_as_input_error
from ikep.live.reports.ledger import render_ledger_page
from ikep.live.settlement.round_order import (
    CREDIT_ROUNDING,
    RoundHistory,
    report_possible_forks,
    sort_rounds,
)
from ikep.live.storage.accounts import CORRECTION, PLANNED, SETTLED, LedgerLine
from ikep.live.storage.event_log import READMITTED
from ikep.live.storage.loader import (
    StoredOutput,
    StoredRound,
    StoredSettlement,
    read_round,
    read_settlement,
)
from ikep.live.storage.manifest import (
    LEDGER_JSON,
    ROUND_HTML,
    SETTLEMENT_JSON,
    OutputDirectory,
    Record,
    build_record_header,
)
from ikep.live.storage.schemas import LEDGER_FORMAT
from ikep.live.verification.consistency import check_settlement, check_stored_round
from ikep.live.verification.independent.assertions import TOLERANCE, require
from ikep.live.verification.independent.event_log import check_log_prefix
from ikep.pools.person_id import PersonId

LEDGER_CSV, LEDGER_HTML = "ledger.csv", "ledger.html"
FILE_NAMES = LEDGER_CSV, LEDGER_HTML, LEDGER_JSON


class Ledger(NamedTuple):
    lines: list[LedgerLine]
    warnings: list[Diagnostic]
    estimate_summaries: list[str]  # one sentence for each round with sampled shares
    file_names: Sequence[str] = ()


def ledger(
    directories: Sequence[Path], output_directory: Path | None = None, overwrite: bool = False
) -> Ledger:
    """Return the ledger of ``directories``, and write it if ``output_directory`` is given.

    Raise InputError for a gap, a fork, a duplicate round, or inconsistent accounts.
    """
    if output_directory is None:
        return _build_ledger(directories)
    output = OutputDirectory(output_directory, FILE_NAMES, [], overwrite)
    output.validate()
    result = _build_ledger(directories)
    sentences = [*map(str, result.warnings), *result.estimate_summaries]
    texts = {
        LEDGER_CSV: format_csv(LedgerLine._fields, result.lines),
        LEDGER_HTML: render_ledger_page(result.lines, sentences),
    }
    record = Record(**build_record_header(LEDGER_FORMAT, texts))
    return result._replace(file_names=output.write(texts, record))


def _build_ledger(directories: Sequence[Path]) -> Ledger:
    diagnostics = DiagnosticCollector()
    directories = sorted(directories, key=natural_sort_key)
    settlement_directories = [path for path in directories if (path / SETTLEMENT_JSON).exists()]
    rounds = _read_rounds([path for path in directories if path not in settlement_directories])
    settlements = [_read_settlement(path, rounds) for path in settlement_directories]
    histories = sort_rounds(_attach_settlements(rounds, settlements), diagnostics)
    for earlier, later in pairwise(histories):
        _check_succession(earlier, later)
    if histories[0].record.has_opening_credits:
        message = f"{histories[0].path} starts from credits that none of these directories left."
        diagnostics.add("ledger-opening-credits", "", message)
    _report_repeated_pools(histories, diagnostics)
    report_possible_forks(histories, diagnostics)
    _report_second_transplants(histories, diagnostics)

    round_numbers = {
        history.planned.record_hash: number
        for number, history in enumerate(histories, start=histories[0].record.number)
    }
    lines, estimate_summaries = [], []
    for history in histories:
        for output in (history.settlement or history.planned, *history.corrections):
            round_hash = _get_round_hash(output)
            lines += _build_lines(round_numbers[round_hash], rounds[round_hash], output)
        if history.record.estimated_shares:
            estimate_summaries.append(history.record.estimated_shares.format_summary(history.path))
    return Ledger(lines, diagnostics.warnings, estimate_summaries)


def _read_rounds(directories: Sequence[Path]) -> dict[str, StoredRound]:
    """Return the rounds in ``directories`` by record hash; raise InputError for a duplicate."""
    rounds_by_content: dict[object, StoredRound] = {}
    for directory in directories:
        with reraise_as_input_error(directory):
            stored = read_round(directory)
            check_stored_round(stored)
        record = stored.record
        input_hashes = sorted((role, file.sha256) for role, file in record.inputs.items())
        table_hashes = [file.sha256 for name, file in record.outputs.items() if name != ROUND_HTML]
        content = record.follows, *input_hashes, *table_hashes
        if content in rounds_by_content:
            raise InputError(
                f"a duplicate: {rounds_by_content[content].path} and {directory} are the same round"
            )
        rounds_by_content[content] = stored
    return {stored.record_hash: stored for stored in rounds_by_content.values()}


def _read_settlement(directory: Path, round_hashes: Collection[str]) -> StoredSettlement:
    with reraise_as_input_error(directory):
        settlement = read_settlement(directory)
    if _get_round_hash(settlement) not in round_hashes:
        raise InputError(f"a gap: {directory} settles a round that is not among these directories")
    return settlement


def _get_round_hash(output: StoredOutput) -> str:
    return output.round_hashes[output.record.number]


def _attach_settlements(
    rounds: Mapping[str, StoredRound], settlements: Sequence[StoredSettlement]
) -> list[RoundHistory]:
    """Attach each settlement to its round or, if it is late, to the directory that it follows."""
    by_predecessor: dict[str, StoredSettlement] = {}
    for settlement in settlements:
        role = "after" if settlement.record.is_late else "round"
        predecessor_hash = settlement.record.inputs[role].sha256
        if other := by_predecessor.get(predecessor_hash):
            cause = "a duplicate" if other.record == settlement.record else "a fork"
            raise InputError(
                f"{cause}: {other.path} and {settlement.path} follow the same directory"
            )
        by_predecessor[predecessor_hash] = settlement
    histories = []
    for stored_round in rounds.values():
        history = RoundHistory(stored_round)
        while successor := by_predecessor.pop(history.latest.record_hash, None):
            latest = history.latest if successor.record.is_late else None
            with reraise_as_input_error(successor.path):
                list(check_settlement(successor, rounds[_get_round_hash(successor)], latest))
            if latest:
                history = replace(history, corrections=(*history.corrections, successor))
            else:
                history = RoundHistory(stored_round, successor)
        histories.append(history)
    if by_predecessor:
        orphan = next(iter(by_predecessor.values()))
        raise InputError(f"a gap: {orphan.path} follows a directory that is not among these")
    return histories


def _check_succession(earlier: RoundHistory, later: RoundHistory) -> None:
    """Raise InputError unless ``later`` starts from the credits and the log of ``earlier``."""
    is_resaved = later.opening_credits_hash not in (None, earlier.closing_credits_hash)
    tolerance = 2 * CREDIT_ROUNDING if is_resaved else TOLERANCE
    closing_credits, opening_credits = earlier.latest.credits, later.opening_credits
    with reraise_as_input_error(later.path):
        for country in sorted(closing_credits | opening_credits):
            closing, opening = closing_credits.get(country, 0), opening_credits.get(country, 0)
            require(
                abs(closing - opening) < tolerance,
                f"the credit of {country} is recorded as {opening:.9g}, but {earlier.path} left "
                f"{closing:.9g}",
            )
        if "after" in later.record.inputs:
            check_log_prefix(
                earlier.latest.event_log.events,
                later.planned.event_log.events,
                round_number=earlier.record.number + 1,
            )


def _report_repeated_pools(histories: list[RoundHistory], diagnostics: DiagnosticCollector) -> None:
    """Warn of a round without ``--after`` that plans transplants on an earlier round's pool."""
    first_paths: dict[str, Path] = {}  # by pool hash
    for history in histories:
        inputs = history.record.inputs
        first_path = first_paths.setdefault(inputs["pool"].sha256, history.path)
        if first_path != history.path and history.recipient_ids and "after" not in inputs:
            message = f"{first_path} and {history.path} have the same pool; is one a duplicate?"
            diagnostics.add("ledger-repeated-pool", "", message)


def _report_second_transplants(
    histories: list[RoundHistory], diagnostics: DiagnosticCollector
) -> None:
    """Warn of each recipient who is transplanted twice without a readmission in between."""
    final_outputs = {
        _get_round_hash(output): output for history in histories for output in history.outputs
    }
    directories = defaultdict[PersonId, list[str]](list)
    repeated: dict[PersonId, list[str]] = {}
    for history in histories:
        for event in history.planned.event_log.events:
            if event.round == history.record.number and event.event == READMITTED:
                directories.pop(event.subject, None)
        output = final_outputs[history.planned.record_hash]
        for row in output.transplants:
            directories[row.recipient].append(str(output.path))
            if len(directories[row.recipient]) > 1:
                repeated[row.recipient] = directories[row.recipient]
    for recipient, paths in repeated.items():
        message = f"{recipient} is transplanted in {' and in '.join(paths)}."
        diagnostics.add("ledger-second-transplant", "", message)


def _build_lines(
    round_number: int, stored_round: StoredRound, output: StoredOutput
) -> list[LedgerLine]:
    """Return a line for each country in ``output``: ``stored_round`` or a settlement of it."""
    if not isinstance(output, StoredSettlement):
        entry, settlement_path = PLANNED, ""
        rows = [
            (account.country, account.initial_allocation, account.transplants, account.new_credit)
            for account in stored_round.record.accounts
        ]
    elif output.record.is_late:
        entry, settlement_path = CORRECTION, str(output.path)
        rows = [
            (correction.country, correction.share, correction.transplants, correction.new_credit)
            for correction in output.record.corrections
        ]
    else:
        entry, settlement_path = SETTLED, str(output.path)
        rows = [
            (account.country, account.settled_share, account.performed, account.new_credit)
            for account in output.record.accounts
        ]
    return [
        LedgerLine(
            round=round_number,
            folder=str(stored_round.path),
            settlement=settlement_path,
            country=country,
            share=share,
            transplants=transplant_count,
            credit=credit,
            entry=entry,
        )
        for country, share, transplant_count, credit in rows
    ]
