"""Follow a contract's hedging rules on fresh paths, part by part, and keep little of each path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hedgetree.advice.course import Course
from hedgetree.advice.planner import Planner
from hedgetree.advice.sources import by_source
from hedgetree.arrays import Floats
from hedgetree.hedge.rules import Cash, Rule, cash_of

HEDGED_SHARES = (0, 0.25, 0.5, 0.75, 1, 1.25)
RULES_WITH_SOURCES = ("no_hedge", "plan")
Label = tuple[str, str] | float
"""A risk setting and one of its rules, or the share of the volume that is hedged."""
Rules = Mapping[Label, Rule]
Luck = Mapping[Label, Floats]
"""By moment, what a rule's futures have gained on average."""


@dataclass(frozen=True)
class Played:
    """The first axis is over the paths."""

    cash: Mapping[Label, Cash]
    sources_eur: Mapping[Label, Mapping[str, Floats]]
    final_prices: Floats
    unhedged_eur: Floats
    """The operation's cash at the risk dates."""
    delivered_mwh: Floats

    @classmethod
    def joined(cls, parts: Sequence["Played"]) -> "Played":
        def sources(label: Label) -> dict[str, Floats]:
            own = [part.sources_eur[label] for part in parts]
            return {name: np.concatenate([found[name] for found in own]) for name in own[0]}

        return cls(
            {label: Cash.joined([part.cash[label] for part in parts]) for label in parts[0].cash},
            {label: sources(label) for label in parts[0].sources_eur},
            np.concatenate([part.final_prices for part in parts]),
            np.concatenate([part.unhedged_eur for part in parts]),
            np.concatenate([part.delivered_mwh for part in parts]),
        )


def rules_to_play(planner: Planner, tree_mw: Mapping[str, Floats]) -> Rules:
    """`tree_mw` is the tree's first hedge by risk setting, where it has one."""
    rules: dict[Label, Rule] = {}
    for risk in planner.params.risk:
        rules |= {(risk, name): own for name, own in planner.policy.rules(risk).items()}
        if risk in tree_mw:
            rules[risk, "tree_hedge"] = Rule(static_mw=tree_mw[risk], once=True)
    rules |= {share: Rule(volume_share=share) for share in HEDGED_SHARES}
    return rules


def luck_on(planner: Planner, rules: Rules, course: Course) -> Luck:
    exchange = planner.on(course)[1]
    needs = planner.policy.needs.at(exchange)

    @cache
    def mean_gains_eur(rule: Rule) -> Floats:
        return exchange.cash(rule.positions_mw(exchange, needs)).luck_eur

    return {label: mean_gains_eur(rule) for label, rule in rules.items()}


def play(planner: Planner, rules: Rules, course: Course, luck: Luck | None = None) -> Played:
    """`luck` is that on all fresh paths, if these are only a part of them."""
    account, exchange = planner.on(course)
    needs = planner.policy.needs.at(exchange)
    by_rule: dict[Rule, Cash] = {}
    sources: dict[Label, Mapping[str, Floats]] = {}
    for label, rule in rules.items():
        if rule not in by_rule:
            position_mw = rule.positions_mw(exchange, needs)
            cash = cash_of(account, exchange, position_mw, luck[label] if luck else None)
            by_rule[rule] = cash.compact()
        if isinstance(label, tuple) and label[1] in RULES_WITH_SOURCES:
            position_mw = rule.positions_mw(exchange, needs)
            final_eur = by_rule[rule].at_dates_eur[:, -1]
            sources[label] = by_source(planner, account, exchange, needs, position_mw, final_eur)
    return Played(
        {label: by_rule[rule] for label, rule in rules.items()},
        sources,
        np.column_stack([own[:, -1] for own in exchange.prices]),
        account.at_dates_eur,
        account.delivered_mwh,
    )
