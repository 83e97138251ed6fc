"""Performing the planned transplants, once the crossmatches are known.

``fails`` has each arc's crossmatch result. The programme learns only those of the arcs it tries.
"""

from collections.abc import Collection
from itertools import permutations

import numpy as np

from ikep.array_types import Bools, Ints
from ikep.clearing.exchanges import Exchanges
from ikep.clearing.round_game import Solution
from ikep.programme.credits import Transplants
from ikep.programme.donor_choice import DonorChoice
from ikep.programme.programme import Programme
from ikep.programme.recourse import ExchangeMembers, find_best_rearrangement
from ikep.programme.resolved_rules import INTERNAL
from ikep.programme.state import ProgrammeState


def perform_round(
    state: ProgrammeState, planned: Transplants, fails: Bools, declined: Collection[int] = ()
) -> Transplants:
    """Return the ``planned`` transplants, or their fallbacks, that pass their crossmatches.

    A failure cancels its cycle, or the rest of its chain. Under internal recourse the exchange then
    uses its fallback, unless its first vertex is in ``declined``.
    """
    return Transplants(
        perform_run(
            state.programme, state.national_donors, planned.national, fails, declined=declined
        ),
        perform_run(state.programme, state.donors, planned.joint, fails, declined=declined),
    )


def perform_run(
    programme: Programme,
    donors: DonorChoice,
    planned: Solution,
    fails: Bools,
    declined: Collection[int] = (),
) -> Solution:
    """Do as ``perform_round``, for only the national runs or only the joint run."""
    failed = planned.arcs[donors.run_crossmatch(planned.arcs, fails), 1]
    if not len(failed):
        return planned
    transplants = select_surviving_transplants(planned.arcs, failed)
    if programme.rules.recourse == INTERNAL:
        exchanges, failed_recipients = Exchanges.from_arcs(planned.arcs), set(failed.tolist())
        recourse_exchanges = [
            (vertices, is_chain)
            for vertices, is_chain in zip(
                exchanges.list_vertices(), exchanges.is_chain, strict=True
            )
            if failed_recipients.intersection(vertices) and vertices[0] not in declined
        ]
        recourse_vertices = [vertex for vertices, _ in recourse_exchanges for vertex in vertices]
        unaffected = transplants[~np.isin(transplants[:, 1], recourse_vertices)]
        fallbacks = [
            find_fallback(programme, donors, vertices, is_chain=is_chain, fails=fails)
            for vertices, is_chain in recourse_exchanges
        ]
        transplants = np.concatenate([unaffected, *fallbacks])
    return programme.build_solution(transplants)


def select_surviving_transplants(planned: Ints, failed_recipients: Ints) -> Ints:
    """Return the ``planned`` transplants that no failure for ``failed_recipients`` cancels.

    >>> cycle, chain = [(0, 1), (1, 0)], [(5, 2), (2, 3), (3, 4)]
    >>> planned, failed_recipients = np.array(cycle + chain), np.array([1, 3])
    >>> select_surviving_transplants(planned, failed_recipients).tolist()
    [[5, 2]]
    """
    exchanges = Exchanges.from_arcs(planned)
    exchange_indices, starts = exchanges.exchange_indices, exchanges.start
    failures_before = np.append(0, np.isin(exchanges.arcs[:, 1], failed_recipients).cumsum())
    # A transplant depends on those from its exchange's start up to here.
    dependency_ends = np.where(
        exchanges.is_chain[exchange_indices],
        np.arange(len(exchange_indices)) + 1,
        starts[exchange_indices + 1],
    )
    survives = failures_before[dependency_ends] == failures_before[starts[exchange_indices]]
    return exchanges.arcs[survives]


def find_fallback(
    programme: Programme,
    donors: DonorChoice,
    vertices: list[int],
    *,
    is_chain: bool,
    fails: Bools,
) -> Ints:
    """Return a maximum set of transplants among ``vertices`` that pass their crossmatches.

    Each failure blocks an arc, so the first attempt without a failure is optimal.
    """
    max_cycles = programme.rules.get_max_cycles(programme.country[vertices])
    members = ExchangeMembers(vertices, is_chain, max_cycles.tolist())
    candidates = list_internal_transplants(programme, vertices, is_chain)
    while True:
        possible = set(map(tuple, candidates[donors.are_possible(candidates)].tolist()))
        selected = np.array(find_best_rearrangement(members, possible), int).reshape(-1, 2)
        if not len(selected) or not donors.run_crossmatch(selected, fails).any():
            return selected


def list_internal_transplants(programme: Programme, vertices: list[int], is_chain: bool) -> Ints:
    """Return the ordered pairs of ``vertices`` that the rules allow, compatible or not."""
    transplants = np.array(list(permutations(vertices, 2)))
    if is_chain:
        transplants = transplants[transplants[:, 1] != vertices[0]]
    return programme.rules.filter_closed_borders(transplants, programme.country)
