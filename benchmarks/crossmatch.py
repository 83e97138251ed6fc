"""The virtual crossmatch of synthetic patients, compared with a naive loop."""

import runpy
import sys
from argparse import Namespace
from functools import cache

import numpy as np

from benchmarks.measuring import ROOT, measure_cpu, print_table, run_in_new_process
from ikep.files.archives import Source
from ikep.files.atomic_write import format_csv
from ikep.hla.antigens import NAMES, get_lineage
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.crossmatch.virtual_crossmatch import Crossmatch
from ikep.pools.patients.reader import read_records
from ikep.pools.patients.records import PatientRecords

SHEET_SCRIPT = ROOT / "config/examples/data/make_patients.py"


@cache
def _generate_records(pair_count: int) -> PatientRecords:
    script = runpy.run_path(str(SHEET_SCRIPT))
    rows = script["build_rows"]("Spain", "ES", pair_count, pair_count // 20, seed=0)
    source = Source("synthetic", format_csv(script["COLUMNS"], rows).encode())
    records = read_records(source, ParseOptions())
    assert records
    return records


def _run_naive_loop(crossmatch: Crossmatch) -> list[list[int]]:
    """Return each donor's compatible recipients, without scores or uncertainty flags."""
    related_names = {name: set(get_lineage(name)) for name in NAMES}
    for name in NAMES:
        for ancestor in get_lineage(name):
            related_names[ancestor].add(name)
    recipients = []
    for index, recipient in enumerate(crossmatch.recipients):
        name_sets = [related_names[antibody.names[0]] for antibody in recipient.antibodies]
        recipients.append((index, recipient.id, recipient.blood_group, set().union(*name_sets)))
    compatible_recipients = []
    for donor in crossmatch.donors:
        antigens = {antigen.names[0] for antigen in donor.typing}
        donor_group, paired_id = donor.blood_group, donor.recipient
        compatible_recipients.append(
            [
                index
                for index, recipient_id, group, unacceptable in recipients
                if not donor_group & ~group
                and not antigens & unacceptable
                and recipient_id != paired_id
            ]
        )
    return compatible_recipients


def _run_crossmatch(pair_count: int) -> None:
    Crossmatch(_generate_records(pair_count)).build_pool()


def _measure_row(pair_count: int) -> list[object]:
    records = _generate_records(pair_count)
    pool, seconds = measure_cpu(lambda: Crossmatch(records).build_pool())
    crossmatch = Crossmatch(records)
    expected, naive_seconds = measure_cpu(lambda: _run_naive_loop(crossmatch), repeats=1)
    if not np.array_equal(pool.arc_recipients, np.concatenate(expected)):
        sys.exit("crossmatch: the arcs differ")
    _, megabytes = run_in_new_process(_run_crossmatch, pair_count)
    milliseconds = [1e3 * seconds, 1e3 * naive_seconds]
    return [pair_count, len(pool.arc_recipients), *milliseconds, naive_seconds / seconds, megabytes]


def main(options: Namespace) -> None:
    rows = [_measure_row(500), _measure_row(5000)]
    print_table(rows, "Pairs", "Arcs", "ikep, ms", "Plain loop, ms", "Ratio", "Peak MB")
