"""One file per kind of deal. A new one is registered here."""

from hedgetree.book.deal import KINDS
from hedgetree.book.kinds.allowance import Allowance
from hedgetree.book.kinds.forward import Forward
from hedgetree.book.kinds.option import OptionDeal

KINDS.update(forward=Forward, future=Forward, allowance=Allowance, certificate=Allowance)
KINDS.update(option=OptionDeal)
