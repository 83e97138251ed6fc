"""The questions, each as the rows that it adds to its table. docs/model.md defines them."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from ikep.errors import add_error_context
from ikep.programme.policy import Policy
from ikep.simulation.instance import Instance
from ikep.study.config.sections import GROUP_SEPARATOR
from ikep.study.counterfactuals.replay import Replay, TransplantCounts, read_simulated
from ikep.study.jobs.files import AnswerFiles, RecordFiles
from ikep.study.jobs.parquet_records import COMPATIBLE_SUFFIX, Row, write_records
from ikep.study.jobs.tasks import BatchInputs

MAX_COUNTRIES_FOR_ALL_GROUPS = 10
ALL_WITHHOLD = "all"  # the name of the counterfactual in which every country withholds


class QuestionScope(NamedTuple):
    """The countries and groups about which a setting asks its questions."""

    country_indices: list[int]  # in the order of the config
    group_sizes: list[int]  # for the question on partners; the last is that of all countries

    @classmethod
    def build(cls, country_indices: list[int], requested_sizes: Sequence[int]) -> Self:
        """Return the scope with ``requested_sizes``, or the defaults, and all countries but one.

        >>> [QuestionScope.build([*range(count)], ()).group_sizes for count in (3, 12)]
        [[1, 2, 3], [1, 2, 11, 12]]
        """
        count = len(country_indices)
        default_sizes = range(1, count) if count <= MAX_COUNTRIES_FOR_ALL_GROUPS else (1, 2)
        sizes = {*(requested_sizes or default_sizes), count - 1}
        return cls(country_indices, [*sorted(size for size in sizes if size < count), count])


class Answer(NamedTuple):
    """One counterfactual under one policy."""

    policy: Policy
    rows: list[Row]  # of the question's own table
    effects: list[Row]  # each country's transplants with and without it, for the comparisons


def answer_withholding(replay: Replay, scope: QuestionScope) -> Iterator[Answer]:
    """Compare each country as the only one to withhold, and then all, with nobody withholding."""
    names, everyone = replay.instance.countries, sorted(scope.country_indices)
    baselines = replay.with_withholding([]).count_transplants()
    cases: list[tuple[str | None, list[int]]] = [(names[i], [i]) for i in scope.country_indices]
    for name, withholders in [*cases, (None, everyone)]:
        with add_error_context(f"{name or 'everybody'} withholding"):
            counts_by_policy = replay.with_withholding(withholders).count_transplants()
        for policy, counts in counts_by_policy.items():
            baseline = baselines[policy]
            row = {
                "country": name,
                **_sum_counts(replay, "own", counts.select_countries(withholders)),
                **_sum_counts(replay, "own_if_open", baseline.select_countries(withholders)),
                **_sum_counts(replay, "total", counts),
                **_sum_counts(replay, "total_if_open", baseline),
            }
            effects = _list_effects(replay.instance, name or ALL_WITHHOLD, counts, baseline)
            yield Answer(policy, [row], effects)


def answer_partners(replay: Replay, scope: QuestionScope) -> Iterator[Answer]:
    """Simulate each group of countries in a programme of its own."""
    names, baselines = replay.instance.countries, replay.count_transplants()
    groups = (g for size in scope.group_sizes for g in combinations(scope.country_indices, size))
    for group in groups:
        name, members = GROUP_SEPARATOR.join(names[index] for index in group), sorted(group)
        restricted = replay.restrict_to(members)
        with add_error_context(f"the group {name}"):
            counts_by_policy = restricted.count_transplants()
        for policy, counts in counts_by_policy.items():
            rows, effects = [], []
            for index in group:
                country_counts = counts.select_countries([members.index(index)])
                sums = _sum_counts(replay, "transplants", country_counts)
                rows.append({"group": name, "country": names[index], **sums})
            if 1 < len(group) < len(names):  # the others are the standalone and the base case
                baseline = baselines[policy].select_countries(members)
                effects = _list_effects(restricted.instance, name, counts, baseline)
            yield Answer(policy, rows, effects)


QUESTION_FUNCTIONS = {"withholding": answer_withholding, "partners": answer_partners}


def _sum_counts(replay: Replay, column: str, counts: TransplantCounts) -> Row:
    sums = {column: int(counts.total.sum())}
    if len(replay.pool.reasons):
        sums[column + COMPATIBLE_SUFFIX] = int(counts.compatible.sum())
    return sums


def _list_effects(
    instance: Instance, name: str, counts: TransplantCounts, baseline: TransplantCounts
) -> list[Row]:
    """Return a row for each country, over its rounds of membership, and one for the total."""
    option, base = counts.total - counts.compatible, baseline.total - baseline.compatible
    first_indices = instance.joins - instance.warm_up_rounds - 1
    slices: dict[str | None, Any] = {
        country: np.s_[first_indices[index] :, index]
        for index, country in enumerate(instance.countries)
    }
    slices[None] = np.s_[:, :]
    rows = []
    for country, selection in slices.items():
        duration = 1.0
        if instance.timeline:
            duration = len(option[selection]) / instance.timeline.calendar.runs_a_year
        rows.append(
            {
                "counterfactual": name,
                "country": country,
                "transplants": int(option[selection].sum()),
                "baseline_transplants": int(base[selection].sum()),
                "duration": duration,
            }
        )
    return rows


def run_ask(
    work_directory: Path,
    question: str,
    scope: QuestionScope,
    inputs: BatchInputs,
    simulated: Sequence[RecordFiles],
    outputs: AnswerFiles,
) -> None:
    """The task of an ``ask`` job. ``simulated`` has the base case's records of the same pools."""
    experiment, replications = inputs.load(work_directory)
    functions, rows, effects = experiment.functions.load(), [], []
    simulated_counts = read_simulated(work_directory / files.rounds for files in simulated)
    for replication in replications:
        replay = Replay(
            pool=replication.pool,
            instance=replication.instances[0],
            rules=experiment.rules,
            policies=experiment.policies,
            functions=functions,
            simulated=simulated_counts[replication.name],
        )
        with add_error_context(f"setting {experiment.setting!r}", f"pool {replication.name}"):
            answers = list(QUESTION_FUNCTIONS[question](replay, scope))
        for answer in answers:
            label = {"setting": experiment.setting, "pool": replication.name}
            label |= answer.policy._asdict()
            rows += [label | row for row in answer.rows]
            effects += [label | row for row in answer.effects]
    write_records(work_directory / outputs.rows, pa.Table.from_pylist(rows))
    write_records(work_directory / outputs.effects, pa.Table.from_pylist(effects))
