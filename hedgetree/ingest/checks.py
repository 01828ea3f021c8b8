"""Check a study's history with Great Expectations, and fill short gaps."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.ingest.expectations import Rule, failing_rows
from hedgetree.ingest.history import Finding, History, Need
from hedgetree.ingest.quote_checks import quote_findings
from hedgetree.ingest.series import SERIES
from hedgetree.market.calendar import ZONE, Hours, days_between, is_trading_day, midnight_utc
from hedgetree.params.settings import CheckSettings, Settings

MAX_DAYS_BETWEEN_QUOTES = 15
MAX_STUCK_QUOTES = 30
# Mistaking a quarter hour's energy for power gives a factor of 4, ct/kWh for EUR/MWh one of 10.
MAX_STEP_BETWEEN_FILES = {"MW": 3.0, "EUR/MWh": 7.0}
MAX_ERRATIC_STEP = 30.0
MAX_IDLE_HOURS = 14 * 24
TYPICAL_SPOT_EUR_MWH = (12, 1_000)


def validate(
    merged: Mapping[str, pd.DataFrame], needs: Sequence[Need], start: date, params: Settings
) -> tuple[History, list[Finding]]:
    """Cut each series to what the study may see. Raises with every failure at once."""
    settings = params.checks
    deals, needs = (
        merged.get("trades") if any(n.series == "trades" for n in needs) else None,
        [n for n in needs if n.series != "trades"],
    )
    known = {
        need: _before(merged[need.series], need.series, start)
        for need in needs
        if need.series in merged
    }
    findings = [
        Finding(need.series, "present", "note", "No files; the study goes on without it.")
        for need in needs
        if need not in known
    ]
    for need, frame in list(known.items()):
        if problem := _staleness(frame, need, start, settings):
            result = "note" if need.optional else "failed"
            findings.append(Finding(need.series, "recent", result, problem))
            del known[need]
        elif SERIES[need.series].commodity and (remark := _missed_trading_days(frame, start)):
            findings.append(Finding(need.series, "recent", "note", remark))
    hourly_ends = [_end_day(frame) for need, frame in known.items() if SERIES[need.series].hourly]
    frames = {}
    for need, frame in known.items():
        if SERIES[need.series].hourly:
            frames[need.series] = _check_hourly(frame, need, min(hourly_ends), settings, findings)
        else:
            frames[need.series] = _check_daily(frame, need, start, findings)
    findings += quote_findings(frames)
    if deals is not None:
        frames["trades"] = _check_deals(deals, start, findings)
    if failed := [finding for finding in findings if finding.result == "failed"]:
        raise HedgetreeError("\n".join(f"{f.series}: {f.detail}" for f in failed))
    return History(
        {name: frame.drop(columns="file") for name, frame in frames.items()}, params.market.region
    ), findings


def _before(frame: pd.DataFrame, series: str, start: date) -> pd.DataFrame:
    cut = midnight_utc(start) if SERIES[series].hourly else pd.Timestamp(start, tz="UTC")
    return frame[frame["time"] < cut]


def _end_day(frame: pd.DataFrame) -> date:
    """The day after the last whole day of an hourly series."""
    end: pd.Timestamp = frame["time"].iloc[-1] + pd.Timedelta(hours=1)
    return end.tz_convert(ZONE).date()


def _staleness(frame: pd.DataFrame, need: Need, start: date, settings: CheckSettings) -> str:
    if frame.empty:
        advice = (
            "It is not used." if need.optional else "Add older files, or change start or as_of."
        )
        return f"there is no data before the day of planning, {start}. {advice}"
    age_days = (start - _end_day(frame)).days - (not SERIES[need.series].hourly)
    if age_days <= settings.max_age_days:
        return ""
    advice = (
        "It is not used."
        if need.optional
        else f"Add newer files, or set as_of to {_end_day(frame)}."
    )
    return (
        f"the data is stale. It ends on {frame['time'].iloc[-1]:%Y-%m-%d} in "
        f"{frame['file'].iloc[-1]}, {age_days} days before the day of planning, {start}, and "
        f"checks.max_age_days is {settings.max_age_days}. {advice}"
    )


def _missed_trading_days(frame: pd.DataFrame, start: date) -> str:
    last = frame["time"].iloc[-1].date()
    missed = sum(map(is_trading_day, days_between(last + timedelta(days=1), start)))
    if not missed:
        return ""
    return f"the last quotes are from {last}. Trading days missing since: {missed}."


def _check_hourly(
    frame: pd.DataFrame, need: Need, end: date, settings: CheckSettings, findings: list[Finding]
) -> pd.DataFrame:
    first = end - timedelta(days=need.days)
    hours = Hours(first - timedelta(days=need.earlier_days), end)
    rows = pd.DataFrame({"time": hours.utc}).merge(frame, on="time", how="left")
    rows["file"], rows["unit"] = rows["file"].ffill().bfill(), frame["unit"].iloc[0]
    required, missing = rows["time"] >= midnight_utc(first), rows["value"].isna()
    too_early = rows["time"] < frame["time"].iloc[0]
    unit, series = str(frame["unit"].iloc[0]), SERIES[need.series]
    if unit == "MW":
        # Years that are only used as far as they exist must not stop a run.
        rows.loc[~required & ~rows["value"].between(*series.plausible), "value"] = np.nan
        missing = rows["value"].isna()
    stuck = _run_lengths(rows["value"]) * required
    if series.erratic:
        stuck = stuck.mask((rows["value"] <= 0) & (stuck <= MAX_IDLE_HOURS), 0)
    rows = rows.assign(
        hours_short=(required & too_early) * int((required & too_early).sum()),
        gap_hours=_run_lengths(missing) * (missing & required & ~too_early),
        stuck=stuck,
        step=_steps_between_files(rows).where(required),
        typical=rows.loc[required, "value"].median(),
    )
    rules = [
        Rule(
            "enough history",
            "hours_short",
            0,
            settings.max_gap_hours,
            f"The study needs {need.days} days, from {first}. Add older files.",
        ),
        Rule(
            "complete hours",
            "gap_hours",
            0,
            settings.max_gap_hours,
            f"Gaps of up to checks.max_gap_hours ({settings.max_gap_hours}) are filled. Add "
            "the missing hours.",
        ),
        Rule(
            "no stuck values",
            "stuck",
            0,
            settings.max_stuck_hours,
            "One value repeats. Correct the data, or raise checks.max_stuck_hours.",
        ),
        Rule(
            "one unit in all files",
            "step",
            0,
            MAX_ERRATIC_STEP if series.erratic else MAX_STEP_BETWEEN_FILES[unit],
            "The level jumps from one file to the next. Check their units.",
        ),
    ]
    if unit == "EUR/MWh":
        advice = f"The median is {rows['typical'].iloc[0]:.3g} EUR/MWh. Check unit and scale."
        rules.append(Rule("plausible unit", "typical", *TYPICAL_SPOT_EUR_MWH, advice))
    findings += _apply(rows, need.series, rules, ["time"])

    short = missing & (_run_lengths(missing) <= settings.max_gap_hours)
    rows.loc[short, "value"] = rows["value"].interpolate(limit_direction="both")[short]
    if (short & required).any():
        where = _describe(rows, np.flatnonzero(short & required).tolist())
        findings.append(Finding(need.series, "short gaps", "filled", f"Interpolated {where}."))
    return rows.dropna(subset="value")[["time", "value", "unit", "file"]]


def _check_daily(
    frame: pd.DataFrame, need: Need, start: date, findings: list[Finding]
) -> pd.DataFrame:
    first = pd.Timestamp(start, tz="UTC") - pd.Timedelta(days=need.days)
    kept = frame[frame["time"] >= first - pd.Timedelta(days=need.earlier_days)]
    kept = kept.reset_index(drop=True)
    rows, rules = kept, []
    if not need.optional:
        late_days = (frame["time"].iloc[0] - first).days
        required = kept["time"] >= first
        rows = kept.assign(
            days_short=(kept.index == 0) * late_days,
            pause_days=kept["time"].diff().dt.days.where(required),
            stuck=_run_lengths(kept["value"]) * required,
        )
        rules = [
            Rule(
                "enough history",
                "days_short",
                None,
                MAX_DAYS_BETWEEN_QUOTES,
                f"The data begins there, but the study needs it from {first:%Y-%m-%d}. Add "
                "older files.",
            ),
            Rule(
                "no long pauses",
                "pause_days",
                0,
                MAX_DAYS_BETWEEN_QUOTES,
                f"More than {MAX_DAYS_BETWEEN_QUOTES} days before it have no value. Add them.",
            ),
            Rule(
                "no stuck values",
                "stuck",
                0,
                MAX_STUCK_QUOTES,
                "One value repeats. Correct the data.",
            ),
        ]
    key = [name for name in ("time", "begin", "end", "shape") if name in rows]
    findings += _apply(rows, need.series, rules, key)
    return kept


def _check_deals(deals: pd.DataFrame, start: date, findings: list[Finding]) -> pd.DataFrame:
    """Those of the day of planning count already."""
    is_later = deals["time"] > pd.Timestamp(start, tz="UTC")
    if is_later.any():
        remark = f"{is_later.sum()} deals from after the day of planning, {start}, are left out."
        findings.append(Finding("trades", "recent", "note", remark))
    kept = deals[~is_later].reset_index(drop=True)
    if len(kept):
        findings += _apply(kept.assign(number=kept.index), "trades", [], ["number"])
    return kept


def _apply(rows: pd.DataFrame, series: str, rules: list[Rule], key: list[str]) -> Iterator[Finding]:
    low, high = SERIES[series].plausible
    rows = rows.assign(copies=rows.groupby(key)["value"].transform("size"))
    rules = [
        Rule("unique times", "copies", 1, 1, "A time occurs twice. Remove one."),
        Rule(
            "plausible range",
            "value",
            low,
            high,
            f"Values must lie between {low:g} and {high:g}. Correct them, or check unit and scale.",
        ),
        *rules,
    ]
    for rule, failing in zip(rules, failing_rows(rows, rules), strict=True):
        if failing:
            detail = f"the check '{rule.name}' fails for {_describe(rows, failing)}. {rule.advice}"
            yield Finding(series, rule.name, "failed", detail)
        else:
            yield Finding(series, rule.name, "passed", f"{len(rows):,} rows")


def _run_lengths(column: "pd.Series[Any]") -> "pd.Series[int]":
    return column.groupby((column != column.shift()).cumsum()).transform("size")


def _steps_between_files(rows: pd.DataFrame) -> "pd.Series[float]":
    """At each file's first hour, the factor between the fortnights before and after it."""
    size = rows["value"].abs()
    before = size.rolling(336, min_periods=48).mean().shift()
    after = size[::-1].rolling(336, min_periods=48).mean()[::-1]
    changes = rows["file"] != rows["file"].shift()
    if rows["unit"].iloc[0] != "MW":
        # Real prices can collapse within days, so only files of a month or more are compared.
        changes &= _run_lengths(rows["file"]) >= 28 * 24
    return np.maximum(before / after, after / before).where(changes)


def _describe(rows: pd.DataFrame, positions: list[int]) -> str:
    """The first few stretches of consecutive rows, with their files."""
    stretches = np.split(np.array(positions), np.flatnonzero(np.diff(positions) > 1) + 1)
    texts = []
    for stretch in stretches[:3]:
        first, last = rows.iloc[stretch[0]], rows.iloc[stretch[-1]]
        until = f" to {last['time']:%Y-%m-%d %H:%M}" if len(stretch) > 1 else ""
        texts.append(f"{first['time']:%Y-%m-%d %H:%M}{until} UTC ({first['file']})")
    more = f" and {len(stretches) - 3} more stretches" if len(stretches) > 3 else ""
    return ", ".join(texts) + more
