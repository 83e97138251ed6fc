"""Classification of the beads in a table as positive or negative.

A bead's mean fluorescence intensity (MFI) is positive from a cut-off up. The laboratory may also
give its own *call*, positive or negative. A bead is positive if either says so.
"""

from collections import defaultdict
from collections.abc import Sequence

from ikep.diagnostics import DiagnosticCollector
from ikep.hla.beads import Bead, merge_chains
from ikep.pools.patients.records import format_id_list
from ikep.pools.patients.sheets.row_values import INVALID, RowValues

# No cut-off for an MFI is this low, and no ratio to a control, nor an MFI in thousands, this high.
MIN_MFI_CUTOFF = 50
MAX_MFI_IN_THOUSANDS = 30  # beads saturate at about 30,000


def classify_beads(
    rows: Sequence[RowValues], default_cutoff: float | None, diagnostics: DiagnosticCollector
) -> list[RowValues]:
    """Return one table's ``rows`` with ``is_negative`` set. A row with an MFI or call is a bead."""
    rows = _remove_ratio_cutoffs(rows, default_cutoff, diagnostics)
    _check_mfi_scale(rows, default_cutoff, diagnostics)
    rows = [
        _classify_bead(row, default_cutoff, diagnostics) if _is_bead(row) else row for row in rows
    ]
    conflicts = [
        row for row in rows if _is_bead(row) and len(_get_results(row, default_cutoff)) > 1
    ]
    if conflicts:
        diagnostics.add(
            "call-mfi-conflict",
            conflicts[0].location,
            f"the call and the MFI disagree for {len(conflicts)} bead(s), such as this one. They "
            "are positive.",
        )
    return _remove_cleared_bw(rows, diagnostics)


def _is_bead(row: RowValues) -> bool:
    """Return whether ``row`` has an MFI or a call, and no invalid cell."""
    cells = [row.values.get(column) for column in ("antibodies", "mfi", "cutoff", "call")]
    return INVALID not in cells and ("mfi" in row.values or "call" in row.values)


def _remove_ratio_cutoffs(
    rows: Sequence[RowValues], default_cutoff: float | None, diagnostics: DiagnosticCollector
) -> Sequence[RowValues]:
    """Drop cut-offs for the ratio to a control, against which every MFI would be positive."""
    measured = [row for row in rows if _is_bead(row) and "mfi" in row.values]
    with_ratio = [row for row in measured if 0 < row.values.get("cutoff", 0) < MIN_MFI_CUTOFF]
    if not with_ratio or all(row.values["mfi"] < MIN_MFI_CUTOFF for row in measured):
        return rows
    cause = f"{len(with_ratio)} cut-off(s) below {MIN_MFI_CUTOFF} are ratios, and not an MFI"
    without_call = [row for row in with_ratio if "call" not in row.values]
    if default_cutoff is None and without_call:
        message = f"{cause}; give --cutoff (in a study, pools.cutoff), or add a column of calls"
        diagnostics.add("mfi-scale", without_call[0].get_cell_location("cutoff"), message)
        return rows
    replacement = "The calls count" if default_cutoff is None else "--cutoff counts"
    diagnostics.add("ratio-cutoff-replaced", rows[0].table.name, f"{cause}. {replacement} instead.")
    locations = {row.location for row in with_ratio}
    return [row.drop_value("cutoff") if row.location in locations else row for row in rows]


def _check_mfi_scale(
    rows: Sequence[RowValues], default_cutoff: float | None, diagnostics: DiagnosticCollector
) -> None:
    """Record an error if all MFI values may be in thousands, so that a positive bead is missed."""
    measured = [row for row in rows if _is_bead(row) and "mfi" in row.values]
    values = [float(row.values["mfi"]) for row in measured]
    are_integers = all(value.is_integer() for value in values)
    if not values or max(values) > (MAX_MFI_IN_THOUSANDS if are_integers else MIN_MFI_CUTOFF):
        return
    for row in measured:
        mfi, cutoff = row.values["mfi"], row.values.get("cutoff", default_cutoff) or 0
        if "call" not in row.values and cutoff >= MIN_MFI_CUTOFF and 1000 * mfi >= cutoff:
            diagnostics.add(
                "mfi-scale",
                row.get_cell_location("mfi"),
                f"no MFI in the table is above {max(values):g}, but the cut-off is {cutoff:g}, so "
                "they may be in thousands; write them in full, or add a column of calls",
            )
            return


def _classify_bead(
    row: RowValues, default_cutoff: float | None, diagnostics: DiagnosticCollector
) -> RowValues:
    targets, results = row.values.get("antibodies"), _get_results(row, default_cutoff)
    if targets is None and results != {False}:  # a negative bead can hide no antibody
        cause = "is empty, but the row has an MFI or a positive call; label a control NC or PC"
        diagnostics.add("invalid-cell", row.get_cell_location("antibodies"), cause)
    elif targets and not results:
        location = (
            row.get_cell_location("cutoff")
            if row.table.has_any("cutoff")
            else row.table.header_location
        )
        cause = "has an MFI but no cut-off; give one with --cutoff, or in a study pools.cutoff"
        diagnostics.add("missing-cutoff", location, cause)
    elif targets:
        return row.replace_antibodies(merge_chains(targets))._replace(is_negative=not any(results))
    return row


def _get_results(row: RowValues, default_cutoff: float | None) -> set[bool]:
    """Return whether the bead is positive by its call, and by its MFI, as far as it has them."""
    results = {row.values["call"]} if "call" in row.values else set()
    cutoff = row.values.get("cutoff", default_cutoff)
    if "mfi" in row.values and cutoff is not None:
        results.add(row.values["mfi"] >= cutoff)
    return results


def _remove_cleared_bw(
    rows: Sequence[RowValues], diagnostics: DiagnosticCollector
) -> list[RowValues]:
    """Drop the Bw6 of a bead such as "B45, Bw6" if a negative bead of the recipient has it too."""
    cleared_by_recipient: dict[object, set[Bead]] = defaultdict(set)
    for row in rows:
        if row.is_negative:
            cleared_by_recipient[row.values.get("recipient")] |= _get_bw_annotations(row)
    result = []
    recipients_with_bw: dict[str, None] = {}
    for row in rows:
        recipient = row.values.get("recipient")
        annotations = _get_bw_annotations(row) if _is_bead(row) else set()
        cleared = annotations & cleared_by_recipient[recipient]
        if annotations - cleared:
            recipients_with_bw[str(recipient)] = None
        if cleared:
            row = row.replace_antibodies([b for b in row.values["antibodies"] if b not in cleared])
        result.append(row)
    if recipients_with_bw:
        diagnostics.add(
            "bw-antibody",
            rows[0].table.name,
            "a Bw4 or Bw6 on positive beads, and on no negative one, is an antibody of "
            f"{format_id_list(list(recipients_with_bw))}.",
        )
    return result


def _get_bw_annotations(row: RowValues) -> set[Bead]:
    """Return the Bw4 or Bw6 of ``row``, if it has exactly one other antigen."""
    targets = set(row.values.get("antibodies", ()))
    bw_targets = {bead for bead in targets if bead[0].locus == "Bw"}
    return bw_targets if len(targets - bw_targets) == 1 else set()
