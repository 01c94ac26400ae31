"""Devices as they were last calibrated, and the check of a circuit against one."""

import threading
import time
from dataclasses import dataclass
from typing import Any

from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from ipea.backends.base import ProviderRefused, ProviderUnavailable
from ipea.backends.device import Device
from ipea.backends.ibm.connection import Connection
from ipea.errors import InputError

LIFETIME_SECONDS = 3600
_USUAL_REP_DELAY = 250e-6


@dataclass(frozen=True, slots=True)
class Calibration:
    """The client's backend, and our compiler for its target."""

    backend: Any
    device: Device

    def validate(self, circuit: Any) -> None:
        """The Sampler posts any circuit unchecked, and IBM charges for one that cannot run."""
        name, target = self.backend.name, self.backend.target
        # The client's checks are slow, and a deep circuit repeats a few gates.
        distinct = {(step.name, step.qubits): step for step in circuit.data}
        sample = circuit.copy_empty_like()
        for step in distinct.values():
            sample.append(step)
        try:
            validate_isa_circuits([sample], target)
            self.backend.check_faulty(sample)
        except (IBMInputValueError, ValueError) as error:
            raise ProviderRefused(f"The circuit cannot run on {name}: {error}") from None
        for gate, wires in distinct:
            qubits = tuple(circuit.find_bit(wire).index for wire in wires)
            stated = target[gate].get(qubits) if gate in target else None
            # A dead gate stays in the target and is not listed as faulty.
            if stated is not None and (stated.error or 0) >= 1:
                raise ProviderRefused(f"The circuit uses {name}'s dead {gate} on qubits {qubits}")


class Calibrations:
    """One account's devices, each fetched when first used and again once it is an hour old."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known: dict[str, tuple[Calibration, float]] = {}
        self._fetching = threading.Lock()
        self._outage = ("", 0.0)  # The last failure, and when it happened.

    def of(self, name: str) -> Calibration:
        asked_at = time.monotonic()
        if fresh := self._fresh(name):
            return fresh
        with self._fetching:
            if fresh := self._fresh(name):
                return fresh
            # Threads that queued behind a failure share it, and do not each wait out a timeout.
            if self._outage[1] > asked_at:
                raise ProviderUnavailable(self._outage[0])
            try:
                calibration = self._fetch(name)
            except ProviderUnavailable as error:
                self._outage = (str(error), time.monotonic())
                raise
            self._known[name] = (calibration, time.monotonic())
            return calibration

    def _fresh(self, name: str) -> Calibration | None:
        calibration, fetched_at = self._known.get(name, (None, 0.0))
        return calibration if time.monotonic() - fetched_at < LIFETIME_SECONDS else None

    def _fetch(self, name: str) -> Calibration:
        names = self._connection.device_names()
        if name not in names:
            raise InputError(
                "backend",
                f"this IBM instance has no such device; it has {', '.join(names)}",
                code="unknown_backend",
            )
        backend = self._connection.backend(name)
        rep_delay = getattr(backend.configuration(), "default_rep_delay", _USUAL_REP_DELAY)
        return Calibration(backend, Device(backend.target, rep_delay))
