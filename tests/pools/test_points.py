"""A programme's own points, a user's day on a sheet's scale, and a pool without arcs."""

from pathlib import Path

import numpy as np
import pytest
from reader_helpers import read_files

import ikep
from ikep.diagnostics import DiagnosticCollector
from ikep.pools.date_conversion import convert_to_rounds, parse_day
from ikep.pools.parse_options import ParseOptions
from ikep.pools.patients.resampling import CaseMix, Quota, ResamplingSpec
from ikep.pools.reader import read_country_sheet

PATIENTS = """donor,donor_blood_group,donor_hla,recipient,recipient_blood_group,antibodies,points
a,O,A1,1,A,,"2,5"
b,O,A1,2,B,,urgent
c,O,A1,3,O,,-1
n,O,A1,altruist,,,
"""
POINTS = [2.5, np.nan, -1]


def test_points_pass_from_the_patients_to_the_lists_and_to_a_drawn_pool(write, command):
    pool = ikep.read_pool(write("s.csv", PATIENTS))
    np.testing.assert_equal(pool.points, POINTS)
    np.testing.assert_equal(pool.to_arc_list_pool().points, [*POINTS, np.nan])
    command("crossmatch", "X=s.csv", "--out=x")
    sheet = read_country_sheet(Path("x/countries.csv"), ParseOptions(), DiagnosticCollector())
    np.testing.assert_equal(
        sheet.annotate_pool(ikep.read_pool("x/arcs.csv")).points, [*POINTS, np.nan]
    )
    assert sheet.annotate_pool(pool).blood_group.tolist() == [1, 2, 0]
    quotas = [Quota("X", "s.csv", 20, 0)]
    resampled = CaseMix(quotas, ParseOptions()).sample_pool(
        ResamplingSpec(1, 0, quotas, ParseOptions())
    )
    np.testing.assert_equal(resampled.points, np.array([-1, 2.5, np.nan])[resampled.blood_group])


def test_a_users_day_is_on_the_scale_of_the_sheets_arrivals(write):
    def read_arrivals(*arrivals):
        rows = "".join(f"{pair},X,{arrival}\n" for pair, arrival in enumerate(arrivals))
        path = write("c.csv", f"pair,country,arrival\n{rows}")
        return read_country_sheet(path, ParseOptions(), DiagnosticCollector())

    dated, numbered = read_arrivals("25 Jun 2024", "2024-07-05"), read_arrivals(3, 12)
    assert parse_day("2024-07-05", dated) == convert_to_rounds(dated, 1).entries["1"].arrival == 10
    assert parse_day("12", numbered) == 12
    for text, country_sheet in (("12", dated), ("2024-07-05", numbered)):
        with pytest.raises(ikep.InputError, match="its arrivals are"):
            parse_day(text, country_sheet)


def test_only_a_live_round_may_have_a_list_without_arcs(write):
    pool, _ = read_files(write("a.csv", "from,to,donor\n"))
    assert (pool.ids, len(pool.arcs), len(pool.exchanges)) == ((), 0, 0)
    with pytest.raises(ikep.InputError, match="has no pairs"):
        ikep.read_pool("a.csv")
