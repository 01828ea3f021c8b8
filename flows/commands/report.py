"""hedgetree report"""

from datetime import date
from pathlib import Path

from hedgetree import files
from hedgetree.errors import HedgetreeError
from hedgetree.report.workbook import workbook_bytes
from hedgetree.store import runs
from tasks.pack import write_pack
from tasks.project import REPORT, STORE, exclusive
from tasks.report import write_page_and_orders


def main(run_id: str | None, out: Path | None, pack: date | None) -> None:
    if run_id and pack:
        raise HedgetreeError("--pack covers all runs of its month. Leave out the RUN_ID.")
    if runs.has_waiting_runs(STORE):
        with exclusive():
            runs.store_waiting_runs(STORE)
    if pack:
        page = (out or REPORT.with_stem(f"pack-{pack:%Y-%m}")).with_suffix(".html")
        write_pack(pack, page)
        print(f"Pack: {page}")
        return
    run = runs.load_run(STORE, run_id)
    page = (out or REPORT.with_stem(run["runs"]["run_id"].iloc[0])).with_suffix(".html")
    orders = page.with_suffix(".csv")
    write_page_and_orders(run, page, orders)
    files.write_bytes(page.with_suffix(".xlsx"), workbook_bytes(run))
    print(f"Report: {page}\nOrders: {orders}\nTables: {page.with_suffix('.xlsx')}")
