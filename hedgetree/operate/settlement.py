"""Each contract on top of the assets' dispatch: what is taken of it, and what all that earns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from hedgetree.arrays import Floats
from hedgetree.executor import Cache
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.operate.dispatch import Dispatch, Dispatcher
from hedgetree.operate.forecasts import Expectations
from hedgetree.operate.operator import Operator, Views
from hedgetree.portfolio.kind import Nomination
from hedgetree.portfolio.ledger.delivery import (
    Booking,
    book_contract,
    book_sales,
    total_eur,
)
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import CONTRACT, state_contract
from hedgetree.portfolio.statement import Decisions, Market


@dataclass(frozen=True)
class Settled:
    """With one contract, before any hedge. Arrays are paths by steps."""

    bookings: Mapping[str, Booking]
    """Of the `sales`, the `assets` and the `contract`."""
    sold_mw: Floats
    """At the auction."""
    cash_eur: Floats
    priced_mwh: Floats
    """What the contract's price is paid on."""
    decisions: Decisions
    """The contract's."""


@dataclass(frozen=True)
class Settler:
    params: PortfolioParams
    dispatcher: Dispatcher
    nominations: Mapping[str, Nomination | None]
    """By contract, for those that have something to decide."""

    @classmethod
    def learn(cls, params: PortfolioParams, draw: Callable[[], Paths], memo: Cache) -> "Settler":
        """`draw` gives the paths that forecasts and nominations are learnt on."""
        hours = Hours(params.start, params.end_day)
        given = params.site, params.spot_on_paths, hours, params.risk_dates, draw
        dispatcher = memo.call(Dispatcher.learn, *given)
        deciding = {k: offer for k, offer in params.contracts.items() if offer.has_decisions}
        if not deciding:
            return cls(params, dispatcher, {})
        sample = draw()
        market = dispatcher.timeline.market(sample.values)
        prices = dispatcher.forecaster.expectations(sample).nomination_prices()
        nominations = {name: offer.nomination(market, *prices) for name, offer in deciding.items()}
        return cls(params, dispatcher, nominations)

    def settle(self, name: str, dispatch: Dispatch, seen: Expectations) -> Settled:
        params, timeline, market = self.params, self.dispatcher.timeline, seen.views.actual
        contract = params.contracts[name]
        supply = state_contract(contract, params.gas, market)
        decisions, scheduled_mw = self._take(name, seen)
        bookings = {
            "sales": book_sales(params.revenue, market, dispatch.unserved_heat_mw),
            "assets": dispatch.booking,
            "contract": book_contract(contract, supply, decisions, timeline),
        }
        sold_mw = dispatch.scheduled_mw + scheduled_mw - seen.views.today.get("load_mw", 0)
        cash_eur = total_eur(bookings.values(), sold_mw, params.spot_on_paths, market)
        priced_mwh = supply.step.length_h * supply.value(supply.total.volume_mw, decisions)
        for step, true_up in contract.true_ups(timeline.hours, market).items():
            priced_mwh[:, step - 1] -= true_up.unpriced_mwh
        return Settled(bookings, sold_mw, cash_eur, priced_mwh, decisions)

    def _take(self, name: str, seen: Expectations) -> tuple[Decisions, Floats]:
        """The contract's decisions, and the power that the auction was told of."""
        state = partial(state_contract, self.params.contracts[name], self.params.gas)
        nominate, expected = self.nominations.get(name), state(seen.views.today)
        if nominate or not expected.step.variables:
            chosen = nominate(*seen.nomination_prices()) if nominate else {}
            decisions = {f"{CONTRACT}.{variable}": chosen[variable] for variable in chosen}
            return decisions, expected.value(expected.total.power_mw, decisions)
        # It is run like an asset that has no demand to serve.
        views = Views(*map(_without_load, vars(seen.views).values()))
        timeline, penalty_eur_mwh = (
            self.dispatcher.timeline,
            self.dispatcher.operator.penalty_eur_mwh,
        )
        operation = Operator.of(state, timeline, penalty_eur_mwh, views.actual).run(views)
        return operation.decisions, operation.scheduled_mw


def _without_load(market: Market) -> Market:
    return {name: column for name, column in market.items() if name != "load_mw"}
