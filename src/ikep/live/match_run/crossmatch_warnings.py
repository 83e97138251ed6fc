"""Warnings about planned transplants that are uncertain or ABO-incompatible."""

from ikep.diagnostics import DiagnosticCollector
from ikep.live.match_run.inputs import RoundInputs
from ikep.live.match_run.round import MatchRunResult
from ikep.live.storage.transplants import Transplant
from ikep.pools.patients.crossmatch.uncertainty_summary import format_uncertainty_summary

ABO_INCOMPATIBLE = "ABO-incompatible"


def format_donor(row: Transplant) -> str:
    """Return the donor of ``row``, or their pair if the pool has no donor IDs."""
    return f"donor {row.donor}" if row.donor else row.from_id


def format_transplant(row: Transplant) -> str:
    """Return the donor, recipient and exchange number of ``row``."""
    return f"from {format_donor(row)} to {row.to_id} (exchange {row.exchange})"


def summarise_crossmatch(inputs: RoundInputs) -> str | None:
    """Return the counts of arcs and of uncertain arcs, or None if the pool has no such data."""
    if inputs.registrations.records or inputs.pool.uncertainties.any():
        return format_uncertainty_summary(inputs.pool)
    return None


def report_crossmatch_warnings(result: MatchRunResult, diagnostics: DiagnosticCollector) -> None:
    """Add a warning for each uncertain or ABO-incompatible transplant that ``result`` plans."""
    for row in result.offer.transplants:
        subject = f"The transplant {format_transplant(row)}"
        if uncertainty := result.uncertainties.get(row.arc_key):
            message = f"{subject} is uncertain: {uncertainty.label}."
            diagnostics.add("uncertain-transplant", "", message)
        if row.arc_key in result.abo_incompatible_arcs:
            diagnostics.add("abo-incompatible-transplant", "", f"{subject} is {ABO_INCOMPATIBLE}.")
