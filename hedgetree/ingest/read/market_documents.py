"""The XML of ENTSO-E and of Swiss meters, turned into rows."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from hedgetree.ingest.read.source import MAX_CELLS, MAX_NESTING, Cell, Rows, Sheet, Source
from hedgetree.market.zones import ZONE_OF_EIC

_DAY_AHEAD, _QUARTER_HOURS_FROM = "A01", "2025-09-30T22"
# Best first.
_PSR_TYPES = {"solar": ("B16",), "wind": ("B19", "B18")}
_VALUE_TAGS = (".amount", "quantity")
_IMBALANCE_SIDES = {"A04": "surplus", "A05": "shortage"}
_SDAT_PROVISIONAL = "21"


def xml_sheet(text: str, source: Source) -> Sheet:
    """An ENTSO-E market document, or a Swiss load curve."""
    try:
        root = ElementTree.fromstring(text, forbid_dtd=True)
    except DefusedXmlException:
        raise source.error(
            "a web page, or XML that declares entities. Download the data again."
        ) from None
    except ParseError as error:
        raise source.error(f"not valid XML ({error}). Download it again.") from error
    level = [root]
    for _ in range(MAX_NESTING):
        level = [child for element in level for child in element]
    if level:
        raise source.too_large("levels of nesting", MAX_NESTING)
    if root.tag.endswith("Acknowledgement_MarketDocument"):
        reason = root.findtext("{*}Reason/{*}text")
        raise source.error(f"an error message of ENTSO-E, not data: {reason}. Remove the file.")
    rows: Rows = []
    unit = ""
    try:
        if "ValidatedMeteredData" in root.tag:
            return _sdat_sheet(root)
        every = _of_the_series(root.findall("{*}TimeSeries"), source)
        main = _main_resolutions(every)
        for series in every:
            labels = _labels(series, main)
            if source.series.erratic and series.find("{*}outBiddingZone_Domain.mRID") is not None:
                continue  # What the plants draw.
            currency = series.findtext("{*}currency_Unit.name")
            unit = f"{currency}/MWh" if currency else "MW"
            for period in series.iterfind("{*}Period"):
                repeats = series.findtext("{*}curveType") == "A03"
                points = _points(period, repeats, source, MAX_CELLS // 10 - len(rows))
                side = period.findtext("{*}Point/{*}imbalance_Price.category", "").strip()
                rows += [[*point, *labels, _IMBALANCE_SIDES.get(side, "")] for point in points]
    except (ValueError, TypeError, ArithmeticError) as error:
        raise source.error(
            f"not a complete ENTSO-E or SDAT document ({error}). Download it again."
        ) from error
    return Sheet(
        [["start", "end", f"value [{unit}]", "auction", "area", "sequence", "side"], *rows]
    )


def _sdat_sheet(root: Element) -> Sheet:
    rows: Rows = [["start", "end", "metering point", "value", "unit", "status"]]
    for data in root.iterfind("{*}MeteringData"):
        start = datetime.fromisoformat(data.findtext("{*}Interval/{*}StartDateTime", "").strip())
        if data.findtext("{*}Resolution/{*}Unit", "").strip() != "MIN":
            raise ValueError("its resolution is not in minutes")
        step = timedelta(minutes=int(data.findtext("{*}Resolution/{*}Resolution", "")))
        point, unit = (
            data.findtext(f".//{{*}}{tag}", "").strip() for tag in ("VSENationalID", "MeasureUnit")
        )
        for observation in data.iterfind("{*}Observation"):
            end = start + step * int(observation.findtext("{*}Position/{*}Sequence", ""))
            value = float(observation.findtext("{*}Volume", ""))
            status = (
                "provisional" if observation.findtext("{*}Condition") == _SDAT_PROVISIONAL else ""
            )
            rows.append([(end - step).isoformat(), end.isoformat(), point, value, unit, status])
    return Sheet(rows)


def _of_the_series(every: list[Element], source: Source) -> list[Element]:
    """By their production type, where they have one."""
    kinds = [series.findtext("{*}MktPSRType/{*}psrType", "").strip() for series in every]
    if not any(kinds):
        return every
    wanted = next((kind for kind in _PSR_TYPES.get(source.series.name, ()) if kind in kinds), None)
    if wanted is None:
        raise source.error(
            f"it holds the output of the production types {', '.join(sorted(set(kinds)))}, and no "
            f"{source.series.name}. Solar is B16, and wind B19 or B18. Download that."
        )
    if len(set(kinds)) > 1:
        source.note(f"Only the production type {wanted} was read, not the others.")
    return [series for series, kind in zip(every, kinds, strict=True) if kind == wanted]


def _timing(series: Element) -> tuple[str, str]:
    """Its start and its resolution."""
    start, resolution = (
        series.findtext(f"{{*}}Period/{path}", "").strip()
        for path in ("{*}timeInterval/{*}start", "{*}resolution")
    )
    return start, resolution


def _main_resolutions(every: list[Element]) -> dict[str, str]:
    """By the start of prices that come in two. Until October 2025, quarter hours were EXAA's."""
    resolutions = defaultdict(set)
    for start, resolution in (_timing(s) for s in every if s.findtext("{*}currency_Unit.name")):
        resolutions[start].add(resolution)
    return {
        start: "PT60M" if start < _QUARTER_HOURS_FROM else "PT15M"
        for start, found in resolutions.items()
        if found == {"PT60M", "PT15M"}
    }


def _labels(series: Element, main_resolutions: Mapping[str, str]) -> list[Cell]:
    """Intraday auctions number themselves too, but only the day-ahead's sequence 2 is EXAA."""
    kind = (series.findtext("{*}contract_MarketAgreement.type") or _DAY_AHEAD).strip()
    sequence = series.findtext("{*}classificationSequence_AttributeInstanceComponent.position")
    code = (series.findtext("{*}in_Domain.mRID") or "").strip()
    area = ZONE_OF_EIC.get(code, code)
    if kind != _DAY_AHEAD:
        return ["intraday", area, ""]
    start, resolution = _timing(series)
    sequence = sequence or ("1" if main_resolutions.get(start, resolution) == resolution else "2")
    return ["day-ahead", area, f"sequence {sequence.strip()}"]


def _points(period: Element, repeats_left_out: bool, source: Source, room: int) -> Rows:
    start, end = (
        datetime.fromisoformat(period.findtext(f"{{*}}timeInterval/{{*}}{edge}", "").strip())
        for edge in ("start", "end")
    )
    resolution = re.fullmatch(r"PT(\d{1,2})([MH])", period.findtext("{*}resolution", "").strip())
    if not resolution:
        raise ValueError("its resolution is not hours or minutes")
    step = timedelta(minutes=int(resolution[1]) * (60 if resolution[2] == "H" else 1))
    count = (end - start) // step
    if count > room:
        raise source.too_large("points", MAX_CELLS // 10)
    given = {
        int(point.findtext("{*}position", "")): float(
            next((e.text or "" for e in point if e.tag.endswith(_VALUE_TAGS)), "")
        )
        for point in period.iterfind("{*}Point")
    }
    rows: Rows = []
    value: Cell = ""
    for index in range(count):
        value = given.get(index + 1, value if repeats_left_out else "")
        begin = start + index * step
        rows.append([begin.isoformat(), (begin + step).isoformat(), value])
    return rows
