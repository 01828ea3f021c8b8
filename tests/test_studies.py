"""Each study and price model on the synthetic sample, from the files to the tree."""

from functools import cache

import numpy as np
import pytest

from hedgetree.forecast.regime_switching import week_hours, weekly_means
from hedgetree.ingest import checks
from hedgetree.ingest.folder import merged_series
from hedgetree.params.load import read_yaml
from hedgetree.studies import load_study
from hedgetree.studies.fitting import fit_folder
from hedgetree.tree.storage import tree_of_frame
from tests.helpers import SMALL, params_with

MODELS = [
    ("utility", "market"),
    ("utility", "seasonal_arma"),
    ("utility", "seasonal_arma_split"),
    ("consumer", "market"),
    ("consumer", "sarima"),
    ("thermal", "market"),
    ("thermal", "regime_switching"),
]


@cache
def fitted_on_sample(name, model):
    params = params_with(SMALL, {name: {"price_model": model}})
    return load_study(name), params.of_study(name), fit_folder(load_study(name), params, None)[0]


@pytest.mark.parametrize(("name", "model"), MODELS)
@pytest.mark.slow
def test_a_stored_model_gives_the_same_valid_tree_and_plausible_paths(name, model):
    study, params, fitted = fitted_on_sample(name, model)
    stored = type(fitted).model_validate_json(fitted.model_dump_json())
    first, second = (
        study.build_tree(own, params, study.simulator(own, params)) for own in (fitted, stored)
    )
    assert first.tree.to_frame().equals(second.tree.to_frame())
    tree = tree_of_frame(first.tree.to_frame(), name, study.tree_shape(params))
    assert tree.scenarios == params.tree.scenarios
    prices = first.paths.values["spot_eur_mwh"]
    assert 30 < prices.mean() < 250
    assert tree.mean_by_step(tree.values["spot_eur_mwh"])[1:].mean() == pytest.approx(
        prices.mean(), rel=0.02
    )
    assert study.simulator(fitted, params)(2).values["spot_eur_mwh"].std(axis=0).mean() > 1


def test_market_paths_reprice_the_quotes_and_spread_with_lead_time():
    study, params, fitted = fitted_on_sample("utility", "market")
    params = params.model_copy(update={"months": 1})
    paths = study.simulator(fitted, params)(400)
    assert paths.values["spot_eur_mwh"].mean(axis=0) == pytest.approx(
        fitted.curve.price_eur_mwh[: len(paths.time)]
    )
    outlook = paths.outlook["spot_eur_mwh"]
    first, last = outlook.level(np.array([0, 13]), 0).std(axis=0)
    assert last > 2 * first


@pytest.mark.parametrize("model", ["market", "regime_switching"])
def test_the_producers_tree_offers_no_free_lunch(model):
    study, params, fitted = fitted_on_sample("thermal", model)
    tree = study.build_tree(fitted, params, study.simulator(fitted, params)).tree
    for name in ("gas_eur_mwh", "co2_eur_t"):
        level = tree.values[name] / tree.mean_by_step(tree.values[name])[tree.step]
        children = np.bincount(tree.parent[1:], (tree.probability * level)[1:], len(tree))
        inner = tree.child_count > 0
        assert (children / tree.probability)[inner] == pytest.approx(level[inner])
        assert tree.values[name][tree.step == tree.steps].std() > 0.5
    curve = weekly_means(fitted.curve.over(week_hours(params)), params.weeks)
    assert tree.mean_by_step(tree.values["spot_eur_mwh"])[1:] == pytest.approx(curve)


def test_dollar_fuels_are_converted_by_the_days_rate_and_their_heat_content():
    study, params, fitted = fitted_on_sample("thermal", "market")
    merged = merged_series(None, study.needs(params), params_with(), params.start, {})
    last = {
        name: own.frame[own.frame["time"] < str(params.start)]["value"].iloc[-1]
        for name, own in merged.items()
    }
    assert fitted.commodities["coal"].price_eur == pytest.approx(last["coal"] / last["fx"] / 6.978)
    assert fitted.commodities["oil"].price_eur == pytest.approx(last["oil"] / last["fx"] / 1.7)


def test_a_fit_sees_nothing_from_its_start_on():
    study, params, fitted = fitted_on_sample("utility", "market")
    frames = {
        name: own.frame
        for name, own in merged_series(
            None, study.needs(params), params_with(), params.start, {}
        ).items()
    }
    for frame in frames.values():
        later = frame["time"] >= str(params.start)
        assert later.any()
        frame.loc[later, "value"] *= 3
    history = checks.validate(frames, study.needs(params), params.start, params_with())[0]
    assert (
        study.price_model(params).fit(history, params).model_dump_json() == fitted.model_dump_json()
    )


def test_the_consumer_runs_on_german_prices_and_a_demand_file():
    params = params_with(SMALL, {"consumer": {"fit": {"prices": "spot", "demand": "load"}}})
    study, own = load_study("consumer"), params.consumer
    fitted = fit_folder(study, params, None)[0]
    tree = study.build_tree(fitted, own, study.simulator(fitted, own)).tree
    by_day = tree.mean_by_step(tree.values["load_mw"])[1:].reshape(4, 7, 3).mean(axis=(0, 2))
    assert by_day.argmin() == 6
    assert fitted.curve.repricing


@pytest.mark.parametrize("start", ["2024-06-03", "2024-12-02"])
@pytest.mark.slow
def test_sarima_survives_zero_and_negative_prices(real_data, start):
    days = {"2024-06-03": 150, "2024-12-02": 334}[start]
    changes = {"consumer": {"price_model": "sarima", "start": start, "fit": {"history_days": days}}}
    params = params_with(read_yaml(real_data / "market/params.yaml"), changes)
    study = load_study("consumer")
    fitted = fit_folder(study, params, real_data / "market")[0]
    prices = study.simulator(fitted, params.consumer)(2000).values["spot_eur_mwh"]
    assert -10 < prices.min() < np.quantile(prices, 0.999) < 500
