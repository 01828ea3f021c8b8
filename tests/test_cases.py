"""The reference cases, whose optima come from a separate literal LP."""

import numpy as np
import pandas as pd
import pytest

from hedgetree import api
from hedgetree.params.load import merge
from tests.helpers import case_params


def cvar_by_definition(outcomes, probability, tail):
    return min(r + probability @ np.maximum(-outcomes - r, 0) / tail for r in -outcomes)


@pytest.mark.parametrize("method", ["auto", pytest.param("direct", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "case",
    ["utility_daily_auction", "utility_trading_days", "utility_assets", "consumer", "thermal"],
)
def test_reference_case(real_data, case, method):
    folder, study = real_data / "cases" / case, case.split("_")[0]
    solver = {"method": method, "gap": 1e-6, "indifference_prices": study == "thermal"}
    tables = api.solve(
        study,
        pd.read_csv(folder / "tree.csv"),
        merge(case_params(folder), {"solver": solver}),
    )
    expected = pd.read_csv(folder / "expected.csv").set_index(["contract", "risk"])
    results = tables["results"].set_index(["contract", "risk"]).loc[expected.index]
    assert set(results["status"]) == {"optimal"}
    assert results["gap"].max() <= 1e-6
    assert results["objective_eur"].tolist() == pytest.approx(
        expected["objective_eur"].tolist(), rel=1e-6, abs=1
    )
    if study == "thermal":
        assert results["indifference_eur_mwh"].tolist() == pytest.approx(
            expected["indifference_eur_mwh"].tolist(), abs=1e-3, nan_ok=True
        )

    for key, paths in tables["cash_paths"].groupby(["contract", "risk"]):
        row = results.loc[key]
        cash = paths.pivot(index="scenario", columns="step", values="cash_eur").to_numpy()
        p = paths.groupby("scenario")["probability"].first().to_numpy()
        assert row["expected_cash_eur"] == pytest.approx(p @ cash[:, -1])
        outcomes = {
            "cvar": (cash[:, -1], p),
            "pooled_cvar": (cash.T.ravel(), np.tile(p, cash.shape[1]) / cash.shape[1]),
            "mean_cash_cvar": (cash.mean(axis=1), p),
            "lowest_cash_cvar": (cash.min(axis=1), p),
        }
        if row["measure"] in outcomes:
            assert row["risk_eur"] == pytest.approx(
                cvar_by_definition(*outcomes[row["measure"]], row["tail"])
            )
