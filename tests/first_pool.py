"""The numbers of a tracked study that a test replays. As a script, it stores them."""

import sys

import pandas as pd
from paths import ROOT

KEY_COLUMNS = ["setting", "n_countries", "concept", "scenario", "tie_break"]
VALUE_COLUMNS = [
    "transplants",
    "transplants_alone",
    "total_relative_deviation",
    "max_relative_deviation",
]


def select_first_pool(runs):
    """Return each setting's runs on the first pool, with its most countries."""
    has_most_countries = runs.n_countries == runs.groupby("setting").n_countries.transform("max")
    rows = runs[has_most_countries & (runs.pool.astype(str) == "0")]
    return rows.sort_values(KEY_COLUMNS)[KEY_COLUMNS + VALUE_COLUMNS].reset_index(drop=True)


if __name__ == "__main__":
    results = ROOT / "results" / sys.argv[1]
    select_first_pool(pd.read_csv(results / "runs.csv")).to_csv(
        results / "first_pool.csv", index=False
    )
