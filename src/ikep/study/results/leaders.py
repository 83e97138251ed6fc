"""leaders.csv: the settings, and the swept values, that give each country the most transplants."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ikep.study.config.resolved import ResolvedStudy
from ikep.study.jobs.parquet_records import Row
from ikep.study.results.comparisons import Case, Option
from ikep.study.results.options import group_comparable_settings, list_options
from ikep.study.results.period_counts import PeriodCounts
from ikep.study.results.ranking import find_leaders, get_negligible_count
from ikep.study.results.statistics import Estimate

AS_STUDIED = "as studied"  # the label of a base case that has no single value of a key
COLUMNS = ["setting", "concept", "scenario", "sweep_key", "country", "candidate", "is_best"]


def compute_leaders(study: ResolvedStudy, base: Case, points: Sequence[Case]) -> pd.DataFrame:
    """Return a row for each candidate that no other beats, among the options and in each sweep."""
    rows: list[Row] = []
    for group in group_comparable_settings(study.named_settings):
        names = [setting.name for setting in list_options(group)]
        for option in (option for option in base if option.setting == names[0]):
            candidates = {name: base[option._replace(setting=name)] for name in names}
            rows += _iter_leader_rows(option, None, candidates)
    for key in study.config.sweep:
        for option, counts in base.items():
            candidates = {}
            for point, case in zip(study.points, points, strict=True):
                if point.key == key and option in case:
                    candidates.setdefault(point.base_value or AS_STUDIED, counts)
                    candidates.setdefault(point.value, case[option])
            rows += _iter_leader_rows(option, key, candidates)
    return pd.DataFrame(rows, columns=COLUMNS)


def _iter_leader_rows(
    option: Option, sweep_key: str | None, candidates: Mapping[str, PeriodCounts]
) -> Iterator[Row]:
    if len(candidates) < 2:
        return
    samples = {}
    for name, counts in candidates.items():
        # Every candidate counts all of the time, whenever its countries join.
        mask = np.ones((len(counts.countries) + 1, counts.period_count), bool)
        samples[name] = counts.compute_measure("transplants", mask)
    for index, country in enumerate([*counts.countries, None]):
        values = {
            name: Estimate(pd.Series(sample.values[:, index, 0]))
            for name, sample in samples.items()
        }
        first_name = next(iter(values))
        duration = 1 / samples[first_name].event_size[index, 0]
        leaders = find_leaders(values, get_negligible_count(values[first_name].value, duration))
        labels = option._asdict() | {"sweep_key": sweep_key, "country": country}
        for name in leaders:
            yield labels | {"candidate": name, "is_best": len(leaders) == 1}
