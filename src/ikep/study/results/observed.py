"""calibration.csv and observed.csv: the fitted values, and the model beside the observations."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ikep.study.config.published_statistics import FITTED_TO, Observed
from ikep.study.config.resolved import ResolvedStudy
from ikep.study.jobs.calibration_results import load_fits
from ikep.study.jobs.files import CalibrationFile
from ikep.study.results.estimates import estimate_ratio, select_rows
from ikep.study.results.statistics import NON_NEGATIVE, Estimate, compute_t_quantile


class _Statistic(NamedTuple):
    name: str
    observed: float
    estimate: Estimate
    single_pools: pd.Series


def build_calibration_table(work_directory: Path, files: Iterable[CalibrationFile]) -> pd.DataFrame:
    table = pd.DataFrame(
        {"setting": file.setting, "country": file.country} | fit._asdict()
        for file in files
        for fit in load_fits(work_directory / file.path)
    )
    return table if table.empty else table.astype({"standard_error": float})


def build_observed_table(
    study: ResolvedStudy, years: pd.DataFrame, patients: pd.DataFrame
) -> pd.DataFrame:
    """Return each observed figure, beside that of the country's simulated standalone programme."""
    rows = []
    for setting in study.settings:
        policy = setting.policies[0]._asdict()  # the standalone programme is the same under all
        for name in setting.display_order:
            country = setting.get_country(name)
            if not (country and country.observed):
                continue
            labels = {"setting": setting.name, "country": name}
            statistics = _iter_statistics(
                country.observed,
                years=select_rows(years, **labels, **policy),
                patients=select_rows(patients, **labels, **policy),
                duration=setting.get_standalone_duration(country),
            )
            fitted_figures = [FITTED_TO[key] for key in country.calibrated_keys]
            for statistic in statistics:
                low, high = compute_prediction_interval(statistic.single_pools)
                rows.append(
                    labels
                    | {"figure": statistic.name, "is_fitted": statistic.name in fitted_figures}
                    | {"observed": statistic.observed}
                    | statistic.estimate.to_row(NON_NEGATIVE)
                    | {"least": low, "most": high}
                )
    return pd.DataFrame(rows)


def compute_prediction_interval(values: pd.Series) -> tuple[float, float]:
    """Return the range that has a 95% chance of containing one more pool's non-negative value."""
    count = values.count()
    half_width = compute_t_quantile(count) * values.std() * np.sqrt(1 + 1 / max(count, 1))
    low, high = np.clip([values.mean() - half_width, values.mean() + half_width], *NON_NEGATIVE)
    return float(low), float(high)


def _iter_statistics(
    observed: Observed, years: pd.DataFrame, patients: pd.DataFrame, duration: float
) -> Iterator[_Statistic]:
    totals, year_count = select_rows(patients, group="all"), years.year.max()
    estimates = {
        "transplants_a_year": Estimate.from_column(totals, "transplanted_alone").times(
            1 / duration
        ),
        "pool": Estimate.from_column(years, "pool_alone"),
        "left_a_year": Estimate.from_column(totals, "left_alone").times(1 / year_count),
    }
    for name, estimate in estimates.items():
        if getattr(observed, name) is not None:
            yield _Statistic(name, getattr(observed, name), estimate, estimate.by_pool)
    for group, percent in observed.transplanted.items():
        rows = select_rows(patients, group=group)
        estimate = estimate_ratio(rows, "transplanted_alone", "registered").times(100)
        single_pools = 100 * rows.transplanted_alone / rows.registered.where(rows.registered > 0)
        yield _Statistic(f"transplanted.{group}", percent, estimate, single_pools)
