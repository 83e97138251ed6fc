"""The work of one job: some consecutive pools of one experiment.

Starting Python and loading the kernels takes longer than simulating a small pool, so a job takes
several. A pool's results do not depend on the batch that it is in.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ikep.pools.patients.resampling import CaseMix, ResamplingSpec
from ikep.pools.pool import Pool
from ikep.pools.sources import PoolFile, PoolSource, build_pool
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.arrival_process import Calendar
from ikep.simulation.instance import Instance
from ikep.simulation.standalone import StandaloneHistory, build_merged_instance
from ikep.study.jobs.cohort_source import CohortSource
from ikep.study.jobs.instances import InstanceSpec, sample_instances
from ikep.study.jobs.policy_functions import FunctionSpec


class Experiment(NamedTuple):
    """A setting on pools that differ only in their number: generated ones, or a file's repeats."""

    setting: str
    is_named: bool  # whether its countries have names
    source: PoolSource | CohortSource
    instance_spec: InstanceSpec
    rules: ResolvedRules
    policies: Sequence[Policy]
    functions: FunctionSpec
    calibration_keys: Mapping[int, str] = {}  # by the index of each calibrated country

    @property
    def pool_source(self) -> PoolSource:
        """The source of pool number 0, or of the largest possible pool in a study in years."""
        return (
            self.source.to_pool_source() if isinstance(self.source, CohortSource) else self.source
        )


class Replication(NamedTuple):
    """A pool, with an instance for each of the setting's numbers of countries."""

    name: str  # in the results' column "pool"
    pool: Pool
    instances: list[Instance]


class Batch(NamedTuple):
    experiment: Experiment
    pool_numbers: range

    def iter_replications(
        self,
        stored_pool: Pool | None = None,
        histories: Sequence[Mapping[int, StandaloneHistory]] = (),
    ) -> Iterator[Replication]:
        """Yield each pool with its instances.

        ``stored_pool`` is the pool of a file source. ``histories`` has each country's standalone
        histories by pool number, in a study in years.
        """
        source, spec = self.experiment.source, self.experiment.instance_spec
        if isinstance(source, CohortSource):
            yield from self._iter_merged_cohorts(source, histories)
        elif isinstance(source, PoolFile):
            pool = stored_pool or build_pool(source)
            for repeat in self.pool_numbers:
                name = f"{source.path}#{repeat}" if repeat else source.path
                yield _build_replication(name, pool, spec._replace(repeat=repeat))
        else:
            sample_pool: Callable[[Any], Pool] = build_pool
            if isinstance(source, ResamplingSpec):
                sample_pool = CaseMix(source.quotas, source.parse_options).sample_pool
            for number in self.pool_numbers:
                pool = sample_pool(source._replace(number=number))
                yield _build_replication(str(number), pool, spec)

    def _iter_merged_cohorts(
        self, source: CohortSource, histories: Sequence[Mapping[int, StandaloneHistory]]
    ) -> Iterator[Replication]:
        spec, case_mix = self.experiment.instance_spec, source.load_case_mix()
        assert isinstance(spec.schedule, Calendar)
        for number in self.pool_numbers:
            pool, instance = build_merged_instance(
                specs=source.specs,
                histories=[by_pool[number] for by_pool in histories],
                joining_years=spec.partitions[0].joins,
                calendar=spec.schedule,
                pool_number=number,
                case_mix=case_mix,
            )
            yield Replication(str(number), pool, [instance])


def _build_replication(name: str, pool: Pool, spec: InstanceSpec) -> Replication:
    return Replication(name, pool, list(sample_instances(pool, name, spec)))
