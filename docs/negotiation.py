"""A town negotiates a band of power, and then prices a customer. Run it with `python`.

It uses the synthetic sample and a small case. For your own, use
`api.fit("utility", inputs="data/raw", params="params.yaml")`.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from hedgetree import api

BAND = {"kind": "fixed", "base_mw": 30, "peak_mw": 0, "price_eur_mwh": 125}
TOWN = {
    "start": "2027-01-01",
    "as_of": "2026-10-13",
    "months": 1,
    "assets": {"battery": {"kind": "battery", "mwh": 20, "mw": 10, "efficiency": 0.9}},
    "sales": {"households": {"commodity": "power", "price_eur_mwh": 125}},
    "evaluation": {"paths": 200, "training_paths": 200},
    "contracts": {"none": {"kind": "none"}},
    "risk": {"safe": {"measure": "cvar"}},
}

# Before the call: this is the slow part.
model = api.fit("utility", params={"utility": TOWN})
talks = api.negotiate(model)
print(f"Synthetic data. Without a contract, the bad case is {talks.advice.bad_case_eur:,.0f} EUR.")

# The supplier offers a band. Up to which price is it better than futures alone?
talks = talks.with_offers({"band": BAND})
break_even_eur_mwh = talks.advice.tables["break_even"]["break_even_eur_mwh"].item()
print(
    f"The band is offered at {BAND['price_eur_mwh']}, and worth {break_even_eur_mwh:.2f} EUR/MWh."
)

# Each price that is named is answered at once.
agreed_eur_mwh = int(break_even_eur_mwh) - 1
for price_eur_mwh in (125, 118, agreed_eur_mwh):
    lead_eur = talks.at_price("band", price_eur_mwh).lead_eur
    print(f"At {price_eur_mwh} EUR/MWh, its lead over not signing is {lead_eur:,.0f} EUR.")

# With the agreed price: what is left to buy?
advice = talks.with_offers({"band": BAND | {"price_eur_mwh": agreed_eur_mwh}}).advice
print(f"Advised: {advice.contract}", advice.order_list[["product", "lots"]], sep="\n")

# A customer asks for a fixed price. A twentieth of a simulated load stands in for its meter file.
with TemporaryDirectory() as folder:
    meter = Path(folder, "customer.csv")
    api.simulate(model, 1)[["time", "load_mw"]].to_csv(meter, index=False)
    quote = api.quote(advice, meter, unit="MW", scale=0.05)
print(
    f"The customer: {quote.price_eur_mwh:.2f} EUR/MWh, of which energy {quote.energy_eur_mwh:.2f}."
)
