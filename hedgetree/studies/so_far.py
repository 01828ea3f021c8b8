"""A horizon that is partly delivered: its result so far, and what that leaves to the rest.

Assets have no meters here. So they are run through the real days as the plan of the first day would
have run them, by the hour and with exact forecasts. That plan never changes, nor does the past.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hedgetree.advice.case import Case
from hedgetree.arrays import Floats
from hedgetree.executor import Cache
from hedgetree.forecast.parts import climate
from hedgetree.forecast.paths import Paths
from hedgetree.ingest.history import History
from hedgetree.market.calendar import HOURS_PER_WEEK, Hours, month_start
from hedgetree.operate.forecasts import is_volume
from hedgetree.operate.settlement import Settler
from hedgetree.params.hourly import COLUMNS, column_of
from hedgetree.portfolio import book
from hedgetree.portfolio.delivered import Delivered, SettledMonth
from hedgetree.portfolio.instruments import label_of, month_instruments
from hedgetree.portfolio.kind import Kind, Past
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import with_fixings
from hedgetree.studies.study import PathStudy


class Replay(NamedTuple):
    """Arrays are by the hours that have passed."""

    cash_eur: Mapping[str, Floats]
    """By source."""
    emitted_t: Floats
    decisions: Mapping[str, Floats]


def with_the_past(
    study: PathStudy, section: Any, ahead: PortfolioParams, history: History, cache: Cache
) -> PortfolioParams:
    """`ahead` is the portfolio of the study's `section`, with its deals."""
    unsigned = {"contracts": {"none": study.model.unsigned}}
    if section.delivered_from is None:
        running = ahead.model_copy(update=unsigned | {"fixings": None})
        settled = book.settled_months(with_fixings(running, history)) if ahead.fixings else []
        return ahead.model_copy(update={"delivered": Delivered(settled=settled)})
    whole = section.from_the_start().model_copy(update=unsigned | {"opening": {}})
    if "step_minutes" in dict(whole):
        whole = whole.model_copy(update={"step_minutes": 60})
    hours, then = Hours(whole.start, ahead.start), history.before(whole.start)
    case = study.case(whole, study.price_model(whole).fit(then, whole), then)
    history = History(study.in_euros(section, history.frames), history.region)
    params = with_fixings(case.params, history, ahead.start)
    real = _real_values(params, history, hours)
    unaffected = params.without("futures", "limits", "risk")
    replay = cache.call(_replay, replace(case, params=unaffected), real, cache=cache)

    months = [f"{month_start(hours.first_day, n):%Y-%m}" for n in range(hours.month[-1] + 1)]
    by_month = {k: np.bincount(hours.month, eur) for k, eur in replay.cash_eur.items()}
    with_deals = params.model_copy(update={"futures": ahead.futures})
    delivered = Delivered(
        pd.DataFrame(by_month, months).to_dict("index"),
        [*book.settled_months(with_deals), *_settled(ahead, hours, real)],
    )
    ahead = _with_allowances_owed(ahead, hours, replay.emitted_t, real)
    return _continued(ahead, hours, replay.decisions).model_copy(update={"delivered": delivered})


def _real_values(params: PortfolioParams, history: History, hours: Hours) -> dict[str, Floats]:
    """By value column. A day's fuel costs its last price before that day, and hours that the files
    still lack repeat their last week."""
    values = {}
    for name in (name for name in params.series if name in history):
        series = history.series(name)
        if name == "spot" or is_volume(column_of(name)):
            lacking = max((hours.utc[-1] - series.index[-1]) // pd.Timedelta(hours=1), 0)
            known = np.r_[series, np.resize(series.to_numpy()[-HOURS_PER_WEEK:], lacking)]
            values[name] = known[-len(hours) :]
        else:
            eves = pd.to_datetime(hours.days, utc=True) - pd.Timedelta(days=1)
            values[name] = series.asof(eves).to_numpy()[hours.day]
        if name in climate.OUTPUTS:
            per_mw = climate.index_per_mw(history.before(hours.first_day), name)
            values[name] = values[name].clip(0) * per_mw
    return {column_of(name): row for name, row in values.items()}


def _replay(case: Case, real: Mapping[str, Floats], cache: Cache) -> Replay:
    """The days to come are as that plan expected them, at the last week's price level."""
    settler, passed = (
        Settler.learn(case.params, case.forecast_sample(), cache),
        slice(len(real[COLUMNS["spot"]])),
    )
    forecaster, values = settler.dispatcher.forecaster, {}
    for name, known in real.items():
        mean, week = forecaster.mean[name], slice(max(passed.stop - HOURS_PER_WEEK, 0), passed.stop)
        shift = 0 if is_volume(name) else known[week].mean() - mean[week].mean()
        values[name] = np.r_[known, mean[passed.stop :] + shift][None]
    site = replace(settler.dispatcher.site, assets=_without_outages(case.params.portfolio))
    seen = forecaster.with_foresight(Paths(case.hours.utc, values))
    dispatch, decisions = replace(settler.dispatcher, site=site).with_decisions(seen)
    (settled,) = settler.settle(dispatch, seen)
    emitted = sum(booking.bought_mw.get("co2", 0.0) for booking in settled.bookings.values())
    return Replay(
        {source: eur[0, passed] for source, eur in settled.by_source_eur.items()},
        (emitted + np.zeros_like(settled.cash_eur))[0, passed],
        {name: rows[0, passed] for name, rows in {**decisions, **settled.decisions}.items()},
    )


def _without_outages(assets: Mapping[str, Any]) -> dict[str, Any]:
    """None is invented for the past. With a share of 0, the statement keeps its form."""
    return {
        name: asset.model_copy(update={"outages": asset.outages.model_copy(update={"share": 0})})
        if asset.outages
        else asset
        for name, asset in assets.items()
    }


def _settled(
    params: PortfolioParams, hours: Hours, real: Mapping[str, Floats]
) -> list[SettledMonth]:
    """Allowances are not used up by their month, and stay in the book."""
    rows = []
    for month in month_instruments(params.futures, hours):
        price, product = float(month.final_price_eur_mwh(real)), month.product
        gain_eur = 0.0 if product.commodity == "co2" else float(month.worth_eur(price))
        keys = f"{product.begin:%Y-%m}", label_of(product), product.commodity
        rows.append(SettledMonth(*keys, month.hours * price, gain_eur))
    return rows


def _with_allowances_owed(
    params: PortfolioParams, hours: Hours, emitted_t: Floats, real: Mapping[str, Floats]
) -> PortfolioParams:
    """The result so far has paid each day's price for them. So they count as sold at that price,
    and are still to be bought."""
    if "co2" not in params.futures.by_commodity() or not emitted_t.sum():
        return params
    price_eur_t = float(emitted_t @ real[COLUMNS["co2"]] / emitted_t.sum())
    return book.with_allowances(params, -float(emitted_t.sum()), price_eur_t)


def _continued(
    params: PortfolioParams, hours: Hours, decisions: Mapping[str, Floats]
) -> PortfolioParams:
    """The user's `opening` overrules what the replay left."""
    opening = {}

    def continued(group: str, name: str, kind: Kind) -> Kind:
        prefix = f"{group}.{name}."
        its = {k.removeprefix(prefix): row for k, row in decisions.items() if k.startswith(prefix)}
        if not its:
            return kind
        past = Past(hours, params.end_day, its)
        left = {**kind.closing(past), **params.opening.get(name, {})}
        if group == "assets":
            opening[name] = {key: left[key] for key in kind.opening_keys if key in left}
        return kind.continued(left, past)

    assets = {name: continued("assets", name, kind) for name, kind in params.portfolio.items()}
    signed = {name: continued("signed", name, kind) for name, kind in params.signed.items()}
    changes = {"signed": signed, "opening": opening}
    return params.model_copy(update=changes | ({} if params.assets is None else {"assets": assets}))
