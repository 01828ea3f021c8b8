"""A portfolio on one known path, written down step by step from the manual's formulas."""

from datetime import date

import numpy as np
import pandas as pd
from dateutil.relativedelta import relativedelta

from hedgetree.params.base import RiskSetting
from tests.helpers import Linear, Literal

INDEXES = {"spot": "spot_eur_mwh", "gas": "gas_eur_mwh", "co2": "co2_eur_t"}
DEMANDS = {"power": "load_mw", "heat": "heat_mw", "gas": "gas_load_mw"}


class LiteralPath:
    def __init__(self, params, frame):
        """`frame` has local times as its index, and ends with the horizon."""
        self.params, self.frame, self.d = params, frame, params["step_minutes"] / 60
        self.rows = list(
            frame[frame.index.date >= date.fromisoformat(params["start"])].itertuples()
        )
        self.model = Literal()
        self.cash, self.power, self.heat = Linear(), *([Linear()] * len(self.rows) for _ in "ph")
        self.made, self.useful = ([Linear()] * len(self.rows) for _ in "mu")

    def value(self, given, row):
        day = row.Index.date()
        if not isinstance(given, dict):
            return given
        if "by_month" in given:
            return given["by_month"][day.month - 1]
        if "from" in given:
            return given["from"][max(since for since in given["from"] if since <= str(day))]
        prices = {name: getattr(row, column) for name, column in INDEXES.items()}
        if "months" in given:
            window, lag, length = given["months"]
            period = date(day.year, (day.month - 1) // length * length + 1, 1)
            first, end = (str(period - relativedelta(months=n)) for n in (lag + window, lag))
            inside = self.frame[(self.frame.index >= first) & (self.frame.index < end)]
            prices = {name: inside[column].mean() for name, column in INDEXES.items()}
        free = self.value(given.get("base", 0), row) + sum(
            given.get(k, 0) * prices[k] for k in prices
        )
        return min(max(free, given.get("floor", -np.inf)), given.get("cap", np.inf))

    def runs(self, given, row):
        return given.get("begin", "") <= str(row.Index.date()) < given.get("end", "9")

    def is_up(self, asset, row):
        return not any(a <= str(row.Index.date()) < b for a, b in asset.get("maintenance", []))

    def fuel(self, asset, row):
        gas = self.params["gas"]
        co2 = {
            "ets": row.co2_eur_t,
            "national": self.value(gas["national_co2_eur_t"], row),
            "none": 0,
        }
        traded = row.gas_eur_mwh + gas["markup_eur_mwh"]
        return gas["gross_per_net"] * traded + gas["co2_t_mwh"] * co2[asset.get("co2", "ets")]

    def chp(self, name, unit):
        m, d, corners, bonus = self.model, self.d, np.array(unit["corners_mw"]), {}
        ramp, (least, most) = unit["ramp_mw_h"] * d, (corners[:, 0].min(), corners[:, 0].max())
        up, history = [self.is_up(unit, row) for row in self.rows], []
        for t, row in enumerate(self.rows):
            on = m.var((name, "on", t), 0 if unit["can_stop"] else up[t], up[t], integer=True)
            shares = [m.var((name, "corner", k, t)) for k in range(len(corners))]
            m.within(0, sum(shares) - on, 0)
            power, heat = (sum(s * mw for s, mw in zip(shares, c, strict=True)) for c in corners.T)
            start = m.var((name, "start", t), 0, 1 if t else 0)
            history.append((on, power))
            if t:
                was_on, before = history[-2]
                m.within(0, start - on + was_on)
                if up[t] and up[t - 1]:
                    extra = max(least - ramp, 0)
                    m.within(0, ramp + extra * (1 - was_on) - power + before)
                    m.within(0, ramp + extra * (1 - on) + power - before)
            for lag in range(1, t if unit["can_stop"] else 0):
                switch = history[t - lag][0] - history[t - lag - 1][0]
                if lag < round(unit["min_up_h"] / d) and all(up[t - lag : t + 1]):
                    m.within(0, on - switch)
                if lag < round(unit["min_down_h"] / d):
                    m.within(0, 1 - on + switch)
            paid = m.var((name, "bonus", t), 0, most * (row.spot_eur_mwh > 0))
            m.within(0, power - paid)
            if unit["bonus_on"] == "useful_heat":
                power_mw, heat_mw = corners[corners[:, 1].argmax()]
                m.within(0, heat * (power_mw / heat_mw) - paid)
                self.useful[t] += paid * (heat_mw / power_mw)
            bonus[row.Index.year] = bonus.get(row.Index.year, 0) + d * paid
            burnt = d * (unit["gas_per_power"] * power + unit["gas_per_heat"] * heat)
            self.cash -= self.fuel(unit, row) * (burnt + unit["start_gas_mwh"] * start)
            self.cash -= d * self.value(unit["power_cost_eur_mwh"], row) * power
            self.cash += d * unit["bonus_eur_mwh"] * paid - unit["start_cost_eur"] * start
            self.power[t] += power
            self.heat[t] += heat
            self.made[t] += heat
        for year, mwh in bonus.items():
            used = unit["bonus_hours_used"] * (year == min(bonus))
            m.within(0, mwh, most * (unit["bonus_hours"] - used))

    def boiler(self, name, asset):
        for t, row in enumerate(self.rows):
            heat = self.model.var(
                (name, t), 0, self.value(asset["mw"], row) * self.is_up(asset, row)
            )
            fuel = asset.get("gas_per_heat", 0) * self.fuel(asset, row)
            self.cash -= self.d * (self.value(asset["cost_eur_mwh"], row) + fuel) * heat
            self.heat[t] += heat
            self.made[t] += heat
            if "cop" in asset:
                self.power[t] -= heat * (1 / self.value(asset["cop"], row))

    heat_pump = boiler

    def battery(self, name, store):
        level, balance = store["mwh"] / 2, self.power if store["kind"] == "battery" else self.heat
        for t, row in enumerate(self.rows):
            put, taken = (self.model.var((name, way, t)) for way in ("in", "out"))
            self.model.within(0, put + taken, store["mw"] * self.is_up(store, row))
            kept = (1 - store["loss_per_h"]) ** self.d * level
            level = self.model.var((name, t), 0, store["mwh"])
            self.model.within(0, kept + self.d * (store["efficiency"] * put - taken) - level, 0)
            balance[t] += taken - put
        self.model.within(0, level - store["mwh"] / 2, 0)

    heat_store = battery

    def deliver(self, offer, t, mw, paid_mw=None):
        row, sign = self.rows[t], -1 if offer.get("side") == "sell" else 1
        price = self.value(offer["price_eur_mwh"], row)
        self.cash -= self.d * sign * price * (mw if paid_mw is None else paid_mw)
        if offer.get("commodity") == "gas":
            self.cash += self.d * sign * row.gas_eur_mwh * mw
        else:
            self.power[t] += sign * mw

    def fixed(self, _, offer):
        for t, row in enumerate(self.rows):
            is_peak = row.Index.weekday() < 5 and 8 <= row.Index.hour < 20
            mw = offer["base_mw"] + offer["peak_mw"] * is_peak
            self.deliver(offer, t, mw * self.runs(offer, row))

    def swing(self, name, offer):
        total = 0
        for t, row in enumerate(self.rows):
            if self.runs(offer, row):
                self.deliver(offer, t, mw := self.model.var((name, row.Index.date()), *offer["mw"]))
                total += self.d * mw
        self.model.within(offer["total_mwh"][0], total, offer["total_mwh"][1])

    def wind(self, name, offer):
        for t, row in enumerate(self.rows):
            most = offer["annual_mwh"] / 8760 * row.wind_index * self.runs(offer, row)
            paid_mw = most if offer["paid_when_curtailed"] else None
            self.deliver(offer, t, self.model.var((name, t), 0, most), paid_mw)

    def bundle(self, _, offer):
        for name in offer["of"]:
            self.add(name, self.params["contracts"][name])

    def add(self, name, given):
        if given["kind"] != "none":
            getattr(self, given["kind"])(name, given)

    def best_cash_eur(self, contract):
        params = self.params
        parts = {**params["assets"], **params["signed"], contract: params["contracts"][contract]}
        for name, given in parts.items():
            self.add(name, given)
        for t, row in enumerate(self.rows):
            demand = dict.fromkeys(DEMANDS, 0)
            for sale in params["sales"].values():
                mw = sale.get("share", 1) * getattr(row, DEMANDS[sale["commodity"]])
                mw *= self.runs(sale, row)
                demand[sale["commodity"]] += mw
                self.cash += self.d * mw * self.value(sale["price_eur_mwh"], row)
            dumped, sold = self.heat[t] - demand["heat"], self.power[t] - demand["power"]
            self.model.within(0, dumped)
            self.model.within(0, self.made[t] - dumped - self.useful[t])
            self.cash += self.d * (
                row.spot_eur_mwh * sold
                - params["spot"]["fee_eur_mwh"] * self.model.size(t, sold)
                - params["surplus_heat_cost_eur_mwh"] * dumped
                - demand["gas"] * (row.gas_eur_mwh + params["gas"]["markup_eur_mwh"])
            )
        return -self.model.optimum(RiskSetting(measure="expectation"), [[self.cash]], [1.0])


def random_path(rng, first, end, minutes=60):
    time = pd.date_range(first, end, freq=f"{minutes}min", tz="Europe/Berlin", inclusive="left")
    day, hour = np.asarray((time - time[0]).days), np.asarray(time.hour)
    noise = rng.normal(size=(3, len(time)))
    columns = {
        "spot_eur_mwh": 85 + 60 * np.sin(hour / 3.8 + day) + 40 * noise[0],
        "load_mw": 60 + 5 * noise[1],
        "heat_mw": 50 + 15 * np.sin(hour / 5) + noise[2],
        "gas_load_mw": 40 + noise[2],
        "gas_eur_mwh": rng.uniform(25, 45, day.max() + 1)[day],
        "co2_eur_t": rng.uniform(60, 90, day.max() + 1)[day],
        "wind_index": rng.gamma(2, 0.5, len(time)),
    }
    return pd.DataFrame(columns, index=time.rename("time")).round(2)


def random_portfolio(rng, start, days, minutes=60):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def day(number):
        return str(date.fromisoformat(start) + relativedelta(days=number))

    def price(level):
        return pick(
            level,
            {"by_month": rng.uniform(0.8 * level, 1.2 * level, 12).round().tolist()},
            {"from": {"2020-01-01": level, day(1): level + 7}},
            {"base": level / 2, "spot": 0.5, "floor": 0.8 * level, "cap": 1.3 * level},
            {"base": level / 2, "gas": 0.6, "co2": 0.1, "months": pick([1, -1, 1], [1, 0, 1])},
            {
                "base": {"by_month": [level / 2] * 12},
                "spot": 0.4,
                "months": [2, 0, 1],
                "cap": level,
            },
        )

    def unit(corners, bonus_on):
        return {
            "kind": "chp",
            "corners_mw": corners,
            "ramp_mw_h": pick(4, 12, 200),
            "power_cost_eur_mwh": pick(4, {"by_month": list(range(12))}),
            "heat_cost_eur_mwh": 0,
            "gas_per_power": 2.1,
            "gas_per_heat": pick(0, 0.3),
            "co2": pick("ets", "national", "none"),
            "can_stop": pick(True, True, False),
            "start_cost_eur": pick(0, 400),
            "start_gas_mwh": pick(0, 12),
            "min_up_h": pick(0, 3, 7),
            "min_down_h": pick(0, 2, 5),
            "maintenance": pick([], [[day(1), day(2)]]),
            "bonus_eur_mwh": 30,
            "bonus_on": bonus_on,
            "bonus_hours": pick(20, 4000),
            "bonus_hours_used": pick(0, 12),
        }

    store = {"mwh": 90, "mw": 20, "efficiency": 0.9, "loss_per_h": 0.004}
    band = {"kind": "fixed", "base_mw": 12, "peak_mw": 5, "begin": day(1)}
    return {
        "start": start,
        "months": 2 if day(days - 1)[:7] > start[:7] else 1,
        "step_minutes": minutes,
        "gas": {
            "markup_eur_mwh": 1.5,
            "gross_per_net": 1.108,
            "co2_t_mwh": 0.2,
            "national_co2_eur_t": {"from": {"2020-01-01": 50, day(2): 65}},
        },
        "surplus_heat_cost_eur_mwh": 3,
        "spot": {"fee_eur_mwh": 0.5},
        "sales": {
            "homes": {"commodity": "power", "share": 0.7, "price_eur_mwh": price(120)},
            "works": {
                "commodity": "power",
                "share": 0.3,
                "price_eur_mwh": price(95),
                "end": day(2),
            },
            "heat": {"commodity": "heat", "price_eur_mwh": price(60), "begin": day(pick(0, 1))},
            "gas": {"commodity": "gas", "price_eur_mwh": price(45)},
        },
        "assets": {
            "turbine": unit(
                [[15, 0], [50, 0], [42, 55], [15, 22]], pick("useful_heat", "all_power")
            ),
            "motors": unit([[6, 6], [14, 15]], "useful_heat"),
            "boiler": {"kind": "boiler", "mw": 90, "cost_eur_mwh": price(2), "gas_per_heat": 1.1},
            "pump": {
                "kind": "heat_pump",
                "mw": {"from": {start: 6, day(1): 14}},
                "cop": {"from": {start: 3.2, day(2): 2.1}},
                "cost_eur_mwh": 5,
                "maintenance": pick([], [[day(0), day(1)]]),
            },
            "store": {"kind": pick("battery", "heat_store"), **store},
        },
        "signed": pick({}, {"old": band | {"price_eur_mwh": price(80), "side": "sell"}}),
        "contracts": {
            "band": band | {"price_eur_mwh": price(70), "commodity": pick("power", "gas")},
            "swing": {
                "kind": "swing",
                "commodity": pick("power", "gas"),
                "mw": [2, 20],
                "total_mwh": [200 * (days - 1), 300 * (days - 1)],
                "price_eur_mwh": price(60),
                "end": day(days - 1),
            },
            "wind": {
                "kind": "wind",
                "annual_mwh": 80000,
                "price_eur_mwh": price(60),
                "curtail": True,
                "paid_when_curtailed": pick(True, False),
            },
            "all": {"kind": "bundle", "of": ["band", "swing", "wind"]},
        },
    }
