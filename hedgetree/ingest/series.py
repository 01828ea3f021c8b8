"""The input series: what each measures, how to recognise its column, and what is plausible."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from hedgetree.market.reserve import RESERVE_COLUMNS


@dataclass(frozen=True)
class Series:
    name: str
    hourly: bool
    units: Mapping[str, tuple[str, float]]
    """Accepted unit -> stored unit and the factor to it. Empty if the series has only one."""
    plausible: tuple[float, float]
    columns: tuple[str, ...]
    """Patterns for the value column's header, best first."""
    commodity: str = ""
    """Of a series of futures quotes."""
    usual_unit: str = ""
    """Taken where none is stated. Such a series is checked against its spot price."""
    product_columns: tuple[str, ...] = ()
    erratic: bool = False
    """Output that the weather can stop for days, or multiply from one fortnight to the next."""
    is_late: bool = False
    """Published weeks after delivery, so it may be old."""
    is_ahead: bool = False
    """The user's own expectation of the days to come."""
    is_own_record: bool = False
    """A deal's schedule or an asset's metered output. No model is fitted to it, so it may have
    gaps and end at any time."""

    @property
    def is_daily_price(self) -> bool:
        """Its rows keep their line, so that a doubtful one can be shown to the user."""
        return bool(self.commodity) or self.name in ("gas", "co2", "coal", "oil")

    @property
    def is_rare(self) -> bool:
        """Its absence deserves no remark, and the synthetic sample lacks it."""
        return self.is_late or self.is_ahead or self.is_own_record


_PRICE = {"EUR/MWh": ("EUR/MWh", 1.0), "ct/kWh": ("EUR/MWh", 10.0), "EUR/kWh": ("EUR/MWh", 1e3)}
# Energy per interval becomes power once it is divided by the interval's length.
_POWER = {
    f"{prefix}{kind}": ("MW", factor)
    for prefix, factor in (("k", 1e-3), ("M", 1.0), ("G", 1e3), ("", 1e-6))
    for kind in ("W", "Wh")
} | {
    "kWh/h": ("MW", 1e-3),
    "MWh/h": ("MW", 1.0),
    "GJ/h": ("MW", 1 / 3.6),
    "GJ": ("MW", 1 / 3.6),
    "MJ": ("MW", 1 / 3600),
}
_QUOTE = (r"settle|abrechnung", r"^(price|preis|kurs|zuletzt|last)\b", r"^(close|schluss)")
_GENERIC_PRICE = (r"day.?ahead", r"price|preis|precio")
_CAPACITY_PRICE = (r"capacity.?price|leistungspreis", r"price|preis")
# The auction's limits have moved several times, so the range leaves room around them.
_AUCTION_EUR_MWH = (-3_000.0, 10_000.0)
_PRODUCT = ("begin", "end", "shape")
_DEAL = (
    *("commodity", "amount", "forward", "counterparty", "line", "deal_id", "kind", "product"),
    *("index", "sub_book", "schedule", "left_out", "right", "strike_eur", "expiry", "volatility"),
)
# An idle plant draws a little.
_OUTPUT_MW = (-10.0, 300_000.0)
_EITHER_WAY_MW = (-20_000.0, 20_000.0)
_SCHEDULE = (r"schedule|fahrplan", r"power|leistung|menge|volume")
_METERED_OUTPUT = (r"output|erzeugung|generation|einspeisung", r"power|leistung")
DEMANDS = ("load", "heat", "gas_load")


def _as_quoted(*units: str) -> dict[str, tuple[str, float]]:
    return {unit: (unit, 1.0) for unit in units}


def _futures(
    name: str,
    commodity: str,
    units: Mapping[str, tuple[str, float]],
    plausible: tuple[float, float],
) -> Series:
    return Series(
        name, False, units, plausible, (), commodity, next(iter(units)), (*_PRODUCT, "bid", "ask")
    )


SERIES = {
    series.name: series
    for series in (
        Series(
            "spot",
            True,
            _PRICE,
            _AUCTION_EUR_MWH,
            _GENERIC_PRICE,
        ),
        Series(
            "imbalance",
            True,
            _PRICE,
            (-100_000, 100_000),
            (r"rebap|imbalance|ausgleichsenergie", r"price|preis"),
            is_late=True,
        ),
        *(Series(name, True, {}, (0, 20_000), _CAPACITY_PRICE) for name in RESERVE_COLUMNS),
        Series("spot_es", True, _PRICE, _AUCTION_EUR_MWH, (r"spain|espa|spanien", *_GENERIC_PRICE)),
        Series(
            "load",
            True,
            _POWER,
            (0, 200_000),
            (
                r"actual total load|grid load\)|netzlast\)|^(netzlast|grid load) *(\[|\(|$)",
                r"^(load|last|lastgang|verbrauch|consumption|demand|wirkleistung|wirkarbeit|bezug)\b",
                r"(?<![\d.])1\.(29|5)\.0",
            ),
        ),
        Series(
            "heat",
            True,
            _POWER,
            (0, 20_000),
            (r"heat load|heat demand|w(ä|ae)rmelast", r"heat|w(ä|ae)rme"),
        ),
        Series(
            "gas_load",
            True,
            _POWER,
            (0, 200_000),
            (r"gas[ _]?(load|demand|last|absatz|verbrauch)", r"gas|verbrauch|consumption|demand"),
        ),
        Series("solar", True, _POWER, _OUTPUT_MW, (r"solar|photovolt|\bpv\b",), erratic=True),
        Series(
            "wind",
            True,
            _POWER,
            _OUTPUT_MW,
            (r"wind.*onshore|onshore.*wind|wind[_ ]on[_ ]", r"wind"),
            erratic=True,
        ),
        _futures("futures", "power", _PRICE, (-500, 5_000)),
        _futures("gas_futures", "gas", _PRICE, (0.5, 1_000)),
        _futures("co2_futures", "co2", _as_quoted("EUR/t"), (0.01, 1_000)),
        _futures("coal_futures", "coal", _as_quoted("USD/t", "EUR/t"), (1, 2_000)),
        Series("trades", False, {}, (-500, 5_000), (), product_columns=(*_PRODUCT, *_DEAL)),
        Series("schedules", True, _POWER, _EITHER_WAY_MW, _SCHEDULE, is_own_record=True),
        Series("actual", True, _POWER, _EITHER_WAY_MW, _METERED_OUTPUT, is_own_record=True),
        Series("gas", False, _PRICE, (0.5, 1_000), _QUOTE),
        Series(
            "oil",
            False,
            _as_quoted("USD/bbl", "EUR/bbl", "USD/t", "EUR/t", "EUR/MWh"),
            (1, 3_000),
            _QUOTE,
        ),
        Series("coal", False, _as_quoted("USD/t", "EUR/t", "EUR/MWh"), (1, 2_000), _QUOTE),
        Series("co2", False, _as_quoted("EUR/t"), (0.01, 1_000), (r"auction price", *_QUOTE)),
        Series("fx", False, {}, (0.5, 2.5), (r"^usd\b|us dollar", *_QUOTE)),
        Series("temperature", False, {}, (-45, 45), (r"^tmk$|^tt_tu$", r"^temperatur|^tavg$")),
    )
}
SERIES |= {
    name: replace(SERIES[like], name=name, columns=(*headers, *SERIES[like].columns), is_ahead=True)
    for name, like, headers in (
        ("forward_curve", "spot", (r"hpfc|forward|curve|kurve",)),
        ("load_forecast", "load", (r"forecast|prognose|prévision",)),
        ("heat_forecast", "heat", (r"forecast|prognose|prévision",)),
    )
}


def series_of(name: str) -> Series:
    """A customer's own, such as `load/steelworks`, is like the series whose folder it is in."""
    return SERIES.get(name) or replace(SERIES[name.partition("/")[0]], name=name)
