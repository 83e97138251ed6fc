"""Building a pool from a format that lists donors one by one."""

from array import array
from collections.abc import Iterable
from functools import cache

import numpy as np

from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.text import normalise_text
from ikep.pools.formats.pair_attributes import (
    check_number_column,
    convert_pra_to_fractions,
    parse_blood_group_index,
    parse_number,
)
from ikep.pools.pool import UNKNOWN_GROUP, Pool
from ikep.pools.populations import REASONS, UNKNOWN_REASON


class PoolBuilder:
    def __init__(self, name: str, pra_is_percent: bool = False) -> None:
        self._name, self._pra_is_percent = name, pra_is_percent
        self._donor_groups: list[int] = []
        self._recipients: dict[str, int] = {}  # numbered in order of first mention
        # A file names each recipient many times.
        self._get_recipient_index = cache(self._register_recipient)
        self._declared: dict[int, tuple[int, float]] = {}  # blood group and PRA
        self._reasons: dict[int, int] = {}
        self._donors: dict[str, int | None] = {}  # each donor's recipient; None for an altruist
        self._arc_donors, self._arc_recipients = array("i"), array("i")
        self._scores = array("d")
        self._comma_score_locations: dict[str, str] = {}  # by the text of a score with a comma

    def build_donor_error(self, donor: str, cause: str) -> InputError:
        return InputError(f"{self._name}, donor {donor!r}: {cause}")

    def _register_recipient(self, recipient: str) -> int:
        return self._recipients.setdefault(normalise_text(recipient), len(self._recipients))

    def add_recipient(self, recipient: str, blood_group: object, pra: object) -> None:
        """Declare a recipient. One who has no donor is in no pair."""
        self._declared[self._get_recipient_index(recipient)] = (
            parse_blood_group_index(blood_group),
            parse_number(pra),
        )

    def add_reason(self, recipient: str, reason: object) -> None:
        """Record why a pair has registered. Other programs' values of that key are ignored."""
        if reason in REASONS:
            self._reasons[self._get_recipient_index(recipient)] = REASONS.index(str(reason))

    def add_donor(
        self,
        donor: str,
        paired: list[str],
        compatible_recipients: list[str],
        scores: Iterable[object],
        altruistic: bool,
        blood_group: object,
    ) -> None:
        if donor in self._donors:
            raise self.build_donor_error(donor, "is listed twice")
        if len(paired) + altruistic > 1:
            both = "is altruistic and " if altruistic else ""
            raise self.build_donor_error(
                donor, f"{both}is paired with {' and '.join(paired)}; choose one"
            )
        if not all(map(str.strip, [*paired, *compatible_recipients])):
            raise self.build_donor_error(donor, "names a recipient without an id")
        self._arc_donors.extend([len(self._donors)] * len(compatible_recipients))
        self._arc_recipients.extend(map(self._get_recipient_index, compatible_recipients))
        scores = list(scores)
        self._scores.extend(map(parse_number, scores))
        for score in scores:
            if isinstance(score, str) and "," in score:
                self._comma_score_locations.setdefault(score, f"{self._name}, donor {donor!r}")
        self._donor_groups.append(parse_blood_group_index(blood_group))
        self._donors[donor] = self._get_recipient_index(paired[0]) if paired else None

    def build_pool(self, diagnostics: DiagnosticCollector, may_be_truncated: bool = False) -> Pool:
        """Return the pool of the donors added so far, without the recipients who have none.

        ``may_be_truncated`` is for a format that does not show truncation. An arc to an undeclared
        recipient is then an error.
        """
        recipient_ids = list(self._recipients)
        paired = sorted({index for index in self._donors.values() if index is not None})
        unpaired = sorted(set(range(len(recipient_ids))) - set(paired))
        undeclared = [index for index in unpaired if index not in self._declared]
        if may_be_truncated and undeclared:
            raise self._build_undeclared_error(undeclared[0])
        if unpaired:
            example = recipient_ids[unpaired[0]]
            message = f"{len(unpaired)} recipient(s) without a donor, such as {example!r}"
            diagnostics.add("recipient-without-donor", self._name, f"{message}, are left out.")
        check_number_column("score", self._comma_score_locations, diagnostics)

        recipient_vertex = np.full(len(recipient_ids), -1)  # -1 for a recipient without a donor
        recipient_vertex[paired] = np.arange(len(paired))
        vertex_ids = [recipient_ids[index] for index in paired]
        donors = []
        for donor_id, recipient_index in self._donors.items():
            if recipient_index is None:
                donors.append((normalise_text(donor_id), len(vertex_ids)))
                vertex_ids.append(normalise_text(donor_id))
            else:
                donors.append((normalise_text(donor_id), recipient_vertex[recipient_index]))

        unknown = UNKNOWN_GROUP, np.nan
        attributes = [self._declared.get(index, unknown) for index in paired]
        attributes += [unknown] * (len(vertex_ids) - len(paired))
        reasons = np.array([self._reasons.get(index, UNKNOWN_REASON) for index in paired], int)
        heads = recipient_vertex[self._arc_recipients]
        is_kept = heads >= 0
        return Pool.from_arcs(
            vertex_ids,
            np.array(self._arc_donors, int)[is_kept],
            heads[is_kept],
            is_altruist=np.arange(len(vertex_ids)) >= len(paired),
            scores=np.array(self._scores)[is_kept],
            donors=donors,
            blood_group=np.array([group for group, _ in attributes], int),
            pra=convert_pra_to_fractions(
                np.array([pra for _, pra in attributes]), self._pra_is_percent
            ),
            donor_group=np.array(self._donor_groups, int),
            reasons=reasons if self._reasons else None,
            name=self._name,
            diagnostics=diagnostics,
        )

    def _build_undeclared_error(self, recipient_index: int) -> InputError:
        donor_index = self._arc_donors[self._arc_recipients.index(recipient_index)]
        recipient_id = list(self._recipients)[recipient_index]
        return self.build_donor_error(
            list(self._donors)[donor_index],
            f"has an arc to the unknown recipient {recipient_id!r}. Is the file cut off? If not, "
            "list that recipient under 'recipients'",
        )
