"""What IBM says of its jobs, read cautiously: nothing unclear counts as ended, or as free."""

import json
from fractions import Fraction
from typing import Any, Literal
from urllib.parse import quote

from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
from qiskit_ibm_runtime.decoders.executor_sampler.decoder import ClientSideSamplerResultDecoder

from ipea.backends.base import Progress, ProviderRefused, Tallies, Usage
from ipea.backends.ibm.connection import Connection
from ipea.backends.ibm.sweeps import tallies_of
from ipea.core.amounts import exact

_RAN_TOO_LONG = 1305
_STATES: dict[str, Literal["queued", "running", "done", "failed", "stopped", "cancelled"]] = {
    "queued": "queued",
    "running": "running",
    "completed": "done",
    "failed": "failed",
    "cancelled": "cancelled",
    "cancelled - ran too long": "stopped",
}


class Jobs:
    """Needs no device or calibration, so it works when those are retired or out of reach."""

    def __init__(self, connection: Connection) -> None:
        self._ibm = connection

    def find(self, tag: str) -> list[str]:
        def tagged() -> list[str]:
            # One page: the client's `jobs()` asks for ever when IBM counts more than it returns.
            page = self._ibm.api.jobs_get(limit=100, job_tags=[tag], descending=False)
            return [job["id"] for job in page["jobs"] or () if tag in (job.get("tags") or ())]

        return self._ibm.ask("look for the job at IBM", tagged) or []

    def tags(self, job_id: str) -> list[str]:
        def read() -> list[str]:
            return list(self._ibm.api.job_get(quote(job_id, safe="")).get("tags") or ())

        return self._ibm.ask("read the job at IBM", read, absent=(404,)) or []

    def cancel(self, job_id: str) -> None:
        # 409 means that the job has ended; of a job that it does not know, IBM runs nothing.
        self._ibm.ask(
            "cancel the job at IBM",
            lambda: self._ibm.api.job_cancel(quote(job_id, safe="")),
            absent=(404, 409),
        )

    def poll(self, job_id: str) -> Progress:
        path = quote(job_id, safe="")
        status = self._ibm.ask(
            "read the job at IBM", lambda: dict(self._ibm.api.job_get(path)["state"]), absent=(404,)
        )
        if status is None:
            raise ProviderRefused(f"IBM knows no job {self._ibm.quote(job_id)} in this instance")
        word = self._ibm.quote(status.get("status"))
        state = _STATES.get(word.lower())
        if state is None:
            return Progress("unknown", reason=f"IBM reports the unfamiliar status '{word}'")
        if state in ("queued", "running"):
            return Progress(state)

        # A bill that is kept from us must not keep the counts from being read.
        metrics = self._ibm.ask(
            "read the job's bill", lambda: dict(self._ibm.api.job_metadata(path)), (403, 404)
        )
        usage, unbilled = _bill(metrics or {}, self._ibm.account.seconds_per_resource_unit)
        counts, reason = None, None
        if state == "done":
            result = self._ibm.ask("read the job's result", lambda: self._result(path), (404,))
            if result is None:
                reason = "IBM ran the job; its result has not come yet"
            elif (counts := _counts(result)) is None:
                reason = "IBM ran the job; its result cannot be read"
        elif state == "stopped" or _RAN_TOO_LONG in map(status.get, ("reason_code", "reasonCode")):
            state, reason = "stopped", "IBM stopped the job at its time limit"
        else:
            reason = self._ibm.quote(f"IBM reports '{word}': {status.get('reason') or 'no reason'}")
        return Progress(state, counts, usage, "; ".join(filter(None, (reason, unbilled))) or None)

    def _result(self, path: str) -> str | None:
        text: str = self._ibm.api.job_results(path)
        # Text that is not JSON is a gateway's page or was cut short, and raises as an outage.
        return text if text.strip() and json.loads(text) else None


def _bill(metrics: dict[str, Any], rate: float | None) -> tuple[Usage | None, str | None]:
    """The final bill, or why there is none yet. The client's `usage()` reads a pending one as 0."""
    usage = metrics.get("usage")
    if not isinstance(usage, dict) or usage.get("status") != "complete":
        return None, "IBM's bill is not final yet"
    seconds, units = _amount(usage.get("qpu_charge_time_seconds")), _amount(usage.get("value"))
    if seconds is not None:
        return Usage(seconds, units), None
    if units is None:
        return None, "IBM's bill states no amount"
    if rate is None and units:
        return None, "IBM's bill is in resource units alone; set seconds_per_resource_unit"
    return Usage(units * exact(rate or 0), units), None


def _amount(stated: Any) -> Fraction | None:
    try:
        amount = exact(stated)
    except (TypeError, ValueError):
        return None
    return amount if amount >= 0 else None


def _counts(result: str) -> Tallies | None:
    try:
        pubs = ClientSideSamplerResultDecoder.decode(ExecutorResultDecoder.decode(result))
        return tallies_of(pubs)
    except (AttributeError, LookupError, TypeError, ValueError):
        return None
