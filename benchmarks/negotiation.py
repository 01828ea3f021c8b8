"""How long a negotiation waits in Python, beside the advice that it begins with. With --exact, also
how far the estimated operation's figures are from the exact one's."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import metered, parser
from hedgetree import api

OFFERS = {
    "a band": {"kind": "fixed", "base_mw": 25, "peak_mw": 0, "price_eur_mwh": 90},
    "a solar park": {"kind": "solar", "annual_mwh": 50_000, "price_eur_mwh": 60},
}
COLUMNS = ["contract", "expected_cash_eur", "cvar_eur", "cvar_high_eur", "liquidity_need_eur"]


def timed(name: str, work: Callable[[], object]) -> object:
    started, result = time.perf_counter(), work()
    print(f"{name}: {time.perf_counter() - started:.2f} s", flush=True)
    return result


def print_plans(advice: api.Advice) -> None:
    plans = advice.tables["out_of_sample"].query("rule == 'plan' and risk == @advice.risk")
    print(plans[COLUMNS].round(-3).to_string(index=False))


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--exact", action="store_true")
    arguments = command.parse_args()
    model = api.fit("utility", arguments.inputs, arguments.params)
    with metered() as usage, TemporaryDirectory() as scratch:
        talks = timed("the advice", lambda: api.negotiate(model))
        for name, offer in OFFERS.items():
            more = timed(name, lambda added={name: offer}: talks.with_offers(added))
        timed("a new price", lambda: more.at_price(name, 58))
        file = Path(scratch, "customer.csv")
        api.simulate(model, 1)[["time", "load_mw"]].to_csv(file, index=False)
        timed("a customer", lambda: api.quote(talks.advice, file, unit="MW", scale=0.05))
    print(f"Peak memory: {usage.peak_gb:.1f} GB")
    print_plans(talks.advice)
    if arguments.exact:
        section = model._params.utility
        counts = section.evaluation.model_copy(update={"exact_operation": True})
        section = section.model_copy(update={"evaluation": counts})
        exact = replace(model, _params=model._params.model_copy(update={"utility": section}))
        print_plans(timed("the exact advice", lambda: api.advise(exact)))


if __name__ == "__main__":
    main()
