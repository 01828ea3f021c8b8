"""Cut a first page to one A4 sheet. What has no room follows on the next page.

Heights are estimated in printed lines of text, as `templates/style.css` sets them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from textwrap import shorten

from hedgetree.report.content import Block, Decision, Grid, Notes

SHEET_LINES = 76
CHARACTERS_PER_LINE, CHARACTERS_PER_REMARK, CHARACTERS_PER_HEADLINE = 120, 138, 64
TITLE_LINES, ROW_LINES = 1.9, 1.27
FIXED_LINES = {"figures": 6.0, "pictures": 11.0}
MAX_PROBLEM_CHARACTERS = 330
# More orders than this stand in two tables, side by side.
MAX_ORDERS_IN_ONE_COLUMN = 4
# Each part is cut in turn, down to this many sentences or rows, until the page fits.
CUTS = (
    *(("left_out", 0), ("points", 5), ("changes", 4), ("warnings", 2), ("orders", 32)),
    *(("limits", 8), ("points", 3), ("changes", 2), ("trades", 4), ("warnings", 1)),
    *(("orders", 24), ("limits", 5), ("points", 1), ("trades", 2), ("changes", 1)),
    *(("orders", 20), ("pictures", 0), ("orders", 12), ("limits", 2)),
)


@dataclass(frozen=True)
class Sheet:
    blocks: Mapping[str, Block]
    """By their name in `Decision`."""
    overleaf: Sequence[Notes]
    """The sentences that were cut. Tables that are cut stand whole in the report's sections."""


def shortened_problems(problems: str) -> str:
    return shorten(problems, MAX_PROBLEM_CHARACTERS, placeholder=" … The next page has all of it.")


def fitted(decision: Decision, banners: Sequence[str]) -> Sheet:
    """`banners` stand above the headline."""
    room = SHEET_LINES - sum(_text_lines(text) + 1.2 for text in banners)
    room -= 1.8 * ceil(len(decision.headline) / CHARACTERS_PER_HEADLINE)
    room -= 2 + ceil(len(decision.basis) / CHARACTERS_PER_REMARK)
    whole = decision.blocks
    blocks = _cut_to(room, whole, CUTS)
    # Beside the offers, their table and its reasons matter more than the pictures. Pictures that
    # have to go anyway should go first, so that the text gets their room.
    if decision.is_about_offers or not blocks.get("pictures"):
        blocks = _cut_to(room, whole, [CUTS[0], ("pictures", 0), *CUTS])
    shown = {name: block for name, block in blocks.items() if block}
    return Sheet(shown, list(_cut_sentences(whole, blocks)))


def _cut_to(
    room: float, whole: Mapping[str, Block], cuts: Sequence[tuple[str, int]]
) -> dict[str, Block]:
    blocks = dict(whole)
    for name, least in (cut for cut in cuts if cut[0] in whole):
        for count in range(_length(blocks[name]) - 1, least - 1, -1):
            if sum(_lines(*named) for named in blocks.items()) > room:
                blocks[name] = _cut(whole[name], count)
    return blocks


def columns_of_orders(grid: Grid) -> list[Grid]:
    count = len(grid.frame)
    half = ceil(count / 2) if count > MAX_ORDERS_IN_ONE_COLUMN else count
    return [Grid("", rows) for rows in (grid.frame[:half], grid.frame[half:]) if len(rows)]


def _length(block: Block) -> int:
    if isinstance(block, Grid):
        return len(block.frame)
    return len(block.sentences if isinstance(block, Notes) else block)


def _cut(block: Block, count: int) -> Block:
    more = _length(block) - count
    if isinstance(block, Grid):
        title = f"{block.title} ({more} more in the whole table, further on)"
        return Grid(title, block.frame.head(count), block.remark)
    if isinstance(block, Notes):
        rest = f"{more} more on the next page" if count else "see the next page"
        return Notes(f"{block.title} ({rest})", block.sentences[:count])
    return block[:count]


def _cut_sentences(whole: Mapping[str, Block], kept: Mapping[str, Block]) -> Iterator[Notes]:
    for name, block in whole.items():
        if isinstance(block, Notes) and (rest := block.sentences[_length(kept[name]) :]):
            yield Notes(block.title, rest)


def _text_lines(text: str) -> int:
    return ceil(len(text) / CHARACTERS_PER_LINE)


def _lines(name: str, block: Block) -> float:
    if isinstance(block, Grid):
        rows = len(columns_of_orders(block)[0].frame if name == "orders" else block.frame)
        remark_lines = ceil(len(block.remark) / CHARACTERS_PER_REMARK)
        header_rows = 1.8 if name == "ranking" else 1
        return TITLE_LINES + ROW_LINES * (rows + header_rows) + 0.9 * remark_lines
    if isinstance(block, Notes):
        return TITLE_LINES + sum(map(_text_lines, block.sentences))
    return FIXED_LINES[name] if block else 0
