"""Names and amounts as they stand in a sentence."""

from collections.abc import Sequence

MILLION = 1e6
MAX_NAMED = 3
COMMODITIES = {
    "power": "Power",
    "gas": "Gas",
    "co2": "CO2",
    "coal": "Coal",
    "national_co2": "National CO2",
}


def euros(amount: float) -> str:
    if abs(amount) >= 1e6:
        return f"{amount / 1e6:,.2f} million EUR"
    return f"{round(amount, -2 if abs(amount) >= 1e4 else 0):z,.0f} EUR"


def some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return "; ".join(names[:MAX_NAMED]) + more


def in_a_sentence(commodity: str) -> str:
    return COMMODITIES[commodity].lower().replace("co2", "CO2")
