"""The command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import re
import sys
from collections.abc import Sequence
from datetime import date
from importlib import import_module
from pathlib import Path

from hedgetree import __version__
from hedgetree.ingest.series import SERIES
from hedgetree.studies import NAMES
from tasks import WHAT_IF_NAME, WHAT_IF_NAME_ADVICE
from tasks.guard import guarded


def _study(name: str) -> str:
    if name not in NAMES:
        raise argparse.ArgumentTypeError(f"unknown study {name!r}; choose from {', '.join(NAMES)}")
    return name


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _year(text: str) -> int:
    if not 1995 <= _count(text) < 2100:
        raise argparse.ArgumentTypeError(f"{text!r} is not a year such as 2024")
    return int(text)


def _name(text: str) -> str:
    if not re.fullmatch(WHAT_IF_NAME, text):
        raise argparse.ArgumentTypeError(f"{text!r}: {WHAT_IF_NAME_ADVICE}")
    return text


def _month(text: str) -> date:
    if not (found := re.fullmatch(r"(199[5-9]|20\d\d)-(0?[1-9]|1[0-2])(-01)?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a month such as 2024-07")
    return date(int(found[1]), int(found[2]), 1)


def _add_reading_flags(command: argparse.ArgumentParser) -> None:
    """They are keys of `series.NAME`."""
    command.add_argument("--column", help="the value column's header, a part of it, or its number")
    command.add_argument("--ignore", action="append", help="a column that means nothing")
    command.add_argument("--sheet", help="the name of a workbook's sheet")
    command.add_argument("--unit", help="the unit, if the file states none")
    command.add_argument(
        "--timezone", help="the clock, if the file states none (default: Europe/Berlin)"
    )
    command.add_argument(
        "--date-order", choices=["day_first", "month_first"], help="for dates like 01/02/2024"
    )
    command.add_argument("--decimal", choices=["point", "comma"], help="for numbers like 1.234")
    command.add_argument(
        "--stamp", choices=["start", "end"], help="which end of its interval a time marks"
    )
    command.add_argument("--encoding", help="of text that is neither Unicode nor Windows-1252")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hedgetree",
        description=(
            "Which electricity contracts to sign and how to hedge, and what that does to cost "
            "and risk."
        ),
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hedgetree {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *shared: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if "study" in shared:
            sub.add_argument("study", type=_study, metavar="STUDY", help=", ".join(NAMES))
        if "inputs" in shared:
            sub.add_argument(
                "--inputs",
                type=Path,
                metavar="DIR",
                help="one folder per series (default: data/raw, else a synthetic sample)",
            )
        if "params" in shared:
            sub.add_argument(
                "--params", type=Path, metavar="FILE", help="merged over the project's params.yaml"
            )
        return sub

    init = command("init", "start a project: params.yaml, dvc.yaml, data/, git and DVC")
    init.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    init.add_argument(
        "--example",
        choices=["town", "factory", "producer"],
        help="a utility with assets, a consumer with its own meter file, or a fleet",
    )

    run = command(
        "run", "the main job: from input files to the comparison and the report", "inputs", "params"
    )
    run.add_argument(
        "studies",
        nargs="*",
        type=_study,
        metavar="STUDY",
        help=f"{', '.join(NAMES)} (default: all)",
    )

    run.add_argument(
        "--what-if",
        type=_name,
        metavar="NAME",
        help="only the advice: store it, but keep the orders and the baseline",
    )
    run.add_argument("--against", metavar="RUN_ID", help="compare with it (default: the baseline)")
    run.add_argument(
        "--as-run",
        metavar="RUN_ID",
        help="repeat a stored run from its stored inputs, and say whether the figures are the same",
    )
    run.add_argument(
        "--brief",
        action="store_true",
        help="print a short page for the first study, and a line for each other",
    )

    position = command(
        "position",
        "the book on today's curve, by month, deal, sub-book and counterparty, without a run",
        "inputs",
        "params",
    )
    position.add_argument(
        "study", nargs="?", type=_study, metavar="STUDY", help="default: the last run's first"
    )
    position.add_argument("--json", action="store_true", help="print only the tables, by name")

    quote = command("quote", "price a customer's load curve against the last run's portfolio")
    quote.add_argument("file", type=Path, metavar="FILE", help="the period's hours, or a past year")
    for flag, name, meaning in (
        ("--from", "begin", "first day"),
        ("--until", "end", "day after the last"),
    ):
        meaning = f"delivery's {meaning} (default: the horizon's)"
        quote.add_argument(flag, dest=name, type=date.fromisoformat, metavar="DATE", help=meaning)
    quote.add_argument(
        "--open-days",
        type=_count,
        default=1,
        metavar="N",
        help="trading days that the offer stands (default: 1)",
    )
    _add_reading_flags(quote)
    quote.add_argument("--json", action="store_true", help="print only the figures")

    read = command("read", "print a file as understood: CSV with time and value")
    read.add_argument("file", type=Path, metavar="FILE")
    read.add_argument(
        "--series", required=True, choices=SERIES, metavar="NAME", help=", ".join(SERIES)
    )
    _add_reading_flags(read)

    simulate = command(
        "simulate", "fit the price model and write paths", "study", "inputs", "params"
    )
    simulate.add_argument("--paths", type=_count, required=True, metavar="N")
    simulate.add_argument("--out", type=Path, required=True, metavar="FILE.parquet")

    solve = command(
        "solve", "solve on your own tree or path, with no project or server", "study", "params"
    )
    given = solve.add_mutually_exclusive_group(required=True)
    given.add_argument("--tree", type=Path, metavar="FILE", help="Parquet or CSV")
    given.add_argument("--path", type=Path, metavar="FILE", help="one known path, for foresight")
    solve.add_argument("--contract", metavar="NAME", help="only this contract")
    solve.add_argument("--risk", metavar="NAME", help="only this risk setting")
    solve.add_argument("--method", choices=["auto", "direct"], help="default: solver.method")
    solve.add_argument("--json", action="store_true", help="print only a list of result rows")
    run.add_argument("--method", choices=["auto", "direct"], help="default: solver.method")

    command("fetch", "download the prices and load that are missing", "inputs", "params")

    backtest = command(
        "backtest", "replay past periods against plain rules", "study", "inputs", "params"
    )
    backtest.add_argument(
        "--year",
        "--years",
        dest="years",
        type=_year,
        nargs="+",
        action="extend",
        metavar="YEAR",
        help="default: the year before the study's start",
    )
    for flag, name in (("--from", "first"), ("--to", "last")):
        meaning = f"instead of years: the {name} period's start"
        backtest.add_argument(flag, dest=name, type=_month, metavar="YYYY-MM", help=meaning)
    backtest.add_argument("--months", type=_count, metavar="N", help="in a period (default: 3)")
    backtest.add_argument(
        "--every", type=_count, metavar="N", help="months between starts (default: --months)"
    )
    backtest.add_argument("--contract", metavar="NAME", help="sign this contract (default: none)")

    serve = command(
        "serve",
        "run the Prefect server and UI on loopback, with the daily schedule",
        "inputs",
        "params",
    )
    serve.add_argument("--port", type=_count, default=4200, help="default: 4200")

    report = command("report", "rebuild a stored run's report, and export its tables to xlsx")
    report.add_argument("run_id", nargs="?", metavar="RUN_ID", help="default: the latest run")
    report.add_argument(
        "--out",
        type=Path,
        metavar="FILE.html",
        help="default: reports/RUN_ID.html; the xlsx goes beside it",
    )
    report.add_argument(
        "--pack",
        type=_month,
        metavar="YYYY-MM",
        help="instead, write that month's pack for the risk committee",
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = vars(build_parser().parse_args(argv))
    name = arguments.pop("command")
    return guarded(lambda: import_module(f"flows.commands.{name}").main(**arguments))


if __name__ == "__main__":
    sys.exit(main())
