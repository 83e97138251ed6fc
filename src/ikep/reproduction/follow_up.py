"""The four statements in the abstract of the follow-up study, each as a test on our runs.

Benedek, Biró, Csáji, Johnson, Paulusma and Ye, "Computing Balanced Solutions for Large
International Kidney Exchange Schemes When Cycle Length Is Unbounded", arXiv:2312.16653.
"""

from collections.abc import Callable, Iterator

import pandas as pd

from ikep.reproduction.claims import (
    FAILS,
    HOLDS,
    LEAD_DESCRIPTION,
    UNDECIDED,
    ClaimResult,
    check_margins_positive,
    format_with_interval,
)
from ikep.reproduction.comparison import compute_difference_error
from ikep.reproduction.scope import FOLLOW_UP_N_COUNTRIES, find_follow_up_settings
from ikep.study.results.estimates import (
    D1,
    LEXMIN,
    estimate_deviation_percent,
    estimate_improvement,
    group_rows,
    select_rows,
)
from ikep.study.results.statistics import Estimate, compute_t_quantile
from ikep.study.results.store import Results, select_main_rows

# As published, in per cent.
GAIN, ANY_DEVIATION, BANZHAF_DEVIATION, LEADS = 46, 2, 0.65, (36, 56)
ROUNDING = 0.5
BANZHAF = "banzhaf*"


def _check_gain(runs: pd.DataFrame, two_way: pd.DataFrame) -> ClaimResult:
    """Test the published gain as the first paper's numbers are tested."""
    gains = {}
    for n, cell in group_rows(runs, "n_countries"):
        two_way_total = Estimate.from_column(select_rows(two_way, n_countries=n), "transplants")
        gains[n] = (
            Estimate.from_column(cell, "transplants")
            .minus(two_way_total)
            .divided_by(two_way_total)
            .times(100)
        )
    n, largest = max(gains.items(), key=lambda item: item[1].value)
    evidence = f"The largest gain is {format_with_interval(largest, '%')}, with {n} countries."
    if largest.pool_count < 2:
        return ClaimResult(UNDECIDED, evidence)
    tolerance = (
        compute_t_quantile(largest.pool_count)
        * compute_difference_error(largest.standard_deviation, largest.pool_count)
        + ROUNDING
    )
    return ClaimResult(
        HOLDS if abs(largest.value - GAIN) <= tolerance else FAILS,
        f"{evidence} Sampling error and rounding allow {tolerance:.2g} points either way.",
    )


def _check_deviation_below(limit: float, runs: pd.DataFrame) -> ClaimResult | None:
    deviations = {
        f"{concept} with {n} countries": estimate_deviation_percent(cell)
        for (concept, n), cell in group_rows(
            select_rows(runs, scenario=LEXMIN), "concept", "n_countries"
        )
    }
    margins = {name: deviation.times(-1).plus(limit) for name, deviation in deviations.items()}
    if result := check_margins_positive(margins, f"{limit}% less the deviation, in points"):
        largest = max(deviations.values(), key=lambda deviation: deviation.value)
        return result._replace(
            evidence=f"The largest deviation is {format_with_interval(largest, '%')}. "
            f"{result.evidence}"
        )
    return None


def _check_banzhaf_is_best(runs: pd.DataFrame) -> ClaimResult | None:
    deviations = {
        c: estimate_deviation_percent(selected_runs)
        for c, selected_runs in group_rows(select_rows(runs, scenario=LEXMIN), "concept")
    }
    if (best := deviations.pop(BANZHAF, None)) is None:
        return None
    return check_margins_positive(
        {c: deviation.minus(best) for c, deviation in deviations.items()}, LEAD_DESCRIPTION
    )


def _check_leads_in_range(runs: pd.DataFrame) -> ClaimResult | None:
    """The abstract does not say what varies. We take the concepts, each averaged over n."""
    if not {D1, LEXMIN} <= set(runs.scenario):
        return None
    leads = {
        concept: estimate_improvement(selected_runs)
        for concept, selected_runs in group_rows(runs, "concept")
    }
    margins = {}
    for concept, lead in leads.items():
        margins[f"{concept} from below"] = lead.plus(ROUNDING - LEADS[0])
        margins[f"{concept} from above"] = lead.times(-1).plus(LEADS[1] + ROUNDING)
    result = check_margins_positive(margins, "the distance to the end of the range, in points")
    assert result
    listed = ", ".join(
        f"{concept} {format_with_interval(lead, '%')}" for concept, lead in leads.items()
    )
    largest = select_rows(runs, n_countries=FOLLOW_UP_N_COUNTRIES[-1])
    listed_at_largest = ", ".join(
        f"{c} {estimate_improvement(selected_runs).value:.0f}%"
        for c, selected_runs in group_rows(largest, "concept")
    )
    return result._replace(
        evidence=f"Averaged over n: {listed}. {result.evidence} "
        f"At the largest n: {listed_at_largest}."
    )


STATEMENTS: dict[str, Callable[[pd.DataFrame], ClaimResult | None]] = {
    f"Under lexmin+c every concept deviates by less than {ANY_DEVIATION}%": (
        lambda runs: _check_deviation_below(ANY_DEVIATION, runs)
    ),
    f"Banzhaf* deviates by less than {BANZHAF_DEVIATION}%": (
        lambda runs: _check_deviation_below(BANZHAF_DEVIATION, select_rows(runs, concept=BANZHAF))
    ),
    "Banzhaf* deviates least": _check_banzhaf_is_best,
    f"lexmin+c deviates {LEADS[0]} to {LEADS[1]}% less than d1+c": _check_leads_in_range,
}


def check_statements(results: Results) -> pd.DataFrame:
    """Return a row for each statement and setting that the study has runs for."""
    return pd.DataFrame(
        list(_iter_statement_rows(results)), columns=["claim", "setting", *ClaimResult._fields]
    )


def _iter_statement_rows(results: Results) -> Iterator[tuple[str, ...]]:
    runs = results.runs[results.runs.n_countries.isin(FOLLOW_UP_N_COUNTRIES)]
    unbounded, two_way = (
        {name: select_main_rows(runs, [setting]) for name, setting in settings.items()}
        for settings in (
            find_follow_up_settings(results.study),
            find_follow_up_settings(results.study, 2),
        )
    )
    for name in unbounded:
        if name not in two_way:
            continue
        statement = f"Up to {GAIN}% more transplants than with two-way exchanges"
        yield statement, name, *_check_gain(unbounded[name], two_way[name])
    for statement, check in STATEMENTS.items():
        for name, selected_runs in unbounded.items():
            if result := check(selected_runs):
                yield statement, name, *result
