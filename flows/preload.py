"""Like `tasks.preload`, for workers that report to Prefect."""

from tasks.preload import load_for_good

load_for_good("flows.plan", "prefect.task_engine")
