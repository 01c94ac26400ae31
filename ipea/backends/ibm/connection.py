"""One account's use of qiskit-ibm-runtime. Private names are used, so its version is pinned."""

import logging
import os
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, TypeVar

from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

from ipea.backends.base import ProviderRefused, ProviderUnavailable, SubmissionInDoubt
from ipea.backends.ibm.account import Account
from ipea.backends.ibm.transport import Failure, Transport

T = TypeVar("T")

# Where the client signs in and looks for instances, whatever API root it is given.
_OTHER_HOSTS = ("IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL")
_LONGEST_MESSAGE = 400


class _PinnedService(QiskitRuntimeService):  # type: ignore[misc]
    """The client without its searches, which have no timeout and report an outage as "not found".

    Constructing it sends nothing, so the transport is in place before the first request.
    """

    devices: Collection[str] = ()

    def instances(self) -> list[dict[str, str]]:
        return [{"crn": self._account.instance}]

    def _discover_backends_from_instance(self, instance: str) -> list[tuple[str, bool]]:
        return [(name, False) for name in self.devices]

    def _check_instance_usage(self) -> None:
        # The client would put the CRN in a warning, and post a job that cannot run.
        if self.usage().get("usage_limit_reached"):
            raise Failure("the instance has reached its usage limit")


class Connection:
    """Safe to share between threads. Its errors hold no secret, and are chained to nothing."""

    def __init__(self, account: Account) -> None:
        missing = [name for name in _OTHER_HOSTS if not os.environ.get(name)]
        if account.url and missing:
            # Not a refusal, which from `poll` would mean that a paid job does not exist.
            raise ProviderUnavailable(
                f"With another API root, set {', '.join(missing)} too, "
                "or IBM's client would send the key to hosts of its own choosing"
            )
        self.account = account
        self._loggers = [
            logging.getLogger(name)
            for name in list(logging.root.manager.loggerDict)
            if name.startswith("qiskit_ibm_runtime")
        ]
        for logger in self._loggers:
            logger.addFilter(self._redact_record)
        root = account.url and account.url.rstrip("/")
        self._service = _PinnedService(
            channel="ibm_quantum_platform",
            token=account.token,
            instance=account.instance,
            url=root,
            url_resolver=(lambda *_: root) if root else None,
        )
        self.api = self._service._active_api_client
        self._transport = Transport(account, self.api._session)

    def close(self) -> None:
        self._transport.close()
        for logger in self._loggers:
            logger.removeFilter(self._redact_record)

    def ask(self, doing: str, request: Callable[[], T], absent: Collection[int] = ()) -> T | None:
        """Make requests that are safe to repeat. A status in `absent` gives None."""
        try:
            return request()
        except Exception as error:
            if isinstance(error, Failure) and error.status in absent:
                return None
            cause = self._describe(error)
        # Raised out here, so that the client's exception is not kept as the context.
        raise ProviderUnavailable(f"Could not {doing}: {cause}")

    def device_names(self) -> list[str]:
        def listed() -> list[str]:
            return sorted(d["name"] for d in self.api.list_backends() if d.get("class") != "mock")

        self._service.devices = names = self.ask("list IBM's devices", listed) or []
        return list(names)

    def backend(self, name: str) -> Any:
        """A device that `device_names` has listed, with its present calibration."""

        def fetch() -> Any:
            # The client keeps a configuration for ever, even one that it could not read.
            self.api._configuration_registry.pop(name, None)
            self._service._backend_configs.pop(name, None)
            backend = self._service.backend(name)
            if backend.properties() is None:
                raise Failure("IBM gave none")
            return backend

        return self.ask(f"read the calibration of {name}", fetch)

    def submission(
        self, backend: Any, circuits: list[Any], shots: int, tag: str, max_seconds: int
    ) -> Callable[[], str]:
        """A function that posts the job once, in job mode, and gives its id."""
        options = {"max_execution_time": max_seconds, "environment": {"job_tags": [tag]}}
        return partial(self._submit, Sampler(backend, options=options), circuits, shots)

    def _submit(self, sampler: Sampler, circuits: list[Any], shots: int) -> str:
        sent = self._transport.watch()
        try:
            job_id = sampler.run(circuits, shots=shots).job_id()
            if not (isinstance(job_id, str) and job_id):
                raise Failure("the reply has no job id")
            return job_id
        except Exception as error:
            cause = self._describe(error)
        if not sent.posted:
            raise ProviderUnavailable(f"Nothing was submitted to IBM: {cause}")
        if sent.status == 429:
            raise ProviderUnavailable(f"IBM asks for fewer submissions: {cause}")
        if sent.status in range(400, 500):
            raise ProviderRefused(f"IBM refused the job: {cause}")
        raise SubmissionInDoubt(f"IBM may or may not have accepted the job: {cause}")

    def quote(self, text: object) -> str:
        """IBM's words as one short line that is safe to store."""
        words = " ".join(self.account.redact(str(text)).split())
        return "".join(filter(str.isprintable, words[:_LONGEST_MESSAGE]))

    def _describe(self, error: Exception) -> str:
        return self.quote(
            error if isinstance(error, Failure) else f"{type(error).__name__}: {error}"
        )

    def _redact_record(self, record: logging.LogRecord) -> bool:
        record.msg, record.args = self.account.redact(record.getMessage()), ()
        return not record.msg.startswith("Loading account with the given token")
