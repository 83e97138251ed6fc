"""Migrations that update the directories of earlier formats as they are read.

docs/live-files.md lists what each format added. A migrated record keeps its ``format_version``.
The models themselves drop the file names, and hash the headings, of formats before 6.
"""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

from ikep.files.archives import load_source
from ikep.files.sheets import read_sheet
from ikep.live.storage.event_log import (
    ALTRUIST_GAVE,
    BECAME_BRIDGE,
    BRIDGE_GAVE,
    MOVED,
    READMITTED,
    Event,
    EventLog,
    Outcome,
)
from ikep.live.storage.manifest import (
    BRIDGES_CSV,
    EXCHANGES_CSV,
    STATE_CSV,
    TRANSPLANTS_CSV,
    JsonObject,
)
from ikep.live.storage.schemas import RoundRecord, SettlementRecord
from ikep.live.storage.transplants import CYCLE, Transplant, group_by_exchange, is_domestic
from ikep.pools.parse_options import ParseOptions

EXCHANGES_COLUMNS = ("pair_1", "country_1", "pair_2", "country_2")


def migrate_round_record(values: JsonObject) -> JsonObject:
    """Return ``values`` with defaults for the keys that early round formats lack."""
    return {"number": 1, "crossmatch_rule": 1} | values


def migrate_settlement_record(values: JsonObject) -> JsonObject:
    """Return ``values`` with defaults for the keys that early settlement formats lack."""
    round_number = values.get("number", 1)
    return {"number": round_number, "last_round": round_number} | values


def has_legacy_ids(record: RoundRecord | SettlementRecord) -> bool:
    """Return whether the format of ``record`` identifies people without their countries."""
    return record.format_version < (5 if isinstance(record, RoundRecord) else 3)


def get_absent_files(record: RoundRecord | SettlementRecord) -> set[str]:
    """Return the names of the required files that the format of ``record`` did not have."""
    optional_names = set()
    if has_legacy_ids(record) and record.number == 1:
        optional_names.add(STATE_CSV)
    if has_legacy_ids(record) and EXCHANGES_CSV in record.outputs:
        optional_names.add(TRANSPLANTS_CSV)
    return optional_names - record.outputs.keys()


def read_two_way_exchanges(directory: Path) -> list[Transplant]:
    """Return the transplants of ``exchanges.csv`` in ``directory``, without donor IDs."""
    transplants = []
    rows = read_sheet(load_source(directory / EXCHANGES_CSV), EXCHANGES_COLUMNS)
    for number, row in enumerate(rows, start=1):
        for from_index, to_index in ((1, 2), (2, 1)):
            transplant = Transplant(
                exchange=number,
                kind=CYCLE,
                from_id=row.cells[f"pair_{from_index}"],
                from_country=row.cells[f"country_{from_index}"],
                donor="",
                to_id=row.cells[f"pair_{to_index}"],
                to_country=row.cells[f"country_{to_index}"],
            )
            transplants.append(transplant)
    return transplants


def build_single_round_log(directory: Path, transplants: list[Transplant]) -> EventLog:
    """Return the log of a ``directory`` without ``state.csv``: its transplants and bridges."""
    bridge_ids = set()
    if (directory / BRIDGES_CSV).exists():
        rows = read_sheet(load_source(directory / BRIDGES_CSV), ["pair"])
        bridge_ids = {row.cells["pair"] for row in rows}
    to_bridges = [row for row in transplants if row.to_id in bridge_ids]
    return EventLog(Outcome(transplants, to_bridges=to_bridges).iter_events(1))


def infer_countries(event_log: EventLog) -> EventLog:
    """Return ``event_log`` with the recipients' countries and the moves that format 4 omitted."""
    events = []
    countries: dict[str, str] = {}
    bridge_countries: dict[str, str] = {}
    for round_number, group in groupby(event_log.events, lambda event: event.round):
        round_events = list(group)
        for event in round_events:
            if event.event != ALTRUIST_GAVE:
                countries[event.id] = event.country
        for event in round_events:
            former_country = bridge_countries.get(event.id, event.country)
            if event.event == BECAME_BRIDGE:
                bridge_countries[event.id] = event.country
            elif event.event == BRIDGE_GAVE and former_country != event.country:
                move = Event(round_number, MOVED, event.id, to=event.id)
                events.append(move._replace(country=former_country, to_country=event.country))
            events.append(event._replace(to_country=countries.get(event.to, "")))
    return EventLog(events)


def strip_inferred_countries(record: SettlementRecord, event_log: EventLog) -> list[Event]:
    """Return the events of ``event_log`` without what ``infer_countries`` adds for ``record``."""
    if not has_legacy_ids(record):
        return event_log.events
    return [event._replace(to_country="") for event in event_log.events if event.event != MOVED]


def infer_national_runs(record: RoundRecord, transplants: list[Transplant]) -> RoundRecord:
    """Return ``record`` with ``national``, which format 4 omitted if it was all domestic ones."""
    is_recorded = not has_legacy_ids(record) or "national" in record.model_fields_set
    if is_recorded or record.rules.cooperation != "consecutive":
        return record
    national = [rows[0].exchange for rows in group_by_exchange(transplants) if is_domestic(rows)]
    return record.model_copy(update={"national": national})


def get_readmitted_ids(record: RoundRecord, event_log: EventLog) -> list[str]:
    """Return the IDs of ``--readmit``, qualified by country if format 4 left them ambiguous."""
    if not has_legacy_ids(record):
        return record.readmitted
    return [
        str(event.subject)
        for event in event_log.events
        if event.round == record.number and event.event == READMITTED
    ]


def get_replay_parse_options(record: RoundRecord) -> ParseOptions:
    """Return the options for verifying ``record``. Before format 6, a blank meant an altruist."""
    options = record.reading.to_parse_options()
    if record.format_version < 6:
        return options._replace(blank_recipient="altruist")
    return options


def strip_unrecorded_donors(
    record: RoundRecord, stored: list[Transplant], recomputed: list[Transplant]
) -> list[Transplant]:
    """Return ``recomputed`` without donor IDs if ``stored``, before format 3, has none."""
    if record.format_version < 3 and not any(row.donor for row in stored):
        return [row._replace(donor="") for row in recomputed]
    return recomputed


def select_comparable_tables(record: RoundRecord, file_names: Iterable[str]) -> list[str]:
    """Return the ``file_names`` that have the current layout in the format of ``record``."""
    return [name for name in file_names if name != STATE_CSV or not has_legacy_ids(record)]
