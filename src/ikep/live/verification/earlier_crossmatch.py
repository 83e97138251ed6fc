"""The checks that remain for a round that today's virtual crossmatch does not reproduce."""

from collections.abc import Iterator

from ikep.live.match_run.crossmatch_warnings import format_transplant
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.storage.loader import PreviousRoundState, StoredRound
from ikep.live.storage.transplants import Transplant
from ikep.live.verification.consistency import check_stored_round
from ikep.live.verification.independent.assertions import require, require_close
from ikep.live.verification.independent.event_log import check_log_prefix
from ikep.live.verification.results import INDEPENDENT, CheckResult, Verdict
from ikep.pools.pool import Pool


def check_without_replay(
    stored: StoredRound, previous: PreviousRoundState, inputs: RoundInputs | None, cause: str
) -> Iterator[CheckResult]:
    """Check the accounts and the log of ``stored``, and report its plan as unconfirmed.

    ``inputs`` is None if today's reader refuses the sheets. ``cause`` is that error, or else the
    first difference from today's round.
    """
    record = stored.record
    check_stored_round(stored)
    if "credits" not in record.inputs:
        _check_opening_credits(stored, dict(previous.credits))
    elif inputs:
        _check_opening_credits(
            stored, dict(zip(inputs.countries, inputs.state.credits, strict=True))
        )
    yield CheckResult(f"credits: they follow from the shares and the transplants {INDEPENDENT}")
    if stored.has_event_log:
        expected_number = previous.next_round_number
        require(
            record.number == expected_number, f"it is round {expected_number}, not {record.number}"
        )
        check_log_prefix(previous.event_log.events, stored.event_log.events, record.number)
        yield CheckResult(
            f"state: it omits nothing, and nobody gives or receives twice {INDEPENDENT}"
        )

    if inputs is None:
        yield CheckResult(
            f"transplants: today's reader refuses the sheets, so none can be checked:\n{cause}",
            Verdict.UNCONFIRMED,
        )
    else:
        yield from _report_excluded_arcs(stored, inputs.registrations.full_pool)
        yield CheckResult(
            f"crossmatch: today's arcs give another round: {cause}", Verdict.UNCONFIRMED
        )
    release = record.versions.get("ikep", "of that time")
    yield CheckResult(
        "maximum, shares, deviations, priorities and lottery: the round has crossmatch version "
        f"{record.crossmatch_rule}; ikep {release} can repeat these checks",
        Verdict.UNCONFIRMED,
    )


def _check_opening_credits(stored: StoredRound, expected: dict[str, float]) -> None:
    recorded = {account.country: account.credit for account in stored.record.accounts}
    for country in recorded | expected:
        description = f"the credit of {country}"
        require_close(description, recorded.get(country, 0), expected.get(country, 0))


def _report_excluded_arcs(stored: StoredRound, pool: Pool) -> Iterator[CheckResult]:
    planned_keys = {row.arc_key for row in stored.transplants}
    fallback_rows = [row for row in stored.recourse_arcs if row.arc_key not in planned_keys]
    for kind, rows in (("transplant", stored.transplants), ("fallback", fallback_rows)):
        for row in rows:
            if not _has_arc(pool, row):
                yield CheckResult(
                    f"Today's crossmatch excludes the {kind} {format_transplant(row)}; "
                    "'ikep crossmatch --explain' says why.",
                    Verdict.WARNING,
                )


def _has_arc(pool: Pool, row: Transplant) -> bool:
    """Return whether ``pool`` has the arc of ``row``, from any donor if it names none."""
    for donor, vertex in enumerate(pool.donor_vertex.tolist()):
        if pool.ids[vertex] != row.from_id:
            continue
        if row.donor and pool.donor_ids and pool.donor_ids[donor] != row.donor:
            continue
        recipients = pool.arc_recipients[
            pool.arc_offsets[donor] : pool.arc_offsets[donor + 1]
        ].tolist()
        if any(pool.ids[recipient] == row.to_id for recipient in recipients):
            return True
    return False
