"""The reserve products, whose capacity the grid operators buy for blocks of four hours."""

from typing import Literal

ReserveProduct = Literal["fcr", "afrr_up", "afrr_down"]
# By product, which is also the name of its series: the column of its capacity price.
RESERVE_COLUMNS = {name: f"{name}_eur_mw_h" for name in ("fcr", "afrr_up", "afrr_down")}
# Blocks begin at midnight on the local clock.
BLOCK_H = 4
