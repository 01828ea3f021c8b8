"""One file per kind of deal. A new one is registered here."""

from hedgetree.book.deal import KINDS
from hedgetree.book.kinds.allowance import Allowance
from hedgetree.book.kinds.forward import Forward

KINDS.update(forward=Forward, future=Forward, allowance=Allowance, certificate=Allowance)
