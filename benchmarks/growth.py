"""The cost of simulating one instance, from generating its pool on, in a process of its own."""

from argparse import Namespace

from benchmarks.cases import DEFAULT_POLICY, Study
from benchmarks.measuring import measure_cpu, print_table, run_in_new_process
from ikep.clearing.length_limits import UNBOUNDED, LengthLimits
from ikep.programme.policy import Policy, group_by_history
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.simulator import load_kernels
from ikep.study.config.model import Config
from ikep.study.config.resolver import resolve_study

THREE, ANY = LengthLimits(3), LengthLimits(UNBOUNDED)


def measure_cost(study: Study, policies: list[Policy]) -> tuple[float, float]:
    """Return the CPU seconds, and the process's peak memory in MB."""
    return run_in_new_process(_time_simulation, study, policies)


def _time_simulation(study: Study, policies: list[Policy]) -> float:
    def simulate() -> None:
        simulator = study.build_simulator()
        for group in group_by_history(policies):
            simulator.simulate(group)

    load_kernels(policies, ResolvedRules(study.length_limits))
    return measure_cpu(simulate, repeats=1)[1]


def _describe_study(study: Study) -> list[object]:
    return [str(study.length_limits), study.preset, study.n_countries]


def _measure_by_countries() -> None:
    cases = [(Study(n), concept) for n in (15, 20, 24) for concept in ("shapley", "nucleolus")]
    cases += [(Study(50), "benefit"), (Study(15, ANY), "shapley")]
    cases += [(Study(15, THREE, "uk2022"), "shapley"), (Study(50, THREE, "uk2022"), "benefit")]
    print_table(
        [
            [*_describe_study(s), c, *measure_cost(s, [DEFAULT_POLICY._replace(concept=c)])]
            for s, c in cases
        ],
        *("Exchanges", "Pool", "Countries", "Concept", "CPU seconds", "Peak MB"),
    )


def _measure_by_pairs() -> None:
    cases = [
        (Study(15), list(resolve_study(Config(name="paper")).settings[0].policies)),
        (Study(15), [DEFAULT_POLICY]),
        (Study(8, ANY, pairs=400), [DEFAULT_POLICY]),
        (Study(8, THREE, "uk2022", pairs=300), [DEFAULT_POLICY]),
    ]
    rows: list[list[object]] = []
    for study, policies in cases:
        seconds, peak = measure_cost(study, policies)
        more_seconds, higher_peak = measure_cost(study._replace(pairs=10 * study.pairs), policies)
        name = [*_describe_study(study), len(group_by_history(policies)), study.pairs]
        rows.append([*name, seconds, more_seconds, more_seconds / seconds, peak, higher_peak])
    headings = "Seconds", "At ten times the pairs", "Ratio", "MB", "At ten times"
    print_table(rows, "Exchanges", "Pool", "Countries", "Policies", "Pairs", *headings)


def main(options: Namespace) -> None:
    _measure_by_countries()
    _measure_by_pairs()
