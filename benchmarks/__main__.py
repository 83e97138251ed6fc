"""Run each benchmark beside its baseline, check that the answers agree, and print the ratios."""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks import (
    crossmatch,
    growth,
    large,
    longer,
    options,
    peer,
    peer_objectives,
    sampled,
    scores,
    studies,
    tolerance,
    two_way,
    user_tasks,
    what_if,
)

PARTS = {
    "two-way": two_way.main,
    "longer": longer.main,
    "large": large.main,
    "scores": scores.main,
    "tolerance": tolerance.main,
    "sampled": sampled.main,
    "crossmatch": crossmatch.main,
    "options": options.main,
    "peer": peer.main,
    "objectives": peer_objectives.main,
    "calibration": what_if.measure_calibration,
    "sweep": what_if.measure_sweep,
    "growth": growth.main,
    "release": studies.compare_with_release,
    "europe": studies.compare_europe_with_release,
    "studies": studies.main,
    "tasks": user_tasks.main,
}

if __name__ == "__main__":
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)")
    add("--peer-python", type=Path, metavar="FILE", help="a Python that has kep_solver")
    add(
        "--peer-pool",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="the pools to give it (default: generated)",
    )
    add("--pools", type=int, default=3, metavar="N", help="of each study (default: %(default)s)")
    add("--seeds", type=int, nargs="+", default=[4, 5, 6], metavar="N", help="of the large rounds")
    add(
        "--timeout",
        type=float,
        default=600,
        metavar="S",
        help="of a large round (default: %(default)s)",
    )
    add("--release", type=Path, metavar="DIR", help=f"a clone of {studies.RELEASE}, to reuse")
    add("--baseline", type=Path, metavar="DIR", help="the checkout that the part 'tasks' compares")
    add("--tasks", nargs="+", choices=user_tasks.TASKS, help="of that part (default: all)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments)
