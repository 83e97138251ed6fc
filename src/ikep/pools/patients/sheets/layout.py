"""Assigning the columns of a table of patients, by their headings, neighbours and cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.files.grid import format_column_letters
from ikep.hla.notation import BLANK_ENTRY, has_antigens, mentions_antigens
from ikep.hla.tokens import is_bare_number
from ikep.pools.patients.records import format_id_list
from ikep.pools.patients.sheets.cell_values import is_call
from ikep.pools.patients.sheets.column_synonyms import (
    ALL_COLUMNS,
    BEAD_COLUMNS,
    BLOOD_GROUP,
    HLA,
    ID,
    ID_COLUMNS,
    LIST_COLUMNS,
    TARGET,
    interpret_heading,
)
from ikep.pools.patients.sheets.header_rows import Heading

DONOR_COLUMNS = ("donor_blood_group", "donor_hla")
RECIPIENT_COLUMNS = (
    "recipient_blood_group",
    "antibodies",
    "acceptable_blood_groups",
    "recipient_hla",
)


class AssignedColumn(NamedTuple):
    name: str  # one of ALL_COLUMNS
    column_index: int
    gene: str = ""  # of its bare numbers
    has_reaction_scores: bool = False  # its calls are HLA Fusion's scores, from 1 to 8


def format_column_hint(column: str) -> str:
    return f'--column {column}="HEADING", or in a study pools.columns'


class Layout:
    """Resolves what the headings leave open, by their neighbours and by the cells below them."""

    def __init__(
        self,
        location: str,
        titles: Sequence[str],
        headings: Sequence[Heading],
        cells: Sequence[set[str]],
        row_count: int,
        diagnostics: DiagnosticCollector,
    ) -> None:
        """``cells`` has each column's distinct texts, and ``titles`` are what stands above them.

        The first title is the worksheet's, and empty for a CSV file.
        """
        self._location, self._headings, self._cells = location, headings, cells
        self._diagnostics = diagnostics
        self._genes = [heading.meaning.gene for heading in headings]
        self._names = [self._get_plausible_name(index) for index in range(len(headings))]
        if any(interpret_heading(title).column == "antibodies" for title in titles):
            self._assign_by_title()
        self._assign_id_column(interpret_heading(titles[0]).column)
        self._assign_bead_target()
        self._extend_antibody_columns()
        self._assign_roles()
        self._drop_bead_columns(row_count)
        self.columns = self._select_columns()
        self._extend_list_columns()

    def _get_plausible_name(self, index: int) -> str:
        """Return column ``index``'s name if its cells fit: "Dr" may have doctors, and "Result"
        anything.
        """
        heading, column = self._headings[index], self._headings[index].meaning.column
        if heading.is_assigned or not self._cells[index]:
            return column
        if column.endswith(HLA) and heading.meaning.gene and not self._has_antigens(index):
            return ""
        has_results = any(re.search(r"(?i)\d|^pos", cell) for cell in self._cells[index])
        if column == "antibodies" and has_results and not self._has_antigens(index):
            rest = re.sub(r"(?i)antibod(y|ies)|luminex", "", heading.text)
            rest_column = interpret_heading(rest).column
            return (
                rest_column
                if rest_column in BEAD_COLUMNS and self._has_plausible_cells(index, rest_column)
                else column
            )
        return column if self._has_plausible_cells(index, column) else ""

    def _has_plausible_cells(self, index: int, column: str) -> bool:
        return column != "call" or self._has_scores(index) or any(map(is_call, self._cells[index]))

    def _has_scores(self, index: int) -> bool:
        """Under any other heading than "Rxn", the call 1 could mean positive."""
        return "rxn" in self._headings[index].text.casefold()

    def _has_antigens(self, index: int, gene: str = "") -> bool:
        """Return whether the column has antigens; under a locus heading, bare numbers count."""
        has_locus = bool(gene or self._genes[index])
        return any(
            has_antigens(cell) or (has_locus and is_bare_number(cell))
            for cell in self._cells[index]
        )

    def _assign_by_title(self) -> None:
        """Assign a column "HLA-A" to the antibodies under the title "Unacceptable antigens"."""
        other_table_columns = {
            "antibodies",
            "mfi",
            "donor",
            *DONOR_COLUMNS,
            *RECIPIENT_COLUMNS,
            BLOOD_GROUP,
        }
        if other_table_columns.isdisjoint(self._names):
            self._names = ["antibodies" if name == HLA else name for name in self._names]

    def _assign_id_column(self, title_column: str) -> None:
        """Assign a column "ID" to the role that the sheet's title or its other columns imply."""
        names = self._names
        hints = {title_column} & set(ID_COLUMNS)
        if not hints:
            hints = {"donor" for name in names if name in DONOR_COLUMNS}
            hints |= {"recipient" for name in names if name in RECIPIENT_COLUMNS}
        if len(hints) == 1 and names.count(ID) == 1 and min(hints) not in names:
            names[names.index(ID)] = min(hints)

    def _assign_bead_target(self) -> None:
        if {"mfi", "call"}.isdisjoint(self._names) or "antibodies" in self._names:
            return
        for index, name in enumerate(self._names):
            if name in (TARGET, HLA) and self._has_antigens(index):
                self._names[index] = "antibodies"

    def _extend_antibody_columns(self) -> None:
        """Assign all of "Unacceptable HLA-A", "HLA-B", "HLA-DR" to the antibodies.

        As the recipient's own typing, the last two would be lost.
        """
        if self._names.count("antibodies") != 1:
            return
        first = self._names.index("antibodies")
        if not self._headings[first].meaning.is_part:
            return
        inferred_headings = []
        for index in range(first + 1, len(self._names)):
            if self._names[index] != HLA or not self._headings[index].meaning.is_part:
                break
            self._names[index] = "antibodies"
            inferred_headings.append(self._headings[index].text)
        if inferred_headings:
            message = f"takes {format_id_list(inferred_headings)} as more of the antibodies."
            self._diagnostics.add("inferred-column", self._location, message)

    def _assign_roles(self) -> None:
        """Assign each blood group or typing without a role to one that has no explicit column."""
        heading_names = list(self._names)
        has_both_roles = set(ID_COLUMNS) <= set(heading_names)
        indices = [index for index, name in enumerate(heading_names) if name in (BLOOD_GROUP, HLA)]
        for role in ID_COLUMNS:  # the donor first
            inferred_headings = []
            for index in indices:
                name = f"{role}_{heading_names[index]}"
                if _infer_role(heading_names, index) != role or self._is_explicit(
                    name, heading_names
                ):
                    continue
                if name == "recipient_hla":
                    if has_both_roles and self._donor_lacks_locus(index):
                        continue
                    self._check_typing_after_antibodies(index, heading_names)
                self._names[index] = name
                inferred_headings.append(self._headings[index].text)
            may_be_antibodies = any(self._names[index] == "recipient_hla" for index in indices)
            if inferred_headings and (has_both_roles or may_be_antibodies):
                headings = format_id_list(list(dict.fromkeys(inferred_headings)))
                message = f"takes {headings} as the {role}'s."
                self._diagnostics.add("inferred-column", self._location, message)

    def _is_explicit(self, name: str, heading_names: Sequence[str]) -> bool:
        """Return whether a heading names the whole column ``name``, and not just one locus."""
        for heading_name, heading in zip(heading_names, self._headings, strict=True):
            if heading_name == name and not (name in LIST_COLUMNS and heading.meaning.is_part):
                return True
        return False

    def _check_typing_after_antibodies(self, index: int, heading_names: Sequence[str]) -> None:
        """Record an error for a locus that follows the antibodies, and so may be more of them."""
        heading = self._headings[index]
        preceding = next(
            (name for name in reversed(heading_names[:index]) if name not in ("", HLA)), ""
        )
        if preceding == "antibodies" and heading.meaning.is_part and self._cells[index]:
            self._diagnostics.add(
                "ambiguous-column",
                self._location,
                f"{heading.text!r} may be more antibodies, or the recipient's own typing; put "
                "'antibodies' or 'recipient' in its heading, or give "
                f'--column recipient_hla="{heading.text}" if it is the typing',
            )

    def _donor_lacks_locus(self, index: int) -> bool:
        """Return whether column ``index`` may be the donor's.

        Read as the recipient's, it could hide a conflict.
        """
        return ("donor_hla", self._genes[index]) not in zip(self._names, self._genes, strict=True)

    def _drop_bead_columns(self, row_count: int) -> None:
        """Unassign bead columns in a table with a row per person: all its antibodies count."""
        names = self._names
        has_row_per_recipient = {"recipient", "recipient_blood_group"} <= set(names) and (
            len(self._cells[names.index("recipient")]) == row_count
        )
        if "antibodies" not in names or set(DONOR_COLUMNS) & set(names) or has_row_per_recipient:
            self._names = ["" if name in BEAD_COLUMNS else name for name in self._names]

    def _select_columns(self) -> list[AssignedColumn]:
        """Return the columns to parse, and record an error where several compete for one name."""
        columns = []
        for name in ALL_COLUMNS:
            candidates = [index for index, other in enumerate(self._names) if other == name]
            is_assigned = any(self._headings[index].is_assigned for index in candidates)
            if is_assigned:
                candidates = [index for index in candidates if self._is_preferred(index)]
            filled = [index for index in candidates if self._cells[index]]
            candidates = filled or candidates[:1]
            can_combine = is_assigned or self._are_parts_of_one_list(candidates)
            if len(candidates) > 1 and not (name in LIST_COLUMNS and can_combine):
                self._report_competing_columns(name, candidates)
            for index in candidates:
                gene, has_scores = self._genes[index], self._has_scores(index)
                columns.append(AssignedColumn(name, index, gene, has_scores))
        return columns

    def _is_preferred(self, index: int) -> bool:
        """Return whether an option names the column. One headed "antibodies" is never dropped."""
        heading = self._headings[index]
        return heading.is_assigned or heading.text.casefold() == "antibodies"

    def _report_competing_columns(self, name: str, indices: Sequence[int]) -> None:
        headings = " and ".join(repr(self._headings[index].text) for index in indices)
        message = f"{headings} could be the {name}; choose with {format_column_hint(name)}"
        if name in LIST_COLUMNS:
            message += ", or give each to read them together"
        self._diagnostics.add("ambiguous-column", self._location, message)

    def _are_parts_of_one_list(self, indices: list[int]) -> bool:
        """Return whether the columns at ``indices`` are one list, and not two versions of it."""
        headings = [self._headings[index] for index in indices]
        if len({item.text for item in headings if not item.meaning.is_part}) > 1:
            return False
        # The same loci twice, under headings that name nobody, are two people's.
        ownerless = [item.text for item in headings if item.meaning.column == HLA]
        runs = [text for k, text in enumerate(ownerless) if ownerless[k - 1 : k] != [text]]
        return len(runs) == len(set(runs))

    def _extend_list_columns(self) -> None:
        """Assign columns without a heading to the list on their left, as in merged headings."""
        lists = {
            column.column_index: column for column in self.columns if column.name in LIST_COLUMNS
        }
        lists |= {  # an empty column is passed over, but what follows it need not be empty
            index: AssignedColumn(name, index, self._genes[index])
            for index, name in enumerate(self._names)
            if name in LIST_COLUMNS and not self._cells[index]
        }
        for index, heading in enumerate(self._headings):
            previous_column = lists.get(index - 1)
            if heading.text or heading.is_ignored or heading.is_assigned or not previous_column:
                continue
            if not self._cells[index]:
                lists[index] = previous_column
            # Antibodies that passed for the recipient's own typing would be lost.
            elif previous_column.name != "recipient_hla" and self._has_antigens(
                index, previous_column.gene
            ):
                lists[index] = previous_column._replace(column_index=index)
                self.columns.append(lists[index])
                message = f"{self.get_label(index)} has no heading, and is read as more of the"
                self._diagnostics.add(
                    "inferred-column", self._location, f"{message} {previous_column.name}."
                )

    def get_label(self, index: int) -> str:
        return self._headings[index].text or f"column {format_column_letters(index)}"

    def get_unparsed_indices(self) -> list[int]:
        """Return the columns that are not blank, not parsed and not ignored."""
        parsed_indices = {column.column_index for column in self.columns}
        return [
            index
            for index, heading in enumerate(self._headings)
            if self._cells[index] and index not in parsed_indices and not heading.is_ignored
        ]

    def may_contain_antigens(self, index: int) -> bool:
        if all(
            cell != "X" and BLANK_ENTRY.fullmatch(cell)
            for cell in map(str.upper, self._cells[index])
        ):
            return False
        has_antigen_heading = has_antigens(self._headings[index].text.replace("_", " "))  # as "Bw4"
        has_antigen_cell = self._has_antigens(index) or any(
            map(mentions_antigens, self._cells[index])
        )
        return has_antigen_heading or has_antigen_cell


def _infer_role(names: Sequence[str], index: int) -> str | None:
    """Return the role to which the column at ``index`` belongs, though its heading names none."""
    roles = [role for role in ID_COLUMNS if role in names]
    if len(roles) < 2:
        return min(roles, default=None)
    if not set(RECIPIENT_COLUMNS) & set(names) and names.count(BLOOD_GROUP) < 2:
        return "donor"  # a sheet of donors, which only names their recipients
    for name in reversed(names[:index]):
        if name in ("donor", *DONOR_COLUMNS):
            return "donor"
        if name in ("recipient", *RECIPIENT_COLUMNS):
            return "recipient"
    return None
