"""A filter for `logging.yaml`."""

import logging


class NamingTasks(logging.Filter):
    """The UI lists all of a run's lines together, and Prefect's own do not say whose they are."""

    def filter(self, record: logging.LogRecord) -> bool:
        if record.module == "task_engine" and (name := getattr(record, "task_run_name", "")):
            record.msg, record.args = f"{name}: {record.getMessage()}", None
        return True
