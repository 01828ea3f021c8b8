"""One file per kind of asset or contract. A new one is registered here."""

from hedgetree.portfolio.kind import register
from hedgetree.portfolio.kinds.boiler import Boiler
from hedgetree.portfolio.kinds.bundle import Bundle
from hedgetree.portfolio.kinds.chp import Chp
from hedgetree.portfolio.kinds.fixed import FixedContract
from hedgetree.portfolio.kinds.flexible import FlexibleContract
from hedgetree.portfolio.kinds.full_supply import FullSupply
from hedgetree.portfolio.kinds.gas_store import GasStore
from hedgetree.portfolio.kinds.heat_pump import HeatPump
from hedgetree.portfolio.kinds.none import NoContract
from hedgetree.portfolio.kinds.option import Option
from hedgetree.portfolio.kinds.percent_tranches import PercentTranches
from hedgetree.portfolio.kinds.renewable import Renewable
from hedgetree.portfolio.kinds.spot_indexed import SpotIndexed
from hedgetree.portfolio.kinds.store import Store
from hedgetree.portfolio.kinds.swing import Swing
from hedgetree.portfolio.kinds.tranches import Tranches

register(Chp, Boiler, HeatPump, Store, Renewable, GasStore)
register(NoContract, FixedContract, FlexibleContract, FullSupply, SpotIndexed, Tranches)
register(PercentTranches, Swing, Option, Bundle)
