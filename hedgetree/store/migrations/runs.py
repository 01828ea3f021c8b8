"""A run of an earlier release, with the tables and columns that today's reports read.

Each function takes one study's tables, and returns those that it adds or completes. What the run
did not know stays empty.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.advice.ranking import with_ranking
from hedgetree.errors import HedgetreeError
from hedgetree.ingest.deal_identity import with_ids_for_all
from hedgetree.ingest.read.products.options import NO_OPTION
from hedgetree.market.calendar import HOURS_PER_WEEK, month_start
from hedgetree.market.listing import name_of
from hedgetree.market.products import Product
from hedgetree.params.load import Layer, parse_yaml
from hedgetree.studies.params import resolve

Tables = Mapping[str, pd.DataFrame]
Stored = Mapping[str, Any]
SMALLEST_ORDER_MW = 0.05
_LATER_COLUMNS = {
    "runs": ["what_if", "against", "started_by", "inputs"],
    "out_of_sample": ["var_eur", "realised_eur"],
    "open_positions": ["held_share", "hedged_share"],
    "limit_checks": ["used", "used_before", "miss"],
    "risk_figures": ["at_risk_as_held_eur"],
    "counterparties": ["today_eur", "we_may_owe_eur"],
}


def current_run(run: Tables) -> Tables:
    release, tables = _release(run), dict(run)
    if not (upgrades := [upgrade for before, upgrade in _UPGRADES if release < before]):
        return run
    for name in _LATER_COLUMNS.keys() & tables.keys():
        lacking = [column for column in _LATER_COLUMNS[name] if column not in tables[name]]
        tables[name] = tables[name].assign(**dict.fromkeys(lacking, np.nan))
    changed: dict[str, dict[str, pd.DataFrame]] = {}
    for study in run["run_inputs"]["study"].unique():
        own = {k: t[t["study"] == study] for k, t in tables.items() if "study" in t}
        own, keys = (
            {k: t for k, t in own.items() if len(t)},
            {"run_id": run["runs"]["run_id"].item()},
        )
        params = study_params(run, study)
        for upgrade in upgrades:
            for name, frame in upgrade(own, params).items():
                own[name] = changed.setdefault(name, {})[study] = frame.assign(**keys, study=study)
    for name, by_study in changed.items():
        others = [tables[name][~tables[name]["study"].isin(by_study)]] if name in tables else []
        tables[name] = pd.concat([*filter(len, others), *by_study.values()], ignore_index=True)
    return {name: frame for name, frame in tables.items() if len(frame)}


def study_params(run: Tables, study: str) -> Stored:
    """With the defaults of keys that were added since, which are no change of the user's."""
    params = parse_yaml(run["runs"]["params_yaml"].item(), "runs")[study]
    if _release(run) < _UPGRADES[-1][0]:
        with suppress(HedgetreeError):  # Today's checks may refuse what that release accepted.
            return resolve([Layer("runs", {study: params})]).model_dump(mode="json")[study]
    return params


def _release(run: Tables) -> tuple[int, ...]:
    return tuple(map(int, run["runs"]["hedgetree_version"].item().split(".")[:2]))


def _orders_in_lots(tables: Tables, params: Stored) -> Tables:
    """Release 0.1 gave fractions of a MW by month."""
    if "orders" not in tables:
        return {}
    months = tables["orders"].assign(commodity="power")
    traded = months[months["trade_mw"].abs() >= SMALLEST_ORDER_MW]
    begins = pd.to_datetime(traded["delivery_month"]).dt.date
    products = [
        Product("power", begin, month_start(begin, 1), shape)
        for begin, shape in zip(begins, traded["product"], strict=True)
    ]
    order_list = traded[["contract", "risk", "commodity"]].assign(
        product=list(map(name_of, products)),
        begin=pd.to_datetime(begins),
        end=pd.to_datetime([product.end for product in products]),
        shape=traded["product"],
        lots=traded["trade_mw"].round(1),
        price_eur=traded["price_eur_mwh"],
        quoted=False,
    )
    columns = {"needed": "open_mw", "held": "held_mw", "ordered": "trade_mw"}
    by_year = (
        months.assign(year=months["delivery_month"].str[:4].astype(int))
        .assign(**{name: months[mw] * months["hours"] for name, mw in columns.items()})
        .groupby(["contract", "risk", "commodity", "year"], as_index=False)[list(columns)]
        .sum()
        .eval("open = needed - held")
        .eval("open_after = open - ordered")
        .assign(unit="MWh", mark_to_market_eur=np.nan, held_share=np.nan, hedged_share=np.nan)
    )
    return {"orders": months, "order_list": order_list, "open_positions": by_year}


def _unexplained_orders(tables: Tables, params: Stored) -> Tables:
    if "order_list" not in tables:
        return {}
    return {"order_list": tables["order_list"].assign(day=pd.NaT, note=None)}


def _verdicts(tables: Tables, params: Stored) -> Tables:
    """A limit was met or not. One that was not had the nearest value that could be."""
    if "limit_checks" not in tables:
        return {}
    checks = tables["limit_checks"]
    nearest = checks["nearest"].map(lambda value: f"{value:,.{2 * (abs(value) < 10)}f}")
    breach = "The limit " + checks["limit"] + " cannot be met. The nearest is " + nearest + "."
    verdicts = {
        "state": checks["met"].map({True: "within", False: "breached"}),
        "description": breach.mask(checks["met"].astype(bool), ""),
    }
    return {"limit_checks": checks.assign(**verdicts)}


def _dispatch_weeks(tables: Tables, params: Stored) -> Tables:
    """Release 0.1 stored only the tree's expected dispatch, of one CHP unit and one boiler."""
    if "utility_dispatch" not in tables:
        return {}
    week = tables["utility_dispatch"].groupby(["contract", "risk"]).head(HOURS_PER_WEEK)
    week = week.rename(columns={"heat_mw": "heat_demand_mw"})
    chp = week.assign(asset="chp", power_mw=week["chp_power_mw"], heat_mw=week["chp_heat_mw"])
    boiler = week.assign(asset="boiler", power_mw=0.0, heat_mw=week["boiler_heat_mw"])
    return {"dispatch_weeks": pd.concat([chp, boiler]).assign(season="first", basis="tree's mean")}


def _ranking(tables: Tables, params: Stored) -> Tables:
    ranked = with_ranking(tables, params["risk"])
    return {"ranking": ranked["ranking"]} if "ranking" in ranked else {}


def _position(tables: Tables, params: Stored) -> Tables:
    """From the MW of each month's products. The delta was not stored beside them."""
    if "orders" not in tables:
        return {}
    keys = ["contract", "commodity", "delivery_month"]
    months = tables["orders"].drop_duplicates([*keys, "product"]).set_index(keys)
    amounts = ["hours", "held_mw", "open_mw"]
    base, peak = (months.loc[(months["product"] == "peak") == side, amounts] for side in (0, 1))
    peak = peak.reindex(base.index, fill_value=0)
    is_power = base.index.get_level_values("commodity") == "power"
    blocks = [
        base.assign(
            hours=base["hours"] - peak["hours"], block=np.where(is_power, "off-peak", "base")
        ),
        (base + peak).assign(hours=peak["hours"], block="peak").query("hours > 0"),
    ]
    rows = pd.concat(blocks).reset_index().rename(columns={"delivery_month": "month"})
    position = rows[["commodity", "month", "block"]].assign(
        held_mwh=rows["held_mw"] * rows["hours"],
        need_mwh=-rows["open_mw"] * rows["hours"],
        delta_mwh=np.nan,
        contract=rows["contract"],
    )
    return {"position": position}


def _deals(tables: Tables, params: Stored) -> Tables:
    """Deals had no ids, and were all at fixed prices."""
    if "deals" not in tables:
        return {}
    deals = tables["deals"].assign(deal_id="", product="", index="", sub_book="", schedule="")
    kinds = deals["forward"].map({True: "forward", False: "future"})
    deals = with_ids_for_all(deals.assign(time=deals["day"])).drop(columns="time")
    return {
        "deals": deals.assign(
            kind=kinds.mask(deals["commodity"] == "co2", "allowance"), line=np.nan
        )
    }


def _no_options(tables: Tables, params: Stored) -> Tables:
    return {"deals": tables["deals"].assign(**NO_OPTION)} if "deals" in tables else {}


def _no_reserve(tables: Tables, params: Stored) -> Tables:
    if "asset_results" not in tables:
        return {}
    return {"asset_results": tables["asset_results"].assign(reserve_eur=0.0)}


# Each applies to the runs of the releases before this one.
_UPGRADES = [
    ((0, 2), _orders_in_lots),
    ((0, 2), _dispatch_weeks),
    ((0, 3), _ranking),
    ((0, 4), _position),
    ((0, 5), _no_options),
    ((0, 4), _deals),
    ((0, 4), _unexplained_orders),
    ((0, 4), _verdicts),
    ((0, 5), _no_reserve),
]
