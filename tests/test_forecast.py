from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.api import SARIMAX

from hedgetree.forecast import sarima
from hedgetree.forecast.parts import commodity_tests, merton, regimes, varma, white_noise
from hedgetree.forecast.parts.daily import daily_means, month_of, weekday_of
from hedgetree.forecast.parts.draws import Draws, branching_lineage, evenly_branching
from hedgetree.forecast.parts.forward_curve import Quote, curve_from_quotes, forward_curve
from hedgetree.forecast.parts.jumps import add_jumps, fit_jumps
from hedgetree.forecast.parts.level import Level, factor_paths, fit_level
from hedgetree.forecast.parts.profiles import draw_shapes, fit_profiles, hourly_paths
from hedgetree.forecast.parts.shape import Shape, fit_shape
from hedgetree.forecast.parts.trend import fit_trend
from hedgetree.ingest.history import History
from hedgetree.ingest.read.file import read_file
from hedgetree.market.calendar import BRIDGE_DAY, SUNDAY, WORKDAY, Hours, day_type, month_start
from hedgetree.params.settings import SeriesSettings

YEARS = Hours(date(2021, 1, 1), date(2024, 1, 1))


def test_holidays_and_bridge_days():
    assert [day_type(date(2024, 5, day)) for day in (8, 9, 10)] == [WORKDAY, SUNDAY, BRIDGE_DAY]


def test_the_trend_ignores_spikes_and_hands_them_to_the_jumps(rng):
    truth = 50 + 3 * month_of(YEARS.days) - 4 * weekday_of(YEARS.days)
    spikes = 400.0 * (rng.random(len(truth)) < 0.03)
    fitted = fit_trend(YEARS.days, truth + rng.normal(0, 5, len(truth)) + spikes, 2, 2)
    assert np.median(np.abs(fitted.trend.restore(YEARS.days, np.zeros(1)) - truth)) < 3
    assert fitted.excess[spikes > 0].min() > 250


def test_jumps_keep_their_rate_and_large_ones_get_extreme_shapes(rng):
    days = len(YEARS.days)
    excess = (rng.random(days) < 0.1) * rng.normal(100, 20, days)
    shapes = np.outer(excess, np.arange(24) == 18)
    means, drawn = np.zeros((200, days)), np.full((200, days), -1)
    add_jumps(fit_jumps(YEARS.days, excess, shapes), YEARS.days, means, drawn, Draws(rng, 200))
    hit = means != 0
    assert hit.mean() == pytest.approx((excess > 0).mean(), rel=0.05)
    assert means[hit].mean() == pytest.approx(excess[excess > 0].mean(), rel=0.02)
    assert np.corrcoef(means[hit], excess[drawn[hit]])[0, 1] > 0.7


def test_profiles_follow_the_kind_of_day_and_keep_each_days_mean(rng):
    working = np.array([day_type(day) == WORKDAY for day in YEARS.days])[YEARS.day]
    prices = 30 * working * (YEARS.clock_hour == 8) + rng.normal(0, 1, len(YEARS))
    profiles = fit_profiles(YEARS, prices, additive=True)
    hours = Hours.of_days(date(2024, 3, 27), 7)
    means = rng.normal(0, 20, (50, 7))
    paths = hourly_paths(profiles, hours, means, draw_shapes(profiles, hours.days, Draws(rng, 50)))
    assert daily_means(hours, paths) == pytest.approx(means)
    peaks = (paths[:, hours.clock_hour == 8] - means).mean(axis=0)
    assert (peaks > 20).tolist() == [True, True, False, False, False, False, True]  # Easter


def test_the_varma_fit_recovers_order_and_coefficients(rng):
    ar, ma = np.array([[0.7, 0.2], [0, 0.5]]), np.array([[0.5, 0], [-0.3, 0.4]])
    covariance = np.array([[1, 0.4], [0.4, 2]])
    truth = varma.Varma(
        ar=[ar], ma=[ma], covariance=covariance, last_values=[[0, 0]], last_shocks=[[0, 0]]
    )
    fitted, residuals = varma.fit_varma(
        varma.run_varma(truth, rng.normal(size=(1, 3000, 2)))[0], 2, 2, "bic"
    )
    assert np.array(fitted.ar) == pytest.approx(ar[None], abs=0.06)
    assert np.array(fitted.ma) == pytest.approx(ma[None], abs=0.06)
    assert fitted.covariance == pytest.approx(covariance, abs=0.12)
    assert white_noise.portmanteau(residuals, 20, 8)[1] > 0.01


def test_an_explosive_series_still_gets_a_stationary_model(rng):
    x = lfilter([1], [1, -1.02], rng.normal(size=300))[:, None]
    assert varma.largest_root(varma.fit_varma(x, 2, 1, "aic")[0].ar) < 1


def test_residual_tests_reject_white_noise_rarely_and_structure_always(rng):
    tests = [
        lambda x: white_noise.portmanteau(x[:, None], 10, 0),
        white_noise.turning_points,
        white_noise.difference_signs,
    ]
    for test in tests:
        assert 0.02 < np.mean([test(rng.normal(size=300))[1] < 0.05 for _ in range(400)]) < 0.09
        assert test(np.cumsum(rng.normal(0.5, 1, 300)))[1] < 0.001


def test_sarima_recovers_the_published_coefficients(rng):
    ar = [
        ([1, 2], [0.7257, -0.1603]),
        ([3, 24, 27], [0.1206, 0.0661, -0.0852]),
        ([21, 42], [-0.1134, -0.0976]),
    ]
    ma = [([3], [0.7491]), ([21], [0.8304])]

    def product(groups):
        terms = np.ones(1)
        for lags, values in groups:
            factor = np.zeros(max(lags) + 1)
            factor[[0, *lags]] = [1, *(-np.array(values))]
            terms = np.convolve(terms, factor)
        return terms

    shocks = rng.normal(0, 0.1186, 20_000)
    y = lfilter(product(ma), product([*ar, ([3], [1]), ([21], [1])]), shocks)
    fitted = sarima.fit_arima(y, [lags for lags, _ in ar], [3, 21], [lags for lags, _ in ma])
    found = [value for p in fitted.ar + fitted.ma for value in p.coefficients]
    assert found == pytest.approx([value for _, values in ar + ma for value in values], abs=0.03)
    assert fitted.sigma == pytest.approx(0.1186, rel=0.02)
    continued = sarima.continue_series(
        fitted, y[:-20], fitted.residuals(y[:-20]), fitted.residuals(y)[None, -20:]
    )
    assert continued[0] == pytest.approx(y[-20:])


@pytest.mark.parametrize(("steps_per_year", "rate"), [(252, 25), (52, 6)])
def test_merton_recovers_known_parameters_within_its_standard_errors(rng, steps_per_year, rate):
    count, dt = 6000, 1 / steps_per_year
    jumps = np.array([rng.normal(-0.02, 0.11, n).sum() for n in rng.poisson(rate * dt, count)])
    fitted = merton.fit_merton(
        (0.1 - 0.3**2 / 2) * dt + 0.3 * dt**0.5 * rng.normal(size=count) + jumps, steps_per_year
    )
    errors = np.array(
        [fitted.alpha, fitted.sigma, fitted.jump_rate, fitted.jump_mean, fitted.jump_sd]
    ) - [0.1, 0.3, rate, -0.02, 0.11]
    assert np.all(np.abs(errors) < 3 * np.array(fitted.standard_errors))
    assert np.all(np.array(fitted.standard_errors) < [0.1, 0.01, 0.2 * rate, 0.01, 0.01])


def test_merton_reaches_the_reference_likelihood_on_brent(real_data):
    prices = read_file(
        real_data / "market/oil/brent-daily.csv", "oil", SeriesSettings(unit="USD/bbl")
    ).frame
    returns = np.diff(np.log(prices.set_index("time")["value"]["2003-05-01":"2011-12-01"]))
    fitted = merton.fit_merton(returns, 252)
    assert len(returns) == 2181
    assert fitted.log_likelihood >= 5236.8
    assert [fitted.sigma, fitted.jump_rate, fitted.jump_sd, fitted.volatility] == pytest.approx(
        [0.295, 27, 0.042, 0.365], rel=0.1
    )


SHAPE = Shape(
    weekday=np.linspace(0.1, -0.2, 7),
    season=np.cos(np.arange(13) / 2) / 5,
    degree_days=[0, 0],
    intraday=np.tile(np.sin(np.arange(24) / 3.82) / 3, (20, 1)),
)


def quote(begin, months, price, shape="base"):
    return Quote(begin, month_start(begin, months), shape, price, price)


@pytest.mark.parametrize("rate", [0, 0.08])
def test_the_curve_reprices_every_quote_it_uses(rate):
    quotes = [
        *(quote(date(2024, month, 1), 1, 60 + month) for month in (1, 2, 3, 4, 10)),
        quote(date(2024, 1, 1), 3, 99),  # Covered by its months, and at odds with them.
        quote(date(2024, 4, 1), 3, -5),
        quote(date(2024, 1, 1), 12, 70),
        quote(date(2024, 3, 1), 1, 90, "peak"),
        Quote(date(2024, 3, 25), date(2024, 4, 1), "base", 50, 50),
        Quote(date(2024, 7, 1), date(2024, 8, 1), "base", 200, 210),
    ]
    curve = curve_from_quotes(quotes, SHAPE, Hours.of_months(date(2024, 1, 1), 11), rate)
    prices = curve.table().set_index("time_utc").tz_convert("Europe/Berlin")["price_eur_mwh"]
    assert len(curve.repricing) == len(quotes) - 1
    for own in quotes[:5] + quotes[6:]:
        hours = prices[str(own.begin) : str(own.end - pd.Timedelta(days=1))]
        if own.shape == "peak":
            hours = hours[hours.index.day_of_week < 5].between_time("08:00", "19:00")
        years = (hours.index - prices.index[0]) / pd.Timedelta(days=365)
        assert (
            own.low_eur_mwh - 0.001
            <= np.average(hours, weights=np.exp(-rate * years))
            <= own.high_eur_mwh + 0.001
        )


@pytest.mark.parametrize(
    ("traded", "expected"), [("2023-12-29", 100), ("2024-01-12", (100 * 31 - 150 * 13) / 18)]
)
def test_a_month_in_delivery_prices_its_rest_by_what_its_quote_knew(traded, expected):
    spot = pd.DataFrame({"time": Hours(date(2023, 12, 1), date(2024, 1, 14)).utc, "value": 150.0})
    month = {
        "begin": pd.Timestamp("2024-01-01"),
        "end": pd.Timestamp("2024-02-01"),
        "shape": "base",
    }
    futures = pd.DataFrame(
        [
            {
                "time": pd.Timestamp(traded, tz="UTC"),
                **month,
                "value": 100,
                "bid": np.nan,
                "ask": np.nan,
            }
        ]
    )
    curve = forward_curve(
        History({"spot": spot, "futures": futures}),
        "spot",
        SHAPE,
        Hours.of_months(date(2024, 1, 14), 1),
    )
    assert curve.price_eur_mwh.mean() == pytest.approx(expected)


def test_the_shape_finds_the_pattern_and_the_effect_of_cold(rng):
    cold = rng.normal(0, 3, len(YEARS.days))
    prices = 80 * (
        1
        + 0.02 * cold[YEARS.day]
        - 0.3 * (weekday_of(YEARS.days)[YEARS.day] == 6)
        + 0.5 * (YEARS.clock_hour == 19)
    )
    days = pd.to_datetime(YEARS.days, utc=True)
    frames = {
        "spot": pd.DataFrame({"time": YEARS.utc, "value": prices}),
        "temperature": pd.DataFrame({"time": days, "value": 5 - cold}),
    }
    shape = fit_shape(History(frames), "spot")
    assert shape.weekday[6] - shape.weekday[2] == pytest.approx(-0.3, abs=0.03)
    assert shape.intraday[:, 19] - shape.intraday[:, 3] == pytest.approx(np.full(20, 0.5), abs=0.04)
    assert shape.degree_days[0] == pytest.approx(0.02, abs=0.003)


def test_regimes_are_recovered_around_a_curve_that_crosses_zero(rng):
    reference = regimes.Reference.of(YEARS, 20 + 40 * np.sin(YEARS.clock_hour / 3.82))
    ones = np.ones(168)
    truth = regimes.Regimes(
        threshold=0,
        half_width=0.3 * ones,
        sigma=0.12 * ones,
        spike_probability=[0.04 * ones, 0.08 * ones],
        spike_mean=[0.6 * ones, 0.3 * ones],
        log_likelihood=0,
    )
    table = regimes.quantiles(truth, reference, (np.arange(300) + 0.5) / 300)
    assert np.all(np.diff(table, axis=0) > 0)
    fitted = regimes.fit_regimes(
        reference, table[rng.integers(300, size=len(YEARS)), np.arange(len(YEARS))]
    )
    levels = np.array([0.02, 0.25, 0.5, 0.75, 0.97])
    found, expected = (
        regimes.quantiles(model, reference, levels).mean(axis=1) for model in (fitted, truth)
    )
    assert found == pytest.approx(expected, abs=1.5)


def test_level_volatility_is_recovered_from_futures(rng):
    truth = Level(short_volatility=0.8, reversion=3, long_volatility=0.3, source="")
    days = pd.date_range("2020-01-01", periods=1500)
    short, long = (
        factor.values[0] for factor in factor_paths(truth, rng.normal(size=(1, len(days), 2)))
    )
    rows = [
        (
            day,
            begin,
            begin + pd.offsets.MonthBegin(),
            "base",
            80 * np.exp(short[i] * np.exp(-3 * ((begin - day).days + 15) / 365) + long[i]),
        )
        for i, day in enumerate(days)
        for begin in (day + pd.offsets.MonthBegin(ahead) for ahead in (1, 2, 3, 6, 7, 14, 15))
    ]
    futures = pd.DataFrame(rows, columns=["time", "begin", "end", "shape", "value"])
    fitted = fit_level(
        History({"futures": futures.assign(time=futures["time"].dt.tz_localize("UTC"))}), "spot"
    )
    leads = np.array([0.25, 0.5, 1])
    assert fitted.variance(leads) ** 0.5 == pytest.approx(truth.variance(leads) ** 0.5, rel=0.2)


def test_our_arima_agrees_with_statsmodels_where_that_can_state_it(rng):
    y = lfilter([1, 0.4], np.convolve([1, -0.6], [1, 0, 0, -0.3]), rng.normal(size=1500))
    ours = sarima.fit_arima(y, [[1], [3]], [], [[1]])
    judge = SARIMAX(y, order=(1, 0, 1), seasonal_order=(1, 0, 0, 3)).fit(disp=False)
    ar, ma, seasonal, variance = judge.params
    found = [own.coefficients[0] for own in (*ours.ar, *ours.ma)]
    assert [*found, ours.sigma**2] == pytest.approx([ar, seasonal, -ma, variance], abs=0.02)


def test_our_choice_of_order_is_that_of_statsmodels(rng):
    x = lfilter([1, 0.5], [1, -0.7], rng.normal(size=600))
    fitted = varma.fit_varma(x[:, None], 2, 1, "bic")[0]
    fits = {(p, q): SARIMAX(x, order=(p, 0, q)).fit(disp=False) for p in (1, 2) for q in (0, 1)}
    order = min(fits, key=lambda own: fits[own].bic)
    assert (len(fitted.ar), len(fitted.ma)) == order
    assert np.ravel(fitted.ar + fitted.ma) == pytest.approx(fits[order].params[:-1], abs=0.01)


def test_cointegration_and_components_find_what_was_put_in(rng):
    walks = np.cumsum(rng.normal(size=(400, 2)), axis=0)
    logs = pd.DataFrame(
        {"a": walks[:, 0], "b": walks[:, 0] + rng.normal(size=400), "c": walks[:, 1]}
    )
    rows = list(commodity_tests.cointegration(logs))
    assert [row["at 5 %"] == "rejected" for row in rows] == [True, False, False, True, False]
    returns = logs.diff().dropna()
    eigenvalues = [row["eigenvalue"] for row in commodity_tests.components(returns)]
    assert eigenvalues == pytest.approx(np.linalg.eigvalsh(returns.corr())[::-1])


def test_each_nodes_branches_have_the_same_moves_whatever_the_seed():
    lineage, loadings = branching_lineage([5, 3]), np.array([0.8, 0.3])
    moves = []
    for seed in (1, 2):
        normal = Draws(np.random.default_rng(seed), 15, lineage).normal(14, 2)
        weekly = (evenly_branching(normal, lineage, loadings) @ loadings).reshape(5, 3, 2, 7).sum(3)
        assert np.ptp(weekly[..., 0], axis=1) == pytest.approx(0)
        moves.append(np.r_[np.sort(weekly[:, 0, 0]), np.sort(weekly[..., 1]).ravel()])
    assert moves[0] == pytest.approx(moves[1])
    assert moves[0][:5].var() == pytest.approx(7 * loadings @ loadings)
