"""One-sentence explanations of why a donor is or is not compatible with a recipient."""

from collections.abc import Iterator, Sequence

import numpy as np

from ikep.errors import InputError
from ikep.hla.pairwise_crossmatch import crossmatch_pair
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.records import Donor, PatientRecords, Recipient
from ikep.pools.pool import Pool
from ikep.pools.populations import BLOOD_GROUPS


def explain_arc(
    records: PatientRecords, donor_id: str, recipient_id: str, options: ParseOptions
) -> str:
    donor = _find_person(records.name, "donor", records.donors, donor_id)
    recipient = _find_person(records.name, "recipient", records.recipients, recipient_id)
    return format_explanation(donor, recipient, options)


def explain_uncertain_arcs(
    records: PatientRecords, pool: Pool, options: ParseOptions
) -> Iterator[str]:
    """Yield a sentence for each uncertain arc of ``pool``, which is that of ``records``."""
    donors = {donor.id: donor for donor in records.donors}
    recipients = {recipient.id: recipient for recipient in records.recipients}
    arcs = np.flatnonzero(pool.uncertainties)
    donor_indices = pool.get_arc_donors(arcs)
    for donor_index, recipient_index in zip(donor_indices, pool.arc_recipients[arcs], strict=True):
        yield format_explanation(
            donors[pool.donor_ids[donor_index]], recipients[pool.pairs[recipient_index]], options
        )


def format_explanation(donor: Donor, recipient: Recipient, options: ParseOptions) -> str:
    conflicts, uncertainties = crossmatch_pair(
        donor.typing, recipient.antibodies, recipient.beads, options.is_by_allele
    )
    donor_group, recipient_group = (
        BLOOD_GROUPS[donor.blood_group],
        BLOOD_GROUPS[recipient.blood_group],
    )
    is_compatible = not donor.blood_group & ~recipient.blood_group  # a group's bits are A and B
    if not (is_compatible or donor.blood_group in recipient.accepted_groups):
        conflicts.insert(
            0,
            f"blood group {donor_group} is neither compatible with {recipient_group} nor accepted",
        )
    if conflicts:
        return f"{donor.id} is incompatible with {recipient.id}: {', and '.join(conflicts)}."

    text = f"{donor.id} is compatible with {recipient.id}: blood group {donor_group} is "
    text += (
        f"compatible with {recipient_group}"
        if is_compatible
        else f"accepted by this recipient of group {recipient_group}"
    )
    if recipient.antibodies:
        text += ", and no antibody matches the donor's antigens"
    else:
        text += ", and there is no antibody"
    if uncertainties:
        text += f", though {', and '.join(reason for _, reason in uncertainties)}"
    if donor.recipient == recipient.id:
        text += "; as they are a pair, that is no exchange"
    if uncertainties:
        labels = ", ".join(dict.fromkeys(flag.label for flag, _ in uncertainties))
        text += f". So it is uncertain: {labels}"
    return f"{text}."


def _find_person[Person: (Donor, Recipient)](
    file: str, role: str, people: Sequence[Person], person_id: str
) -> Person:
    for person in people:
        if person.id == person_id:
            return person
    prefixed_ids = [repr(person.id) for person in people if person.id.endswith(f":{person_id}")]
    hint = f"; did you mean {' or '.join(prefixed_ids)}?" if prefixed_ids else ""
    raise InputError(f"{file}: there is no {role} {person_id!r}{hint}")
