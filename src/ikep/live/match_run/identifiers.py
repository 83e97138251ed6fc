"""Display IDs: resolving those that a user types, and keeping them stable across rounds.

Countries number their own patients, and a reader prefixes an ID with its country only while
another country uses it too. So Austria's 17 is ``17`` in one round's pool and ``Austria:17`` in the
next, when Czechia has added a 17. The output directories continue to show that recipient as ``17``.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, Self

from ikep.diagnostics import DiagnosticCollector, build_error
from ikep.live.storage.event_log import EventLog
from ikep.pools.country_sheet import CountrySheet
from ikep.pools.person_id import ALTRUIST_PREFIX, PersonId, Role
from ikep.pools.pool import Pool

MAX_LISTED_IDS = 20  # in one message


class RegisteredId(NamedTuple):
    """A pair, an altruist or a donor, as an output directory shows them."""

    display_id: str
    country: str
    pair_id: str = ""  # for a donor: the display ID of their pair, or their own as an altruist

    @classmethod
    def from_person(cls, person: PersonId) -> Self:
        return cls(str(person), person.country)

    def to_person(self, role: Role = Role.RECIPIENT) -> PersonId:
        return PersonId.from_display_id(self.country, role, self.display_id)


class IdIndex:
    """Finds people by their local ID, their display ID, or ``Country:id``."""

    def __init__(self, registered_ids: Iterable[RegisteredId]) -> None:
        self._by_country = defaultdict[str, dict[PersonId, list[RegisteredId]]](dict)
        for registered in dict.fromkeys(registered_ids):
            by_person = self._by_country[registered.country]
            by_person.setdefault(registered.to_person(), []).append(registered)

    def find_matches(self, typed_id: str, country: str = "") -> list[RegisteredId]:
        """Return everybody whom ``typed_id`` can mean, within ``country`` if it is given."""
        matches = []
        for indexed_country, by_person in self._by_country.items():
            if country.casefold() not in ("", indexed_country.casefold()):
                continue
            candidates = by_person.get(RegisteredId(typed_id, indexed_country).to_person(), [])
            # Within a country, only the prefix distinguishes an altruist from a pair.
            with_same_prefix = [
                candidate
                for candidate in candidates
                if (ALTRUIST_PREFIX in candidate.display_id) == (ALTRUIST_PREFIX in typed_id)
            ]
            matches += with_same_prefix or candidates
        return matches


def select_unique_match(
    matches: list[RegisteredId], typed_id: str, location: str
) -> RegisteredId | None:
    """Return the only element of ``matches``, or None. Raise DiagnosticError for several."""
    if len(matches) < 2:
        return matches[0] if matches else None
    if len({match.country for match in matches}) == len(matches):
        choices = " or ".join(sorted(repr(str(match.to_person())) for match in matches))
        message = f"{typed_id!r} matches {len(matches)} people; write {choices}"
    else:
        message = f"{len(matches)} pairs have a donor {typed_id!r}; give the pair under 'from'"
    raise build_error("ambiguous-id", location, message)


def format_ids(ids: Iterable[object]) -> str:
    """Return the first ``MAX_LISTED_IDS`` of the sorted ``ids``, and the count of the others."""
    names = sorted(map(str, ids))
    text = ", ".join(names[:MAX_LISTED_IDS])
    if len(names) > MAX_LISTED_IDS:
        text += f" and {len(names) - MAX_LISTED_IDS} more"
    return text


class StableDisplayIds:
    """Maps the display IDs of a round's input files to those that earlier rounds have shown."""

    def __init__(self, pool: Pool, sheet: CountrySheet, event_log: EventLog) -> None:
        self._sheet = sheet
        vertices = {
            display_id: PersonId.from_display_id(entry.country, role, display_id)
            for role, entries in ((Role.DONOR, sheet.altruists), (Role.RECIPIENT, sheet.entries))
            for display_id, entry in entries.items()
        }
        donors = dict(zip(pool.donor_ids, pool.donor_person_ids, strict=True))
        if len(donors) < len(pool.donor_ids):  # numbered within each pair, so never prefixed
            donors = {}
        events = event_log.relocated_events
        donor_events = [event for event in events if event.donor]
        self._vertex_renames = self._find_renames(
            vertices,
            previous_ids=event_log.display_ids,
            previous_countries={event.id: event.country for event in events},
        )
        self._donor_renames = self._find_renames(
            donors,
            previous_ids={event.donor_person: event.donor for event in donor_events},
            previous_countries={event.donor: event.country for event in donor_events},
        )

    def _find_renames(
        self,
        people: Mapping[str, PersonId],
        previous_ids: Mapping[PersonId, str],
        previous_countries: Mapping[str, str],
    ) -> dict[str, str]:
        """Return the stable ID for each display ID in ``people`` that differs from it."""
        listed_countries = {person.country for person in people.values()}
        renames = {}
        for display_id, person in people.items():
            previous_country = previous_countries.get(display_id)
            if previous_country == person.country:
                continue
            stable_id = previous_ids.get(person)
            is_taken = self._sheet.has_national_ids and previous_country in listed_countries
            if stable_id is None and is_taken:
                stable_id = f"{person.country}:{display_id}"
            if stable_id and stable_id not in people:
                renames[display_id] = stable_id
        return renames

    def report_renames(self, diagnostics: DiagnosticCollector) -> None:
        """Add a warning that lists the renamed pairs and altruists, if there are any."""
        if self._vertex_renames:
            renames = format_ids(f"{old} is {new}" for old, new in self._vertex_renames.items())
            message = f"IDs stay the same in all rounds, so in this round's output {renames}."
            diagnostics.add("display-id-changed", self._sheet.name, message)

    def rename_pool(self, pool: Pool) -> Pool:
        """Return ``pool`` with stable IDs and unchanged vertex order."""
        return replace(
            pool,
            pairs=tuple(map(self._rename_vertex, pool.pairs)),
            altruist_ids=tuple(map(self._rename_vertex, pool.altruist_ids)),
            donor_ids=tuple(self._donor_renames.get(name, name) for name in pool.donor_ids),
        )

    def rename_sheet(self) -> CountrySheet:
        """Return the sheet of countries with stable IDs."""
        sheet = self._sheet
        return sheet._replace(
            entries={self._rename_vertex(name): entry for name, entry in sheet.entries.items()},
            altruists={self._rename_vertex(name): entry for name, entry in sheet.altruists.items()},
        )

    def _rename_vertex(self, display_id: str) -> str:
        return self._vertex_renames.get(display_id, display_id)
