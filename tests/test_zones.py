"""What follows from `market`: holidays, downloads, and the quotes that anchor the curve."""

from datetime import date

import pandas as pd
import pytest

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.checks import validate
from hedgetree.ingest.download import services
from hedgetree.ingest.folder import merged_series
from hedgetree.market.calendar import SUNDAY, ZONE, Hours, day_type
from hedgetree.market.zones import ZONES
from hedgetree.studies import load_study
from tests.helpers import params_with

# Each a holiday only in its own place, and a weekday.
HOLIDAYS = {
    "DE-BY": date(2026, 6, 4),
    "FR": date(2026, 7, 14),
    "BE": date(2026, 7, 21),
    "NL": date(2026, 4, 27),
}


@pytest.mark.parametrize("region", HOLIDAYS)
def test_holidays_are_those_of_the_region(region):
    assert {own for own, day in HOLIDAYS.items() if day_type(day, region) == SUNDAY} == {region}


def test_an_unknown_zone_or_state_is_refused():
    for key, value in (("zone", "XX"), ("holidays", "DE-XX")):
        with pytest.raises(HedgetreeError, match=rf"market\.{key}"):
            params_with({"market": {key: value}})


def history_of(study, params):
    own = params.of_study(study)
    needs = load_study(study).needs(own)
    merged = merged_series(None, needs, params, own.start, {})
    return validate({name: m.frame for name, m in merged.items()}, needs, own.start, params)[0]


@pytest.mark.slow
def test_the_zones_holiday_is_planned_like_a_sunday():
    study, load_mw = load_study("utility"), {}
    for zone in ("DE-LU", "FR"):
        params = params_with(
            {"market": {"zone": zone}, "utility": {"start": "2026-07-01", "months": 1}}
        )
        fitted = study.price_model(params.utility).fit(
            history_of("utility", params), params.utility
        )
        paths = study.simulator(fitted, params.utility)(50)
        hourly = pd.Series(paths.values["load_mw"].mean(axis=0), paths.time.tz_convert(ZONE).day)
        load_mw[zone] = hourly[14].mean() / hourly[21].mean()
    assert load_mw["DE-LU"] == pytest.approx(1, abs=0.03)
    assert load_mw["FR"] < 0.93


def test_spanish_prices_get_spanish_holidays():
    history = history_of("consumer", params_with())
    assert (history.region_of("spot_es"), history.region_of("spot")) == ("ES", "DE")


@pytest.mark.parametrize("zone", ZONES)
def test_downloads_ask_for_the_zone(zone, monkeypatch):
    monkeypatch.setenv(services.TOKEN_VARIABLE, "token")
    days, settings = Hours.of_days(date(2026, 3, 1), 5).days, params_with().fetch
    (charts,) = services.SERVICES["energy_charts"]("spot", zone, days, settings)
    (entsoe,) = services.SERVICES["entsoe"]("spot", zone, days, settings)
    assert charts.query["bzn"] == zone
    assert entsoe.query["in_Domain"].startswith("10Y1001" if zone == "DE-LU" else f"10Y{zone[:2]}")
