"""The utility's model word for word, with none of the product's statements."""

import numpy as np

from hedgetree.market.calendar import Hours, is_trading_day
from tests.helpers import Literal


def literal_asset(lp, key, asset, values, fuel, before):
    """Net power, net heat, cost, and what the next hour needs. `before` is None at first."""
    spot = values["spot_eur_mwh"]
    if asset.kind == "chp":
        weights = [lp.var((*key, "corner", i)) for i in range(len(asset.corners_mw))]
        power, heat = (
            sum(w * c[axis] for w, c in zip(weights, asset.corners_mw, strict=True))
            for axis in (0, 1)
        )
        on, start = sum(weights), lp.var((*key, "start"))
        lp.within(0 if asset.can_stop else 1, on, 1)
        if before:
            lp.within(-asset.ramp_mw_h, power - before[0], asset.ramp_mw_h)
            lp.within(0, start - on + before[1])
        bonus = asset.bonus_eur_mwh if spot > 0 else 0
        cost = power * (asset.power_cost_eur_mwh + asset.gas_per_power * fuel - bonus)
        cost += heat * (asset.heat_cost_eur_mwh + asset.gas_per_heat * fuel)
        return power, heat, cost + start * asset.start_cost_eur, (power, on)
    if asset.kind == "boiler":
        heat = lp.var(key, 0, asset.mw)
        return 0, heat, heat * (asset.cost_eur_mwh + asset.gas_per_heat * fuel), None
    if asset.kind == "heat_pump":
        heat = lp.var(key, 0, asset.mw)
        return heat * (-1 / asset.cop), heat, heat * asset.cost_eur_mwh, None
    if asset.kind in ("solar", "wind"):
        most = asset.annual_mwh / 8760 * values[f"{asset.kind}_index"]
        output = lp.var(key, 0 if asset.curtail else most, most)
        return output, 0, output * asset.price_eur_mwh, None
    put, taken, level = lp.var((*key, "in")), lp.var((*key, "out")), lp.var(key, 0, asset.mwh)
    kept = (before or asset.mwh / 2) * (1 - asset.loss_per_h)
    lp.within(0, level - kept - put * asset.efficiency + taken, 0)
    lp.within(0, put + taken, asset.mw)
    flows = (taken - put, 0) if asset.kind == "battery" else (0, taken - put)
    return *flows, taken * asset.cost_eur_mwh, level


def literal_optimum(tree, params, contract, setting):
    """The model word for word, scenario by scenario, trading on every trading day."""
    lp, local = Literal(), Hours.of_months(params.start, params.months).local
    noon = {t.date(): k for k, t in enumerate(local, 1) if t.hour == 11}
    peak = np.array([t.weekday() < 5 and 8 <= t.hour < 20 for t in local])
    months = [np.flatnonzero(local.month == month) for month in local.month.unique()]
    market, penalty = params.futures, params.spot.imbalance_penalty_eur_mwh
    assets = dict(params.portfolio)
    if contract.kind in ("solar", "wind"):
        assets[0] = contract
    dumping = (params.chp or params).surplus_heat_cost_eur_mwh
    traded = [("base", "spot_eur_mwh", market), ("peak", "spot_eur_mwh", market)]
    traded += [("gas", "gas_eur_mwh", market.gas), ("co2", "co2_eur_t", market.co2)]

    def auction(day):
        return max(
            (
                k
                for d, k in noon.items()
                if d < day and (params.spot.auction_days == "daily" or is_trading_day(d))
            ),
            default=0,
        )

    days = sorted(noon)
    week_ends = [max(k for k, t in enumerate(local, 1) if t.date() == day) for day in days[6::7]]
    dates = (
        [*week_ends[:-1], len(local)]
        if params.risk_dates == "weekly"
        else [hours[-1] + 1 for hours in months]
    )
    cash = []
    for path in tree.scenario_nodes:
        flows, volumes, before = [0] * len(path), [], {}
        for k, time in enumerate(local, 1):
            node, decided = path[k], (path[auction(time.date())], k)
            values = {name: column[node] for name, column in tree.values.items()}
            spot, load, demand = (values.get(n, 0) for n in ("spot_eur_mwh", "load_mw", "heat_mw"))
            fuel = 1.108 * (values.get("gas_eur_mwh", 0) + params.gas.markup_eur_mwh)
            fuel += params.gas.co2_t_mwh * values.get("co2_eur_t", 0)
            power = heat = cost = 0
            for name, asset in assets.items():
                *own, before[name] = literal_asset(
                    lp, (node, name), asset, values, fuel, before.get(name)
                )
                power, heat, cost = power + own[0], heat + own[1], cost + own[2]
                if asset.kind in ("battery", "heat_store") and any(k == m[-1] + 1 for m in months):
                    lp.within(asset.mwh / 2, before[name], asset.mwh / 2)
            dumped = lp.var(("dumped", node))
            bought = lp.var(("spot", decided), -np.inf)
            short = lp.var(("short", node), 0, 0 if penalty is None else np.inf)
            surplus = lp.var(("surplus", node))
            volume, price = 0, 0
            if contract.kind in ("fixed", "flexible"):
                volume = contract.base_mw + contract.peak_mw * peak[k - 1]
                price = (
                    contract.price_eur_mwh
                    if contract.kind == "fixed"
                    else [contract.offpeak_price_eur_mwh, contract.peak_price_eur_mwh][
                        int(peak[k - 1])
                    ]
                )
            if contract.kind == "flexible":
                declaring = path[auction(max(time.date().replace(day=1), params.start))]
                declared = lp.var(
                    ("declared", declaring, k),
                    volume * (1 - contract.monthly_band),
                    volume * (1 + contract.monthly_band),
                )
                volumes.append(volume := lp.var(("volume", decided)))
                lp.within(0, volume - declared * (1 - contract.daily_band))
                lp.within(0, declared * (1 + contract.daily_band) - volume)
            lp.within(demand, heat - dumped, demand)
            lp.within(load, bought + power + volume + short - surplus, load)
            flows[k] = (
                (params.retail.power_eur_mwh or 0) * load
                + params.retail.heat_eur_mwh * demand
                - cost
                - dumping * dumped
                - spot * bought
                - params.spot.fee_eur_mwh * lp.size(decided, bought)
                - price * volume
                - (spot + (penalty or 0)) * short
                + (min(spot, 0) if penalty is None else spot - penalty) * surplus
            )
        paid = 0
        for number, month in enumerate(months, 1):
            expiry = month[-1] + 1
            if contract.kind == "flexible":
                highest = lp.var(("highest", path[expiry]))
                for volume in volumes[:expiry]:
                    lp.within(0, highest - volume)
                due = contract.demand_charge_eur_mw * number / len(months) * highest
                flows[expiry], paid = flows[expiry] - due + paid, due
            for shape, column, terms in (own for own in traded if own[2]):
                hours = month[peak[month]] if shape == "peak" else month
                fee_eur, margin_eur, limit = list(terms.model_dump().values())[:3]
                opening = [
                    h
                    for h in market.held
                    if (h.month, h.product) == (f"{local[month[0]]:%Y-%m}", shape)
                ]
                forwards = [h for h in opening if h.forward]
                opening = [h for h in opening if not h.forward]
                held, size, price = sum(h.mw for h in opening), 0, None
                aside = sum(h.mw for h in forwards)
                forward = market.margins == "none"
                for k in [
                    0,
                    *(k for d, k in noon.items() if is_trading_day(d) and k < expiry),
                    expiry,
                ] * bool(len(hours)):
                    same = tree.scenario_nodes[:, k] == path[k]
                    now = np.average(
                        tree.values[column][tree.scenario_nodes[same][:, hours + 1]].mean(axis=1),
                        weights=tree.scenario_probability[same],
                    )
                    key = (path[k], number, shape)
                    position = (
                        lp.var(("x", key), -limit - aside, limit - aside) if k < expiry else 0
                    )
                    new_size = lp.size(("x", key), position) if k < expiry else 0
                    fee = fee_eur * lp.size(("trade", key), position - held) if k < expiry else 0
                    gain = (
                        held * (now - price)
                        if k
                        else sum(h.mw * (now - h.price_eur_mwh) for h in opening)
                    )
                    margin = 0 if forward else margin_eur * (new_size - size)
                    flows[k] = flows[k] - len(hours) * (margin + fee)
                    paid_at = expiry if forward else k
                    flows[paid_at] = flows[paid_at] + len(hours) * gain
                    if k == expiry:
                        gains = sum(h.mw * (now - h.price_eur_mwh) for h in forwards)
                        flows[k] = flows[k] + len(hours) * gains
                    held, size, price = position, new_size, now
        booked, total = [], 0
        for k, flow in enumerate(flows):
            booked.append(new := lp.var(("cash", path[k]), -np.inf))
            lp.within(0, new - total - flow, 0)
            total = new
        cash.append([booked[k] for k in dates])
    return lp.optimum(setting, cash, tree.scenario_probability)
