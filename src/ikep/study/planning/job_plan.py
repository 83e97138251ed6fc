"""What a study has to compute, with each part keyed by a digest of all that it depends on.

A changed seed, pool file, sheet or line of code gives the affected parts new keys, and leaves the
others theirs. So a stored result is never stale, whatever the files' timestamps say.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ikep.diagnostics import DiagnosticCollector
from ikep.files.atomic_write import slugify
from ikep.hashing import compute_digest
from ikep.pools.sources import PoolFile, PoolSource
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.counterfactuals.answers import QuestionScope
from ikep.study.jobs.batches import Experiment
from ikep.study.jobs.calibration import Calibration
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.planning.experiments import ExperimentBuilder

KEY_LENGTH = 16  # hexadecimal digits of a digest


class CounterfactualSpec(NamedTuple):
    """A question, to be answered on each pool of an experiment."""

    question: str
    experiment_key: str
    scope: QuestionScope


class StandalonePlan(NamedTuple):
    """One country's standalone programme, to be simulated on each pool."""

    source: CohortSource
    calibration_key: str | None


def _describe_source(source: PoolSource | CohortSource) -> str:
    """Return a text for a digest. The effort decides whether a job finishes, not what it finds."""
    if isinstance(source, CohortSource):
        specs = [spec._replace(rules=spec.rules._replace(effort=0)) for spec in source.specs]
        return repr((specs, source.parse_options))
    return repr(source)


class JobPlan:
    """The experiments, counterfactuals, calibrations and pool files of a study, each by its key.

    A key names the part's files. The base case and the sweep points share parts with equal keys.
    ``code_digest`` identifies the simulation code, and may be empty if nothing is stored.
    """

    def __init__(self, study: ResolvedStudy, code_digest: str = "") -> None:
        self.study, self._code_digest = study, code_digest
        self.diagnostics = DiagnosticCollector()
        self._builder = ExperimentBuilder(study, self.diagnostics)
        self.input_digests = self._builder.input_digests
        self.experiments: dict[str, Experiment] = {}
        self.counterfactuals: dict[str, CounterfactualSpec] = {}
        self.calibrations: dict[str, Calibration] = {}
        self.standalones: dict[str, StandalonePlan] = {}
        self.standalone_keys: dict[str, list[str]] = {}  # by experiment, for each of its countries
        self.pool_files: dict[str, PoolFile] = {}
        self.pool_keys: dict[str, str] = {}  # by the key of an experiment on a pool file
        self.base_keys = self._add_settings(study.settings)
        self.point_keys = [
            self._add_settings(point.settings, f"{point.key} = {point.value}")
            for point in study.points
        ]
        for key in self.base_keys:
            self._add_counterfactuals(key)

    @property
    def pools_per_experiment(self) -> int:
        pools = self.study.config.pools
        return pools.repeats if pools.files else pools.count

    def _add_settings(
        self, settings: Sequence[ResolvedSetting], point_label: str = ""
    ) -> list[str]:
        """Add the experiments of ``settings``, and return their keys."""
        keys = []
        for setting in settings:
            country_names = [country.name for country in setting.countries]
            calibration_keys = {
                country_names.index(item.countries[0].name): self._add_calibration(
                    item, point_label
                )
                for item in setting.calibrations
            }
            for experiment, content_digest in self._builder.build_experiments(setting):
                experiment = experiment._replace(calibration_keys=calibration_keys)
                keys.append(self._add_experiment(experiment, content_digest))
                self.standalone_keys[keys[-1]] = self._add_standalones(experiment)
        return keys

    def _add_calibration(self, setting: ResolvedSetting, point_label: str) -> str:
        calibration = self._builder.build_calibration(setting)
        key = self._build_country_key(calibration.source, calibration.observed)
        self.calibrations.setdefault(key, calibration._replace(point_label=point_label))
        return key

    def _add_standalones(self, experiment: Experiment) -> list[str]:
        """Add each country's standalone programme, in a study in years, and return their keys."""
        if not isinstance(experiment.source, CohortSource):
            return []
        keys = []
        for index in range(len(experiment.source.specs)):
            source = experiment.source.select_country(index)
            calibration_key = experiment.calibration_keys.get(index)
            keys.append(self._build_country_key(source, calibration_key))
            self.standalones[keys[-1]] = StandalonePlan(source, calibration_key)
        return keys

    def _build_country_key(self, source: CohortSource, extra_value: object) -> str:
        model = source.specs[0].model
        paths = [Path(model.patients_file)] if model.patients_file else []
        content_digest = self._builder.digest_files(paths)
        suffix = compute_digest(
            _describe_source(source), content_digest, self._code_digest, extra_value
        )
        return f"{slugify(model.name)}-{suffix[:KEY_LENGTH]}"

    def _add_experiment(self, experiment: Experiment, content_digest: str) -> str:
        suffix, source = self._digest(experiment, content_digest), experiment.source
        if isinstance(source, PoolFile):
            key = f"{slugify(experiment.setting)}/{slugify(source.path)}-{suffix}"
            self.pool_keys[key] = compute_digest(content_digest, self._code_digest)[:KEY_LENGTH]
            self.pool_files.setdefault(self.pool_keys[key], source)
        else:
            key = f"{slugify(experiment.setting)}-{suffix}"
        self.experiments[key] = experiment
        return key

    def _add_counterfactuals(self, experiment_key: str) -> None:
        experiment = self.experiments[experiment_key]
        setting = self.study.get_setting(experiment.setting)
        partition = experiment.instance_spec.partitions[0]
        names = setting.display_order if partition.sizes else partition.countries
        indices = [partition.countries.index(name) for name in names]
        scope = QuestionScope.build(indices, setting.group_sizes)
        prefix, _, _ = experiment_key.rpartition("-")
        for question in setting.questions:
            suffix = compute_digest(experiment_key, question, scope)[:KEY_LENGTH]
            spec = CounterfactualSpec(question, experiment_key, scope)
            self.counterfactuals[f"{question}/{prefix}-{suffix}"] = spec

    def _digest(self, experiment: Experiment, *extra_values: object) -> str:
        custom_code = [self.input_digests.get_digest(file) for file in experiment.functions.files]
        rules = experiment.rules._replace(effort=0)
        values = experiment._asdict() | {
            "source": _describe_source(experiment.source),
            "functions": repr(experiment.functions),
            "policies": [(policy, policy.uses_credits) for policy in experiment.policies],
            "rules": rules,
        }
        return compute_digest(values, custom_code, self._code_digest, *extra_values)[:KEY_LENGTH]
