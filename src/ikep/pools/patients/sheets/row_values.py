"""Parsing the cells of a table's rows into blood groups, typings, beads and other values."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.files.grid import format_cell_location
from ikep.files.workbooks import UNCALCULATED, format_uncalculated_error
from ikep.hla import notation
from ikep.hla.beads import Bead
from ikep.hla.typings import build_typing
from ikep.pools.date_parsing import TIMES, parse_time
from ikep.pools.formats.pair_attributes import check_number_column, parse_points
from ikep.pools.patients.sheets import cell_values
from ikep.pools.patients.sheets.column_synonyms import BEAD_COLUMNS, LIST_COLUMNS, TYPING_COLUMNS
from ikep.pools.patients.sheets.layout import AssignedColumn
from ikep.pools.patients.sheets.tables import PatientTable

INVALID = object()  # in place of a value whose error has been recorded


class RowValues(NamedTuple):
    table: PatientTable
    location: str
    values: dict[str, Any]  # by column, for the cells that are not empty
    is_negative: bool = False  # its antibodies are negative beads
    is_altruist: bool = False  # its recipient cell says so

    def drop_value(self, name: str) -> RowValues:
        return self._replace(
            values={key: value for key, value in self.values.items() if key != name}
        )

    def replace_antibodies(self, beads: list[Bead]) -> RowValues:
        return self._replace(values=self.values | {"antibodies": beads})

    def get_cell_location(self, name: str) -> str:
        for column in self.table.columns:
            if column.name == name:
                return f"{format_cell_location(self.location, column.column_index)} ({name})"
        return self.location


class RowParser:
    """Parses a table's rows. An invalid cell is recorded as an error, and parsing continues."""

    def __init__(self, table: PatientTable, diagnostics: DiagnosticCollector) -> None:
        self._table, self._diagnostics = table, diagnostics
        mfi_parser = cell_values.MfiParser(table.get_distinct_cells("mfi", "cutoff"))
        self._calls = table.get_distinct_cells("call")
        self._parsers: dict[str, Callable[[str], Any]] = {
            "donor_blood_group": cell_values.parse_blood_group,
            "recipient_blood_group": cell_values.parse_blood_group,
            "acceptable_blood_groups": cell_values.parse_blood_groups,
            "pra": cell_values.parse_pra,
            "points": parse_points,
            "mfi": mfi_parser.parse_mfi,
            "cutoff": mfi_parser.parse_cutoff,
            "call": cell_values.parse_call,
            **dict.fromkeys(TIMES, parse_time),
        }

    def iter_rows(self) -> Iterator[RowValues]:
        check_number_column("points", self._table.get_cell_locations("points"), self._diagnostics)
        for row_location, texts in self._table.rows:
            if self._is_control_bead(texts):
                continue
            values = self._parse_row(row_location, texts)
            for name in TYPING_COLUMNS:
                if values.get(name, INVALID) is not INVALID:
                    values[name] = build_typing(values[name])
            is_altruist = bool(cell_values.ALTRUIST_MARKER.fullmatch(self._get_recipient(texts)))
            yield RowValues(self._table, row_location, values, is_altruist=is_altruist)

    def _get_recipient(self, texts: list[str]) -> str:
        columns = self._table.columns
        return next(
            (texts[column.column_index] for column in columns if column.name == "recipient"), ""
        )

    def _is_control_bead(self, texts: list[str]) -> bool:
        """Return whether the row is labelled as a control, in place of its antigen or beside it."""
        if not self._table.has_any("mfi", "call"):
            return False
        name_by_index = {column.column_index: column.name for column in self._table.columns}
        targets = [
            texts[i] for i, name in name_by_index.items() if name == "antibodies" and texts[i]
        ]
        if targets:
            return all(map(cell_values.CONTROL_BEAD.fullmatch, targets))
        return any(
            cell_values.CONTROL_BEAD.fullmatch(t)
            for i, t in enumerate(texts)
            if i not in name_by_index
        )

    def _parse_row(self, row_location: str, texts: list[str]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for column in self._table.columns:
            name, text = column.name, texts[column.column_index]
            if self._is_empty(name, text):
                continue
            try:
                value = self._parse_cell(column, text)
            except ValueError as error:
                is_ambiguous = isinstance(error, cell_values.AmbiguousNumberError)
                code = "ambiguous-number" if is_ambiguous else "invalid-cell"
                location = f"{format_cell_location(row_location, column.column_index)} ({name})"
                self._diagnostics.add(code, location, str(error))
                value = INVALID
            earlier = values.get(name, [])
            if earlier is INVALID or value is INVALID:
                values[name] = INVALID
            else:
                values[name] = earlier + value if name in LIST_COLUMNS else value
        return values

    def _parse_cell(self, column: AssignedColumn, text: str) -> Any:
        if text.startswith(UNCALCULATED):
            raise ValueError(format_uncalculated_error(text))
        if column.name not in (*TIMES, "points"):
            cell_values.validate_not_converted(text, may_be_allele=bool(column.gene))
        if column.name == "antibodies":
            return notation.parse_antibodies(text, column.gene)
        if column.name in LIST_COLUMNS:
            return notation.parse_typing_entries(text, column.gene)
        if column.name == "call" and column.has_reaction_scores:
            return cell_values.parse_reaction_score(text)
        return self._parsers.get(column.name, cell_values.parse_identifier)(text)

    def _is_empty(self, column: str, text: str) -> bool:
        if column == "recipient":
            is_blank = not text or text in cell_values.DASHES
            return is_blank or cell_values.ALTRUIST_MARKER.fullmatch(text) is not None
        if column == "points":  # any other text stops only a priority that needs them
            return parse_points(text) is None
        if column == "call" and text in cell_values.DASHES:
            return "+" not in self._calls  # among plus signs, it is a minus
        if column in ("pra", *BEAD_COLUMNS):
            return not text or cell_values.MISSING_VALUE.fullmatch(text) is not None
        return not text
