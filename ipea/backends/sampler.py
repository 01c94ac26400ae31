"""Any Qiskit sampler or `BackendV2`, as a backend."""

import math
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import generate_preset_pass_manager
from qiskit.transpiler.passes import RemoveBarriers

from ipea.backends.base import Compiled
from ipea.backends.external import External
from ipea.backends.fidelity import estimated_q, has_errors, has_timings
from ipea.backends.refusals import check_width
from ipea.circuits.iteration import iteration
from ipea.circuits.oracle import Oracle
from ipea.circuits.program import program
from ipea.core.rounds import Measured, Round
from ipea.errors import InputError, IpeaError

_FEEDBACK = Parameter("feedback")


class Sampled(External):
    """With no `device`, the sampler is given CX and one-qubit gates on any pair of qubits."""

    def __init__(self, sampler: Any, device: Any) -> None:
        if device is None and isinstance(sampler, BackendV2):
            sampler, device = None, sampler
        if not (device is None or isinstance(device, BackendV2)):
            raise InputError("device", "must be a Qiskit BackendV2, as provider.get_backend gives")
        if sampler is None:
            sampler = BackendSamplerV2(backend=device)
        if isinstance(sampler, type) or not callable(getattr(sampler, "run", None)):
            raise InputError("sampler", "must be a Qiskit sampler, such as StatevectorSampler()")
        self._sampler, self._device = sampler, device or _device_of(sampler)
        # Oracles cache under this, so that they do not keep the device alive.
        self._key = object()
        if self._device is not None:
            self.name = str(self._device.name)
            self.calibrated = has_errors(self._device.target)

    def check(self, oracle: Oracle) -> None:
        if self._device is not None and self._device.num_qubits:
            check_width(oracle, self._device.num_qubits, self.name, "use fewer qubits")
        super().check(oracle)

    def compile(self, oracle: Oracle, power: int) -> Compiled:
        if self._device is None:
            return super().compile(oracle, power)
        return oracle.cached((self._key, "compiled", power), lambda: self._compile(oracle, power))

    def measure(self, oracle: Oracle, asked: Round) -> Measured:
        circuits = [
            self._template(oracle, each.power).assign_parameters([math.tau * each.feedback])
            for each in asked
        ]
        ran = self.sample(circuits, [each.shots for each in asked])
        return tuple(each.counted(ones, n) for each, (n, ones) in zip(asked, ran, strict=True))

    def transpiled(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self._device is not None:
            passes = generate_preset_pass_manager(2, backend=self._device, seed_transpiler=0)
            try:
                circuit = passes.run(circuit)
            except QiskitError as error:
                raise InputError("device", f"cannot run this circuit: {error.message}") from None
        # Not every vendor takes barriers.
        return RemoveBarriers()(circuit)

    def sample(
        self, circuits: Sequence[QuantumCircuit], shots: Sequence[int]
    ) -> list[tuple[int, int]]:
        """One call to the sampler. For each circuit, the shots that ran and how many read 1."""
        if len(set(shots)) == 1:
            job = self._sampler.run([(circuit,) for circuit in circuits], shots=shots[0])
        else:
            job = self._sampler.run([(c, None, n) for c, n in zip(circuits, shots, strict=True)])
        reads = [result.join_data() for result in job.result()]
        if len(reads) != len(circuits) or not all(bits.num_shots for bits in reads):
            raise IpeaError("The sampler gave no shots for some of the circuits.")
        return [(bits.num_shots, int(bits.slice_bits(0).bitcount().sum())) for bits in reads]

    def _template(self, oracle: Oracle, power: int) -> QuantumCircuit:
        return oracle.cached(
            (self._key, "circuit", power),
            lambda: self.transpiled(program(oracle, power, _FEEDBACK)),
        )

    def _compile(self, oracle: Oracle, power: int) -> Compiled:
        circuit, target = self._template(oracle, power), self._device.target
        return Compiled(
            built=iteration(oracle, power).recipe.built,
            two_qubit_gates=circuit.num_nonlocal_gates(),
            depth=circuit.depth(),
            q=estimated_q(circuit, target) if self.calibrated else None,
            seconds=circuit.estimate_duration(target) if has_timings(circuit, target) else None,
        )


def _device_of(sampler: Any) -> Any:
    """Qiskit's own samplers have their device as a property, and IBM's as a method."""
    device = getattr(sampler, "backend", None)
    device = device() if callable(device) else device
    return device if isinstance(device, BackendV2) else None
