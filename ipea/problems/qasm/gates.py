"""Qiskit's standard gates as plain tuples, and anything unitary reduced to them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_unitary
from qiskit.transpiler.passes import HighLevelSynthesis

from ipea.problems.limits import MAX_MATRIX_QUBITS, too_large
from ipea.problems.text import refuse

PHASE = "global_phase"
RESET = "reset"
MEASURE = "measure"
_STANDARD = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if name not in (MEASURE, "delay")
}
# The numbers of angles and of qubits that each takes.
SIGNATURES = {name: (len(gate.params), gate.num_qubits) for name, gate in _STANDARD.items()}


class Op(NamedTuple):
    """A standard gate, perhaps inverted, and applied only where `controls` are all 1."""

    name: str
    angles: tuple[float, ...]
    qubits: tuple[int, ...]
    controls: tuple[int, ...] = ()
    inverted: bool = False

    def moved(self, wires: Sequence[int]) -> "Op":
        """The same plain gate with its qubit n on wires[n]."""
        return Op(self.name, self.angles, tuple([wires[qubit] for qubit in self.qubits]))


def flatten(circuit: QuantumCircuit) -> Iterator[Op]:
    """The circuit in plain standard gates, with the global phase of every level."""
    if circuit.global_phase:
        yield Op(PHASE, (float(circuit.global_phase),), ())
    index = {qubit: at for at, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        wires = tuple([index[qubit] for qubit in instruction.qubits])
        if instruction.is_standard_gate() or instruction.name in (RESET, MEASURE):
            yield Op(instruction.name, tuple(map(float, instruction.params)), wires)
        elif instruction.name not in ("barrier", "delay"):
            yield from (op.moved(wires) for op in flatten(_definition(instruction.operation)))


def _definition(operation: Any) -> QuantumCircuit:
    if isinstance(operation, ControlFlowOp):
        raise refuse(f"holds {operation.name!r}; remove control flow", "not_unitary")
    if isinstance(operation, UnitaryGate):
        return _synthesise(operation.to_matrix())
    if (definition := getattr(operation, "definition", None)) is not None:
        return definition
    wrapped = alone(operation)
    if wrapped.data[0].is_standard_gate():
        return wrapped
    lowered = HighLevelSynthesis(qubits_initially_zero=False)(wrapped)
    if [instruction.name for instruction in lowered.data] == [operation.name]:
        raise refuse(f"holds {operation.name!r}, which has no definition in gates; give it one")
    return lowered


def _synthesise(matrix: Any) -> QuantumCircuit:
    if len(matrix) > 2**MAX_MATRIX_QUBITS:
        raise too_large("qubits in one matrix gate", MAX_MATRIX_QUBITS, "build it from gates")
    circuit = UnitaryGate(matrix, check_input=False).definition
    if np.abs(Operator(circuit).data - matrix).max() < 1e-11:
        return circuit
    # Qiskit rounds a gate that is nearly a simpler one to that one. That is avoided by
    # writing the matrix as a product of two generic ones.
    half = random_unitary(len(matrix), seed=0).data
    return UnitaryGate(half).definition.compose(
        UnitaryGate(matrix @ half.conj().T, check_input=False).definition
    )


def alone(operation: Any) -> QuantumCircuit:
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits)
    return circuit


def modified(name: str, angles: tuple[float, ...], controls: int, inverted: bool) -> list[Op]:
    """A controlled or inverted standard gate in plain ones, with its controls as first qubits."""
    if name == PHASE:
        angles = (-angles[0] if inverted else angles[0],)
        return modified("p", angles, controls - 1, False) if controls else [Op(PHASE, angles, ())]
    gate = _STANDARD[name].base_class(*angles)
    gate = gate.inverse() if inverted else gate
    return list(flatten(alone(gate.control(controls, annotated=False) if controls else gate)))


def build(ops: Iterable[Op], width: int) -> QuantumCircuit:
    """A circuit of plain gates."""
    circuit = QuantumCircuit(width)
    wires, phases = circuit.qubits, []
    for name, angles, qubits, _, _ in ops:
        if name == PHASE:
            phases.append(angles[0])
        else:
            gate = _STANDARD[name].base_class(*angles) if angles else _STANDARD[name]
            # Qiskit's documented fast path, for gates that are known to fit.
            circuit._append(CircuitInstruction(gate, [wires[qubit] for qubit in qubits]))
    circuit.global_phase = math.fsum(phases)
    return circuit


def matrix_of(ops: Iterable[Op], width: int) -> Any:
    return Operator(build(ops, width)).data


def from_matrix(matrix: Any) -> list[Op]:
    return list(flatten(_synthesise(matrix)))


def principal_power(matrix: Any, exponent: float) -> list[Op]:
    """A matrix to a fractional power, with eigenphases taken in (-π, π]."""
    return from_matrix(Operator(matrix).power(exponent).data)
