"""Checks that a round does not bypass the event log of a directory that is at hand."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.hashing import compute_file_digest
from ikep.live.errors import VerificationError
from ikep.live.match_run.identifiers import format_ids
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.storage.loader import PreviousRoundState, StoredSettlement, read_settlement
from ikep.live.storage.manifest import CREDITS_CSV, SETTLEMENT_JSON, get_record_path


def validate_opening_credits(path: Path, diagnostics: DiagnosticCollector) -> None:
    """Add an error if ``path`` is the credits file of a round or a settlement."""
    path_is_stored = path.name == CREDITS_CSV and get_record_path(path.resolve().parent).exists()
    if path_is_stored:
        diagnostics.add(
            "credits-of-a-round",
            str(path),
            "--credits takes opening balances, and would plan this directory's recipients again; "
            f"use --after {path.parent}",
        )


def validate_sibling_settlements(
    inputs: RoundInputs, output_directory: Path, diagnostics: DiagnosticCollector
) -> None:
    """Add an error if a settlement beside ``output_directory`` transplanted an eligible recipient.

    With ``--after``, only the settlements that continue that directory's history count.
    """
    state, pool = inputs.state, inputs.pool
    is_eligible = inputs.eligibility.is_present & state.waiting & ~state.is_bridge
    eligible = {pool.vertex_person_ids[vertex] for vertex in np.flatnonzero(is_eligible)}
    after = inputs.request.paths.after
    conflicts = []
    for settlement in _iter_settlements(output_directory.parent):
        if after and not _is_successor(settlement, after, inputs.previous):
            continue
        recipients = eligible & settlement.event_log.transplanted.keys()
        recipients -= inputs.previous.event_log.transplanted.keys()  # they are readmitted
        if recipients:
            conflicts.append((settlement, recipients))
    if not conflicts:
        return
    settlement, recipients = max(conflicts, key=lambda conflict: conflict[0].record.last_round)
    if after:
        advice = f"is later than {after}; give the latest directory to --after, or write elsewhere"
    else:
        advice = (
            "is not followed; give the latest directory to --after, or add --first-round if this "
            "is another programme"
        )
    diagnostics.add(
        "settlement-not-followed",
        str(settlement.path),
        f"this settlement has transplanted {format_ids(recipients)}, and {advice}",
    )


def _iter_settlements(directory: Path) -> Iterator[StoredSettlement]:
    """Yield the valid settlements in the subdirectories of ``directory``."""
    for record_path in sorted(directory.glob(f"[!.]*/{SETTLEMENT_JSON}")):
        with suppress(InputError, VerificationError):
            yield read_settlement(record_path.parent)


def _is_successor(settlement: StoredSettlement, after: Path, previous: PreviousRoundState) -> bool:
    """Return whether ``settlement`` was recorded after ``previous``, in the same history."""
    if compute_file_digest(get_record_path(after)) in {
        i.sha256 for i in settlement.record.inputs.values()
    }:
        return True
    is_later = settlement.record.last_round > previous.round_count
    return is_later and previous.round_hashes.items() <= settlement.round_hashes.items()
