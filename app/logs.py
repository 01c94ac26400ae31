"""Logs: one JSON object a line, or plain text on a terminal. Either carries the job's id."""

import json
import logging
import sys
from datetime import UTC, datetime

from app.settings import Settings

_CONTEXT = ("job", "batch", "submission", "project")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        context = {name: getattr(record, name) for name in _CONTEXT if hasattr(record, name)}
        if not self._as_json:
            named = "".join(f" {name}={value}" for name, value in context.items())
            return f"{time:%H:%M:%S} {record.levelname.lower()}{named} {super().format(record)}"
        if record.exc_info:
            context["exception"] = self.formatException(record.exc_info)
        return json.dumps(
            {
                "time": time.isoformat(timespec="milliseconds"),
                "level": record.levelname.lower(),
                "logger": record.name,
                "message": record.getMessage(),
                **context,
            }
        )


def configure_logs(settings: Settings) -> None:
    chosen = settings.log_format or ("text" if sys.stderr.isatty() else "json")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=chosen == "json"))
    # Only our own loggers follow the setting: libraries' debug lines can hold credentials.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("app", "workers", "ipea"):
        logging.getLogger(name).setLevel(settings.log_level)
