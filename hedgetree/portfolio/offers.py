"""How the offers are read from the parameters, and which of their parts outlast the horizon."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from hedgetree.portfolio.kind import ASSETS, CONTRACTS, Contract, of_its_kind
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.kinds.investment import Investment


def _offer(given: Any) -> Any:
    if isinstance(given, dict) and Investment.is_meant(given):
        return Investment.model_validate(given)
    return of_its_kind({**ASSETS, **CONTRACTS}, given)


AnyOffer = Annotated[SerializeAsAny[Contract], BeforeValidator(_offer)]


def completed(offers: Mapping[str, Contract], start: date) -> dict[str, Contract]:
    """Investments get their days, and bundles their members."""
    if failing := [name for name, offer in offers.items() if getattr(offer, "outages", None)]:
        raise ValueError(f"{failing[0]} has outages, which only assets can have; remove them")
    dated = {k: o.from_day(start) if isinstance(o, Investment) else o for k, o in offers.items()}
    return {k: o.with_members(k, dated) if isinstance(o, Bundle) else o for k, o in dated.items()}


def legs_of(name: str, offer: Contract) -> Mapping[str, Contract]:
    """By the name of each single offer."""
    return offer.members if isinstance(offer, Bundle) else {name: offer}


def investments_of(name: str, offer: Contract) -> dict[str, Investment]:
    return {key: leg for key, leg in legs_of(name, offer).items() if isinstance(leg, Investment)}


def outlasts(leg: Contract, end_day: date) -> bool:
    return leg.end is not None and leg.end > end_day
