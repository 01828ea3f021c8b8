"""Each contract on top of the assets' dispatch: what is taken of it, and what all that earns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from operator import add

import numpy as np

from hedgetree.arrays import Floats
from hedgetree.executor import Cache
from hedgetree.forecast.paths import Paths
from hedgetree.market.calendar import Hours
from hedgetree.market.quarter_hours import by_hour, by_step
from hedgetree.operate.columns import sight_of, views_of
from hedgetree.operate.dispatch import Dispatch, Dispatcher
from hedgetree.operate.forecasts import Expectations
from hedgetree.operate.on_demand import OnDemand
from hedgetree.operate.operator import Operator, Views
from hedgetree.portfolio.formulas import Market, indexes_in
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.kind import Nomination, Sight
from hedgetree.portfolio.ledger.connection import Usage, book_row
from hedgetree.portfolio.ledger.delivery import Booking, book_sales, book_supply, total_eur
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.plant import Site
from hedgetree.portfolio.snapshot import Portfolio
from hedgetree.portfolio.statement import Decisions
from hedgetree.portfolio.supply import Offer, Supply


@dataclass(frozen=True)
class Settled:
    """With one contract, before any hedge. Arrays are paths by hours."""

    bookings: Mapping[str, Booking]
    """Of the `sales`, the `assets` and the `contracts`."""
    sold_mw: Floats
    """At the auction."""
    cash_eur: Floats
    priced_mwh: Floats
    """What the offer's price is paid on."""
    decisions: Decisions
    """The contracts'."""
    deals_shape_eur: Floats
    """What the deals gain beyond flat months of the same volume. It is no part of `cash_eur`."""
    usage: Usage
    """A buyer's, by the step. Its grid costs count as the sales'."""
    flexible_eur: Mapping[str, Floats]
    """By the owner of each leg that has decisions, and by path: its result at spot prices."""

    @property
    def by_source_eur(self) -> dict[str, Floats]:
        """Those of the bookings, and as `market` the fees and imbalance."""
        cash_eur = {source: booking.cash_eur for source, booking in self.bookings.items()}
        return cash_eur | {"market": self.cash_eur - reduce(add, cash_eur.values())}

    @property
    def unpaid_eur(self) -> Floats:
        return np.zeros_like(self.cash_eur) + sum(b.unpaid_eur for b in self.bookings.values())


@dataclass(frozen=True)
class _Seen:
    """Some paths, as all contracts see them."""

    portfolio: Portfolio
    expectations: Expectations

    @cached_property
    def views(self) -> Views:
        return views_of(self._site, self.expectations, self._hours)

    @cached_property
    def hourly(self) -> Views:
        """Contracts are nominated by the hour."""
        if self.portfolio.params.steps_per_hour == 1:
            return self.views
        return views_of(replace(self._site, steps_per_hour=1), self.expectations, self._hours)

    @property
    def _site(self) -> Site:
        return replace(self.portfolio.site, fixings=self.portfolio.snapshot.fixings)

    @cached_property
    def sight(self) -> Sight:
        return sight_of(self.hourly, self.expectations, self._site.fixings, self._hours)

    @cached_property
    def _hours(self) -> Hours:
        return self.portfolio.params.open_hours


@dataclass(frozen=True)
class Settler:
    portfolio: Portfolio
    dispatcher: Dispatcher
    nominations: Mapping[tuple[str, str], Nomination | None]
    """By contract and leg, for those that have something to decide."""
    offers: Mapping[str, Offer | None]
    """By contract."""
    costs_tariffs: bool = False
    """Whether each group of customers is also booked on its own."""

    @classmethod
    def learn(cls, portfolio: Portfolio, draw: Callable[[], Paths], memo: Cache) -> "Settler":
        """`draw` gives the paths that forecasts and nominations are learnt on. The assets must run
        alike under all of the portfolio's contracts."""
        ((first, *_),) = portfolio.by_operation()
        portfolio = portfolio.with_assets_of(first)
        params, hours = portfolio.params, portfolio.params.open_hours
        given = (
            portfolio.operated_under(first),
            params.spot_on_paths,
            hours,
            params.risk_dates,
            draw,
        )
        dispatcher = memo.call(Dispatcher.learn, *given)
        forecaster, offers = dispatcher.forecaster, {}
        sample = cache(lambda: _Seen(portfolio, forecaster.expectations(draw())))
        mean = Paths(hours.utc, {name: row[None] for name, row in forecaster.mean.items()})
        for name in params.contracts:
            supply = portfolio.supply(name)
            # A formula's mean is not its value at the mean prices.
            is_plain = not indexes_in(supply.offered)
            seen = _Seen(portfolio, forecaster.with_foresight(mean)) if is_plain else sample()
            offers[name] = supply.offer(seen.hourly.actual, 1 / len(seen.expectations.paths))
        return cls(portfolio, dispatcher, _nominations(portfolio, sample), offers)

    def with_nominations(self, training: Expectations) -> "Settler":
        """Learnt anew, on these paths."""
        seen = _Seen(self.portfolio, training)
        return replace(self, nominations=_nominations(self.portfolio, lambda: seen))

    @property
    def params(self) -> PortfolioParams:
        return self.portfolio.params

    def without_the_hedge(self) -> "Settler":
        """It settles paths alike, but knows no limits, strategy or position. So what it has settled
        can be reused when those change."""
        params = self.params.without("limits", "strategy", "risk")
        return replace(self, portfolio=Portfolio(params, self.portfolio.snapshot.for_settlement()))

    def with_fixings(self, fixings: Fixings) -> "Settler":
        """What it has learnt, with other prices for the formulas' windows."""
        portfolio = Portfolio(self.params, replace(self.portfolio.snapshot, fixings=fixings))
        site = self.dispatcher.site
        dispatcher = replace(
            self.dispatcher, site=replace(site, fixings={k: fixings[k] for k in site.fixings})
        )
        return replace(self, portfolio=portfolio, dispatcher=dispatcher)

    def market_of(self, expectations: Expectations) -> Market:
        """What really comes, by the step and with all indexes."""
        return _Seen(self.portfolio, expectations).views.actual

    def hourly_market_of(self, expectations: Expectations) -> Market:
        return _Seen(self.portfolio, expectations).hourly.actual

    def settle(self, dispatch: Dispatch, expectations: Expectations) -> Iterator[Settled]:
        """With each contract in turn."""
        params, seen = self.params, _Seen(self.portfolio, expectations)
        market, steps = seen.views.actual, params.steps_per_hour
        sales = book_sales(params.customers, params.gas, market, dispatch.unserved_heat_mw)
        shape_eur = self.portfolio.snapshot.holdings.shape_eur(expectations.views.actual)
        for name in params.contracts:
            supply, decisions = self.portfolio.supply(name), dict[str, Floats]()
            sold_mw, flexible_eur = dispatch.sold_mw, {}
            for owner, leg in supply.legs.items():
                if leg.supplies_the_load and self.dispatcher.site.connections:
                    continue
                nominate = self.nominations.get((name, owner))
                taken, scheduled_mw = self._take(supply.only(owner), nominate, seen)
                decisions |= taken
                sold_mw = sold_mw + scheduled_mw
                if taken:
                    booking = book_supply(supply.only(owner), market, taken)
                    flexible_eur[owner] = booking.cash_eur.sum(axis=1)
            bookings, priced, usage = book_row(
                {"sales": sales, "assets": dispatch.booking},
                dispatch.net_mw_by_connection,
                self.portfolio.connections(name),
                supply,
                market,
                decisions,
            )
            cash_eur = total_eur(bookings.values(), sold_mw, params.spot_on_paths, market)
            priced_mwh = _priced_mwh(supply, priced, decisions)
            yield Settled(
                {source: booking.by_hour(steps) for source, booking in bookings.items()},
                by_hour(sold_mw, steps),
                steps * by_hour(cash_eur, steps),
                steps * by_hour(priced_mwh, steps),
                {name: by_hour(values, steps) for name, values in decisions.items()},
                shape_eur,
                usage,
                flexible_eur,
            )

    def _take(
        self, leg: Supply, nominate: Nomination | None, seen: _Seen
    ) -> tuple[Decisions, Floats]:
        """One leg's decisions, and the power that the auction was told of."""
        (owner,), expected = leg.legs, leg.state(seen.views.today)
        if nominate or not expected.step.variables:
            chosen = nominate(seen.sight) if nominate else {}
            decisions = {
                f"{owner}.{k}": by_step(chosen[k], self.params.steps_per_hour) for k in chosen
            }
            return decisions, expected.value(expected.total.power_mw, decisions)
        # It is run like an asset that has no demand to serve.
        views, assets = (
            Views(*map(_without_load, vars(seen.views).values())),
            self.dispatcher.operator,
        )
        operator = Operator.of(leg.state, assets.timeline, assets.penalty_eur_mwh, views.actual)
        operation = operator.run(views)
        return operation.decisions, operation.scheduled_mw


def _nominations(
    portfolio: Portfolio, training: Callable[[], _Seen]
) -> dict[tuple[str, str], Nomination | None]:
    return {
        (name, owner): leg.nomination(
            training().hourly.actual, training().sight, supply.opening.get(owner, {})
        )
        for name in portfolio.params.contracts
        for supply in [portfolio.supply(name)]
        for owner, leg in supply.legs.items()
        if leg.has_decisions
    }


def _priced_mwh(supply: Supply, market: Market, decisions: Decisions) -> Floats:
    plant = replace(supply, signed={}).state(market)
    priced_mwh = plant.step.length_h * plant.value(plant.total.volume_mw, decisions)
    for leg in supply.offered.values():
        for step, true_up in leg.true_ups(market).items():
            priced_mwh[:, step - 1] -= true_up.unpriced_mwh
    return priced_mwh


def _without_load(market: Market) -> Market:
    return OnDemand([name for name in market if name != "load_mw"], market.__getitem__)
