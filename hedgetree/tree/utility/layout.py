"""Where on a tree the utility's variables live."""

from dataclasses import dataclass

import numpy as np

from hedgetree.arrays import Bools, Ints
from hedgetree.portfolio.timeline import Timeline
from hedgetree.tree.tree import Tree


@dataclass(frozen=True)
class Layout:
    """Arrays over the nodes. Nodes that share a decision point to one of them, its owner."""

    day_ahead: Ints
    """Owner of the node's spot and contract volume."""
    daily: Ints
    """Owner of a volume that is the same all day."""
    declared: Ints
    """Owner of the node's declared volume."""
    piece: Ints
    """Nodes of one month that follow the same declaration. Only linking rows cross pieces."""
    ledger: Ints
    """The next node, itself included, at which cash is booked."""
    previous_ledger: Ints
    """The last node before it at which cash is booked; -1 for the root."""
    stretch: Ints
    """The next node, itself included, at which the tree branches or a month ends."""
    previous_stretch: Ints
    trades: Bools
    """Whether futures positions may change at the node."""

    @property
    def ledger_nodes(self) -> Ints:
        return np.flatnonzero(self.ledger == np.arange(len(self.ledger)))

    @property
    def stretches(self) -> Ints:
        """The last node of each."""
        return np.unique(self.stretch[1:])


def build_layout(tree: Tree, timeline: Timeline) -> Layout:
    declaring = tree.ancestor(timeline.declaration_step)
    month = np.r_[-1, timeline.hours.month][tree.step]
    ends_stretch = np.isin(tree.step, np.r_[0, timeline.month_end_steps]) | (tree.child_count > 1)
    booked = ends_stretch | np.isin(tree.step, timeline.risk_steps)
    ledger, previous_ledger = _next_and_previous(tree, booked)
    stretch, previous_stretch = _next_and_previous(tree, ends_stretch)
    return Layout(
        day_ahead=_owners(tree.ancestor(timeline.auction_step), tree.step),
        daily=_owners(
            tree.ancestor(timeline.auction_step), np.r_[0, timeline.hours.day + 1][tree.step]
        ),
        declared=_owners(declaring, tree.step),
        piece=_owners(declaring, month + 1),
        ledger=ledger,
        previous_ledger=previous_ledger,
        stretch=stretch,
        previous_stretch=previous_stretch,
        trades=_useful_trading_nodes(tree, timeline),
    )


def _next_and_previous(tree: Tree, marked: Bools) -> tuple[Ints, Ints]:
    """By node: the next marked one, itself included, and the last before it."""
    nodes, steps = tree.scenario_nodes, np.arange(tree.steps + 1)
    own_step = np.where(marked[nodes], steps, tree.steps)
    next_step = np.minimum.accumulate(own_step[:, ::-1], axis=1)[:, ::-1]
    last_step = np.maximum.accumulate(np.where(marked[nodes], steps, 0), axis=1)
    following, previous = np.empty(len(tree), np.int64), np.full(len(tree), -1)
    following[nodes] = np.take_along_axis(nodes, next_step, axis=1)
    previous[nodes[:, 1:]] = np.take_along_axis(nodes, last_step[:, :-1], axis=1)
    return following, previous


def _owners(deciding_node: Ints, label: Ints) -> Ints:
    key = deciding_node * (label.max() + 1) + label
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    return first[group]


def _useful_trading_nodes(tree: Tree, timeline: Timeline) -> Bools:
    """The root, and the trading nodes just before and just after each branching.

    Futures prices move only where the tree branches. In between, a trade only costs fees and
    shifts margin. Releasing margin is best done at once and posting it as late as possible, so
    no other trading node can improve the cash at any date.
    """
    nodes = tree.scenario_nodes
    branchings_before = np.zeros_like(nodes)
    branchings_before[:, 1:] = np.cumsum(tree.child_count[nodes[:, :-1]] > 1, axis=1)
    news = np.diff(branchings_before[:, np.r_[timeline.trading_steps, tree.steps]], axis=1) > 0
    trading_nodes = nodes[:, timeline.trading_steps]
    useful = np.zeros(len(tree), dtype=bool)
    useful[0] = True
    useful[trading_nodes[news]] = True
    useful[trading_nodes[:, 1:][news[:, :-1]]] = True
    return useful
