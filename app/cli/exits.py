"""How a command ends: its exit code, and what it says of an error."""

import json
from collections.abc import Collection
from enum import IntEnum
from typing import Any

from ipea.errors import InputError, IpeaError


class Exit(IntEnum):
    OK = 0
    JOB_FAILED = 1
    BAD_INPUT = 2
    SERVICE = 3
    HELD = 4
    TIMEOUT = 5
    FAULT = 70
    INTERRUPTED = 130


def after_waiting(statuses: Collection[str]) -> Exit:
    if "held" in statuses:
        return Exit.HELD
    return Exit.OK if set(statuses) == {"succeeded"} else Exit.JOB_FAILED


def report(error: IpeaError, as_json: bool) -> Exit:
    from app.cli.terminal import show, show_json, text

    if as_json:
        show_json(_problem(error))
    for line in str(error).split("\n"):
        show(text(("error: ", "bold red"), line), stderr=True)
    if isinstance(error, InputError):
        return Exit.BAD_INPUT
    codes = {"not_found": Exit.BAD_INPUT, "timeout": Exit.TIMEOUT, "internal_fault": Exit.FAULT}
    return codes.get(error.code, Exit.SERVICE)


def _problem(error: IpeaError) -> Any:
    """The service's own problem document if it sent one, else the one that it would send."""
    import httpx

    from ipea.client.transport import problem_in

    cause = error.__cause__
    if isinstance(cause, httpx.HTTPStatusError) and (sent := problem_in(cause.response)):
        return sent
    from app.api.errors import problem, refusal

    if isinstance(error, InputError):
        return json.loads(bytes(refusal(error).body))
    status = {"timeout": 504, "internal_fault": 500, "bad_reply": 502}.get(error.code, 503)
    return json.loads(bytes(problem(status, error.code, str(error)).body))
