"""Whether the parts of a portfolio's parameters fit together. Each check raises a ValueError."""

from datetime import date, timedelta
from itertools import combinations, starmap
from typing import TYPE_CHECKING

import numpy as np

from hedgetree.params.long_term import MAX_LIFE_YEARS
from hedgetree.params.strategy import require_traded
from hedgetree.portfolio.kind import Contract, WholeLoad
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.kinds.investment import Investment
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.sales import require_whole_shares

if TYPE_CHECKING:
    from hedgetree.portfolio.params import PortfolioParams


def require_consistent(params: "PortfolioParams") -> None:
    _offers_can_be_valued(params)
    _offered_assets_fit(params)
    _past_of_contracts_is_known(params)
    _parts_fit_together(params)
    _opening_is_possible(params)
    _stored_heat_has_a_source(params)
    _limits_have_paths(params)


def _offers_can_be_valued(params: "PortfolioParams") -> None:
    for key, leg in params.contracts_of_kind(Contract).items():
        if leg.needs_paths and not params.has_market_paths:
            raise ValueError(
                f"{key} is valued on simulated paths; use price_model: market with "
                "evaluation.paths above 0, or remove it"
            )
        is_too_long = leg.end and leg.end.year > params.start.year + MAX_LIFE_YEARS + 5
        if is_too_long and key.startswith("contracts."):
            raise ValueError(f"{key} runs for more than {MAX_LIFE_YEARS} years; correct its end")
    for key, option in params.contracts_of_kind(Option).items():
        product, expiry = option.terms.product, option.terms.expiry
        if product.commodity not in params.futures.by_commodity():
            raise ValueError(f"{key} is an option on gas, which is not traded; add futures.gas")
        if key.startswith("contracts.") and expiry < params.planning_day:
            raise ValueError(f"{key} expired on {expiry}; remove it, or correct its expiry")
        if (
            key.startswith("contracts.")
            and not params.start <= product.begin < product.end <= params.end_day
        ):
            raise ValueError(
                f"{key} is on {option.product}, which must lie in the horizon from {params.start} "
                f"to {params.end_day}; plan more months, or choose another product"
            )


def _offered_assets_fit(params: "PortfolioParams") -> None:
    for key, offer in params.contracts_of_kind(Investment).items():
        if (name := key.rpartition(".")[2]) in params.portfolio:
            raise ValueError(f"{key} has the name of assets.{name}; rename one of them")
        if offer.asset.sketch()[1].heat_mw and not params.makes_heat:
            raise ValueError(
                f"{key} is for heat, but no asset makes any; add the one that does today"
            )
        if (
            getattr(offer.asset, "co2", None) == "national"
            and params.gas.national_co2_eur_t is None
        ):
            raise ValueError(f"{key} has co2: national; add gas.national_co2_eur_t")
    for name in params.contracts:
        legs, assets = params.supply(name).legs.values(), params.with_assets_of(name).portfolio
        has_gas_supply = any(isinstance(leg, WholeLoad) and leg.supplies == "gas" for leg in legs)
        if has_gas_supply and any(asset.kind == "gas_store" for asset in assets.values()):
            raise ValueError(
                f"with contracts.{name} a supplier delivers all gas, but a gas store trades at the "
                "market's price; remove one of them"
            )


def _past_of_contracts_is_known(params: "PortfolioParams") -> None:
    for name, leg in params.signed.items():
        if lacking := leg.assumed_opening(params.start).keys() - params.opening.get(name, {}):
            key = min(lacking)
            raise ValueError(
                f"signed.{name} has run since {leg.begin}, before start, so its total depends "
                f"on what has been taken. Give signed.{name}.{key} for the days before "
                f"{params.start}, or opening.{name}.{key} for those before {params.open_from}"
            )


def _parts_fit_together(params: "PortfolioParams") -> None:
    if bundles := [
        name for name, contract in params.signed.items() if isinstance(contract, Bundle)
    ]:
        raise ValueError(f"signed.{bundles[0]} is a bundle, but its parts count already; remove it")
    require_whole_shares(params.sales or {}, params.start, params.end_day)
    for name, customers in (params.sales or {}).items():
        if customers.commodity == "heat" and not params.makes_heat:
            raise ValueError(f"sales.{name} takes heat, but no asset makes any; add one")
    for name, asset in params.portfolio.items():
        if getattr(asset, "co2", None) == "national" and params.gas.national_co2_eur_t is None:
            raise ValueError(f"assets.{name} has co2: national; add gas.national_co2_eur_t")
    for name in params.contracts:
        legs = params.supply(name).legs.values()
        if sum(bool(leg.sketch()[1].demand_charge_eur_mw) for leg in legs) > 1:
            raise ValueError(
                f"contracts.{name} and what is signed have two demand charges; only one can "
                "be planned, so put the other into its energy price"
            )
        whole = [leg for leg in legs if isinstance(leg, WholeLoad)]
        if not params.spends_a_budget and any(k.site or k.supplies == "gas" for k in whole):
            raise ValueError(
                f"with contracts.{name}, a site or all gas is supplied, which only a consumer "
                "can be; use the kind fixed or swing"
            )
        if any(starmap(_supply_the_same, combinations(whole, 2))):
            raise ValueError(
                f"with contracts.{name}, two contracts supply the whole load on the same days; "
                "remove the offer, or give the one an end and the other a begin"
            )
    params.require_possible(params.start, params.opening_at_start)


def _opening_is_possible(params: "PortfolioParams") -> None:
    for name, opening in params.opening.items():
        if name not in (running := {**params.signed, **params.portfolio}):
            raise ValueError(f"opening.{name} is no asset; use one of {', '.join(running)}")
        asset = running[name]
        began_before = isinstance(asset, Contract) and (asset.begin or date.max) < params.start
        has_a_past = params.delivered_days or began_before
        if (totals := opening.keys() & asset.total_keys) and not has_a_past:
            raise ValueError(f"opening.{name}: {min(totals)} needs an as_of after start")
        if unknown := sorted(opening.keys() - (keys := asset.opening_keys + asset.total_keys)):
            fix = f"use {', '.join(keys)}" if keys else "remove it"
            raise ValueError(f"opening.{name}: a {asset.kind} has no {unknown[0]}; {fix}")
        if opening.get("for_h", 1) <= 0 or opening.keys() == {"for_h"}:
            raise ValueError(f"opening.{name}: for_h must be above 0, and needs mw beside it")
        step, _ = asset.sketch(opening, params.open_from - timedelta(days=1))
        for variable in step.variables.values():
            low, high = np.min(variable.low), np.max(variable.high)
            if not all(low <= value <= high for value in variable.opening):
                raise ValueError(f"opening.{name} must lie from {low:g} to {high:g}")


def _stored_heat_has_a_source(params: "PortfolioParams") -> None:
    sketches = {name: asset.sketch() for name, asset in params.portfolio.items()}
    least_mw = {
        name: np.min(step.extremes(terms.heat_mw)[0])
        for name, (step, terms) in sketches.items()
        if terms.heat_mw
    }
    if least_mw and all(least < 0 for least in least_mw.values()):
        raise ValueError(
            f"assets.{next(iter(least_mw))} stores heat, but no asset makes any; add one, or "
            "remove the store"
        )


def _limits_have_paths(params: "PortfolioParams") -> None:
    params.evaluation.require_for(params.limits)
    require_traded(params.strategy, params.futures.by_commodity(), params.has_paths)


def _supply_the_same(one: WholeLoad, other: WholeLoad) -> bool:
    begin, end = one.days_within(*other.days_within(date.min, date.max))
    shares_a_site = None in (one.site, other.site) or one.site == other.site
    return begin < end and shares_a_site and one.supplies == other.supplies
