"""The table `option_values`."""

import pandas as pd

from hedgetree.market.calendar import Hours
from hedgetree.market.listing import name_of
from hedgetree.portfolio.options import Options


def option_values(options: Options) -> pd.DataFrame:
    """Amounts in EUR are for the whole product, and negative for an option that was sold."""
    rows = []
    for name, option in options.items():
        terms, product = option.terms, option.terms.product
        mwh = option.mw * product.delivers(Hours(product.begin, product.end)).sum()
        rows.append(
            {
                "option": name,
                "commodity": product.commodity,
                "product": name_of(product),
                "right": terms.right,
                "mw": option.mw,
                "expiry": terms.expiry.isoformat(),
                "strike_eur_mwh": terms.strike_eur_mwh,
                "forward_eur_mwh": option.forward_eur_mwh,
                "volatility": option.volatility,
                "premium_eur_mwh": option.premium_eur_mwh,
                "value_eur_mwh": option.value_eur_mwh,
                "delta": option.delta,
                "intrinsic_eur": mwh * option.intrinsic_eur_mwh,
                "extrinsic_eur": mwh * (option.value_eur_mwh - option.intrinsic_eur_mwh),
            }
        )
    return pd.DataFrame(rows)
