"""The type of each column, by its name, which means the same in every table.

Without this, a first run's whole numbers or empty cells would fix a type unfit for later rows.
"""

_DECLARED = {
    "VARCHAR": """against asset backtest_id basis check commodity contract counterparty data
        delivery_month detail figure file fuel git_commit hedge hedgetree_version limit measure
        meter message params_yaml problems product remark result risk rows rule run_id season series
        sha256 shape source status stress study title tree_hash unit warning what_if arguments
        expectation observed phase task started_by inputs note state description best_other
        group site right expiry option kind assumed""",
    "BIGINT": """days days_without_quotes first_week hours line lots minutes months months_ahead
        node nodes paths scenario scenarios step place week year wave element_count
        unexpected_count""",
    "BOOLEAN": "advised forward meets_limits met provisional quoted signed success within_bad_case",
    "TIMESTAMP": "finished_utc seen_utc time_utc",
    "DATE": "as_of begin day end start old_begin old_end new_begin new_end",
}
_BY_NAME = {name: kind for kind, names in _DECLARED.items() for name in names.split()}
_NUMBERS_OR_EMPTY = {"BIGINT", "INTEGER", "FLOAT", "DOUBLE", '"NULL"'}
QUARTER_HOURS = """CREATE TABLE IF NOT EXISTS {0}.history_15min (
    series TEXT, time_utc TIMESTAMP, value DOUBLE, unit TEXT, file TEXT)"""


def declared_type(column: str, found: str) -> str:
    """Every number that is not declared otherwise is a DOUBLE."""
    return _BY_NAME.get(column, "DOUBLE" if found in _NUMBERS_OR_EMPTY else found)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
