# Prefect's logs go to its server, where the UI shows them. The terminal has its own progress lines.
version: 1
disable_existing_loggers: false
filters:
  naming: {"()": flows.logs.NamingTasks}
handlers:
  api: {class: prefect.logging.handlers.APILogHandler, level: 0, filters: [naming]}
  nowhere: {class: logging.NullHandler}
loggers:
  prefect: {level: INFO, handlers: [nowhere], propagate: false}
  prefect.flow_runs: {level: NOTSET, handlers: [api]}
  prefect.task_runs: {level: NOTSET, handlers: [api]}
  prefect.extra: {level: INFO, handlers: [api]}
