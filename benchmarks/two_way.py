"""Two-way exchanges: coalition values and the nucleolus, on the 24 games of a simulation."""

from argparse import Namespace

from benchmarks import two_way_baselines as baselines
from benchmarks.cases import Study
from benchmarks.measuring import COMPARISON_HEADINGS, compare_with_baseline, print_table
from ikep.array_types import Ints
from ikep.clearing.two_way.coalitions import compute_all_values
from ikep.clearing.two_way.game import TwoWayValues
from ikep.games.concepts import nucleolus


def _build_games(n: int) -> list[TwoWayValues]:
    return [TwoWayValues(graph, range(n)) for graph, _ in Study(n).iter_rounds()]


def _compute_values(game: TwoWayValues) -> Ints:
    return compute_all_values(game.graph, game.n_players)


def main(options: Namespace) -> None:
    large, small = _build_games(15), _build_games(8)
    # Tables first, so that the nucleolus is timed without them.
    for game in large:
        game.coalition_values()
    rows = [
        compare_with_baseline(
            "Values, 15 countries, LEMON", large, _compute_values, baselines.time_lemon_values
        ),
        compare_with_baseline(
            "Values, 8 countries, networkx", small, _compute_values, baselines.time_networkx_values
        ),
        compare_with_baseline(
            "Nucleolus, 15 countries, HiGHS", large, nucleolus, baselines.time_full_lp_nucleoli
        ),
    ]
    print_table(rows, *COMPARISON_HEADINGS)
