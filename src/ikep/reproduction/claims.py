"""The paper's qualitative claims, each as a statistical test on the study's runs."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import permutations
from typing import NamedTuple

import pandas as pd

from ikep.reproduction.scope import N_COUNTRIES, find_comparable_settings
from ikep.study.results.estimates import (
    D1,
    LEXMIN,
    count_empty_cores,
    estimate_deviation_percent,
    estimate_improvement,
    group_rows,
    select_rows,
)
from ikep.study.results.statistics import CONFIDENCE_LEVEL, Estimate
from ikep.study.results.store import Results, select_main_rows

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"
# The thresholds for the claims' words "hardly changes" and "do not build up".
MAX_TRANSPLANT_GAP = 0.005  # of the transplants
MAX_CREDIT_GROWTH = 0.1  # of the growth without credits
LEAD_DESCRIPTION = "the lead in deviation, in percentage points, averaged over n"


class ClaimResult(NamedTuple):
    verdict: str
    evidence: str


def format_with_interval(estimate: Estimate, unit: str = "") -> str:
    low, high = estimate.compute_interval()
    interval = f" ({low:.3g} to {high:.3g})" if estimate.pool_count > 1 else ""
    return f"{estimate.value:.3g}{unit}{interval}"


def check_margins_positive(margins: dict[str, Estimate], meaning: str) -> ClaimResult | None:
    """Holds if every margin is clearly positive, and fails if one is clearly negative.

    To hold, all tests must pass, so none needs a correction. One is enough to fail, so there the
    level is divided among them (Bonferroni).
    """
    if not margins:
        return None
    positive_count = sum(margin.compute_interval()[0] > 0 for margin in margins.values())
    corrected_level = 1 - (1 - CONFIDENCE_LEVEL) / len(margins)
    is_refuted = any(margin.compute_interval(corrected_level)[1] < 0 for margin in margins.values())
    verdict = HOLDS if positive_count == len(margins) else UNDECIDED
    name, smallest = min(margins.items(), key=lambda item: item[1].value)
    return ClaimResult(
        FAILS if is_refuted else verdict,
        f"Margin: {meaning}. Clearly positive in {positive_count} of {len(margins)} cases. "
        f"The least is {format_with_interval(smallest)}, for {name}.",
    )


def _check_lexmin_is_best(runs: pd.DataFrame) -> ClaimResult | None:
    margins = {
        f"{concept} against {other}": estimate_deviation_percent(
            concept_runs, scenario=other
        ).minus(estimate_deviation_percent(concept_runs, scenario=LEXMIN))
        for concept, concept_runs in group_rows(runs, "concept")
        for other in concept_runs.scenario.unique()
        if other != LEXMIN and LEXMIN in set(concept_runs.scenario)
    }
    return check_margins_positive(margins, LEAD_DESCRIPTION)


def _check_lead_grows(runs: pd.DataFrame) -> ClaimResult | None:
    country_counts = runs.n_countries.unique()
    if len(country_counts) < 2 or not {D1, LEXMIN} <= set(runs.scenario):
        return None
    # The least-squares slope is a weighted average of the improvements.
    weights = (
        len(country_counts)
        * (country_counts - country_counts.mean())
        / ((country_counts - country_counts.mean()) ** 2).sum()
    )
    slopes = {
        concept: Estimate.average(
            [
                estimate_improvement(select_rows(concept_runs, n_countries=n)).times(weight)
                for n, weight in zip(country_counts, weights, strict=True)
            ]
        )
        for concept, concept_runs in group_rows(runs, "concept")
    }
    return check_margins_positive(
        slopes, "the points of improvement that each further country adds"
    )


def _check_shapley_and_banzhaf_lead(runs: pd.DataFrame) -> ClaimResult | None:
    runs, leaders = select_rows(runs, scenario=LEXMIN), ("shapley", "banzhaf")
    concepts = runs.concept.unique()
    margins = {
        f"{leader} against {other}": estimate_deviation_percent(runs, concept=other).minus(
            estimate_deviation_percent(runs, concept=leader)
        )
        for leader in leaders
        for other in concepts
        if leader in concepts and other not in leaders
    }
    return check_margins_positive(margins, LEAD_DESCRIPTION)


def _check_credits_stay_small(scenario: str, runs: pd.DataFrame) -> ClaimResult | None:
    margins = {}
    for concept, concept_runs in group_rows(runs, "concept"):
        with_credits, without_credits = (
            Estimate.from_column(select_rows(concept_runs, scenario=name), "credit_growth")
            for name in (scenario, scenario.removesuffix("+c"))
        )
        if with_credits.pool_count and without_credits.pool_count:
            margins[concept] = (
                without_credits.times(MAX_CREDIT_GROWTH)
                .minus(with_credits)
                .divided_by(without_credits)
                .times(100)
            )
    meaning = (
        f"{MAX_CREDIT_GROWTH:.0%} less the credits' late growth as a share of that without +c, "
        "in points"
    )
    return check_margins_positive(margins, meaning)


def _check_transplants_are_equal(runs: pd.DataFrame) -> ClaimResult | None:
    margins = {}
    scenarios = {
        name: Estimate.from_column(cell, "transplants")
        for name, cell in group_rows(runs, "scenario")
    }
    overall = Estimate.from_column(runs, "transplants")
    for name, other in permutations(sorted(scenarios), 2):
        gap = scenarios[name].minus(scenarios[other])
        margins[f"{name} over {other}"] = (
            overall.times(MAX_TRANSPLANT_GAP).minus(gap).divided_by(overall).times(100)
        )
    return check_margins_positive(
        margins, f"{MAX_TRANSPLANT_GAP:.1%} less the gap between two scenarios, in points"
    )


def _check_cores_are_not_empty(runs: pd.DataFrame) -> ClaimResult | None:
    values = runs.least_core_value.dropna()
    if values.empty:
        return None
    empty_count = count_empty_cores(values)
    return ClaimResult(
        FAILS if empty_count else HOLDS,
        f"By the least-core LP, {empty_count} of {len(values):,} accumulated games have an "
        "empty core. "
        f"The lowest least-core value is {values.min():.3g} transplants.",
    )


CLAIMS: dict[str, Callable[[pd.DataFrame], ClaimResult | None]] = {
    "lexmin+c is best for every concept": _check_lexmin_is_best,
    "Its lead over d1+c grows with the number of countries": _check_lead_grows,
    "Shapley and Banzhaf deviate least": _check_shapley_and_banzhaf_lead,
    "Credits do not build up under lexmin+c": partial(_check_credits_stay_small, LEXMIN),
    "Credits do not build up under d1+c": partial(_check_credits_stay_small, D1),
    "The scenario hardly changes the number of transplants": _check_transplants_are_equal,
    "The accumulated games have non-empty cores": _check_cores_are_not_empty,
}


def check_claims(results: Results) -> pd.DataFrame:
    """Return a row for each claim and setting that the study has runs for, without Banzhaf*."""
    return pd.DataFrame(
        list(_iter_claim_rows(results)), columns=["claim", "setting", *ClaimResult._fields]
    )


def _iter_claim_rows(results: Results) -> Iterator[tuple[str, ...]]:
    runs_by_setting = {}
    for name, setting in find_comparable_settings(results.study).items():
        runs = select_main_rows(results.runs, [setting])
        runs_by_setting[name] = runs[
            (runs.concept != "banzhaf*") & runs.n_countries.isin(N_COUNTRIES)
        ]
    for claim, check in CLAIMS.items():
        for name, runs in runs_by_setting.items():
            if result := check(runs):
                yield claim, name, *result
