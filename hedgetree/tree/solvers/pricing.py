"""The blocks' side of the decomposition: their plans at the master's prices."""

import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from hedgetree.arrays import Bools, Floats
from hedgetree.tree.solvers.blocks import Block, Proposal
from hedgetree.tree.solvers.levels import lowest_prices, plans_by_level
from hedgetree.tree.solvers.master import DualPrices, Linking, Master
from hedgetree.tree.solvers.trunk import Trunk

THREADS = min(len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1, 4)
MOST_TURNS = 5
Answer = TypeVar("Answer")


class Pricing:
    """With a trunk, the master gets only those proposals that have proved useful there."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = blocks
        self._proposals: list[Proposal] = []
        self._trunk: Trunk | None = None

    def find_first_plans(self, prices: Floats, is_level: Bools) -> Floats:
        """Returns what they add to the linking rows."""

        def start(index: int, block: Block) -> None:
            rows = block.linking_rows
            block.respond(lowest_prices(block, prices[rows], is_level[rows]))

        self._ask_each(start)
        activity = np.zeros(len(prices))
        for block in self._blocks:
            activity[block.linking_rows] += block.linking @ block.first_plan
        return activity

    def prepare(self, linking: Linking, prices: Floats, is_level: Bools) -> None:
        def by_level(index: int, block: Block) -> list[Proposal]:
            found = plans_by_level(block, prices[block.linking_rows], is_level[block.linking_rows])
            return [Proposal(index, change, effect) for effect, change in found]

        self._trunk = Trunk.among(self._blocks, linking)
        self._proposals += [proposal for found in self._ask_each(by_level) for proposal in found]

    def opening(self, used_last: Sequence[Proposal]) -> list[Proposal]:
        """For a new master, given those in the last one's plan."""
        if self._trunk is None:
            return list(self._proposals)
        return [*used_last, *self._of_trunk()]

    def seek(self, master: Master, negligible_eur: float) -> tuple[float, list[Proposal]]:
        """A bound on the objective, and proposals for the master, which may have some of them.

        The trunk and the other blocks take turns while these have more to gain than the master.
        """
        masters, variables, bound = master.prices(), master.variables(), -np.inf
        for _ in range(MOST_TURNS):
            mix = self._trunk.solve(masters, variables, self._proposals) if self._trunk else None
            if mix is None:
                self._trunk = None  # If it failed, it is a block like the others from now on.
                bound = max(bound, masters.objective - self._ask_blocks(masters)[0])
                return bound, list(self._proposals)
            self._proposals += mix.new
            gain_eur, gainful = self._ask_blocks(mix.prices)
            bound, wanted = max(bound, mix.prices.objective - gain_eur), mix.others + gainful
            if gain_eur <= max(masters.objective - mix.prices.objective, negligible_eur):
                break
        return bound, self._of_trunk() + wanted

    def _of_trunk(self) -> list[Proposal]:
        return [
            proposal
            for proposal in self._proposals
            if self._trunk and proposal.block == self._trunk.index
        ]

    def _ask_blocks(self, prices: DualPrices) -> tuple[float, list[Proposal]]:
        """The most that they can gain together, and the new plans that gain."""

        def best(index: int, block: Block) -> tuple[float, Proposal | None]:
            block_prices = prices.rows[block.linking_rows]
            effect, change = block.respond(block_prices)
            gain_eur = max(float(block_prices @ effect + prices.rents[index]), 0)
            return gain_eur, change and Proposal(index, change, effect)

        answers = self._ask_each(best)
        self._proposals += [proposal for _, proposal in answers if proposal]
        gainful = [proposal for gain_eur, proposal in answers if proposal and gain_eur]
        return sum(gain_eur for gain_eur, _ in answers), gainful

    def _ask_each(self, question: Callable[[int, Block], Answer]) -> list[Answer]:
        """But the trunk. In threads, so that a long solve also uses the cores that others left
        idle."""
        trunk = self._trunk and self._trunk.index
        indexes = [index for index in range(len(self._blocks)) if index != trunk]
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(lambda index: question(index, self._blocks[index]), indexes))
