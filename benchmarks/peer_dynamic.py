"""One country with attrition and absence, beside kep_solver's dynamic simulation."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from benchmarks.measuring import measure_cpu, print_table
from ikep.clearing.length_limits import LengthLimits
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.pool import Pool
from ikep.pools.populations import PRESETS
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.instance import Instance, Schedule
from ikep.simulation.sample_path import SamplePath
from ikep.study.jobs.instances import CountryPartition, InstanceSpec, sample_instances

POOLS, PAIRS = 100, 400
SCHEDULE = Schedule(12, 0.25, 1000, attrition=0.2, absence=0.1)


def _build_case(number: int) -> tuple[Pool, Instance]:
    pool = GeneratedPool(GeneratorSpec(1, number, [(PRESETS["paper"], PAIRS)])).build_pool()
    spec = InstanceSpec(1, 0, SCHEDULE, [CountryPartition(["one"], [1], sizes=[PAIRS])])
    return pool, next(sample_instances(pool, "", spec))


def _simulate_with_ikep(pool: Pool, instance: Instance) -> int:
    return sum(
        len(s.arcs)
        for s in SamplePath(pool, instance, ResolvedRules(LengthLimits(3))).simulate_standalone()
    )


def compare_simulations(python: Path) -> None:
    cases = [_build_case(number) for number in range(POOLS)]
    ikep_totals, seconds = measure_cpu(lambda: [_simulate_with_ikep(*case) for case in cases])
    json_cases = [(instance.arrival.tolist(), pool.arcs.tolist()) for pool, instance in cases]
    with TemporaryDirectory() as directory:
        rules = SCHEDULE.rounds, SCHEDULE.attrition, SCHEDULE.absence
        Path(directory, "cases.json").write_text(json.dumps([*rules, json_cases]))
        script = Path(__file__).with_name("peer_dynamic_baseline.py").absolute()
        output = subprocess.check_output([python.absolute(), "-P", script], cwd=directory)
    peer_totals, peer_seconds = json.loads(output.splitlines()[-1])
    test = stats.ttest_rel(ikep_totals, peer_totals)
    means = np.mean(ikep_totals), np.mean(peer_totals), *test.confidence_interval()
    times = 1e3 * seconds / POOLS, 1e3 * peer_seconds / POOLS, peer_seconds / seconds
    headings = (
        "Transplants",
        "kep_solver's",
        "Difference from",
        "to",
        "ms a pool",
        "Its ms",
        "Ratio",
    )
    print_table([[*means, *times]], *headings)
    if test.pvalue < 0.01:
        sys.exit("The mean transplants differ by more than sampling error.")
