"""The sampled Shapley value: its speed, its error, and what it does to the balance."""

from argparse import Namespace
from time import process_time

import numpy as np
from scipy import stats

from benchmarks.large_task import time_live_round
from benchmarks.measuring import print_table, run_in_new_process
from ikep.array_types import Ints
from ikep.clearing.factory import GameFactory
from ikep.clearing.length_limits import LengthLimits
from ikep.clearing.priorities import Priorities
from ikep.games.concepts import build_concepts, shapley
from ikep.games.game import TableGame
from ikep.games.sampling import SAMPLED, get_order_count, sampled_shapley
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import PRESETS
from ikep.programme.policy import Policy
from ikep.programme.resolved_rules import ResolvedRules
from ikep.simulation.instance import Schedule
from ikep.simulation.simulator import PolicyFunctions, Simulator
from ikep.study.jobs.instances import CountryPartition, InstanceSpec, sample_instances

LENGTH_LIMITS = LengthLimits(3, 2)
N, SAMPLES, POOLS = 14, 500, 40  # countries; samples of one game; pools of the simulations


def _generate_round(seed: int, n: int, pairs: int = 475) -> tuple[GeneratedPool, Ints]:
    pool = GeneratedPool(GeneratorSpec(seed, 0, [(PRESETS["uk2022"], pairs)], [25]))
    return pool, np.random.default_rng(seed).integers(n, size=pairs + 25)


def _time_live_round(seed: int, n: int, concept: str) -> float:
    """The CPU time of ``ikep match``, once a small round has loaded the kernels."""
    for pool, countries in (_generate_round(0, 3, pairs=350), _generate_round(seed, n)):
        start = process_time()
        time_live_round(
            pool, countries.tolist(), LENGTH_LIMITS, f"--concept={concept}", "--threads=1"
        )
    return process_time() - start


def _measure_speed(seed: int) -> list[object]:
    exact, _ = run_in_new_process(_time_live_round, seed, 12, "shapley")
    sampled, megabytes = run_in_new_process(_time_live_round, seed, 27, SAMPLED)
    return [seed, exact, sampled, sampled / exact, megabytes]


def _measure_error(seed: int) -> list[object]:
    """Over many samples of one round, whose every coalition is known."""
    generated, countries = _generate_round(seed, N)
    pool, rng = generated.build_pool(), np.random.default_rng(seed)
    factory = GameFactory(
        pool, range(N), countries.astype(np.int32), pool.is_altruist, LENGTH_LIMITS
    )
    round_game = factory.build_game(factory.build_graph(factory.list_edges(), rng), Priorities())
    game = TableGame(round_game.coalition_values())
    estimates = [sampled_shapley(game, rng) for _ in range(SAMPLES)]
    errors = np.array([estimate.shares for estimate in estimates]) - shapley(game)
    standard_errors = np.array([estimate.standard_errors for estimate in estimates])
    is_covered = np.abs(errors) <= 2 * standard_errors
    return [
        seed,
        np.sqrt(np.mean(errors**2)),
        np.sqrt(np.mean(standard_errors**2)),
        is_covered.mean(),
    ]


def _measure_deviations(number: int) -> dict[str, float]:
    """Return by policy the countries' mean final deviation from the sum of their exact shares."""
    pool = GeneratedPool(GeneratorSpec(1, number, [(PRESETS["paper"], 2000)])).build_pool()
    partition = CountryPartition([str(p) for p in range(N)], [1] * N, ratio=[1])
    (instance,) = sample_instances(
        pool, str(number), InstanceSpec(1, 0, Schedule(24, 0.25, 4), [partition])
    )
    exact = Policy("shapley", "lexmin+c", "random")
    default_orders = get_order_count(N, None)

    def compute_deviation(lead: Policy, orders: int | None = None) -> float:
        simulator = Simulator(
            pool, instance, ResolvedRules(), [], PolicyFunctions(build_concepts(orders))
        )
        history = simulator.simulate(list(dict.fromkeys([lead, exact])))
        return float(np.abs(history.get_credits(exact)).mean())

    return {
        "Exact, lexmin+c": compute_deviation(exact),
        f"{default_orders} orders, lexmin+c": compute_deviation(exact._replace(concept=SAMPLED)),
        f"{4 * default_orders} orders, lexmin+c": compute_deviation(
            exact._replace(concept=SAMPLED), 4 * default_orders
        ),
        "Exact, lexmin": compute_deviation(exact._replace(scenario="lexmin")),
        "A lottery": compute_deviation(exact._replace(scenario="arbitrary")),
    }


def _measure_balance() -> list[list[object]]:
    by_pool, rows = [_measure_deviations(number) for number in range(POOLS)], []
    deviations = np.array([list(pool_values.values()) for pool_values in by_pool]).T
    for policy, pool_values in zip(by_pool[0], deviations, strict=True):
        differences = pool_values - deviations[0]
        margin = stats.t.ppf(0.975, POOLS - 1) * stats.sem(differences)
        rows.append(
            [policy, pool_values.mean(), differences.mean() - margin, differences.mean() + margin]
        )
    return rows


def main(options: Namespace) -> None:
    rows = [_measure_speed(seed) for seed in options.seeds]
    print_table(rows, "Seed", "Exact, 12 countries, s", "Sampled, 27, s", "Ratio", "Peak MB")
    print_table(
        _measure_balance(), "Policy", "Deviation after 24 rounds", "Above the first, from", "to"
    )
    headings = "Root mean square error", "Stated error", "Within twice the stated"
    print_table([_measure_error(options.seeds[0])], "Seed", *headings)
