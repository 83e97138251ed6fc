"""The checks of a round or a settlement that need only their directories, and not the pool."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError, format_count
from ikep.live.errors import (
    VerificationError,
    reraise_as_input_error,
    reraise_as_verification_error,
)
from ikep.live.match_run.match_offer import MatchOffer
from ikep.live.settlement.outcome_reports import Failures
from ikep.live.settlement.settlement import compute_settlement
from ikep.live.storage import migrations
from ikep.live.storage.accounts import Correction, SettledAccount
from ikep.live.storage.loader import (
    PreviousRoundState,
    StoredOutput,
    StoredRound,
    StoredSettlement,
    read_round,
    read_settlement,
)
from ikep.live.storage.manifest import (
    BRIDGES_CSV,
    EXCHANGES_CSV,
    ROUND_JSON,
    SETTLEMENT_JSON,
    STATE_CSV,
    get_record_path,
)
from ikep.live.storage.transplants import CHAIN, Transplant, group_by_exchange
from ikep.live.verification.independent.assertions import require, require_close
from ikep.live.verification.independent.event_log import check_later_rounds, check_logged_outcome
from ikep.live.verification.independent.feasibility import check_accounts, check_donation_order
from ikep.live.verification.results import INDEPENDENT, REPEATED, CheckResult


def read_previous_state(
    directory: Path | None, diagnostics: DiagnosticCollector
) -> PreviousRoundState:
    """Return the state that ``--after directory`` passes on, or that of a new programme."""
    if directory is None:
        return PreviousRoundState()
    latest = read_latest_output(directory, diagnostics)
    if latest.record.parameters is None:
        message = "has an earlier format without rules; give --rules and the other options again."
        diagnostics.add("parameters-not-inherited", str(directory), message)
    return PreviousRoundState(
        round_count=latest.record.last_round,
        event_log=latest.event_log,
        round_hashes=latest.round_hashes,
        parameters=latest.record.parameters,
        credits=latest.credits,
    )


def read_latest_output(directory: Path, diagnostics: DiagnosticCollector) -> StoredOutput:
    """Return the content of ``directory``; raise InputError if it is missing or inconsistent."""
    if not directory.is_dir():
        cause = "is a file" if directory.exists() else "there is no such directory"
        raise InputError(
            f"{directory}: {cause}; --after takes the directory of a round or a settlement"
        )
    if not get_record_path(directory).exists():
        raise InputError(
            f"{directory}: has neither {ROUND_JSON} nor {SETTLEMENT_JSON}, so it is not the "
            "directory of a round or a settlement"
        )
    latest: StoredOutput
    failed_ids = []
    with reraise_as_input_error(directory):
        if (directory / SETTLEMENT_JSON).exists():
            latest = read_settlement(directory)
            _check_settlement_credits(latest)
            _check_event_log(latest)
            failed_ids = latest.record.failed
        else:
            latest = read_round(directory)
            check_stored_round(latest)
    if not latest.has_event_log:
        message = "has an earlier format, which records only its own transplants and bridges."
        if failed_ids:
            message += f" Give the failed crossmatches of {', '.join(failed_ids)} to --exclude."
        diagnostics.add("previous-round-without-log", str(directory), message)
    return latest


def check_stored_round(stored: StoredRound) -> MatchOffer:
    """Return the offer in ``stored``; raise VerificationError if its files are inconsistent.

    The shares are not checked, since that needs the pool.
    """
    _check_exchanges(stored)
    _check_round_accounts(stored)
    _check_event_log(stored)
    record = stored.record
    try:
        return MatchOffer(
            accounts=record.accounts,
            transplants=stored.transplants,
            recourse_arcs=stored.recourse_arcs,
            rules=record.rules,
            national_exchanges=record.national,
            bridge_exchanges=record.bridged,
        )
    except KeyError, ValueError:
        message = "its exchanges, fallbacks, rules and accounts are inconsistent"
        raise VerificationError(message) from None


def check_exchanges_csv(stored: StoredRound) -> None:
    """Raise VerificationError if the ``exchanges.csv`` of an earlier format has other rows."""
    if (stored.path / EXCHANGES_CSV).exists():
        with reraise_as_verification_error():
            actual = migrations.read_two_way_exchanges(stored.path)
        expected = [row._replace(donor="") for row in stored.transplants]
        require(actual == expected, f"{EXCHANGES_CSV} has other transplants")


def _check_exchanges(stored: StoredRound) -> None:
    rows, exchanges = stored.transplants, group_by_exchange(stored.transplants)
    numbers = {exchange[0].exchange for exchange in exchanges}
    require(len(numbers) == len(exchanges), "the rows of an exchange are not consecutive")
    for exchange in exchanges:
        check_donation_order(exchange)
    require(len({row.to_id for row in rows}) == len(rows), "a recipient is listed twice")
    members = {(row.exchange, row.to_id) for row in rows}
    for arc in stored.recourse_arcs:
        pair_ids = [arc.to_id] if arc.kind == CHAIN else [arc.to_id, arc.from_id]
        are_members = all((arc.exchange, pair_id) in members for pair_id in pair_ids)
        require(are_members, "a fallback has a pair from outside its exchange")
    check_exchanges_csv(stored)


def _check_round_accounts(stored: StoredRound) -> None:
    record, rows = stored.record, stored.transplants
    opening_credits = {
        account.country: account.credit if record.has_opening_credits else 0.0
        for account in record.accounts
    }
    require(len(opening_credits) == len(record.accounts), "a country has two accounts")
    require({row.to_country for row in rows} <= opening_credits.keys(), "a country has no account")
    check_accounts(
        record.accounts,
        rows,
        opening_credits=opening_credits,
        closing_credits=stored.credits,
        uses_credits=record.options.policy.uses_credits,
    )
    share_sum = sum(account.initial_allocation for account in record.accounts)
    require_close("the sum of the shares", share_sum, len(rows))


def check_settlement(
    stored: StoredSettlement, stored_round: StoredRound, latest: StoredOutput | None
) -> Iterator[CheckResult]:
    """Yield the result of each check of ``stored``; raise VerificationError if one fails.

    ``latest`` is the directory that a late settlement corrects, and otherwise None.
    """
    record = stored.record
    _check_settlement_links(stored, stored_round, latest)
    offer = check_stored_round(stored_round)
    yield CheckResult(f"round: it is the one settled, and its accounts add up {INDEPENDENT}")
    yield CheckResult(f"files: they have the hashes in the record {INDEPENDENT}")

    failures = Failures.from_record(record)
    performed_arcs = _find_performed_arcs(stored, offer, failures)
    expected = compute_settlement(stored_round, offer, performed_arcs, failures, latest)
    require(
        stored.transplants == expected.outcome.transplants,
        "the transplants are not those that the failures leave",
    )
    bridges_path = stored.path / BRIDGES_CSV
    bridges_text = bridges_path.read_bytes().decode() if bridges_path.exists() else None
    expected_bridges_text = expected.format_files(offer.rules).get(BRIDGES_CSV)
    require(bridges_text == expected_bridges_text, f"{BRIDGES_CSV} has other bridge donors")
    yield CheckResult(f"transplants: {_describe_transplants(stored, failures)} {REPEATED}")
    if stored.has_event_log or stored_round.has_event_log:
        _check_event_log(stored)
        require(
            migrations.strip_inferred_countries(record, stored.event_log)
            == migrations.strip_inferred_countries(record, expected.event_log),
            f"{STATE_CSV} is not the round's, with these transplants and failures",
        )
        claim = "it has the round's history, and these transplants and failures"
        yield CheckResult(f"state: {claim} {REPEATED}")

    _require_equal_accounts(record.accounts, expected.accounts)
    yield CheckResult(f"shares: they are the round's, scaled by what was performed {REPEATED}")
    if latest:
        _require_equal_accounts(record.corrections, expected.corrections)
        yield CheckResult(f"correction: the latest credits change by the difference {REPEATED}")
        has_unique_donor_ids = stored_round.record.has_unique_donor_ids
        check_later_rounds(stored.event_log.events, record.number, has_unique_donor_ids)
        yield CheckResult(f"later rounds: nothing here contradicts them {INDEPENDENT}")
    _check_settlement_credits(stored)
    yield CheckResult(f"credits: they follow from the shares and the transplants {INDEPENDENT}")


def _check_settlement_links(
    stored: StoredSettlement, stored_round: StoredRound, latest: StoredOutput | None
) -> None:
    record, predecessor = stored.record, latest or stored_round
    require(
        record.inputs["round"].sha256 == stored_round.record_hash,
        f"it settles another round than {stored_round.path}",
    )
    recorded_hash = record.inputs["after"].sha256 if record.is_late else None
    given_hash = latest.record_hash if latest else None
    require(recorded_hash == given_hash, "it does not follow the directory given to --after")
    require(
        record.number == stored_round.record.number
        and record.last_round == predecessor.record.last_round,
        "it has another round's number",
    )
    require(
        record.rounds.items() <= predecessor.round_hashes.items(), "it names other rounds before it"
    )
    if not migrations.has_legacy_ids(record):
        require(record.parameters == predecessor.record.parameters, "it passes on other rules")


def _find_performed_arcs(
    stored: StoredSettlement, offer: MatchOffer, failures: Failures
) -> list[Transplant]:
    """Return the arcs that ``failures`` leave, or the reported ones if they are feasible."""
    unavailable, fallback_exchanges = failures.find_unavailable_arcs(offer), stored.record.fell_back
    unplanned_ids = failures.recipient_ids - {row.to_id for row in offer.transplants}
    if unplanned_ids:
        raise VerificationError(f"no transplant to {min(unplanned_ids)!r} was planned")
    unoffered = set(fallback_exchanges) - offer.find_fallback_offers(unavailable).keys()
    if unoffered:
        raise VerificationError(f"exchange {min(unoffered)} has no fallback")
    if "transplants" not in stored.record.inputs:
        return offer.compute_performed_arcs(unavailable, fallback_exchanges)
    arcs = []
    for row in stored.transplants:
        arc = offer.get_arc(row.arc_key)
        if arc is None or arc in unavailable:
            raise VerificationError(
                f"the transplant to {row.to_id!r} is no arc of the round, or has failed"
            )
        arcs.append(arc)
    recipients = {arc.to_id for arc in arcs}
    sources = {(arc.kind, arc.from_id) for arc in arcs}
    require(len(recipients) == len(sources) == len(arcs), "somebody gives or receives twice")
    return arcs


def _describe_transplants(stored: StoredSettlement, failures: Failures) -> str:
    subject = format_count(len(stored.transplants), "is", "are")
    if "transplants" in stored.record.inputs:
        return f"{subject} reported as performed, each on an arc of the round that has not failed"
    donors = [f"the donor of {pair_id}" for pair_id, _ in failures.donors_left]
    people = ", ".join([*sorted(failures.recipient_ids), *donors]) or "nobody"
    return f"{subject} left after the failures for {people}"


def _check_settlement_credits(stored: StoredSettlement) -> None:
    record = stored.record
    if record.is_late:
        expected = {
            row.country: row.credit + row.share - row.transplants for row in record.corrections
        }
    else:
        counts = Counter(row.to_country for row in stored.transplants)
        expected = {
            account.country: account.credit + account.settled_share - counts[account.country]
            for account in record.accounts
        }
    require(sorted(stored.credits) == list(expected), "credits.csv has other countries")
    for country, credit in expected.items():
        require_close(f"the credit in credits.csv of {country}", stored.credits[country], credit)
    require_close("the sum of the credits", sum(stored.credits.values()), 0)


def _check_event_log(stored: StoredOutput) -> None:
    events, last_round = stored.event_log.events, stored.record.last_round
    require(
        all(event.round <= last_round for event in events),
        f"{STATE_CSV} has events after round {last_round}",
    )
    check_logged_outcome(events, stored.record.number, stored.transplants)


def _require_equal_accounts(
    recorded: Sequence[SettledAccount | Correction], expected: Sequence[SettledAccount | Correction]
) -> None:
    require(
        [account.country for account in recorded] == [account.country for account in expected],
        "the accounts are of other countries",
    )
    for recorded_account, expected_account in zip(recorded, expected, strict=True):
        for field in expected_account._fields[1:]:
            require_close(
                f"the {field.replace('_', ' ')} of {expected_account.country}",
                getattr(recorded_account, field),
                getattr(expected_account, field),
            )
