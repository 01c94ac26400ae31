"""`ibm_<device>` as a provider. IBM's client is loaded, and connected, when first needed."""

import threading
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

from ipea.backends.base import Compiled, Progress, Provider, ProviderRefused
from ipea.backends.ibm.account import Account
from ipea.core.qiskit_loader import load_qiskit
from ipea.core.rounds import Round

if TYPE_CHECKING:
    from ipea.circuits.oracle import Oracle

# IBM's limits on a job's QPU time and on a tag.
_MAX_SECONDS = 3 * 3600
_MAX_TAG = 86
_MAX_ACCOUNTS = 8


class _Link:
    """All that is kept for one account."""

    def __init__(self, account: Account) -> None:
        load_qiskit()
        from ipea.backends.ibm.calibration import Calibrations
        from ipea.backends.ibm.connection import Connection
        from ipea.backends.ibm.jobs import Jobs

        self.connection = Connection(account)
        self.calibrations = Calibrations(self.connection)
        self.jobs = Jobs(self.connection)


_links: dict[Account, _Link] = {}
_lock = threading.Lock()


def _link(account: Account) -> _Link:
    with _lock:
        # Put back last, so that the first is the one longest unused.
        link = _links[account] = _links.pop(account) if account in _links else _Link(account)
        if len(_links) > _MAX_ACCOUNTS:
            _links.pop(next(iter(_links))).connection.close()
        return link


class _Hardware(Provider):
    calibrated = True
    overhead_seconds = Fraction(2)

    def __init__(self, account: Account, name: str) -> None:
        self.name = name
        self._account = account

    def check(self, oracle: "Oracle") -> None:
        _link(self._account).calibrations.of(self.name).device.check(oracle)

    def compile(self, oracle: "Oracle", k: int) -> Compiled:
        return _link(self._account).calibrations.of(self.name).device.compile(oracle, k)

    def prepare(
        self, oracle: "Oracle", asked: Round, tag: str, max_seconds: int
    ) -> Callable[[], str]:
        if max_seconds < 1:
            raise ProviderRefused("A job's time limit must be at least 1 s: to IBM, 0 is no limit")
        if not 0 < len(tag) <= _MAX_TAG:
            raise ProviderRefused(f"A job's tag must have 1 to {_MAX_TAG} characters")
        if not 0 < asked.shots <= self.max_shots:
            raise ProviderRefused(f"A job must have 1 to {self.max_shots} shots")
        link = _link(self._account)
        calibration = link.calibrations.of(self.name)
        circuit = calibration.device.circuit(oracle, asked)
        calibration.validate(circuit)
        return link.connection.submission(
            calibration.backend, circuit, asked.shots, tag, min(max_seconds, _MAX_SECONDS)
        )

    def find(self, tag: str) -> list[str]:
        return _link(self._account).jobs.find(tag)

    def tags(self, provider_id: str) -> list[str]:
        return _link(self._account).jobs.tags(provider_id)

    def poll(self, provider_id: str) -> Progress:
        return _link(self._account).jobs.poll(provider_id)

    def cancel(self, provider_id: str) -> None:
        _link(self._account).jobs.cancel(provider_id)


@lru_cache(maxsize=64)
def provider(account: Account, name: str) -> Provider:
    """The device `name`, such as `ibm_torino`. Whether it exists shows when it is first used."""
    return _Hardware(account, name)


def device_names(account: Account) -> list[str]:
    """The devices that the account's instance may use, as IBM lists them now."""
    return _link(account).connection.device_names()


def close() -> None:
    """Close every connection. A provider that is used afterwards connects again."""
    with _lock:
        while _links:
            _links.popitem()[1].connection.close()
