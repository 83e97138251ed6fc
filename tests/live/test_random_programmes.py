"""Random programmes, compared with an independent model of the true outcomes.

Countries come and go and reuse each other's ids, sheets lag, exchanges fail or break off, and
outcomes are reported late. ``Coordinator`` verifies each directory, and all of them in a ledger.
"""

import json
import random
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from programmes import HEADER
from round_fixtures import read_rows

import ikep.live.match
from ikep.live.match_run.round import run_match

COUNTRIES, ANTIGENS = ["Austria", "Czechia", "Hungary"], ["A1", "A2", "A3", "A11"]
REASONS = ["crossmatch", "postponed", "recipient-left", "donor-left"]
STEPS = 16


class Donation(NamedTuple):
    """Each person is a country and a number. An altruist has no pair."""

    pair: tuple | None
    donor: tuple
    recipient: tuple
    starts_chain: bool


@dataclass
class Round:
    shares: dict
    exchanges: list
    arcs: list
    readmitted: list
    performed: list = field(default_factory=list)
    failures: list = field(default_factory=list)  # donations, each with its reason
    ends: set = field(default_factory=set)  # of chains, whose donors were asked to stay on


class TrueState:
    """Everybody's state after ``rounds``, and whether those rounds are possible together."""

    def __init__(self, rounds):
        self.has_kidney, self.gave_for, self.bridges, self.left = set(), set(), set(), set()
        self.lost_donors, self.failed_arcs, self.is_possible = set(), set(), True
        for past_round in rounds:
            self.readmit(past_round.readmitted)
            self.is_possible &= all(map(self._can_happen, past_round.performed))
            self.bridges -= {donation.pair for donation in past_round.performed}
            self.bridges |= past_round.ends - self.gave_for
            self.gave_for |= {
                donation.pair for donation in past_round.performed if not donation.starts_chain
            }
            self.has_kidney |= {donation.recipient for donation in past_round.performed}
            self.lost_donors |= {donation.donor for donation in past_round.performed}
            self.lost_donors |= {
                g.donor for g, reason in past_round.failures if reason == "donor-left"
            }
            self.left |= {
                g.recipient for g, reason in past_round.failures if reason == "recipient-left"
            }
            self.failed_arcs |= {
                (g.donor, g.recipient)
                for g, reason in past_round.failures
                if reason == "crossmatch"
            }

    def readmit(self, pairs):
        self.gave_for -= self.has_kidney.intersection(pairs)
        for people in (self.has_kidney, self.bridges, self.left):
            people.difference_update(pairs)

    def needs_kidney(self, pair):
        return pair not in self.has_kidney | self.left

    def may_give(self, donor, recipient):
        return donor not in self.lost_donors and (donor, recipient) not in self.failed_arcs

    def _can_happen(self, donation):
        can_donate = (
            donation.pair in {None, *self.bridges}
            if donation.starts_chain
            else self.needs_kidney(donation.pair)
        )
        return (
            can_donate
            and self.needs_kidney(donation.recipient)
            and self.may_give(donation.donor, donation.recipient)
        )


class ProgrammeModel:
    def __init__(self, seed, programme):
        self.rng, self.programme = random.Random(seed), programme
        self.has_bridges, programme.via_lists = seed % 3 > 0, seed % 2 > 0
        end = "bridge" if self.has_bridges else "waiting-list"
        rules = {"exchanges": {"max_cycle": 3, "max_chain": 2, "chain_end": end}}
        rules |= {"recourse": "internal", "priorities": ["donor-has-given"]}
        programme.write("rules.json", json.dumps(rules))
        self.antibodies, self.antigen, self.pair_of = {}, {}, {}  # of recipients, and of donors
        self.graph = set()
        self.rounds, self.is_open = [], False  # whether the last directory is a round's

    def run_match_and_record_graph(self, inputs):
        """Record the arcs that the optimiser may use, and return the result of ``run_match``."""
        pool, state = inputs.pool, inputs.state
        vertex_countries = [inputs.countries[p] for p in inputs.programme.country]
        arcs = state.donors.list_available_arcs(state.build_graph(inputs.attendance).edges)
        self.graph = {
            (
                _parse_person(vertex_countries[source], pool.donor_ids[pool.arc_donors[arc]]),
                _parse_person(vertex_countries[recipient], pool.ids[recipient]),
            )
            for arc, (source, recipient) in zip(
                arcs, pool.get_arc_endpoints(np.array(arcs, int)), strict=True
            )
            if state.waiting[source] and state.waiting[recipient]
        }
        return run_match(inputs)

    def run_step(self):
        action = self.rng.choice(["match", "match", "on time", "on time", "late"])
        if action == "match" or not self.rounds:
            self.run_round()
        elif action == "on time" and self.is_open:
            self.settle_round(len(self.rounds), late=False)
        else:
            self.settle_round(self.rng.randint(1, len(self.rounds)), late=True)
        assert TrueState(self.rounds).is_possible
        self.check_credits()

    def run_round(self):
        rng, state = self.rng, TrueState(self.rounds)
        readmitted = [pair for pair in sorted(state.left) if rng.random() < 0.3]
        state.readmit(readmitted)
        countries = rng.sample(COUNTRIES, rng.randint(2, 3))
        pairs, donors = self.sample_listed(countries, state)
        sheets = {country: self.format_sheet(country, pairs, donors) for country in countries}
        flags = [f"--readmit={country}:{number}" for country, number in readmitted]
        flags += [f"--new-country={country}" for country in countries]
        assert "error" not in self.programme.match("--rules=rules.json", *flags, **sheets)

        directory = self.programme.directories[-1]
        accounts = json.loads(Path(directory, "round.json").read_text())["accounts"]
        shares = {account["country"]: account["initial_allocation"] for account in accounts}
        exchanges = {}
        for row in read_rows(f"{directory}/transplants.csv"):
            exchange = exchanges.setdefault(row["exchange"], [])
            exchange.append(self.parse_donation(row, row["kind"] == "chain" and not exchange))
        arcs = [
            self.parse_donation(row, row["kind"] == "chain")
            for row in read_rows(f"{directory}/fallbacks.csv")
        ]
        planned = [donation for exchange in exchanges.values() for donation in exchange]

        allowed = self.list_allowed_donations(pairs, donors, state)
        assert {*planned, *arcs} <= allowed
        assert self.graph == {(donation.donor, donation.recipient) for donation in allowed}
        assert len(planned) == compute_max_transplants(allowed)
        for account in accounts:
            domestic = {g for g in allowed if g.donor[0] == g.recipient[0] == account["country"]}
            assert account["alone"] == compute_max_transplants(domestic)
        self.rounds.append(Round(shares, [*exchanges.values()], arcs, readmitted))
        self.rounds[-1], self.is_open = (
            self.build_settled_round(len(self.rounds), planned, []),
            True,
        )

    def sample_listed(self, countries, state):
        """Return the listed pairs and donors: new ones, and most who are no longer eligible."""
        rng = self.rng
        pairs = {p for p in sorted(self.antibodies) if p[0] in countries and rng.random() < 0.8}
        kept = 1 if self.programme.via_lists else 0.4
        donors = {
            donor
            for donor, pair in sorted(self.pair_of.items())
            if (pair in pairs or (not pair and donor[0] in countries))
            and (donor not in state.lost_donors or rng.random() < kept)
        }
        for country in countries:
            pairs.add(pair := _allocate_id(country, self.antibodies))
            self.antibodies[pair] = rng.sample(ANTIGENS, rng.randint(1, 3))
            for owner in [pair] * rng.randint(1, 2) + [None] * (rng.random() < 0.25):
                donors.add(donor := _allocate_id(country, self.pair_of))
                self.pair_of[donor], self.antigen[donor] = owner, rng.choice(ANTIGENS)
        return pairs, donors

    def format_sheet(self, country, pairs, donors):
        def format_pair(pair):
            return f"{pair[1]},O,{' '.join(self.antibodies[pair])}" if pair else "altruist,,"

        national_donors = [donor for donor in sorted(donors) if donor[0] == country]
        rows = [
            f"{format_pair(self.pair_of[d])},{d[1]},O,{self.antigen[d]}\n" for d in national_donors
        ]
        without_donor = pairs - {self.pair_of[donor] for donor in national_donors}
        rows += [
            f"{format_pair(pair)},,,\n" for pair in sorted(without_donor) if pair[0] == country
        ]
        return HEADER + "".join(rows)

    def list_allowed_donations(self, pairs, donors, state):
        with_donor = {self.pair_of[donor] for donor in donors} | state.gave_for
        recipients = {pair for pair in pairs & with_donor if state.needs_kidney(pair)}
        starters = {None, *state.bridges}
        return {
            Donation(pair, donor, recipient, pair in starters)
            for donor in donors
            if (pair := self.pair_of[donor]) in starters | (recipients - state.gave_for)
            for recipient in recipients - {pair}
            if self.antigen[donor] not in self.antibodies[recipient]
            and state.may_give(donor, recipient)
        }

    def parse_donation(self, row, starts_chain):
        donor = _parse_person(row["from_country"], row["donor"])
        recipient = _parse_person(row["to_country"], row["to"])
        return Donation(self.pair_of[donor], donor, recipient, starts_chain)

    def settle_round(self, number, late):
        rng, planned_round = self.rng, self.rounds[number - 1]
        planned = [donation for exchange in planned_round.exchanges for donation in exchange]
        failures = [(donation, rng.choice(REASONS)) for donation in planned if rng.random() < 0.4]
        rows = [f"{g.recipient[1]},{g.recipient[0]},{reason}\n" for g, reason in failures]
        sheets = {"failed": "pair,country,reason\n" + "".join(rows)}
        if rng.random() < 0.5:
            performed = select_surviving(
                planned_round.exchanges, {donation for donation, _ in failures}
            )
        else:
            performed = sample_feasible_arcs(planned_round.arcs, failures, rng)
            sheets["transplants"] = "from,donor,to\n" + "".join(map(_format_row, performed))

        retracted = [f"{g.recipient[0]}:{g.recipient[1]}" for g in planned]
        rounds = [*self.rounds]
        rounds[number - 1] = self.build_settled_round(number, performed, failures)
        recorded = self.programme.settle(number, late, retracted if late else (), **sheets)
        assert ("contradicts" in recorded) != TrueState(rounds).is_possible, recorded
        if "error" not in recorded:
            assert recorded.count(">") == len(performed)
            self.rounds, self.is_open = rounds, False

    def build_settled_round(self, number, performed, failures):
        planned_round, ends = self.rounds[number - 1], set()
        if self.has_bridges:
            before = TrueState(self.rounds[: number - 1])
            before.readmit(planned_round.readmitted)
            ends = {g.recipient for g in performed} - {g.pair for g in performed} - before.gave_for
        return Round(
            planned_round.shares,
            planned_round.exchanges,
            planned_round.arcs,
            planned_round.readmitted,
            performed,
            failures,
            ends,
        )

    def check_credits(self):
        """Assert that the credits are as if each final outcome had been reported on time."""
        expected_credits = Counter()
        for planned_round in self.rounds:
            performed_fraction = len(planned_round.performed) / (
                sum(map(len, planned_round.exchanges)) or 1
            )
            expected_credits.update(
                {
                    country: share * performed_fraction
                    for country, share in planned_round.shares.items()
                }
            )
            expected_credits.subtract(donation.recipient[0] for donation in planned_round.performed)
        rows = read_rows(f"{self.programme.directories[-1]}/credits.csv")
        credits = {row["country"]: float(row["credit"]) for row in rows}
        assert credits == pytest.approx(dict(expected_credits), abs=1e-9)
        assert sum(credits.values()) == pytest.approx(0, abs=1e-9)


def _parse_person(country, shown_id):
    return country, int(shown_id.rpartition(":")[2])


def _allocate_id(country, people):
    return country, 1 + sum(country == country for country, _ in people)


def _get_source(donation):
    return donation.pair or ("altruist", donation.donor)


def _format_row(donation):
    country, number = donation.donor
    source = donation.pair[1] if donation.pair else f"altruist:{number}"
    return (
        f"{country}:{source},{country}:{number},{donation.recipient[0]}:{donation.recipient[1]}\n"
    )


def select_surviving(exchanges, failed):
    """Return each chain up to its first failure, and each cycle without one."""
    donations = []
    for exchange in exchanges:
        end = min(
            (i for i, donation in enumerate(exchange) if donation in failed), default=len(exchange)
        )
        donations += exchange[:end] if exchange[0].starts_chain or end == len(exchange) else []
    return donations


def sample_feasible_arcs(arcs, failures, rng):
    """Return random arcs that avoid ``failures``, in which nobody gives or receives twice."""
    receiving = {
        donation.recipient
        for donation, reason in failures
        if reason in ("postponed", "recipient-left")
    }
    withdrawn = {donation.donor for donation, reason in failures if reason == "donor-left"}
    chosen = {}
    for arc in rng.sample(arcs, rng.randint(0, len(arcs))):
        is_free = arc.recipient not in receiving and _get_source(arc) not in chosen
        if is_free and arc.donor not in withdrawn and arc not in dict(failures):
            chosen[_get_source(arc)] = arc
            receiving.add(arc.recipient)
    return [*chosen.values()]


def compute_max_transplants(donations):
    """Return the maximum with cycles of up to 3 and chains of up to 2, by exhaustive search."""
    steps = {
        (_get_source(donation), donation.recipient)
        for donation in donations
        if not donation.starts_chain
    }
    starts = {
        (_get_source(donation), donation.recipient)
        for donation in donations
        if donation.starts_chain
    }
    sizes = dict.fromkeys(map(frozenset, starts), 1)
    sizes |= {frozenset([u, v, w]): 2 for u, v in starts for x, w in steps if x == v}
    sizes |= {frozenset([u, v]): 2 for u, v in steps if (v, u) in steps}
    sizes |= {
        frozenset([u, v, w]): 3 for u, v in steps for x, w in steps if x == v and (w, u) in steps
    }

    @cache
    def compute_maximum(free):
        if not (possible := [members for members in sizes if members <= free]):
            return 0
        first = next(iter(possible[0]))
        with_first = (
            sizes[members] + compute_maximum(free - members)
            for members in possible
            if first in members
        )
        return max(compute_maximum(free - {first}), *with_first)

    return compute_maximum(frozenset().union(*sizes))


@pytest.mark.parametrize("seed", range(9))
def test_a_programme_records_the_true_outcome(seed, programme, monkeypatch):
    model = ProgrammeModel(seed, programme)
    monkeypatch.setattr(ikep.live.match, "run_match", model.run_match_and_record_graph)
    for _ in range(STEPS):
        model.run_step()
