"""What the `market` model adds to levels and weather, against known parameters and history."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks import parts
from hedgetree.forecast.level_paths import level_factors
from hedgetree.forecast.outlook import Outlook
from hedgetree.forecast.parts import climate, drifts, months
from hedgetree.forecast.parts.daily import level_around, within_days
from hedgetree.forecast.parts.draws import Draws
from hedgetree.forecast.parts.volatility import Volatility, fit_volatility
from hedgetree.ingest.folder import merged_series
from hedgetree.ingest.history import History
from hedgetree.market.calendar import Hours, month_start
from hedgetree.params.load import read_yaml
from hedgetree.studies import backtest
from hedgetree.studies.utility import STUDY
from tests.helpers import params_with
from tests.test_hedging import world


def draws(paths, seed=0):
    return Draws(np.random.default_rng(seed), paths)


def outlook(hours, paths, lead_days=0, **changes):
    model = world()[1].model_copy(update=changes)
    return Outlook.given(
        level_factors(model.price_risk, lead_days, hours, draws(paths))["spot"], hours
    )


@pytest.mark.parametrize("yearly", [0.02, 0.08])
def test_a_lasting_move_of_the_load_is_recovered(yearly):
    hours = Hours(date(1990, 1, 1), date(2030, 1, 1))
    walk = np.random.default_rng(1).normal(0, yearly / 365**0.5, len(hours.days)).cumsum()
    past = drifts.volume_measure(hours, np.exp(walk)[None, hours.day])
    drift = drifts.fit_drift("load", past, pd.DataFrame(np.zeros((1, 2))), years_behind=1)
    assert np.hypot(drift.lasting, drift.seasonal) == pytest.approx(yearly, rel=0.2)
    assert drift.lasting > drift.seasonal
    half_a_year_on = drift.paths(365, draws(2000))[:, 137:228].mean(axis=1)
    assert half_a_year_on.std() == pytest.approx(yearly, rel=0.2)


def test_what_the_weather_explains_is_no_lasting_move():
    hours = Hours(date(1990, 1, 1), date(2030, 1, 1))
    noise = np.random.default_rng(1).uniform(0, 2, (21, len(hours.days)))[:, hours.day] ** 3
    past, simulated = (drifts.volume_measure(hours, part) for part in np.split(noise, [1]))
    drift = drifts.fit_drift("wind", past, simulated, years_behind=40)
    assert np.hypot(drift.lasting, drift.seasonal) < past[0].std() / 2


def test_the_shapes_factors_move_their_own_measures_and_keep_the_mean():
    hours = Hours.of_months(date(2027, 1, 1), 4)
    curve = 1 + 0.3 * np.sin(hours.clock_hour * np.pi / 4)
    weather = np.random.default_rng(0).normal(0, 0.2, len(hours.days))[None, hours.day]
    weather -= weather.mean()

    def measures(changed, factor):
        daily = {k: np.full((1, 120), factor if k == changed else 1.0) for k in drifts.SHAPES}
        prices = curve + drifts.reshaped(hours, curve, weather, daily)
        assert prices.mean() == pytest.approx(curve.mean())
        return {k: by_day.iloc[-1, 0] for k, by_day in drifts.shape_measures(hours, prices).items()}

    for name in drifts.SHAPES:
        assert measures(name, 1.2)[name] - measures(name, 1)[name] == pytest.approx(0.182, abs=0.03)


def test_the_paths_spread_within_the_day_as_the_last_year_did():
    park = {"kind": "wind", "annual_mwh": 1e5, "price_eur_mwh": 0}
    params, history = params_with({"utility": {"assets": {"park": park}}}), world()[0]
    hours, prices = history.last_days("spot", 365)
    windy = np.exp(-prices / level_around(prices, 24 * 3))
    frames = history.frames | {"wind": pd.DataFrame({"time": hours.utc, "value": windy})}
    section = params.utility.model_copy(update={"as_of": date(2026, 10, 13)})
    fitted = STUDY.price_model(section).fit(History(frames), section)
    paths = STUDY.simulator(fitted, section)(100).values["spot_eur_mwh"]
    simulated = np.abs(within_days(Hours.of_months(section.start, 12), paths)).mean() / paths.mean()
    assert simulated == pytest.approx(
        np.abs(within_days(hours, prices / level_around(prices, 24))).mean(), rel=0.08
    )


@pytest.mark.parametrize(("years", "expected"), [(10, 0.96**5), (1, 1)])
def test_the_normal_year_follows_a_long_trend(years, expected):
    hours = Hours(date(2024 - years, 1, 1), date(2024, 1, 1))
    from_middle = (hours.day - hours.day.mean()) / 365
    heat = 0.96 ** np.round(from_middle + 0.5 * (years % 2 == 0)) * (60 + 0 * hours.day)
    history = History({"heat": pd.DataFrame({"time": hours.utc, "value": heat})})
    normal = climate.fit_climate(history, ["heat"])[0].series["heat"].normal
    assert normal.mean() == pytest.approx(60 * expected * (0.96 if years > 1 else 1), rel=0.02)


def test_a_calm_year_after_a_crisis_expects_more_volatility_and_some_paths_much_more():
    days = pd.date_range("2020-01-01", periods=1460, tz="UTC")
    size = np.where((days.year == 2021), 0.06, 0.02)
    fitted = fit_volatility([pd.Series(size * np.random.default_rng(0).normal(size=1460), days)])
    assert fitted.long_run == pytest.approx(((size**2).mean() ** 0.5 / 0.02) ** 0.8, rel=0.15)
    multipliers = fitted.multipliers(730, draws(2000))
    assert (multipliers[:, [0, -1]] ** 2).mean(axis=0) ** 0.5 == pytest.approx(
        [1, fitted.long_run], rel=0.03
    )
    assert np.quantile(multipliers[:, 365], 0.95) > 2.3


def test_wild_paths_are_fair_bets_too():
    hours = Hours.of_months(date(2027, 1, 1), 12)
    wild = outlook(hours, 8000, volatility=Volatility(spread=0.8, long_run=2), month_share=0.3)
    december = wild.level(np.arange(0, 330, 7), 11)
    returns = december[:, 1:] / december[:, :-1]
    was_wild = np.log(returns[:, :20]).std(axis=1) > np.median(np.log(returns[:, :20]).std(axis=1))
    for chosen in (was_wild, ~was_wild):
        assert returns[chosen, 20:].prod(axis=1).mean() == pytest.approx(1, abs=0.02)


def test_the_share_of_the_months_is_recovered_and_leaves_each_months_risk():
    hours = Hours.of_months(date(2027, 1, 1), 30)
    steady = Volatility(spread=0, long_run=1)
    together, apart = (outlook(hours, 500, volatility=steady, month_share=s) for s in (0, 0.4))
    march = [np.log(levels.level(np.array([50]), 2)).std() for levels in (together, apart)]
    assert march[1] == pytest.approx(march[0], rel=0.1)
    rows = [
        (day, month_start(hours.first_day, month), month_start(hours.first_day, month + 1), level)
        for month in range(1, 30)
        for day, level in zip(hours.days[:730], apart.level(np.arange(730), month)[0], strict=True)
        if 0 < month - (12 * (day.year - 2027) + day.month - 1) <= 6
    ]
    quotes = pd.DataFrame(rows, columns=["time", "begin", "end", "value"]).assign(shape="base")
    quotes = quotes.assign(
        time=pd.to_datetime(quotes["time"], utc=True),
        **{name: pd.to_datetime(quotes[name]) for name in ("begin", "end")},
    )
    found = months.fit_month_share(History({"futures": quotes}), world()[1].level)
    assert found == pytest.approx(0.4, abs=0.15)


def test_the_move_until_the_fill_counts_trading_days_since_the_last_settlement():
    hours = Hours.of_months(date(2027, 2, 1), 1)

    def variance(lead_days, **changes):
        return np.log(outlook(hours, 4000, lead_days, **changes).level(np.array([-14]), 0)).var()

    from_monday, from_saturday = variance(14), variance(16)
    yearly = np.sum(world()[1].level.loadings(28 / 365) ** 2)
    assert [from_monday, from_saturday] == pytest.approx([yearly / 252] * 2, rel=0.12)
    assert variance(14, unquoted_days=3) == pytest.approx(4 * from_monday, rel=0.05)


@pytest.mark.slow
@pytest.mark.long
def test_each_part_surprises_about_as_much_as_it_says_in_real_history(real_data):
    params = params_with(read_yaml(real_data / "market/town.yaml"))
    needs = backtest.needs(STUDY, params.utility, 4)
    merged = merged_series(real_data / "market", needs, params, None, {})
    starts = [month_start(date(2021, 11, 1), later) for later in range(0, 33, 4)]
    found = parts.surprises(params, {name: own.frame for name, own in merged.items()}, starts)
    sizes = (found**2).mean() ** 0.5
    assert len(sizes) == 12
    # A known shortfall: the summers' midday dent deepened faster than the model allows for.
    dent = sizes.filter(regex="peak against base|midday")
    assert dent.between(0.45, 2.2).all(), dent
    assert sizes.drop(dent.index).between(0.45, 1.7).all(), sizes
