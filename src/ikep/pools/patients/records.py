"""Records of donors and recipients, and merging several countries' records."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import nan
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.errors import InputError
from ikep.hla.antigens import Antigen
from ikep.hla.beads import Bead, BeadResults, get_chains, interpret_beads
from ikep.hla.comparison import matches_antigen
from ikep.hla.typings import Typing
from ikep.pools.country_sheet import ALTRUIST, PAIR, CountryNameValidator, CountrySheet, Entry
from ikep.pools.person_id import ALTRUIST_PREFIX

MAX_LISTED_IDS = 10  # in one message


class Donor(NamedTuple):
    id: str
    blood_group: int
    typing: Typing
    recipient: str | None  # None for an altruist
    entry: Entry  # counts only for an altruist


class Recipient(NamedTuple):
    id: str
    blood_group: int
    antibodies: tuple[Antigen, ...]  # every chain of every positive bead
    entry: Entry
    accepted_groups: frozenset[int] = frozenset()
    typing: Typing = ()
    pra: float = nan
    beads: BeadResults | None = None  # if any bead was negative
    negative_bead_count: int = 0

    def add_beads(self, positive: Collection[Bead], negative: Collection[Bead]) -> Recipient:
        """Return a copy with these bead results. A plain list has no ``negative`` ones."""
        beads = interpret_beads(positive, negative) if negative else None
        return self._replace(
            antibodies=get_chains(positive), beads=beads, negative_bead_count=len(negative)
        )


@dataclass(frozen=True)
class PatientRecords:
    name: str
    donors: Sequence[Donor] = field(repr=False)
    recipients: Sequence[Recipient] = field(repr=False)
    has_national_ids: bool = False  # the countries have files, and so ids, of their own
    without_donor: Sequence[Recipient] = field(default=(), repr=False)  # they are in no pool

    @property
    def altruists(self) -> list[Donor]:
        return [donor for donor in self.donors if donor.recipient is None]

    @property
    def countries(self) -> set[str]:
        """All countries, including "" if somebody has none."""
        entries = [r.entry for r in self.recipients] + [d.entry for d in self.altruists]
        return {entry.country for entry in entries}

    def assign_country(self, country: str) -> PatientRecords:
        """Return a copy with everybody in ``country``; raise if several countries are named."""
        if len(others := sorted(self.countries - {""})) > 1:
            raise InputError(
                f"{self.name}: is given as {country}'s, but names the countries {', '.join(others)}"
            )

        def assign_recipients(recipients: Sequence[Recipient]) -> list[Recipient]:
            return [r._replace(entry=r.entry._replace(country=country)) for r in recipients]

        return replace(
            self,
            donors=[d._replace(entry=d.entry._replace(country=country)) for d in self.donors],
            recipients=assign_recipients(self.recipients),
            without_donor=assign_recipients(self.without_donor),
        )

    def rename_people(
        self, get_donor_id: Callable[[Donor], str], get_pair_id: Callable[[Recipient], str]
    ) -> PatientRecords:
        new_ids: dict[str | None, str | None] = {r.id: get_pair_id(r) for r in self.recipients}
        return replace(
            self,
            donors=[
                d._replace(id=get_donor_id(d), recipient=new_ids.get(d.recipient))
                for d in self.donors
            ],
            recipients=[r._replace(id=get_pair_id(r)) for r in self.recipients],
        )

    def build_country_sheet(self) -> CountrySheet:
        sheet, name_validator = (
            CountrySheet(self.name, {}, {}, self.has_national_ids),
            CountryNameValidator(),
        )
        sheet.entries.update({r.id: r.entry._replace(kind=PAIR) for r in self.recipients})
        sheet.altruists.update({d.id: d.entry._replace(kind=ALTRUIST) for d in self.altruists})
        for name, entry in (*sheet.entries.items(), *sheet.altruists.items()):
            if not entry.country:
                raise InputError(
                    f"{entry.location}: {name!r} has no country; fill in a column 'country', or "
                    "give the file as COUNTRY=FILE"
                )
            name_validator.validate(entry.country, entry.location)
        return sheet


def format_id_list(ids: Sequence[str]) -> str:
    """Return the first MAX_LISTED_IDS of ``ids``, quoted, and the number of the others."""
    more = f" and {len(ids) - MAX_LISTED_IDS} more" if len(ids) > MAX_LISTED_IDS else ""
    return ", ".join(map(repr, ids[:MAX_LISTED_IDS])) + more


def build_records(
    name: str,
    donors: Sequence[Donor],
    recipients: Sequence[Recipient],
    diagnostics: DiagnosticCollector,
) -> PatientRecords:
    """Return the records with donorless recipients set apart, and record warnings about them."""
    if not donors:
        raise InputError(f"{name}: there are no donors")
    paired_ids = {donor.recipient for donor in donors}
    without_donor = [recipient for recipient in recipients if recipient.id not in paired_ids]
    if without_donor:
        ids = format_id_list([recipient.id for recipient in without_donor])
        message = f"{len(without_donor)} recipient(s) without a donor are left out: {ids}."
        diagnostics.add("recipient-without-donor", name, message)
    _warn_about_antibodies(name, recipients, diagnostics)
    paired = [recipient for recipient in recipients if recipient.id in paired_ids]
    return PatientRecords(name, donors, paired, without_donor=without_donor)


def _warn_about_antibodies(
    name: str, recipients: Sequence[Recipient], diagnostics: DiagnosticCollector
) -> None:
    if negative_count := sum(recipient.negative_bead_count for recipient in recipients):
        message = f"{negative_count} bead(s) are negative, by their cut-off or their call."
        diagnostics.add("negative-beads", name, message)
    if ids := [r.id for r in recipients if any(antibody.is_null for antibody in r.antibodies)]:
        message = f"an antibody against a null allele excludes nobody; check {format_id_list(ids)}."
        diagnostics.add("null-allele-antibody", name, message)
    if ids := [r.id for r in recipients if r.pra > 0 and not r.antibodies]:
        message = (
            f"a PRA above 0 without any antibody excludes nobody; check {format_id_list(ids)}."
        )
        diagnostics.add("pra-without-antibodies", name, message)
    if ids := _find_self_reactive_recipients(recipients):
        message = "an antibody matches the recipient's own typing, and still counts"
        diagnostics.add(
            "antibody-against-own-typing", name, f"{message}; check {format_id_list(ids)}."
        )


def _find_self_reactive_recipients(recipients: Sequence[Recipient]) -> list[str]:
    """Return the IDs of recipients with an antibody against their own typing, usually a typo."""
    antibodies_by_id = {
        r.id: r.beads.chains if r.beads else r.antibodies for r in recipients if r.typing
    }
    antibodies = set().union(*antibodies_by_id.values())

    @cache
    def get_matching_labels(antigen: Antigen) -> set[str]:
        return {
            antibody.label
            for antibody in antibodies
            if matches_antigen(antibody, antigen, by_allele=True)
        }

    return [
        r.id
        for r in recipients
        if any(
            antibody.label in labels
            for labels in map(get_matching_labels, r.typing)
            for antibody in antibodies_by_id[r.id]
        )
    ]


def merge_records(
    files: Sequence[PatientRecords], diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Merge ``files``. An ID that two of them share gets its country as a prefix: Spain:17."""
    donor_id_counts = Counter(donor.id for file in files for donor in file.donors)
    recipient_id_counts = Counter(recipient.id for file in files for recipient in file.recipients)

    def get_display_id(person: Donor | Recipient) -> str:
        counts = donor_id_counts if isinstance(person, Donor) else recipient_id_counts
        return f"{person.entry.country}:{person.id}" if counts[person.id] > 1 else person.id

    files = [file.rename_people(get_display_id, get_display_id) for file in files]
    records = PatientRecords(
        name=" + ".join(file.name for file in files),
        donors=[donor for file in files for donor in file.donors],
        recipients=[recipient for file in files for recipient in file.recipients],
        has_national_ids=len(files) > 1 or len(files[0].countries) == 1,
        without_donor=[recipient for file in files for recipient in file.without_donor],
    )
    with collect_diagnostics(diagnostics) as collector:
        _check_unique_ids("donor", records.donors, collector)
        _check_unique_ids("recipient", records.recipients, collector)
    return _prefix_altruist_ids(records, diagnostics)


def _check_unique_ids(
    role: str, people: Sequence[Donor | Recipient], diagnostics: DiagnosticCollector
) -> None:
    location_by_id: dict[str, str] = {}
    for person in people:
        if person.id in location_by_id:
            message = f"the {role} {person.id!r} is also in {location_by_id[person.id]}"
            diagnostics.add("duplicate-id", person.entry.location, message)
        location_by_id.setdefault(person.id, person.entry.location)


def _prefix_altruist_ids(
    records: PatientRecords, diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Rename altruists who have a recipient's ID, since a list of arcs would confuse the two."""
    shared_ids = {r.id for r in records.recipients} & {donor.id for donor in records.altruists}
    if not shared_ids:
        return records
    diagnostics.add(
        "altruist-renamed",
        records.name,
        f"{len(shared_ids)} altruist(s) have a recipient's id, and are called as in "
        f"'{ALTRUIST_PREFIX}{min(shared_ids)}'.",
    )
    return records.rename_people(
        lambda donor: ALTRUIST_PREFIX + donor.id if donor.id in shared_ids else donor.id,
        lambda recipient: recipient.id,
    )
