"""Sampling pairs to match a programme's published tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ikep
from ikep.diagnostics import DiagnosticCollector
from ikep.errors import InputError
from ikep.files.validation import validate_model
from ikep.pools.generator import GeneratedPool, GeneratorSpec
from ikep.pools.populations import Reason, is_abo_compatible
from ikep.pools.registrants import fit_joint_table, get_pra_band_index
from ikep.study.config.published_statistics import Observed, RegistrantTables

PRINTED_TABLES = {
    "reasons": {"blood-group": 237, "antibodies": 185, "compatible": 60},
    "pra": {"0": "33%", "1-9": "10%", "10–84%": "31%", "85 to 94": "7%", "≥95": "20%"},
    "blood_groups": {"0": 0.55, "A": 0.3, "b": "0,11", "AB": 0.03},
    "donor_blood_groups": {"O": 30, "A": 50, "B": 15, "AB": 5},
}


def build_population(**tables):
    return validate_model(RegistrantTables, tables, "tables").build()


def approximate_shares(values, rows):
    return pytest.approx([np.mean(values == row) for row in rows], abs=0.005)


def test_sampled_pairs_have_the_given_shares_and_fit_their_reasons():
    pairs = build_population(**PRINTED_TABLES).sample_pairs(200_000, np.random.default_rng(1))
    donor, per_cent = pairs.donor_groups[:, 0], np.rint(100 * pairs.pra)
    assert np.divide([185, 237, 60, 0], 482) == approximate_shares(pairs.reason, Reason)
    assert np.divide([55, 30, 11, 3], 99) == approximate_shares(pairs.recipient_group, range(4))
    assert np.divide([30, 50, 15, 5], 100) == approximate_shares(donor, range(4))
    bands = np.digitize(per_cent, [1, 10, 85, 95])
    assert np.divide([33, 10, 31, 7, 20], 101) == approximate_shares(bands, range(5))
    assert set(per_cent) == set(range(101))
    is_allowed = is_abo_compatible(donor, pairs.recipient_group)
    assert is_allowed[pairs.reason == Reason.COMPATIBLE].all()
    assert not is_allowed[pairs.reason == Reason.BLOOD_GROUP].any()
    assert per_cent[pairs.reason == Reason.ANTIBODIES].min() == 1


def test_tables_that_are_left_out_follow_from_the_others():
    default_table = fit_joint_table(build_population())
    assert default_table.sum(axis=(0, 1, 3)) == pytest.approx([0.44, 0.41, 0.11, 0.04])
    assert default_table.sum(axis=(0, 1, 2)) == pytest.approx([0.43, 0.30, 0.07, 0.13, 0.07])
    # By Bayes: a pair that the groups exclude has a recipient of group O this often.
    excluded = 0.44 * 0.56 + 0.41 * 0.15 + 0.11 * 0.45
    by_group = fit_joint_table(build_population(reasons={"blood group": 1}))
    assert by_group[:, :, 0].sum() == pytest.approx(0.44 * 0.56 / excluded)


def test_arcs_follow_groups_acceptance_and_pra():
    registrants = build_population(
        reasons={"antibodies": 1}, pra={"40": 1}, accept_other_groups="25%"
    )
    generated = GeneratedPool(GeneratorSpec(1, 0, [(registrants, 1500)], acceptance=[0.5]))
    adjacency = np.zeros((1500, 1500))
    adjacency[*generated.build_pool().arcs.T] = 1
    is_allowed = is_abo_compatible(
        generated.pairs.donor_groups[:, :1], generated.pairs.recipient_group
    )
    takes_any = generated.pairs.accepts_any_group
    assert takes_any.mean() == pytest.approx(0.25, abs=0.04)
    assert adjacency[is_allowed | takes_any].mean() == pytest.approx(0.5 * 0.6, abs=0.003)
    assert not adjacency[~is_allowed & ~takes_any].any()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pra": {"0-10": 50, "10-100": 50}}, "pra: the bands 0-10 and 10-100 overlap"),
        ({"pra": {"0.85-0.94": 1}}, "no band of whole per cents"),
        ({"pra": {"90-120": 1}}, "within 0 to 100"),
        ({"blood_groups": {"O": 5, "0": 5}}, "'O' is listed twice"),
        ({"blood_groups": {"O": "50%", "A": "30%"}}, "sum to 80, not to 100"),
        ({"blood_groups": {"O": 0.5, "A": 0.3}}, "sum to 0.8, not to 1"),
        ({"reasons": {"antibodies": "1,200"}}, "two readings"),
        ({"reasons": {"antibodies": -1}}, "should be a count"),
        ({"blood_groups": {"O": 57}}, "may be per cents"),
        ({"reasons": {"antibodies": 57}}, "may be per cents"),
        ({"pra": {"≥95": 36}}, "may be per cents"),
        ({"pra": {"0-9": 60, "20-100": 40}}, "add 10-19"),
        ({"pra": {"0-79": 300, "80-99": 50}}, "gap at 0 or 100"),
        ({"blood_groups": {"O": "2.000", "A": "1.000", "B": 300, "AB": 100}}, "two readings"),
        ({"blood_groups": {"Total": 412, "O": 190, "A": 150, "B": 52}}, "but the total is 412"),
        ({"reasons": {"age": 1}}, "unknown reason 'age'"),
        (
            {"reasons": {"HLA incompatibility": 70, "ABO incompatibility": 21, "compatible": 12}},
            "rename it to 'antibodies'.*add the row 'both'",
        ),
        ({"reasons": {"HLA": 7, "antibodies": 2, "both": 0}}, "'antibodies' is listed twice"),
        ({"accept_other_groups": {"both": 0.5}}, "but 'reasons' does not"),
        ({"accept_other_groups": {"ABO": 50}}, "at most 1"),
        ({"reasons": {"both": 1, "ABO": 1}, "pra": {"0": 1}}, "'reasons' and 'pra' at once"),
        (
            {"reasons": {"antibodies": 9, "compatible": 1}, "pra": {"0": 1, "1-100": 1}}
            | {"blood_groups": {"O": 50, "A": 50}},
            "shares of 'reasons' and 'pra' at once",
        ),
        (
            {"reasons": {"blood-group": 1}, "blood_groups": {"AB": 1}},
            "'reasons' and 'blood_groups'",
        ),
    ],
)
def test_invalid_tables_are_rejected(tables, message):
    with pytest.raises(InputError, match=message):
        build_population(**tables)


def test_generate_writes_a_pool_of_registrants(write, command):
    write("nl.yaml", "reasons: {blood-group: 3, compatible: 1}\npra: {<10%: 100}")
    assert command("generate", "nl.json", "--registrants=nl.yaml", "--pairs=400")[0] == 0
    recipients = pd.DataFrame(json.loads(Path("nl.json").read_text())["recipients"].values())
    assert (recipients.reason == "compatible").mean() == pytest.approx(0.25, abs=0.07)
    assert ikep.read_pool("nl.json").pra.max() == 0.09


@pytest.mark.parametrize(
    "cells",
    [
        ["61 (51%)", "41 (34%)", "13 (11%)", "5 (4%)"],
        ["51% (n=61)", "34% (n=41)", "11% (n=13)", "4% (n=5)"],
        ["6 100", "4 100", "1 300", "500"],
    ],
)
def test_cells_are_parsed_as_reports_print_them(cells):
    table = dict(zip(["O", "A", "B", "AB"], cells, strict=True))
    assert build_population(blood_groups=table).blood_groups == pytest.approx(
        np.divide([61, 41, 13, 5], 120)
    )


def test_bands_may_have_open_ends():
    table = {"<1%": 58, "1-<20%": 12, "20-<80%": 16, "80-<98%": 6, "98-100%": 8}
    assert build_population(pra=table).bands == ((0, 0), (1, 19), (20, 79), (80, 97), (98, 100))


def test_a_total_is_checked_and_the_unknown_are_left_out():
    table = {"All groups": 412, "O": 190, "A": 150, "B": 52, "AB": 17, "Unknown": 3}
    diagnostics = DiagnosticCollector()
    tables = validate_model(RegistrantTables, {"blood_groups": table}, "tables", diagnostics)
    assert tables.build().blood_groups == pytest.approx(np.divide([190, 150, 52, 17], 409))
    assert [warning.code for warning in diagnostics.warnings] == ["unknown-rows-omitted"]
    assert validate_model(RegistrantTables, tables.model_dump(), "dump") == tables


def test_an_observed_count_may_not_have_a_thousands_point():
    with pytest.raises(InputError, match="two readings"):
        validate_model(Observed, {"pool": "1.200"}, "observed")


@pytest.mark.parametrize(
    "table", ["{0-94: 80, >=95: 20}", "{0-94: 80,5, 95-100: 19,5}", "{0-94: 80,4, 95-100: 19,6}"]
)
def test_text_that_yaml_splits_gets_the_advice_to_quote_it(table, write, command):
    path = write("tables.yaml", f"pra: {table}")
    exit_code, _, errors = command("generate", "pool.json", "--registrants", path)
    assert (exit_code, "in quotes" in errors) == (2, True)


def sample_pairs(**tables):
    return build_population(**tables).sample_pairs(200_000, np.random.default_rng(2))


@pytest.mark.parametrize(
    "names",
    [
        ("antibodies", "blood-group", "both"),
        ("HLA", "ABO", "ABO + HLA"),
        ("HLAi", "AB0i", "HLAi and ABOi"),
        ("HLA-incompatible only", "Blood group incompatibility", "Both"),
    ],
)
def test_with_a_row_for_both_the_reasons_are_exclusive(names):
    pairs = sample_pairs(reasons=dict(zip(names, (72, 19, 7), strict=True)))
    assert np.divide([72, 19, 0, 7], 98) == approximate_shares(pairs.reason, Reason)
    is_allowed = is_abo_compatible(pairs.donor_groups[:, 0], pairs.recipient_group)
    assert (is_allowed == (pairs.reason == Reason.ANTIBODIES)).all()


@pytest.mark.parametrize(("both_row", "expected_share"), [({}, 0.357), ({"both": 0}, 0)])
def test_only_without_that_row_antibodies_include_abo_incompatible_pairs(both_row, expected_share):
    pairs = sample_pairs(reasons={"antibodies": 185, "ABO": 237} | both_row)
    is_allowed = is_abo_compatible(pairs.donor_groups[:, 0], pairs.recipient_group)
    actual_share = 1 - is_allowed[pairs.reason == Reason.ANTIBODIES].mean()
    assert actual_share == pytest.approx(expected_share, abs=0.005)
    assert Reason.BOTH not in pairs.reason


@pytest.mark.parametrize(
    ("accepting", "expected"),
    [("40%", [0.4, 0, 0, 0.4]), ({"HLA": 0.5, "ABOi": "20%", "both": 1}, [0.5, 0.2, 0, 1])],
)
def test_other_groups_are_accepted_by_reason(accepting, expected):
    reasons = {"antibodies": 1, "blood-group": 1, "compatible": 1, "both": 1}
    pairs = sample_pairs(reasons=reasons, accept_other_groups=accepting)
    actual = [pairs.accepts_any_group[pairs.reason == reason].mean() for reason in Reason]
    assert actual == pytest.approx(expected, abs=0.01)


def test_a_printed_pra_of_100_is_uniform_from_99_5():
    pairs = sample_pairs(pra={"100": 1})
    assert np.quantile(pairs.pra, [0, 0.5, 1]) == pytest.approx([0.995, 0.9975, 1], abs=2e-5)
    assert pairs.arc_probability.mean() == pytest.approx(0.0025, abs=2e-5)
    assert set(get_pra_band_index(pairs.pra)) == {4}


def test_a_band_is_distributed_as_the_default_table_is():
    pra = sample_pairs(pra={"0-79": 60, "80-100": 40}).pra
    assert np.mean(pra < 0.8) == pytest.approx(0.6, abs=0.005)
    # By default, 43% are below 10, and 70 of the 75 per cents from 10 to 84 have 28%.
    assert np.mean(pra[pra < 0.8] < 0.1) == pytest.approx(43 / 71, abs=0.005)
    assert np.mean(pra[pra >= 0.8] >= 0.995) == pytest.approx(7 / 29, abs=0.005)


def test_patient_groups_use_the_rounded_pra():
    pra = np.array([0.094, 0.095, 0.8449, 0.845, 0.9949, 0.995, np.nan])
    assert get_pra_band_index(pra).tolist() == [0, 1, 1, 2, 3, 4, -1]
