"""Calibration finds values that it was not told, and says when there are none."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import build_plan

import ikep
from ikep.errors import InputError
from ikep.study.jobs.calibration import calibrate

NL = {"pairs_a_year": 60, "registrants": {"reasons": {"blood-group": 237, "antibodies": 185}}}
POOL_COUNT = 40
BOTH = ["acceptance", "leaving_a_year"]


def build_config(pools=POOL_COUNT, others=None, **country):
    return {
        "name": "s",
        "pools": {"count": pools},
        "programme": {"years": 4, "warm_up_years": 2, "crossmatch_failure": 0.1},
        "settings": [{"name": "today", "countries": {"NL": NL | country} | (others or {})}],
        "concepts": "benefit",
        "scenarios": "d1",
    }


def get_calibration_keys(config):
    return set(build_plan(config).calibrations)


@pytest.mark.parametrize(("acceptance", "leaving"), [(0.15, 0.25), (0.6, 0.7)])
def test_hidden_values_are_recovered_from_a_programmes_figures(acceptance, leaving):
    hidden = build_config(acceptance=acceptance, leaving_a_year=leaving) | {"seed": 7}
    years = ikep.simulate(hidden).years
    observed = {"transplants_a_year": years.transplants.mean(), "pool": years.pool_alone.mean()}
    config = build_config(POOL_COUNT, observed=observed, calibrate=BOTH)
    tables, (calibration,) = ikep.simulate(config), build_plan(config).calibrations.values()
    assert tables.calibration.key.tolist() == BOTH
    assert tables.calibration.value[0] == pytest.approx(acceptance, rel=0.2)
    assert tables.calibration.value[1] == pytest.approx(leaving, rel=0.1)
    assert tables.calibration.is_reached.all()
    # The study's pools are not the calibration's, so the means differ by both sampling errors.
    deviations = tables.years.groupby("pool")[["transplants", "pool_alone"]].mean().std()
    errors = deviations.to_numpy() * np.sqrt(1 / POOL_COUNT + 1 / calibration.pool_count)
    assert (abs(tables.observed["mean"] - tables.calibration.simulated) < 3 * errors).all()
    fitted_values = dict(zip(BOTH, tables.calibration.value, strict=True))
    given = ikep.simulate(build_config(POOL_COUNT, **fitted_values))
    pd.testing.assert_frame_equal(given.years, tables.years)


def test_the_standard_error_is_the_spread_of_fits_over_seeds():
    config = build_config(
        observed={"transplants_a_year": 5}, calibrate="acceptance", leaving_a_year=0.5
    )
    plans = (build_plan(config | {"seed": seed}) for seed in range(8))
    fits = pd.DataFrame(fit for plan in plans for fit in calibrate(*plan.calibrations.values()))
    degrees = len(fits) - 1
    low, high = stats.chi2.interval(0.99, degrees)
    assert low < degrees * fits.value.var() / (fits.standard_error**2).mean() < high


def test_a_figure_out_of_reach_is_named_and_the_other_is_still_met(caplog):
    observed = {"transplants_a_year": 70, "pool": 50, "transplanted": {"O": "40%"}}
    tables = ikep.simulate(build_config(2, observed=observed, calibrate=BOTH))
    acceptance, leaving = tables.calibration.itertuples()
    assert (acceptance.value, acceptance.is_reached, leaving.is_reached) == (1, False, True)
    assert "NL: no acceptance gives its transplants_a_year of 70" in caplog.text
    assert tables.observed.is_fitted.tolist() == [True, True, False]
    group_rows = tables.patients.query("group == 'O'")
    share = 100 * group_rows.transplanted_alone.sum() / group_rows.registered.sum()
    assert tables.observed["mean"].iloc[-1] == pytest.approx(share)


def test_a_fit_depends_on_the_country_at_home_and_on_nothing_else():
    keys = {"observed": {"transplants_a_year": 20}, "calibrate": "acceptance"}
    first = build_config(**keys)
    option = first["settings"][0] | {"name": "longer", "exchanges": {"max_cycle": 3}}
    for same in (
        build_config(3, {"BE": {"pairs_a_year": 9}}, joins_in_year=2, **keys),
        first | {"concepts": "tau", "scenarios": "best"},
        first | {"programme": first["programme"] | {"accounts": "performed", "acceptance": 0.2}},
        first | {"settings": [*first["settings"], option]},
    ):
        assert get_calibration_keys(same) == get_calibration_keys(first)
    for other in (
        build_config(pairs_a_year=61, **keys),
        build_config(leaving_a_year=0.1, **keys),
        build_config(**keys | {"observed": {"transplants_a_year": 21}}),
        first | {"settings": [option]},
        first | {"seed": 2},
    ):
        assert not get_calibration_keys(other) & get_calibration_keys(first)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"calibrate": "acceptance"}, "NL: calibrating 'acceptance' needs 'observed.transplants"),
        ({"calibrate": BOTH, "observed": {"transplants_a_year": 9}}, "needs 'observed.pool'"),
        ({"calibrate": "pool", "observed": {"pool": 9}}, "unknown key to fit 'pool'"),
        ({"calibrate": BOTH[1], "observed": {"pool": 9}, BOTH[1]: 0.2}, "both given and under"),
        ({"observed": {"transplanted": {"all": 0.51}}}, "write 51% or 0.51%"),
        ({"observed": {}}, "has no figure"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        ikep.simulate(build_config(**keys))
