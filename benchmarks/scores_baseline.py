"""Plain HiGHS on a column for every exchange: the most transplants, and then the highest score."""

import signal
import sys
from collections.abc import Iterator
from multiprocessing import get_context
from multiprocessing.connection import Connection
from time import process_time

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

from benchmarks.longer_baselines import EXACT
from ikep.pools.pool import Pool

Exchange = tuple[list[int], int, float]  # its vertices, its transplants and their score


def _iter_exchanges(pool: Pool) -> Iterator[Exchange]:
    """Cycles of up to 3 and chains of up to 2. Of a pair's donors, the best gives."""
    order = pool.scores.argsort()
    donors = pool.donor_vertex[pool.arc_donors[order]].tolist()
    recipients = pool.arc_recipients[order].tolist()
    score = dict(
        zip(zip(donors, recipients, strict=True), pool.scores[order].tolist(), strict=True)
    )
    graph = nx.DiGraph(list(score))
    for cycle in nx.simple_cycles(graph, 3):
        yield cycle, len(cycle), sum(score[arc] for arc in nx.utils.pairwise(cycle, cyclic=True))
    for altruist, first in graph.out_edges(np.flatnonzero(pool.is_altruist).tolist()):
        yield [altruist, first], 1, score[altruist, first]
        for second in graph[first]:
            yield [altruist, first, second], 2, score[altruist, first] + score[first, second]


def _solve(pool: Pool, cpu_seconds: float, answers: Connection) -> None:
    members, transplants, scores = zip(*_iter_exchanges(pool), strict=True)
    vertices, starts = np.concatenate(members), np.cumsum([0, *map(len, members)])
    rows = [LinearConstraint(csc_array((np.ones(len(vertices)), vertices, starts)), ub=1)]
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)  # ends the process
    start, optima = process_time(), []
    for gains in np.array([transplants, scores]):
        result = milp(-gains, integrality=1, bounds=(0, 1), constraints=rows, options=EXACT)
        optima.append(round(-result.fun))
        rows.append(LinearConstraint(gains[None], lb=optima[-1]))
    answers.send((optima, process_time() - start))


def solve_with_timeout(pool: Pool, cpu_seconds: float) -> tuple[list[int] | None, float]:
    """The two optima, or None if HiGHS was cut off; and its CPU seconds, without the listing."""
    context = get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_solve, args=(pool, cpu_seconds, sender))
    process.start()
    process.join()
    if process.exitcode == -signal.SIGPROF:
        return None, cpu_seconds
    if process.exitcode:
        sys.exit("HiGHS failed.")
    optima, seconds = receiver.recv()
    return optima, seconds
