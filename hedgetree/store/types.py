"""The type of each column, by its name, which means the same in every table.

Without this, a first run's whole numbers or empty cells would fix a type unfit for later rows.
"""

_DECLARED = {
    "VARCHAR": """against asset backtest_id basis check commodity contract counterparty data
        delivery_month detail figure file fuel git_commit hedge hedgetree_version limit measure
        meter message params_yaml problems product remark result risk rows rule run_id season series
        sha256 shape source status stress study title tree_hash unit warning what_if arguments
        expectation observed phase task""",
    "BIGINT": """days days_without_quotes first_week hours lots minutes months node nodes paths
        scenario scenarios step place week year wave element_count unexpected_count""",
    "BOOLEAN": "advised forward meets_limits met provisional quoted signed success within_bad_case",
    "TIMESTAMP": "finished_utc time_utc",
    "DATE": "as_of begin day end start",
}
_BY_NAME = {name: kind for kind, names in _DECLARED.items() for name in names.split()}
_NUMBERS_OR_EMPTY = {"BIGINT", "INTEGER", "FLOAT", "DOUBLE", '"NULL"'}
# The tables that version 1 of the store could hold. Others in it are the user's.
_FIRST_TABLES = """backtest_cash backtests cash_paths co2_sensitivity consumer_contracts
    consumer_schedule consumer_supply_mix data_checks fit_diagnostics forward_curve frontier
    futures_positions hedge_frontier hedge_weights indifference_by_size information_value orders
    out_of_sample price_fan price_history results run_inputs runs thermal_accounts
    thermal_final_values thermal_fuels thermal_output tree_figures tree_outline tree_size_effect
    utility_dispatch"""
FIRST_TABLES = frozenset(_FIRST_TABLES.split())


def declared_type(column: str, found: str) -> str:
    """Every number that is not declared otherwise is a DOUBLE."""
    return _BY_NAME.get(column, "DOUBLE" if found in _NUMBERS_OR_EMPTY else found)
