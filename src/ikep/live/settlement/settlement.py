"""Computing a settlement: the accounts and the event log that follow from a round's outcome."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ikep.errors import InputError
from ikep.live.match_run.match_offer import MatchOffer, PerformedRound
from ikep.live.settlement.outcome_reports import Failures
from ikep.live.storage.accounts import Correction, SettledAccount
from ikep.live.storage.credits import format_credits_csv
from ikep.live.storage.event_log import DONATION_KINDS, FIRST_SEEN, Event, EventLog, Outcome
from ikep.live.storage.loader import StoredOutput, StoredRound
from ikep.live.storage.manifest import BRIDGES_CSV, CREDITS_CSV, STATE_CSV, TRANSPLANTS_CSV
from ikep.live.storage.transplants import Transplant, format_bridges_csv, format_transplants_csv
from ikep.programme.rules import Rules


class Settlement(NamedTuple):
    accounts: list[SettledAccount]
    outcome: Outcome
    event_log: EventLog
    corrections: list[Correction]  # empty unless the settlement is late

    def format_files(self, rules: Rules) -> dict[str, str]:
        """Return the content of each file except the record, by file name."""
        texts = {TRANSPLANTS_CSV: format_transplants_csv(self.outcome.transplants)}
        if rules.has_bridges:
            texts[BRIDGES_CSV] = format_bridges_csv(self.outcome.to_bridges)
        final_accounts = self.corrections or self.accounts
        credits = {account.country: account.new_credit for account in final_accounts}
        texts[CREDITS_CSV] = format_credits_csv(credits)
        texts[STATE_CSV] = self.event_log.format_csv()
        return texts


def compute_settlement(
    stored_round: StoredRound,
    offer: MatchOffer,
    performed_arcs: Sequence[Transplant],
    failures: Failures,
    latest: StoredOutput | None,
) -> Settlement:
    """Return the settlement of ``stored_round``, as a correction to ``latest`` if that is given.

    Raise InputError if ``stored_round`` is not in the history of ``latest``.
    """
    round_number = stored_round.record.number
    event_log = (latest or stored_round).event_log
    owed = event_log.truncate_before_outcome(round_number).owed
    performed = offer.perform_arcs(performed_arcs, owed)
    outcome = failures.add_to_outcome(performed.outcome, offer)
    accounts = _build_accounts(offer, performed)
    corrections = []
    if latest:
        recorded_accounts = _recompute_recorded_accounts(stored_round, offer, latest)
        corrections = _build_corrections(recorded_accounts, accounts, latest)
    new_log = event_log.replace_outcome(round_number, outcome)
    return Settlement(accounts, outcome, new_log, corrections)


def _build_accounts(offer: MatchOffer, performed: PerformedRound) -> list[SettledAccount]:
    performed_counts = Counter(row.to_country for row in performed.outcome.transplants)
    return [
        SettledAccount(
            country=account.country,
            credit=account.credit,
            planned=account.transplants,
            performed=performed_counts[account.country],
            settled_share=float(performed.ledger_entry.settled_share[index]),
            new_credit=float(performed.ledger_entry.credits[index]),
        )
        for index, account in enumerate(offer.accounts)
    ]


def _recompute_recorded_accounts(
    stored_round: StoredRound, offer: MatchOffer, latest: StoredOutput
) -> list[SettledAccount]:
    """Return the accounts of ``stored_round`` that follow from the log of ``latest``."""
    round_number, round_hash = stored_round.record.number, stored_round.record_hash
    donation_keys = [
        (event.id, event.donor, event.to)
        for event in latest.event_log.events
        if event.round == round_number and event.event in DONATION_KINDS
    ]
    arcs = [arc for arc in map(offer.get_arc, donation_keys) if arc is not None]
    is_in_history = (
        round_number <= latest.record.last_round
        and latest.round_hashes.get(round_number, round_hash) == round_hash
        and _get_arrivals(stored_round, round_number) == _get_arrivals(latest, round_number)
        and len(arcs) == len(donation_keys)
    )
    if not is_in_history:
        raise InputError(f"{latest.path}: does not build on the round {stored_round.path}")
    return _build_accounts(offer, offer.perform_arcs(arcs, owed=()))


def _get_arrivals(output: StoredOutput, last_round: int) -> list[Event]:
    events = output.event_log.events
    return [event for event in events if event.round <= last_round and event.event == FIRST_SEEN]


def _build_corrections(
    recorded: list[SettledAccount], corrected: list[SettledAccount], latest: StoredOutput
) -> list[Correction]:
    differences = {
        new.country: (new.settled_share - old.settled_share, new.performed - old.performed)
        for old, new in zip(recorded, corrected, strict=True)
    }
    corrections = []
    for country, credit in latest.credits.items():
        share_change, count_change = differences.get(country, (0.0, 0))
        correction = Correction(
            country=country,
            credit=credit,
            share=share_change,
            transplants=count_change,
            new_credit=credit + share_change - count_change,
        )
        corrections.append(correction)
    return corrections
