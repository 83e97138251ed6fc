"""Longer exchanges: coalition values and Lex-Min, on rounds 2 to 24 of a simulation."""

from argparse import Namespace

import numpy as np

from benchmarks import longer_baselines as baselines
from benchmarks.cases import DEFAULT_POLICY, Study
from benchmarks.longer_baselines import Round
from benchmarks.measuring import COMPARISON_HEADINGS, compare_with_baseline, print_table
from ikep.array_types import Floats, Ints
from ikep.clearing.bounded.game import BoundedGame
from ikep.clearing.integer_round import IntegerRound
from ikep.clearing.length_limits import UNBOUNDED, LengthLimits
from ikep.clearing.priorities import Priorities
from ikep.clearing.unbounded.game import UnboundedGame
from ikep.limits import DEFAULT_EFFORT


def _list_later_rounds(n: int, length_limits: LengthLimits) -> list[Round]:
    """The benefit value reaches them without listing the coalitions of the dense first round."""
    rounds = Study(n, length_limits).iter_rounds(DEFAULT_POLICY._replace(concept="benefit"))
    return [Round(graph, length_limits, target) for graph, target in rounds][1:]


def _build_game(case: Round) -> IntegerRound:
    game_class = UnboundedGame if case.length_limits.is_unbounded else BoundedGame
    return game_class(
        case.graph, range(len(case.target)), case.length_limits, Priorities(), DEFAULT_EFFORT
    )


def _compute_values(case: Round) -> Ints:
    return _build_game(case).coalition_values()


def _compute_deviations(case: Round) -> Floats:
    solution = _build_game(case).select_solution(case.target, "lexmin", "random")
    return np.sort(np.abs(case.target - solution.transplants))


def main(options: Namespace) -> None:
    three = _list_later_rounds(10, LengthLimits(3))
    unbounded = _list_later_rounds(15, LengthLimits(UNBOUNDED))
    tasks = [
        (
            "Values, cycles of 3, 10 countries, HiGHS",
            three,
            _compute_values,
            baselines.time_highs_values,
        ),
        (
            "Values, unbounded, 15 countries, SciPy",
            unbounded,
            _compute_values,
            baselines.time_scipy_values,
        ),
        (
            "Lex-Min, cycles of 3, 10 countries, HiGHS",
            three,
            _compute_deviations,
            baselines.time_highs_lexmin,
        ),
    ]
    print_table([compare_with_baseline(*task) for task in tasks], *COMPARISON_HEADINGS)
