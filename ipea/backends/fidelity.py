"""A circuit's q on any vendor's device, from its gates' errors. Missing figures count as 0."""

import math
from collections.abc import Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

# A q of 1 would leave the planner nothing to divide by.
MAX_Q = 1 - 1e-6


def has_errors(target: Target) -> bool:
    return any(gate and gate.error for name in target for gate in target[name].values())


def has_timings(circuit: QuantumCircuit, target: Target) -> bool:
    return all(gate and gate.duration is not None for _, gate in _gates(circuit, target))


def estimated_q(circuit: QuantumCircuit, target: Target) -> float:
    """q, taken as the chance that some gate or wait goes wrong, with the readout's error.

    Not every fault reaches the ancilla, so this errs towards more noise.
    """
    contrast, free_at = 1.0, dict[int, float]()
    for qubits, gate in _gates(circuit, target):
        # The chance of depolarising that gives a gate, or a readout, this error.
        contrast *= max(0.0, 1 - ((gate and gate.error) or 0.0) / (1 - 2.0 ** -len(qubits)))
        start = max(free_at.get(qubit, 0.0) for qubit in qubits)
        for qubit in qubits:
            # A qubit that has not been used yet waits in 0, where it comes to no harm.
            contrast *= _coherence(target, qubit, start - free_at.get(qubit, start))
            free_at[qubit] = start + ((gate and gate.duration) or 0.0)
    return min(round(1 - contrast, 9), MAX_Q)


def _coherence(target: Target, qubit: int, seconds: float) -> float:
    times = target.qubit_properties and target.qubit_properties[qubit]
    return math.exp(-seconds / times.t2) if times and times.t2 else 1.0


def _gates(circuit: QuantumCircuit, target: Target) -> Iterator[tuple[tuple[int, ...], Any]]:
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for step in circuit:
        qubits = tuple(index[qubit] for qubit in step.qubits)
        stated = target.get(step.name, {})
        yield qubits, stated.get(qubits) or stated.get(None)
