"""The limits of a risk handbook. Each class measures its figure, describes it in a sentence, and
tells the LP how the figure answers to the ratios. Every verdict comes from `Limit.check`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.hedge.desk import Desk, today
from hedgetree.hedge.responses import Responses
from hedgetree.hedge.shares import HedgedShare
from hedgetree.hedge.simulation import Trial
from hedgetree.lp import risk
from hedgetree.params.base import Limits, RiskSetting
from hedgetree.words import euros, in_a_sentence

State = Literal["within", "breached_until_filled", "breached"]
VAR_TRADING_DAYS = 10
# An LP cannot hold a VaR. For a normal loss, it is about the CVaR of a tail this much wider.
WIDER_TAIL = 2.5
# Of the heat demand. Less is lost to a ramp or an outage on a rare cold morning.
MAX_UNSERVED_SHARE = 0.001


class Linear(NamedTuple):
    """figure = terms @ (1, the ratios)"""

    terms: Floats


class ExpectedShortfall(NamedTuple):
    """figure = the CVaR of the outcomes + constant + the cost of today's orders, if it counts"""

    outcomes_eur: Floats
    """As `Tail.outcomes`."""
    tail: float
    counts_costs: bool = False
    constant_eur: float = 0.0
    at_most_zero: bool = False


class Check(NamedTuple):
    """A row of the table `limit_checks`."""

    limit: str
    asked_low: float | None
    asked_high: float
    nearest: float | None
    met: bool
    cost_eur: float
    used: float
    used_before: float
    state: State
    miss: float
    description: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Limit(ABC):
    high: float
    low: float | None = None

    @property
    @abstractmethod
    def name(self) -> str:
        """Its key in `limit_checks`."""

    @property
    @abstractmethod
    def subject(self) -> str:
        """What it limits, as the subject of a sentence."""

    @abstractmethod
    def figure(self, trial: Trial) -> float: ...

    def answer(self, responses: Responses) -> Linear | ExpectedShortfall | None:
        """None if the choice of ratios cannot be used to keep it."""
        return None

    def shown(self, value: float) -> str:
        return euros(value)

    @property
    def scale(self) -> float:
        """Misses of different limits add up in these units."""
        return max(abs(self.high), 1)

    def excess(self, figure: float) -> float:
        """Positive above the limit, negative below a corridor, and 0 within."""
        return figure - min(max(figure, -np.inf if self.low is None else self.low), self.high)

    def miss(self, figure: float) -> float:
        return abs(self.excess(figure)) / self.scale

    def check(self, used: float, before: float, cost_eur: float = 0.0) -> Check:
        """`used` is the figure with today's orders, and `before` that without them."""
        state: State = "within"
        text = f"{self.subject} is {self._against(used)}."
        if self.excess(used):
            state = "breached"
            if before != used:
                text += f" Without today's orders it is {self.shown(before)}."
        elif self.excess(before):
            state = "breached_until_filled"
            text = (
                f"{self.subject} is {self._against(before)}, until today's orders are filled. "
                f"They bring it to {self.shown(used)}."
            )
        is_met = state != "breached"
        return Check(
            *(self.name, self.low, self.high, None if is_met else used, is_met, cost_eur),
            *(used, before, state, self.miss(used), text[0].upper() + text[1:]),
        )

    def _against(self, figure: float) -> str:
        side = {1: "above", 0: "within", -1: "below"}[int(np.sign(self.excess(figure)))]
        asked = f"limit of {self.shown(self.high)}"
        if self.low is not None:
            asked = f"corridor of {self.shown(self.low)} to {self.shown(self.high)}"
        return f"{self.shown(figure)}, {side} its {asked}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Corridor(Limit):
    commodity: str
    year: int
    share: HedgedShare

    @property
    def name(self) -> str:
        return f"hedged_share.{self.year} of {self.commodity}"

    @property
    def subject(self) -> str:
        return f"the hedged share of {in_a_sentence(self.commodity)} in {self.year}"

    @property
    def scale(self) -> float:
        return 1.0

    def figure(self, trial: Trial) -> float:
        # Rounding error must not take a share of exactly 0 or 1 out of its corridor.
        return round(self.share.at(trial.today_mw), 9)

    def answer(self, responses: Responses) -> Linear:
        terms = self.share.per_mw @ responses.today_mw
        return Linear(np.r_[terms[0] + self.share.without_position, terms[1:]])

    def shown(self, value: float) -> str:
        return f"{100 * value:.1f} %".replace(".0 ", " ")


@dataclass(frozen=True, kw_only=True, eq=False)
class _OnTheTail(Limit):
    high: float = np.inf
    setting: RiskSetting
    key: ClassVar[str]
    words: ClassVar[str]

    @property
    def name(self) -> str:
        return self.key

    @property
    def subject(self) -> str:
        return self.words


class AtRisk(_OnTheTail):
    """The expected result less the bad case."""

    key, words = "at_risk_eur", "the result at risk"

    def figure(self, trial: Trial) -> float:
        final_eur = trial.cash.at_dates_eur[:, -1]
        return risk.cvar(final_eur - final_eur.mean(), trial.probability, self.setting.tail)

    def answer(self, responses: Responses) -> ExpectedShortfall:
        final_eur = responses.at_dates_eur[:, -1:, None]
        return ExpectedShortfall(final_eur - final_eur.mean(axis=0), self.setting.tail)


class RiskOfTheSetting(_OnTheTail):
    key, words = "risk.limit_eur", "the risk"

    def figure(self, trial: Trial) -> float:
        return risk.score(self.setting, trial.cash.at_dates_eur, trial.probability).risk_eur or 0

    def answer(self, responses: Responses) -> ExpectedShortfall:
        outcomes_eur = risk.MEASURES[self.setting.measure].outcomes(responses.at_dates_eur)
        return ExpectedShortfall(outcomes_eur, self.setting.tail, counts_costs=True)


class TenDayVar(_OnTheTail):
    """The loss on the delta that is open after today's orders."""

    key, words = "var_10d_eur", "the ten-day VaR"

    def figure(self, trial: Trial) -> float:
        open_mw = trial.today_mw - today(trial.paths.open_position.delta_mw)
        gains_eur = trial.paths.exchange.moves_eur_mw(VAR_TRADING_DAYS) @ open_mw
        return risk.var(gains_eur, trial.probability, self.setting.tail)

    def answer(self, responses: Responses) -> ExpectedShortfall:
        open_mw, training = responses.today_mw.copy(), responses.training
        open_mw[:, 0] -= today(training.open_position.delta_mw)
        gains_eur = training.exchange.moves_eur_mw(VAR_TRADING_DAYS) @ open_mw
        return ExpectedShortfall(gains_eur[:, None, None], min(WIDER_TAIL * self.setting.tail, 1))


class Liquidity(_OnTheTail):
    key, words = "liquidity_eur", "the liquidity need with the margin already posted"

    def figure(self, trial: Trial) -> float:
        need_eur = risk.cvar(trial.cash.lowest_eur, trial.probability, self.setting.tail)
        return need_eur + trial.paths.exchange.posted_margin_eur

    def answer(self, responses: Responses) -> ExpectedShortfall:
        return ExpectedShortfall(
            responses.by_moment_eur[:, None],
            self.setting.tail,
            counts_costs=True,
            constant_eur=responses.training.exchange.posted_margin_eur,
            at_most_zero=True,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class PositionLimit(Limit):
    """`decide` keeps it in every month that can be traded."""

    commodity: str
    months: Bools

    @property
    def name(self) -> str:
        keys = {"power": "limit_mw", "co2": "co2.limit_t_h"}
        return "futures." + keys.get(self.commodity, f"{self.commodity}.limit_mw")

    @property
    def subject(self) -> str:
        return f"the largest monthly position in {in_a_sentence(self.commodity)}"

    def figure(self, trial: Trial) -> float:
        return round(float(np.abs(trial.today_mw[self.months]).max()), 6)

    def shown(self, value: float) -> str:
        return f"{value:,.1f} {'t/h' if self.commodity == 'co2' else 'MW'}".replace(".0 ", " ")


@dataclass(frozen=True, kw_only=True, eq=False)
class CounterpartyLimit(Limit):
    """Orders name no counterparty, so none can mend it."""

    counterparty: str
    may_owe_eur: float

    @property
    def name(self) -> str:
        return f"counterparty_eur.{self.counterparty}"

    @property
    def subject(self) -> str:
        return f"what {self.counterparty} may come to owe"

    def figure(self, trial: Trial) -> float:
        return self.may_owe_eur


@dataclass(frozen=True, kw_only=True, eq=False)
class UnservedHeat(Limit):
    high: float = MAX_UNSERVED_SHARE
    share: float
    key: ClassVar[str] = "unserved heat"

    @property
    def name(self) -> str:
        return self.key

    @property
    def subject(self) -> str:
        return "the share of the heat demand that the assets cannot serve"

    def figure(self, trial: Trial) -> float:
        return self.share

    def shown(self, value: float) -> str:
        return f"{100 * value:.2f} %"


def corridors(
    limits: Limits, desk: Desk, shares: Mapping[tuple[str, int], HedgedShare]
) -> Iterator[Corridor]:
    """Of the years in which something is needed, and can be traded."""
    for (commodity, year), share in shares.items():
        bounds = limits.corridors(commodity).get(year)
        if bounds and desk.listed_today.is_tradable[desk.of_year(commodity, year)].any():
            low, high = bounds
            yield Corridor(commodity=commodity, year=year, share=share, low=low, high=high)


def limits_in_eur(limits: Limits, setting: RiskSetting) -> Iterator[Limit]:
    given: dict[type[_OnTheTail], float | None] = {
        Liquidity: limits.liquidity_eur,
        AtRisk: limits.at_risk_eur,
        TenDayVar: limits.var_10d_eur,
        RiskOfTheSetting: setting.limit_eur,
    }
    return (kind(high=eur, setting=setting) for kind, eur in given.items() if eur is not None)


def position_limits(desk: Desk) -> Iterator[PositionLimit]:
    for commodity in desk.commodities:
        months = desk.of_commodity(commodity)
        limit_mw = float(desk.listed_today.limit_mw[months][0])
        yield PositionLimit(commodity=commodity, months=months, high=limit_mw)


def misses(limits: Sequence[Limit], trial: Trial) -> tuple[float, float]:
    """By how much a trial misses the corridors, and the other limits. Compared as pairs, a strategy
    that keeps the corridors comes before any that does not."""
    by_limit = [(isinstance(limit, Corridor), limit.miss(limit.figure(trial))) for limit in limits]
    of_corridors = sum(miss for is_corridor, miss in by_limit if is_corridor)
    return of_corridors, sum(miss for is_corridor, miss in by_limit if not is_corridor)
