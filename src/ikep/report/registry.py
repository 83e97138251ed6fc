"""The list of all figures and tables of a study."""

from ikep.report.item import ReportItem
from ikep.report.sections import (
    case_mix,
    cooperation,
    core,
    cost_of_fairness,
    country_gains,
    country_totals,
    deviations,
    diagnostics,
    examples,
    exchanges,
    fairness,
    model_validation,
    reproduction,
)
from ikep.study.config.resolved import ResolvedStudy

# In the order of their items within a chapter.
SECTIONS = [
    examples.list_items,
    cooperation.list_items,
    country_gains.list_items,
    fairness.list_items,
    deviations.list_items,
    core.list_items,
    country_totals.list_items,
    case_mix.list_items,
    exchanges.list_items,
    diagnostics.list_items,
    cost_of_fairness.list_items,
    model_validation.list_items,
    reproduction.list_items,
]


def list_items(study: ResolvedStudy) -> list[ReportItem]:
    """Return all items that ``study`` supports, in the report's order. This needs no result."""
    items = [item for list_section in SECTIONS for item in list_section(study)]
    return sorted(items, key=lambda item: item.chapter.order)
