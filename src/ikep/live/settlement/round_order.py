"""Sorting a programme's rounds, and detecting a gap or a fork among them.

A round records the hash of the directory that it follows. One that does not, because its format
is older or it used ``--credits``, is ordered by its opening credits. Equal credits can recur, so
they may allow several orders.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.live.storage.loader import StoredOutput, StoredRound, StoredSettlement
from ikep.live.storage.manifest import CREDITS_CSV
from ikep.live.storage.schemas import RoundRecord

CREDIT_ROUNDING = 0.0051  # the largest change that a spreadsheet may make to a credit
NO_PREDECESSOR = ""  # replaces the hash that a first round follows


@dataclass(frozen=True, eq=False)
class RoundHistory:
    """A round, its settlement if it has one, and the late settlements that follow those."""

    planned: StoredRound
    settlement: StoredSettlement | None = None
    corrections: tuple[StoredSettlement, ...] = ()

    @property
    def path(self) -> Path:
        return self.planned.path

    @property
    def record(self) -> RoundRecord:
        return self.planned.record

    @property
    def outputs(self) -> list[StoredOutput]:
        settlements = [self.settlement] if self.settlement else []
        return [self.planned, *settlements, *self.corrections]

    @property
    def latest(self) -> StoredOutput:
        return self.outputs[-1]

    @property
    def recipient_ids(self) -> list[str]:
        return [row.to_id for row in (self.settlement or self.planned).transplants]

    @property
    def opening_credits(self) -> dict[str, float]:
        return {account.country: account.credit for account in self.record.accounts}

    @property
    def opening_credits_hash(self) -> str | None:
        """The hash of the file that was given to ``--credits``, if any."""
        inputs = self.record.inputs
        return inputs["credits"].sha256 if "credits" in inputs else None

    @property
    def closing_credits_hash(self) -> str:
        return self.latest.record.outputs[CREDITS_CSV].sha256


def sort_rounds(
    histories: Sequence[RoundHistory], diagnostics: DiagnosticCollector
) -> list[RoundHistory]:
    """Return ``histories`` in chronological order; raise InputError for a gap or a fork.

    Each round is an arc from the hash that it follows to the hash that it leaves. The order is an
    Euler path of that graph.
    """
    tails = {history: _find_predecessor(history, histories, diagnostics) for history in histories}
    heads = {}
    for history in histories:
        is_followed = history.latest.record_hash in tails.values()
        heads[history] = history.latest.record_hash if is_followed else history.closing_credits_hash
    ordered: list[RoundHistory] = []
    remaining = list(histories)
    current_hash = tails[_select_first_round(histories, tails)]
    while candidates := [history for history in remaining if tails[history] == current_hash]:
        # A round on a cycle back to the same credits must precede the one that leaves them.
        graph = nx.DiGraph((tails[history], heads[history]) for history in remaining)
        cyclic = [item for item in candidates if nx.has_path(graph, heads[item], current_hash)]
        acyclic = [item for item in candidates if item not in cyclic]
        if len(acyclic) > 1:
            raise _build_fork_error(acyclic[0], acyclic[1])
        if len(candidates) > 1 and ordered and current_hash == ordered[-1].latest.record_hash:
            raise _build_fork_error(candidates[0], candidates[1])
        next_round = (cyclic or acyclic)[0]
        ordered.append(next_round)
        remaining.remove(next_round)
        current_hash = heads[next_round]
    if remaining:
        raise _build_unreachable_error(remaining, ordered, tails)
    return ordered


def _find_predecessor(
    history: RoundHistory, histories: Sequence[RoundHistory], diagnostics: DiagnosticCollector
) -> str:
    """Return the hash of the record that ``history`` follows, or else of its opening credits."""
    others = [other for other in histories if other is not history]
    followed_hash, credits_hash = history.record.follows, history.opening_credits_hash
    if followed_hash and followed_hash in {other.latest.record_hash for other in others}:
        return followed_hash
    has_closing_credits = credits_hash in {other.closing_credits_hash for other in histories}
    for other in others:
        has_planned_credits = (
            credits_hash == other.record.outputs[CREDITS_CSV].sha256 and not has_closing_credits
        )
        skips_settlement = (
            followed_hash == other.planned.record_hash
            and credits_hash != other.closing_credits_hash
        )
        if other.settlement and (skips_settlement or has_planned_credits):
            raise InputError(
                f"a fork: {history.path} took the planned credits of {other.path}, and not those "
                f"of its settlement {other.settlement.path}; record a late outcome with "
                "'ikep settle --after'"
            )
        superseded_hashes = [output.record_hash for output in other.outputs[:-1]]
        if other.corrections and followed_hash in superseded_hashes:
            raise InputError(f"a fork: {history.path} skips the correction {other.latest.path}")
    if credits_hash is None:
        return followed_hash or NO_PREDECESSOR
    if has_closing_credits:
        return credits_hash
    return _find_resaved_credits(history, others, diagnostics) or credits_hash


def _find_resaved_credits(
    history: RoundHistory, others: Sequence[RoundHistory], diagnostics: DiagnosticCollector
) -> str | None:
    """Return the only closing credits' hash whose values ``history`` starts from, or None."""
    opening, paths_by_hash = history.opening_credits, {}
    for other in others:
        closing = other.latest.credits
        differences = (opening.get(name, 0) - closing.get(name, 0) for name in opening | closing)
        if all(abs(difference) < 2 * CREDIT_ROUNDING for difference in differences):
            paths_by_hash[other.closing_credits_hash] = other.path
    if len(paths_by_hash) != 1:
        return None
    closing_hash, path = paths_by_hash.popitem()
    message = f"{history.path} took a re-saved copy of the credits that follow from {path}."
    diagnostics.add("ledger-resaved-credits", "", message)
    return closing_hash


def report_possible_forks(
    histories: Sequence[RoundHistory], diagnostics: DiagnosticCollector
) -> None:
    """Warn of two rounds with the same opening credits and a common recipient.

    Raise InputError instead if both formats could have recorded their predecessors.
    """
    first_rounds: dict[tuple[str, str], RoundHistory] = {}  # by credits' hash and recipient
    for history in histories:
        if not history.opening_credits_hash or history.record.follows:
            continue
        for recipient_id in history.recipient_ids:
            first = first_rounds.setdefault((history.opening_credits_hash, recipient_id), history)
            if first is history:
                continue
            if first.planned.has_event_log and history.planned.has_event_log:
                raise _build_fork_error(first, history)
            diagnostics.add(
                "ledger-possible-fork",
                "",
                f"{first.path} and {history.path} start from the same credits and plan the same "
                "recipients, which looks like a fork.",
            )


def _select_first_round(
    histories: Sequence[RoundHistory], tails: Mapping[RoundHistory, str]
) -> RoundHistory:
    """Prefer a round without a predecessor, then one whose credits no other round left."""
    record_hashes = {history.latest.record_hash for history in histories}
    candidates = [history for history in histories if tails[history] not in record_hashes]

    def get_sort_key(history: RoundHistory) -> tuple[bool, bool]:
        closing_hashes = {other.closing_credits_hash for other in histories if other is not history}
        return tails[history] != NO_PREDECESSOR, tails[history] in closing_hashes

    return min(candidates, key=get_sort_key)


def _build_unreachable_error(
    remaining: list[RoundHistory], ordered: list[RoundHistory], tails: Mapping[RoundHistory, str]
) -> InputError:
    """Return the fork or gap that separates ``remaining`` from ``ordered``."""
    for history in remaining:
        for earlier, later in zip([None, *ordered], ordered, strict=False):
            earlier_hash = earlier.closing_credits_hash if earlier else None
            if tails[history] in (tails[later], earlier_hash):
                return _build_fork_error(later, history)
    first = _select_first_round(remaining, tails)
    if "after" in first.record.inputs:
        return InputError(f"a gap: {first.path} follows a directory that is not among these")
    return InputError(
        f"a gap: {first.path} starts from credits that none of these directories left"
    )


def _build_fork_error(first: RoundHistory, second: RoundHistory) -> InputError:
    return InputError(f"a fork: {first.path} and {second.path} start from the same credits")
