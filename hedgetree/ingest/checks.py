"""Check a study's history with Great Expectations, and fill short gaps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from hedgetree.errors import HedgetreeError
from hedgetree.executor import HERE, Executor
from hedgetree.ingest import suites
from hedgetree.ingest.deal_checks import deal_findings
from hedgetree.ingest.expectations import Expectation, of_user, run_suite
from hedgetree.ingest.history import LATEST_SPOT, Finding, History, Need
from hedgetree.ingest.quote_checks import quote_findings
from hedgetree.ingest.read.file import QUOTE_KEY
from hedgetree.ingest.series import series_of
from hedgetree.market import quarter_hours
from hedgetree.market.calendar import ZONE, Hours, days_between, is_trading_day, midnight_utc
from hedgetree.params.settings import CheckSettings, Settings

MAX_IDLE_HOURS = FORTNIGHT_HOURS = 14 * 24
# A worker must first import Great Expectations, which takes as long as checking this many.
SERIES_PER_JOB = 34
Frames = Mapping[str, pd.DataFrame]


def validate(
    merged: Mapping[str, pd.DataFrame],
    needs: Sequence[Need],
    start: date,
    params: Settings,
    purpose: Literal["orders", "valuation", "backtest"] = "orders",
    executor: Executor = HERE,
) -> tuple[History, list[Finding]]:
    """Cut each series to what the study may see. Raises with every failure at once. A valuation
    orders nothing, so for it an implausible value is only noted."""
    settings = params.checks
    others = {name: frame for name, frame in merged.items() if name != "trades"}
    given = others, [need for need in needs if need.series != "trades"], start, settings
    # A new deal changes none of this, so the cache answers it.
    frames, market, findings, doubts = executor.cache.call(
        _check_series, *given, purpose != "backtest", executor=executor
    )
    frames, findings, doubts = dict(frames), list(findings), list(doubts)
    if of_deals := next((n for n in needs if n.series == "trades" and n.series in merged), None):
        deals = frames["trades"] = _check_deals(merged["trades"], start, settings, findings)
        counted = deals[deals["left_out"] == ""].reset_index(drop=True)
        doubts += deal_findings(counted, market, dict(of_deals.limits_mw), settings.accept)
    if purpose == "valuation":
        doubts = [replace(f, result="note") if f.result == "failed" else f for f in doubts]
    raise_failures(findings + doubts)
    return History(frames, params.market.region), findings + doubts


def _check_series(
    merged: Frames,
    needs: Sequence[Need],
    start: date,
    settings: CheckSettings,
    is_today: bool,
    executor: Executor,
) -> tuple[Frames, Frames, list[Finding], list[Finding]]:
    """Gives the checked series, all that was known before `start`, the findings of the checks, and
    the doubts about single quotes."""
    findings = list[Finding]()
    if is_today:
        merged = {k: _with_todays_quotes(f, k, start, findings) for k, f in merged.items()}
    ahead = [n.series for n in needs if series_of(n.series).is_ahead]
    records = [n.series for n in needs if series_of(n.series).is_own_record]
    needs = [n for n in needs if n.series not in (*ahead, *records)]
    known = {
        need: _before(merged[need.series], need.series, start)
        for need in needs
        if need.series in merged
    }
    findings += [
        Finding(need.series, "present", "note", "No files; the study goes on without it.")
        for need in needs
        if need not in known and not (series_of(need.series).is_rare or need.for_deals_in)
    ]
    for need, frame in list(known.items()):
        if problem := _staleness(frame, need, start, settings):
            result = "note" if need.optional else "failed"
            findings.append(Finding(need.series, "recent", result, problem))
            del known[need]
        elif series_of(need.series).commodity and (remark := _missed_trading_days(frame, start)):
            findings.append(Finding(need.series, "recent", "note", remark))
    ends = {need: _end_day(f) for need, f in known.items() if series_of(need.series).hourly}
    on_time = [end for need, end in ends.items() if not series_of(need.series).is_late]
    common_ends = {need: min([own, *on_time]) for need, own in ends.items()}
    # Customers' meters often come only once a month, and need no new check on the other days.
    check = partial(executor.cache.call, _check_hourly)
    calls = [partial(check, known[n], n, end, settings) for n, end in common_ends.items()]
    results = executor.map_in_groups("checks", calls, [1 / SERIES_PER_JOB] * len(calls))
    checked, frames = dict(zip(ends, results, strict=True)), {}
    for need, frame in known.items():
        if need in ends:
            (frames[need.series], found), end = checked[need], common_ends[need]
            findings += found
            if need.series == "spot" and end < ends[need]:
                latest = frame[frame["time"].between(*map(midnight_utc, (end, ends[need])), "left")]
                frames[LATEST_SPOT] = latest[["time", "value", "unit", "file"]]
                findings += _apply(latest, "spot", [suites.plausible_range("spot")])
        else:
            frames[need.series] = _check_daily(frame, need, start, settings, findings)
    doubts = list(quote_findings(frames, settings.accept))
    for name in (name for name in ahead if name in merged):
        frames[name] = merged[name][merged[name]["time"] >= midnight_utc(start)]
        findings += _apply(frames[name], name, _of_all_rows(name, settings))
    for name in (name for name in records if name in merged):
        frames[name] = merged[name]
        findings += _apply(frames[name], name, [suites.plausible_range(name)])
    frames = {k: f.drop(columns=["file", "line"], errors="ignore") for k, f in frames.items()}
    return frames, {need.series: frame for need, frame in known.items()}, findings, doubts


def raise_failures(findings: Iterable[Finding]) -> None:
    if failed := [finding for finding in findings if finding.result == "failed"]:
        raise HedgetreeError("\n".join(f"{f.series}: {f.detail}" for f in failed))


def _with_todays_quotes(
    quotes: pd.DataFrame, series: str, today: date, findings: list[Finding]
) -> pd.DataFrame:
    """A quote of the day of planning is the user's freshest price, if its file has no later one.
    It then takes the place of the last settlement. In a file that goes on, it is hindsight."""
    if not series_of(series).commodity:
        return quotes
    day = pd.Timestamp(today, tz="UTC")
    is_fresh = quotes["time"].eq(day) & quotes.groupby("file")["time"].transform("max").eq(day)
    if not is_fresh.any():
        return quotes
    remark = f"{is_fresh.sum()} quotes of the day of planning count as the last settlements."
    findings.append(Finding(series, "recent", "note", remark))
    eve = day - pd.Timedelta(days=1)
    both = pd.concat([quotes[~is_fresh], quotes[is_fresh].assign(time=eve.as_unit("us"))])
    return both.drop_duplicates(QUOTE_KEY, keep="last").sort_values(QUOTE_KEY, ignore_index=True)


def _before(frame: pd.DataFrame, series: str, start: date) -> pd.DataFrame:
    cut = midnight_utc(start) if series_of(series).hourly else pd.Timestamp(start, tz="UTC")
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
    age_days = (start - _end_day(frame)).days
    if not series_of(need.series).hourly:
        age_days -= 1  # A daily row stands for its whole day.
    if age_days <= settings.max_age_days or series_of(need.series).is_late:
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
    frame: pd.DataFrame, need: Need, end: date, settings: CheckSettings
) -> tuple[pd.DataFrame, list[Finding]]:
    first = end - timedelta(days=need.days)
    # Decades may be wanted, but the hours before the data need only be too many for a short gap.
    known_days = max((first - frame["time"].iloc[0].date()).days, 0)
    earlier_days = min(need.earlier_days, known_days + settings.max_gap_hours // 24 + 2)
    hours = Hours(first - timedelta(days=earlier_days), end)
    rows = pd.DataFrame({"time": hours.utc}).merge(frame, on="time", how="left")
    rows["file"], rows["unit"] = rows["file"].ffill().bfill(), frame["unit"].iloc[0]
    required, missing = rows["time"] >= midnight_utc(first), rows["value"].isna()
    too_early = rows["time"] < frame["time"].iloc[0]
    unit, series = str(frame["unit"].iloc[0]), series_of(need.series)
    if unit == "MW":
        # Years that are only used as far as they exist must not stop a run.
        rows.loc[~required & ~rows["value"].between(*series.plausible), "value"] = np.nan
        missing = rows["value"].isna()
    stuck = _run_lengths(rows["value"])
    if series.erratic:
        stuck = stuck.mask((rows["value"] <= 0) & (stuck <= MAX_IDLE_HOURS), 0)
    short = missing & (_run_lengths(missing) <= settings.max_gap_hours)
    rows.loc[short, "value"] = rows["value"].interpolate(limit_direction="both")[short]
    kept = rows.dropna(subset="value").filter(
        ["time", "value", "unit", "file", *quarter_hours.COLUMNS]
    )
    latest = midnight_utc(first) + pd.Timedelta(hours=settings.max_gap_hours)
    enough = suites.enough_history(need, first, latest)
    findings = list(_apply(kept, need.series, [enough, *_of_all_rows(need.series, settings)]))
    window = rows.assign(stuck=stuck, step=_steps_between_files(rows))[required & ~too_early]
    findings += _apply(window, need.series, suites.of_required_hours(need.series, unit, settings))
    if (short & required).any():
        where = _describe(rows, np.flatnonzero(short & required).tolist())
        findings.append(Finding(need.series, "short gaps", "filled", f"Interpolated {where}."))
    return kept, findings


def _check_daily(
    frame: pd.DataFrame, need: Need, start: date, settings: CheckSettings, findings: list[Finding]
) -> pd.DataFrame:
    first = pd.Timestamp(start, tz="UTC") - pd.Timedelta(days=need.days)
    kept = frame[frame["time"] >= first - pd.Timedelta(days=need.earlier_days)]
    kept = kept.reset_index(drop=True)
    findings += _apply(kept, need.series, _of_all_rows(need.series, settings))
    if not need.optional:
        latest = first + pd.Timedelta(days=suites.MAX_DAYS_BETWEEN_QUOTES)
        findings += _apply(frame, need.series, [suites.enough_history(need, first.date(), latest)])
        rows = kept.assign(
            pause_days=kept["time"].diff().dt.days, stuck=_run_lengths(kept["value"])
        )
        findings += _apply(rows[rows["time"] >= first], need.series, suites.of_required_days())
    return kept


def _check_deals(
    deals: pd.DataFrame, start: date, settings: CheckSettings, findings: list[Finding]
) -> pd.DataFrame:
    """Those of the day of planning count already."""
    is_later = (deals["time"] > pd.Timestamp(start, tz="UTC")) & (deals["left_out"] == "")
    if is_later.any():
        remark = f"{is_later.sum()} deals from after the day of planning, {start}, are left out."
        findings.append(Finding("trades", "recent", "note", remark))
    deals = deals.assign(left_out=deals["left_out"].mask(is_later, "it was traded after as_of"))
    counted = deals[deals["left_out"] == ""].reset_index(drop=True)
    places = counted["file"] + ", line " + counted["line"].astype(str)
    findings += _apply(counted.assign(file=places), "trades", _of_all_rows("trades", settings))
    return deals


def _of_all_rows(series: str, settings: CheckSettings) -> list[Expectation]:
    given = next((suite for name, suite in settings.expectations.items() if name == series), [])
    return [*suites.of_all_rows(series), *of_user(series, given)]


def _apply(rows: pd.DataFrame, series: str, suite: Iterable[Expectation]) -> Iterator[Finding]:
    for outcome in run_suite(rows, list(suite)) if len(rows) else ():
        expectation = outcome.expectation
        if outcome.success:
            yield Finding(series, expectation.name, "passed", f"{len(rows):,} rows", outcome)
            continue
        if outcome.unexpected:
            where = f"for {_describe(rows, outcome.unexpected)}"
        else:
            where = f"with {outcome.observed} (from {rows['file'].iloc[0]} on)"
        detail = f"the check '{expectation.name}' fails {where}. {expectation.advice}"
        yield Finding(
            series,
            expectation.name,
            "failed" if expectation.stops_the_run else "note",
            detail,
            outcome,
        )


def _run_lengths(column: "pd.Series[Any]") -> "pd.Series[int]":
    return column.groupby((column != column.shift()).cumsum()).transform("size")


def _steps_between_files(rows: pd.DataFrame) -> "pd.Series[float]":
    """At each file's first hour, the factor between the fortnights before and after it."""
    size = rows["value"].abs()
    before = size.rolling(FORTNIGHT_HOURS, min_periods=48).mean().shift()
    after = size[::-1].rolling(FORTNIGHT_HOURS, min_periods=48).mean()[::-1]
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
