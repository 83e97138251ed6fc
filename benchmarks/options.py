"""What the questions and the rules of real programmes add to the cost of a study."""

from argparse import Namespace
from itertools import combinations
from typing import Any

import ikep
from benchmarks.measuring import measure_cpu, print_table, run_in_new_process
from ikep.programme.policy import group_by_history
from ikep.simulation.simulator import BUILT_IN_FUNCTIONS, Simulator
from ikep.study.config.loader import parse_config
from ikep.study.config.resolver import resolve_study
from ikep.study.counterfactuals.answers import QUESTION_FUNCTIONS, QuestionScope
from ikep.study.counterfactuals.replay import Replay
from ikep.study.jobs.batches import Batch
from ikep.study.planning.job_plan import JobPlan

POLICIES = {"concepts": ["shapley"], "scenarios": ["arbitrary", "lexmin+c"]}
FOUR = {"A": 300, "B": 160, "C": 120, "D": 80}
LONGER = {"max_cycle": 3, "max_chain": 2}


def _build_replay(countries: dict[str, int], exchanges: dict[str, int], rounds: int) -> Replay:
    setting = {"name": "s", "countries": countries, "exchanges": exchanges}
    study = {"name": "s", "pools": {"count": 1, "preset": "uk2022"}, "settings": setting}
    config = parse_config(study | POLICIES | {"programme": {"rounds": rounds}}, "")
    (experiment,) = JobPlan(resolve_study(config)).experiments.values()
    (replication,) = Batch(experiment, range(1)).iter_replications()
    return Replay(
        pool=replication.pool,
        instance=replication.instances[0],
        rules=experiment.rules,
        policies=experiment.policies,
        functions=BUILT_IN_FUNCTIONS,
    )


def _time_questions(*case: Any) -> tuple[float, float]:
    """The CPU seconds of both questions, and of the simulations that they consist of."""
    replay = _build_replay(*case)
    countries = list(range(len(replay.instance.countries)))
    parts = [replay.restrict_to(g) for k in countries for g in combinations(countries, k + 1)]
    parts += [
        replay.with_withholding(withholders)
        for withholders in ([], countries, *([p] for p in countries))
    ]

    def simulate(parts: list[Replay]) -> None:
        for part in parts:
            simulator = Simulator(
                part.pool, part.instance, part.rules, part.policies, part.functions
            )
            for group in group_by_history(part.policies):
                simulator.simulate(group)

    simulate(parts[-2:])  # loads the kernels
    scope, answer_functions = QuestionScope.build(countries, ()), QUESTION_FUNCTIONS.values()
    _, question_seconds = measure_cpu(
        lambda: [list(answer(replay, scope)) for answer in answer_functions], 1
    )
    return question_seconds, measure_cpu(lambda: simulate(parts), 1)[1]


def _time_rules(priorities: list[str]) -> list[object]:
    """Crossmatches fail on both sides, since that is no new rule and recourse needs it."""

    def time_study(
        programme: dict[str, object], exchanges: dict[str, Any], order: list[str]
    ) -> float:
        study = POLICIES | {
            "pools": {"count": 3, "preset": "uk2022", "altruists": 0.04, "scores": "uniform"},
            "programme": {"rounds": 12, "crossmatch_failure": 0.1, **programme},
            "settings": {
                "name": "s",
                "countries": FOUR,
                "exchanges": exchanges,
                "priorities": order,
            },
        }
        return measure_cpu(lambda: ikep.simulate(study), 2)[1]

    attendance_rules = {
        "rounds_in_pool": "unlimited",
        "attrition": 0.25,
        "absence": 0.05,
        "recourse": "internal",
    }
    with_rules = time_study({**attendance_rules}, LONGER | {"chain_end": "bridge"}, priorities)
    without_rules = time_study({}, LONGER, [])
    return [
        ", ".join(["Attrition, absence, recourse, bridges", *priorities]),
        with_rules,
        without_rules,
        with_rules / without_rules,
    ]


def main(options: Namespace) -> None:
    rows: list[list[object]] = []
    for case in ((FOUR, LONGER, 12), (dict.fromkeys("ABCDEFGHIJ", 100), {}, 8)):
        (question_seconds, simulation_seconds), megabytes = run_in_new_process(
            _time_questions, *case
        )
        rows.append(
            [
                len(case[0]),
                question_seconds,
                simulation_seconds,
                question_seconds / simulation_seconds,
                megabytes,
            ]
        )
    print_table(rows, "Countries", "Both questions, s", "Their simulations, s", "Ratio", "Peak MB")
    later = ["sensitised", "identical-blood-group", "back-arcs"]
    print_table([_time_rules([]), _time_rules(later)], "Rules", "With, s", "Without, s", "Ratio")
