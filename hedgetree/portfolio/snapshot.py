"""The company on one morning, and the portfolio that the engines plan from there.

The parameters are what the user wrote. All that the files add to them is in the snapshot, which
`studies/snapshot.py` builds once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from hedgetree.book.book import Book
from hedgetree.book.credit import Credit
from hedgetree.ingest.history import History
from hedgetree.portfolio.allowances import Parcel, stock_of
from hedgetree.portfolio.book import book_of
from hedgetree.portfolio.connection import Connections, Grid, MeterState
from hedgetree.portfolio.formulas import indexes_in
from hedgetree.portfolio.holdings import Holdings
from hedgetree.portfolio.indexes import Fixings
from hedgetree.portfolio.instruments import Instrument, instruments_on_paths
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.options import DEALS, Options, options_of
from hedgetree.portfolio.params import PortfolioParams
from hedgetree.portfolio.past_prices import fixings_of
from hedgetree.portfolio.plant import Site
from hedgetree.portfolio.realised import Realised
from hedgetree.portfolio.statement import Opening
from hedgetree.portfolio.supply import Supply


@dataclass(frozen=True)
class Snapshot:
    fixings: Fixings = field(default_factory=dict)
    """What is known so far of the means that price formulas read."""
    opening: Mapping[str, Opening] = field(default_factory=dict)
    """By asset or signed contract: store levels, the state of units, and the volumes taken."""
    book: Book | None = None
    stock: Sequence[Parcel] = ()
    """The allowances that are held."""
    holdings: Holdings = field(default_factory=Holdings)
    """The book and the stock by month, less the allowances for the emissions since `start`."""
    realised: Realised = field(default_factory=Realised)
    bills_eur: Mapping[date, float] = field(default_factory=dict)
    """By the day on which it is due, the cash for past deliveries. Positive if we receive it."""
    credit: Credit | None = None
    meters: Mapping[str, MeterState] = field(default_factory=dict)
    """By a buyer's site."""
    options: Options = field(default_factory=dict)

    def without_money(self) -> "Snapshot":
        """For work that no deal changes, so that its result outlasts a new one."""
        return Snapshot(self.fixings, self.opening, meters=self.meters)

    def for_settlement(self) -> "Snapshot":
        """Settling a path needs only the deals' shapes, and standard products have none."""
        return replace(self.without_money(), holdings=replace(self.holdings, by_month={}))


@dataclass(frozen=True)
class Portfolio:
    params: PortfolioParams
    snapshot: Snapshot

    @classmethod
    def of(cls, params: PortfolioParams, fixings: Fixings | None = None) -> "Portfolio":
        """From the parameters alone, for a tree or a path that comes without a history. Without
        `fixings`, its formulas can read only the months of the horizon."""
        history = History({})
        book = book_of(params, history)
        stock = stock_of(params, book, history)
        fixings = fixings_of(params, history) if fixings is None else fixings
        holdings = Holdings.of(params, book, stock)
        options = options_of(params.with_offers({}), book, history)
        return cls(
            params, Snapshot(fixings, params.opening, book, stock, holdings, options=options)
        )

    @property
    def site(self) -> Site:
        """Without connections, so its assets trade at spot prices."""
        return self.params.site(self.snapshot.opening, self.snapshot.fixings)

    def connections(self, contract: str) -> Connections | None:
        return self.params.connections(contract, self.snapshot.meters)

    def site_under(self, contract: str) -> Site:
        """With a buyer's connections, if it has a grid tariff, several sites, or assets whose power
        or gas this contract prices."""
        if (connections := self.connections(contract)) is None:
            return self.site
        has_a_grid = any(own.name or own.grid != Grid() for own in connections.power)
        if not (has_a_grid or (self.params.portfolio and connections.legs)):
            return self.site
        read = indexes_in([connections.legs, [own.grid for own in connections.power]])
        fixings = {index: fixed for index, fixed in self.snapshot.fixings.items() if index in read}
        return replace(self.site, connections=connections, fixings={**self.site.fixings, **fixings})

    def operated_under(self, contract: str) -> Site:
        """On paths, connections without assets have nothing to decide."""
        return self.site_under(contract) if self.params.portfolio else self.site

    def by_operation(self) -> list[list[str]]:
        """The contracts, in groups under which the assets run alike."""
        groups: list[tuple[object, list[str]]] = []
        for name in self.params.contracts:
            site = self.with_assets_of(name).operated_under(name)
            operation = site.connections, site.assets
            if not any(known == operation for known, _ in groups):
                groups.append((operation, []))
            next(names for known, names in groups if known == operation).append(name)
        return [names for _, names in groups]

    def with_assets_of(self, contract: str) -> "Portfolio":
        return replace(self, params=self.params.with_assets_of(contract))

    def supply(self, contract: str) -> Supply:
        return self.params.supply(contract, self.snapshot.opening)

    @property
    def instruments(self) -> list[Instrument]:
        """Those that are traded on paths."""
        held, fixings = self.snapshot.holdings.by_month, self.snapshot.fixings
        return instruments_on_paths(self.params.futures, self.params.open_hours, held, fixings)

    def with_only(self, contracts: Sequence[str]) -> "Portfolio":
        """Nothing in it depends on the other offers."""
        params = self.params.with_offers({name: self.params.contracts[name] for name in contracts})
        fixings = {
            index: [f for f in self.snapshot.fixings[index] if f.begin < end and f.end > begin]
            for index, (_, begin, end) in params.mean_indexes().items()
        }
        own = params.contracts_of_kind(Option)
        options = {
            k: v for k, v in self.snapshot.options.items() if k in own or k.startswith(DEALS)
        }
        return Portfolio(params, replace(self.snapshot, fixings=fixings, options=options))
