"""The JSON in which TXMatching, of Mild Blue and IKEM, takes a country's patients."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ikep.diagnostics import DiagnosticCollector, collect_diagnostics
from ikep.files.json_yaml import BareDecimal
from ikep.files.text import normalise_text
from ikep.hla import notation
from ikep.hla.beads import Bead, merge_chains
from ikep.hla.typings import Typing, build_typing
from ikep.pools.country_sheet import Entry
from ikep.pools.date_parsing import Day, parse_time
from ikep.pools.formats.pair_attributes import parse_number
from ikep.pools.patients.records import (
    Donor,
    PatientRecords,
    Recipient,
    build_records,
    merge_records,
)
from ikep.pools.patients.sheets import cell_values

PAIRED, UNPAIRED = "DONOR", ("NON_DIRECTED", "BRIDGING_DONOR")
THOUSANDS_OR_DECIMALS = re.compile(r"\s*\+?[1-9]\d{0,2}[.,]\d{3}\s*")


def has_patients(text: str) -> bool:
    return '"medical_id"' in text and '"hla_typing"' in text and text.lstrip()[0] in "[{"


def read_txmatching_records(
    name: str, document: Any, diagnostics: DiagnosticCollector
) -> PatientRecords:
    """Return the records in ``document``, which is one country or a list of countries."""
    countries = document if isinstance(document, list) else [document]
    with collect_diagnostics(diagnostics) as collector:
        people = [_CountryParser(name, country, collector).parse_people() for country in countries]
    parts = [build_records(name, donors, recipients, diagnostics) for donors, recipients in people]
    return parts[0] if len(parts) == 1 else merge_records(parts, diagnostics)


def _parse_mfi(value: object) -> float:
    """Parse an MFI or a cut-off, or return NaN. A quoted 6,100 is ambiguous, and raises."""
    is_quoted = isinstance(value, str) and not isinstance(value, BareDecimal)
    if is_quoted and THOUSANDS_OR_DECIMALS.fullmatch(str(value)):
        raise ValueError(f"{value!r} may be thousands or decimals; write a number without quotes")
    return parse_number(value)


class _CountryParser:
    def __init__(self, name: str, document: Any, diagnostics: DiagnosticCollector) -> None:
        self._name, self._diagnostics = name, diagnostics
        self._document = document if isinstance(document, dict) else {}
        self._country = normalise_text(str(self._document.get("country") or ""))

    def parse_people(self) -> tuple[list[Donor], list[Recipient]]:
        recipients = [self._parse_recipient(*entry) for entry in self._iter_entries("recipient")]
        known = {recipient.id for recipient in recipients}
        donors = [self._parse_donor(*entry, known) for entry in self._iter_entries("donor")]
        return donors, recipients

    def _iter_entries(self, kind: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
        """Yield (ID, location, fields) for each donor or each recipient."""
        entries, seen = self._document.get(f"{kind}s"), set()
        if not isinstance(entries, list):
            self._diagnostics.add("invalid-input", f"{self._name}, key '{kind}s'", "must be a list")
            return
        for number, entry in enumerate(entries, start=1):
            raw_id = entry.get("medical_id") if isinstance(entry, dict) else None
            person_id = normalise_text(raw_id) if isinstance(raw_id, str) else ""
            if not person_id:
                self._diagnostics.add(
                    "invalid-input", f"{self._name}, {kind} number {number}", "has no 'medical_id'"
                )
                continue
            location = f"{self._name}, {kind} {person_id!r}"
            if person_id in seen:
                self._diagnostics.add("duplicate-id", location, "is given twice")
            seen.add(person_id)
            yield person_id, location, entry

    def _parse_field(
        self, location: str, entry: dict[str, Any], key: str, parse: Callable[[str], Any]
    ) -> Any:
        value = entry.get(key)
        if value is None:
            value = []
        parts = value if isinstance(value, list) else [value]
        with self._capture_value_error(f"{location}, key {key!r}"):
            return parse(normalise_text(" ".join(map(str, parts))))

    @contextmanager
    def _capture_value_error(self, location: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            self._diagnostics.add("invalid-input", location, str(error))

    def _parse_typing(self, text: str) -> Typing:
        return build_typing(notation.parse_typing_entries(text, ""))

    def _parse_donor(
        self, person_id: str, location: str, entry: dict[str, Any], known: set[str]
    ) -> Donor:
        typing = self._parse_field(location, entry, "hla_typing", self._parse_typing)
        paired = self._parse_field(location, entry, "related_recipient_medical_id", str) or None
        kind = entry.get("donor_type", PAIRED if paired else UNPAIRED[0])
        if typing == ():
            self._diagnostics.add(
                "invalid-input", f"{location}, key 'hla_typing'", "the donor has no typing"
            )
        if kind not in ([PAIRED] if paired else UNPAIRED):
            cause = f"{kind!r} does not fit a donor {'with' if paired else 'without'} a recipient"
            self._diagnostics.add("invalid-input", f"{location}, key 'donor_type'", cause)
        if paired and paired not in known:
            self._diagnostics.add(
                "unknown-id", location, f"the recipient {paired!r} is not in the file"
            )
        group = self._parse_field(location, entry, "blood_group", cell_values.parse_blood_group)
        registration = Entry(
            self._country, arrival=None, departure=None, kind="", location=location
        )
        return Donor(
            id=person_id, blood_group=group, typing=typing, recipient=paired, entry=registration
        )

    def _parse_recipient(self, person_id: str, location: str, entry: dict[str, Any]) -> Recipient:
        since = self._parse_field(
            location, entry, "waiting_since", lambda t: Day(parse_time(t)) if t else None
        )
        recipient = Recipient(
            id=person_id,
            blood_group=self._parse_field(
                location, entry, "blood_group", cell_values.parse_blood_group
            ),
            antibodies=(),
            entry=Entry(self._country, arrival=since, departure=None, kind="", location=location),
            accepted_groups=self._parse_field(
                location, entry, "acceptable_blood_groups", cell_values.parse_blood_groups
            ),
            typing=self._parse_field(location, entry, "hla_typing", self._parse_typing),
        )
        positive, negative = self._parse_beads(
            f"{location}, key 'hla_antibodies'", entry.get("hla_antibodies")
        )
        return recipient.add_beads(positive, negative)

    def _parse_beads(self, location: str, entries: Any) -> tuple[set[Bead], set[Bead]]:
        """Return the positive beads, whose MFI reaches their cut-off, and the negative ones."""
        if not isinstance(entries, list):
            self._diagnostics.add(
                "invalid-input", location, "must be a list, which is empty if there are none"
            )
            return set(), set()
        positive: set[Bead] = set()
        negative: set[Bead] = set()
        for number, entry in enumerate(entries, start=1):
            with self._capture_value_error(f"{location}, antibody {number}"):
                fields = entry if isinstance(entry, dict) else {}
                excess = _parse_mfi(fields.get("mfi")) - _parse_mfi(fields.get("cutoff"))
                beads = notation.parse_antibodies(str(fields.get("name", "")), "")
                if math.isnan(excess) or not beads:
                    raise ValueError("needs a 'name', and numbers as its 'mfi' and 'cutoff'")
                if excess >= 0:
                    positive.update(merge_chains(beads))
                else:
                    negative.update(merge_chains(beads))
        return positive, negative
