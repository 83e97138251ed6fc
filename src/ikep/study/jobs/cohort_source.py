"""The source of an experiment in years: each country's model and standalone programme."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import pyarrow as pa

from ikep.errors import add_error_context
from ikep.pools.generator import GeneratorSpec
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.resampling import CaseMix, Quota, ResamplingSpec
from ikep.simulation.standalone import (
    StandaloneHistory,
    StandaloneSpec,
    simulate_standalone_history,
)
from ikep.study.config.published_statistics import ACCEPTANCE, LEAVING
from ikep.study.jobs.calibration_results import load_fits
from ikep.study.jobs.parquet_records import read_arrow, write_records


class CohortSource(NamedTuple):
    specs: tuple[StandaloneSpec, ...]
    parse_options: ParseOptions

    def select_country(self, index: int) -> Self:
        return self._replace(specs=(self.specs[index],))

    def replace_values(self, index: int, values: Mapping[str, float]) -> Self:
        """Return the source with another acceptance or leaving for the country at ``index``."""
        spec = self.specs[index]
        model, intake = spec.model, spec.model.intake
        intake = intake._replace(leaving_a_year=values.get(LEAVING, intake.leaving_a_year))
        model = model._replace(intake=intake, acceptance=values.get(ACCEPTANCE, model.acceptance))
        specs = *self.specs[:index], spec._replace(model=model), *self.specs[index + 1 :]
        return self._replace(specs=specs)

    def apply_calibrations(self, paths: Mapping[int, Path]) -> Self:
        """Return the source with the fitted values in ``paths``, which are by country index."""
        source = self
        for index, path in paths.items():
            source = source.replace_values(index, {fit.key: fit.value for fit in load_fits(path)})
        return source

    def to_pool_source(self) -> GeneratorSpec | ResamplingSpec:
        """Return a source of one pool of the largest possible size, for checks and estimates."""
        models, first = [spec.model for spec in self.specs], self.specs[0]
        counts = [model.get_max_counts(first.years) for model in models]
        acceptances = [model.acceptance for model in models]
        quotas, groups = [], []
        for model, (pair_count, altruist_count) in zip(models, counts, strict=True):
            if model.population:
                groups.append((model.population, pair_count))
            else:
                quotas.append(
                    Quota(model.name, model.patients_file or "", pair_count, altruist_count)
                )
        if quotas:
            return ResamplingSpec(first.seed, 0, tuple(quotas), self.parse_options, acceptances)
        altruist_counts = [count for _, count in counts]
        return GeneratorSpec(first.seed, 0, groups, altruist_counts, first.has_scores, acceptances)

    def load_case_mix(self) -> CaseMix | None:
        """Crossmatch the countries' files of patients, if they have any."""
        source = self.to_pool_source()
        return (
            CaseMix(source.quotas, self.parse_options)
            if isinstance(source, ResamplingSpec)
            else None
        )

    def simulate_histories(self, pool_numbers: Sequence[int]) -> list[StandaloneHistory]:
        """Return the standalone histories of the source's only country."""
        (spec,), case_mix, histories = self.specs, self.load_case_mix(), []
        for number in pool_numbers:
            with add_error_context(spec.model.name, f"pool {number}"):
                histories.append(simulate_standalone_history(spec, number, case_mix))
        return histories


def write_histories(path: Path, histories: Mapping[int, StandaloneHistory]) -> None:
    rows = [{"pool": number} | history.to_row() for number, history in histories.items()]
    write_records(path, pa.Table.from_pylist(rows))


def read_histories(paths: Iterable[Path]) -> dict[int, StandaloneHistory]:
    """Return the histories in ``paths`` by the pool's number."""
    rows = (row for path in paths for row in read_arrow(path).to_pylist())
    return {row["pool"]: StandaloneHistory.from_row(row) for row in rows}
