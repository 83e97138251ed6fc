"""The metrics of a run and of its rounds, which docs/outputs.md defines."""

import numpy as np

from ikep.array_types import Floats, Ints
from ikep.clearing.exchanges import Exchanges
from ikep.games.classification import GAME_CLASSES
from ikep.games.core import compute_core_distance, compute_least_core_value
from ikep.games.game import Game, TableGame
from ikep.pools.pool import Pool
from ikep.programme.policy import Policy
from ikep.simulation.history import History
from ikep.simulation.instance import Instance
from ikep.simulation.simulator import Simulator
from ikep.study.jobs.parquet_records import Row
from ikep.study.jobs.patient_groups import get_sensitised_mask

MAX_COUNTED_LENGTH = 6  # exchanges of this length and more are counted together


def compute_run_metrics(
    simulator: Simulator, history: History, standalone_counts: Ints
) -> dict[Policy, Row]:
    """Return a row for each policy of ``history``. Metrics that need every coalition may be NaN."""
    values, has_coalitions = history.accumulated_values, len(simulator.instance.countries) > 1
    game = TableGame(values) if values is not None and has_coalitions else None
    planned = np.sum([solution.transplants for solution in history.planned], 0, float)
    transplants = sum(len(solution.arcs) for solution in history.performed)
    game_metrics = {
        "least_core_value": compute_least_core_value(game) if game else np.nan,
        **{f"rounds_{kind}": float(history.game_kinds[kind]) for kind in GAME_CLASSES},
    }
    lengths, rows = _count_by_length(history), {}
    for policy, entries in history.ledger_entries.items():
        listed_game = game if simulator.lists_coalitions(policy) else None
        deviation = np.abs(entries[-1].credits) / max(transplants, 1)
        initial = np.sum([entry.initial_allocation for entry in entries], 0)
        applied_credits = np.sum([entry.target for entry in entries], 0) - initial
        rows[policy] = {
            "transplants": transplants,
            "transplants_alone": int(standalone_counts.sum()),
            "paper_baseline": 2 * int(np.sum(history.singleton_values)),
            "total_relative_deviation": deviation.sum(),
            "max_relative_deviation": deviation.max(),
            "credit_growth": _compute_late_slope(
                np.abs([entry.credits for entry in entries]).sum(axis=1)
            ),
            "core_distance_initial": _compute_core_distance(listed_game, initial),
            "core_distance_solution": _compute_core_distance(listed_game, planned),
            "core_distance_adjusted": _compute_core_distance(
                listed_game, planned - applied_credits
            ),
            **(game_metrics if listed_game else dict.fromkeys(game_metrics, np.nan)),
            "rounds_with_fallback": sum(
                ledger_entry.used_fallback_concept for ledger_entry in entries
            ),
            "exchanges_cancelled": int(planned.sum()) - transplants,
            **lengths,
            **_get_stage_seconds(simulator, history, policy),
        }
    return rows


def compute_quality_metrics(pool: Pool, history: History) -> Row:
    """Return the total score and the sensitised transplants; NaN where ``pool`` lacks the data."""
    recipients = np.concatenate([solution.arcs[:, 1] for solution in history.performed])
    has_scores, has_pra = len(pool.scores) > 0, not np.isnan(pool.pra).all()
    return {
        "total_score": pool.scores[history.get_performed_arcs()].sum() if has_scores else np.nan,
        "sensitised_transplants": float(get_sensitised_mask(pool)[recipients].sum())
        if has_pra
        else np.nan,
    }


def get_standard_errors(history: History, policy: Policy) -> Floats:
    """Return the standard errors of the initial allocations by round and country; 0 if exact."""
    exact, entries = np.zeros(len(history.state.credits)), history.ledger_entries[policy]
    return np.concatenate(
        [exact if entry.standard_errors is None else entry.standard_errors for entry in entries]
    )


def _compute_core_distance(game: Game | None, allocation: Floats) -> float:
    return compute_core_distance(game, allocation) if game else np.nan


def _compute_late_slope(values: Floats) -> float:
    """Return the least-squares slope of the second half of ``values``."""
    second_half = values[len(values) // 2 :]
    centred_indices = np.arange(len(second_half)) - (len(second_half) - 1) / 2
    return (
        float((centred_indices * second_half).sum() / (centred_indices * centred_indices).sum())
        if len(second_half) > 1
        else np.nan
    )


def _count_by_length(history: History) -> Row:
    """Transplants by kind and length of exchange. Each altruist's chain ends in one gift.

    Over all rounds, a bridge donor joins two chains into one; so each round is numbered apart.
    """
    arcs = np.concatenate([solution.arcs for solution in history.performed])
    exchanges = Exchanges.from_arcs(arcs)
    chain_count = int(exchanges.is_chain.sum())
    if chain_count:
        counts = [len(solution.arcs) for solution in history.performed]
        arcs_by_round = arcs + (arcs.max() + 1) * np.arange(len(counts)).repeat(counts)[:, None]
        exchanges = Exchanges.from_arcs(
            np.unique(arcs_by_round, return_inverse=True)[1].reshape(-1, 2)
        )
    row: Row = {}
    for kind, is_of_kind, min_length in (
        ("cycle", ~exchanges.is_chain, 2),
        ("chain", exchanges.is_chain, 1),
    ):
        lengths = exchanges.lengths[is_of_kind]
        sums = np.bincount(np.minimum(lengths, MAX_COUNTED_LENGTH), lengths, MAX_COUNTED_LENGTH + 1)
        row |= {
            f"exchanges_{kind}_{length}": int(sums[length])
            for length in range(min_length, MAX_COUNTED_LENGTH + 1)
        }
    return row | {"exchanges_waiting_list_gifts": chain_count}


def _get_stage_seconds(simulator: Simulator, history: History, policy: Policy) -> Row:
    history_seconds = history.stopwatch.seconds
    stages = {
        **simulator.stopwatch.seconds,
        **{
            stage: history_seconds[stage] for stage in ("graph", "game", "selection", "diagnostics")
        },
        "allocation": history_seconds[f"allocation:{policy.concept}"],
    }
    return {f"seconds_{stage}": seconds for stage, seconds in stages.items()}


def compute_round_metrics(
    instance: Instance, history: History, policy: Policy, standalone_counts: Ints
) -> Row:
    entries = history.ledger_entries[policy]
    return {
        "round": np.arange(1, instance.rounds + 1).repeat(len(instance.countries)),
        "country": instance.countries * instance.rounds,
        "initial_allocation": np.concatenate([entry.initial_allocation for entry in entries]),
        "target": np.concatenate([entry.target for entry in entries]),
        "transplants": np.concatenate([solution.transplants for solution in history.performed]),
        "credit": np.concatenate([entry.credits for entry in entries]),
        "value_alone": np.concatenate(history.singleton_values),
        "transplants_alone": standalone_counts.ravel(),
        "transplants_planned": np.concatenate(
            [solution.transplants for solution in history.planned]
        ),
        "settled_share": np.concatenate([entry.settled_share for entry in entries]),
    }
