"""The versions of a fitted model's JSON. Versions 2 to 5 added fields whose defaults give the
earlier files their old meaning, so only the producer's model of version 1 needs more."""

from typing import Any

import numpy as np

from hedgetree.forecast.parts.commodities import Commodity
from hedgetree.forecast.parts.fuels import Move
from hedgetree.forecast.utility_market import Fuel

VERSION = 5


def current_model(stored: dict[str, Any]) -> dict[str, Any]:
    """`stored` is the whole file."""
    model = stored["model"]
    is_the_producers = stored["price_model"] == "market" and "commodities" in model
    return {**model, "fuels": _fuels(model)} if is_the_producers and "fuels" not in model else model


def _fuels(model: dict[str, Any]) -> dict[str, Fuel]:
    """From the commodities' prices, growth, volatility and correlation."""
    years = np.arange(len(model["curve"]["price_eur_mwh"]) // 24 + 1) / 365
    power = np.array([model["level"]["short_volatility"], model["level"]["long_volatility"]])
    root, fuels = np.linalg.cholesky(model["correlation"])[1:], {}
    for (name, entry), row in zip(model["commodities"].items(), root, strict=True):
        commodity = Commodity.model_validate(entry)
        shocks = np.r_[row[0] * power / np.linalg.norm(power), row[1:]]
        fuels[name] = Fuel(
            curve_eur=commodity.price_eur * np.exp(commodity.growth * years),
            moves=[Move(volatility=commodity.merton.volatility * shocks, reversion=0)],
        )
    return fuels
