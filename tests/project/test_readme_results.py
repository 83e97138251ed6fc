"""Each number in the README's results is that of the tracked table that it comes from."""

import pandas as pd
from paths import ROOT

from ikep.study.config.loader import load_study

RESULTS_TEXT = " ".join((ROOT / "README.md").read_text("utf-8").split())
COMPARISON = pd.read_csv(ROOT / "results/paper/tables/comparison_with_paper.csv")


def test_simulation_count():
    study = load_study([ROOT / "config/paper.yaml"])
    runs_per_pool = 0
    for setting in study.settings:
        # All concepts share one simulation of the scenario that ignores the allocations.
        policy_count = 1 + sum(not policy.ignores_shares for policy in setting.main_policies)
        runs_per_pool += policy_count * len(setting.country_counts)
    assert f"the {runs_per_pool * study.config.pools.count:,} simulations" in RESULTS_TEXT


def test_agreement_with_the_published_numbers():
    counts = COMPARISON.verdict.value_counts()
    tested_count = counts["agrees"] + counts["differs"]
    assert f"Of {tested_count:,} published numbers, {counts['agrees']:,} " in RESULTS_TEXT


def test_deviation_of_fifteen_countries():
    row = COMPARISON.query(
        "measure == 'total_relative_deviation_percent' and setting == 'equal'"
        " and n_countries == '15' and concept == 'shapley' and scenario == 'lexmin+c'"
    ).iloc[0]
    assert (
        f"is {row.ours:.2f}% of all transplants (95% interval {row.low:.2f} to {row.high:.2f}), "
        f"where the paper has {row.published:.2f}%"
    ) in RESULTS_TEXT
