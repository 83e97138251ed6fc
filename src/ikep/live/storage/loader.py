"""Loading the directory of a round or a settlement, migrated to the current format."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ikep.files.archives import load_source
from ikep.hashing import compute_file_digest
from ikep.live.errors import reraise_as_verification_error
from ikep.live.storage import manifest, migrations
from ikep.live.storage.credits import read_raw_credits
from ikep.live.storage.event_log import EventLog, parse_event_log
from ikep.live.storage.manifest import (
    CREDITS_CSV,
    FALLBACKS_CSV,
    ROUND_JSON,
    SETTLEMENT_JSON,
    STATE_CSV,
    TRANSPLANTS_CSV,
)
from ikep.live.storage.schemas import (
    ROUND_FORMAT,
    SETTLEMENT_FORMAT,
    RoundParameters,
    RoundRecord,
    SettlementRecord,
)
from ikep.live.storage.transplants import Transplant, parse_transplants
from ikep.programme.resolved_rules import INTERNAL


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredOutput:
    """The content of a round's or a settlement's directory."""

    path: Path
    record: RoundRecord | SettlementRecord
    record_hash: str
    transplants: list[Transplant]
    credits: dict[str, float]
    event_log: EventLog

    @property
    def has_event_log(self) -> bool:
        return STATE_CSV in self.record.outputs

    @property
    def round_hashes(self) -> dict[int, str]:
        """The known record hashes of the rounds in this history, by round number."""
        record = self.record
        if isinstance(record, RoundRecord):
            return record.earlier_rounds | {record.number: self.record_hash}
        return record.rounds | {record.number: record.inputs["round"].sha256}


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredRound(StoredOutput):
    record: RoundRecord
    recourse_arcs: list[Transplant]


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredSettlement(StoredOutput):
    record: SettlementRecord


class PreviousRoundState(NamedTuple):
    """What ``--after`` passes to the next round. The default precedes a first round."""

    round_count: int = 0
    event_log: EventLog = EventLog()
    round_hashes: Mapping[int, str] = {}  # by round number
    parameters: RoundParameters | None = None  # of the last round
    credits: Mapping[str, float] = {}

    @property
    def next_round_number(self) -> int:
        return self.round_count + 1


def read_round(directory: Path) -> StoredRound:
    """Return the round in ``directory``.

    Raise InputError if its record is missing or invalid, and VerificationError if a file is.
    """
    record_path = directory / ROUND_JSON
    record = manifest.read_record(
        record_path, RoundRecord, ROUND_FORMAT, migrations.migrate_round_record
    )
    has_recourse = record.rules.recourse == INTERNAL
    recourse_arcs = []
    with reraise_as_verification_error():
        _check_files(directory, record, [FALLBACKS_CSV] if has_recourse else [])
        transplants = _read_transplants(directory, record)
        if has_recourse:
            recourse_arcs = parse_transplants(load_source(directory / FALLBACKS_CSV))
        return StoredRound(
            path=directory,
            record=migrations.infer_national_runs(record, transplants),
            record_hash=compute_file_digest(record_path),
            transplants=transplants,
            credits=read_raw_credits(load_source(directory / CREDITS_CSV)),
            event_log=_read_event_log(directory, record, transplants),
            recourse_arcs=recourse_arcs,
        )


def read_settlement(directory: Path) -> StoredSettlement:
    """Return the settlement in ``directory``. Raise as ``read_round`` does."""
    record_path = directory / SETTLEMENT_JSON
    record = manifest.read_record(
        record_path, SettlementRecord, SETTLEMENT_FORMAT, migrations.migrate_settlement_record
    )
    with reraise_as_verification_error():
        _check_files(directory, record, [])
        transplants = _read_transplants(directory, record)
        return StoredSettlement(
            path=directory,
            record=record,
            record_hash=compute_file_digest(record_path),
            transplants=transplants,
            credits=read_raw_credits(load_source(directory / CREDITS_CSV)),
            event_log=_read_event_log(directory, record, transplants),
        )


def _check_files(
    directory: Path, record: RoundRecord | SettlementRecord, extra_names: list[str]
) -> None:
    absent_names = migrations.get_absent_files(record)
    names = [CREDITS_CSV, TRANSPLANTS_CSV, STATE_CSV, *extra_names]
    required_names = [name for name in names if name not in absent_names]
    manifest.check_output_hashes(directory, record, required_names)


def _read_transplants(directory: Path, record: RoundRecord | SettlementRecord) -> list[Transplant]:
    if TRANSPLANTS_CSV in record.outputs:
        return parse_transplants(load_source(directory / TRANSPLANTS_CSV))
    return migrations.read_two_way_exchanges(directory)


def _read_event_log(
    directory: Path, record: RoundRecord | SettlementRecord, transplants: list[Transplant]
) -> EventLog:
    if STATE_CSV not in record.outputs:
        return migrations.build_single_round_log(directory, transplants)
    event_log = parse_event_log(load_source(directory / STATE_CSV))
    if migrations.has_legacy_ids(record):
        return migrations.infer_countries(event_log)
    return event_log
