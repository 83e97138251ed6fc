"""``ikep.iter_rounds``: one simulated run, round by round."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory

from ikep.array_types import Floats, Ints
from ikep.clearing.api import PublicGame, to_public_game
from ikep.errors import InputError, add_error_context, validate_choice
from ikep.programme.policy import Policy
from ikep.simulation.simulator import Simulator
from ikep.study.config.resolved import ResolvedSetting, ResolvedStudy
from ikep.study.in_process import ConfigArgument, resolve_config_argument
from ikep.study.jobs.batches import Experiment, Replication
from ikep.study.planning.job_list import JobList
from ikep.study.planning.job_plan import JobPlan


@dataclass(frozen=True)
class RoundResult:
    """One round of :func:`iter_rounds`. The arrays follow ``game.countries``.

    Examples
    --------
    >>> import ikep
    >>> config = {"settings": [{"name": "two", "countries": {"AT": 60, "CZ": 40}}]}
    >>> result = next(ikep.iter_rounds(config, scenario="lexmin+c"))
    >>> result.round_number, result.game.countries, result.credits.tolist()
    (1, ('AT', 'CZ'), [0.0, 0.0])
    """

    round_number: int
    """Counted from 1."""
    game: PublicGame
    """A MatchingGame or ExchangeGame, of the pairs that are left after any national runs."""
    initial_allocation: Floats
    """The solution concept's allocation of the game, plus the transplants of any national runs."""
    credits: Floats
    """Before the round."""
    target: Floats
    """The initial allocation, plus the credits if the scenario uses them."""
    exchanges: list[tuple[Hashable, ...]]
    """The planned exchanges, each a tuple of nodes in the order of donation."""
    transplants: Ints
    """Those performed, after any failed crossmatches."""


def iter_rounds(
    config: ConfigArgument,
    *,
    setting: str | None = None,
    n_countries: int | None = None,
    pool_index: int = 0,
    concept: str | None = None,
    scenario: str | None = None,
) -> Iterator[RoundResult]:
    """Simulate one run of a study, and yield each round as it is computed.

    The values equal those of the same run in the study's table ``rounds``.

    Parameters
    ----------
    config : path or dict
        As for :func:`simulate`.
    setting, concept, scenario : str, optional
        Names from the config; by default its first.
    n_countries : int, optional
        One of the setting's numbers of countries; by default the smallest.
    pool_index : int
        The pool, counted from 0.

    Yields
    ------
    RoundResult

    Raises
    ------
    InputError
        If the config is invalid, or has no such run.

    Examples
    --------
    >>> import ikep
    >>> config = {"pools": {"pairs": 200}, "programme": {"rounds": 3}}
    >>> for result in ikep.iter_rounds(config, n_countries=5, scenario="lexmin+c"):
    ...     print(result.round_number, result.transplants.sum() == 2 * len(result.exchanges))
    1 True
    2 True
    3 True
    """
    study = resolve_config_argument(config)
    names = [item.name for item in study.settings]
    resolved = study.get_setting(validate_choice("setting", setting or names[0], names))
    policy = _find_policy(study, resolved, concept, scenario)
    experiment, replication = _build_replication(study, resolved, pool_index)
    instances = {len(instance.countries): instance for instance in replication.instances}
    if n_countries is not None and n_countries not in instances:
        raise InputError(f"n_countries must be one of {list(instances)}, got {n_countries!r}")
    instance = instances[n_countries or min(instances)]
    functions = experiment.functions.load()
    simulator = Simulator(replication.pool, instance, experiment.rules, [policy], functions)
    return _iter_results(
        simulator, policy, [f"setting {resolved.name!r}", f"pool {replication.name}"]
    )


def _find_policy(
    study: ResolvedStudy, setting: ResolvedSetting, concept: str | None, scenario: str | None
) -> Policy:
    concepts, scenarios = study.config.concept_names, study.config.scenario_names
    concept = validate_choice("concept", concept or concepts[0], concepts)
    scenario = validate_choice("scenario", scenario or scenarios[0], scenarios)
    for policy in setting.main_policies:
        if (policy.concept, policy.scenario) == (concept, scenario):
            return policy
    raise InputError(f"the concept {concept} needs a scenario with credits, and not {scenario}")


def _build_replication(
    study: ResolvedStudy, setting: ResolvedSetting, pool_index: int
) -> tuple[Experiment, Replication]:
    plan = JobPlan(study)
    keys = [key for key in plan.base_keys if plan.experiments[key].setting == setting.name]
    pool_count = len(keys) * plan.pools_per_experiment
    if not (isinstance(pool_index, Integral) and 0 <= pool_index < pool_count):
        raise InputError(f"pool_index must be in [0, {pool_count - 1}], got {pool_index!r}")
    key_index, pool_number = divmod(int(pool_index), plan.pools_per_experiment)
    with TemporaryDirectory() as directory:
        work_directory = Path(directory)
        job_list = JobList(plan, work_directory, max_batch_size=1)
        inputs = job_list.get_inputs(keys[key_index], range(pool_number, pool_number + 1))
        for job in job_list.list_prerequisites(inputs.paths):
            job.run(work_directory)
        experiment, (replication,) = inputs.load(work_directory)
    return experiment, replication


def _iter_results(
    simulator: Simulator, policy: Policy, location: Sequence[str]
) -> Iterator[RoundResult]:
    history = simulator.create_history([policy])
    for round_number, attendance in enumerate(simulator.sample_path.rounds, start=1):
        credits = history.get_credits(policy)
        with add_error_context(*location):
            joint_run = simulator.simulate_round(attendance, history)
        game, entry = (
            to_public_game(joint_run.game, simulator.nodes),
            history.ledger_entries[policy][-1],
        )
        yield RoundResult(
            round_number=round_number,
            game=game,
            initial_allocation=entry.initial_allocation.copy(),
            credits=credits.copy(),
            target=entry.target.copy(),
            exchanges=game.name_exchanges(history.planned[-1].arcs),
            transplants=history.performed_runs[-1].combined.transplants.copy(),
        )
