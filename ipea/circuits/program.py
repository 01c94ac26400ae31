"""A whole Hadamard test, with its repeats laid out: for Qiskit, and as OpenQASM 3."""

import math
from weakref import WeakKeyDictionary

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import Parameter

from ipea.circuits.hadamard_test import HadamardTest
from ipea.core.rounds import binary_digits

# Text with more gates than this defines its repeats by doubling, which keeps it short at any power.
_MOST_FLAT_GATES = 20_000
# The text up to the feedback is written once for each test, and kept for as long as the test is.
_openings: WeakKeyDictionary[HadamardTest, str] = WeakKeyDictionary()


def program(test: HadamardTest, feedback: Parameter) -> QuantumCircuit:
    """`feedback` is in radians. Barriers keep an optimiser from merging the repeats."""
    circuit, block, repeats = _parts(test)
    for _ in range(repeats):
        if repeats > 1:
            circuit.barrier()
        circuit.compose(block, inplace=True, copy=False)
    circuit.p(-test.variant.sign * feedback, -1)
    circuit.h(-1)
    return measuring(circuit)


def measuring(circuit: QuantumCircuit) -> QuantumCircuit:
    """With the ancilla, which is the last qubit, measured into the register c."""
    circuit.add_register(ClassicalRegister(1, "c"))
    circuit.measure(-1, 0)
    return circuit


def as_qasm(test: HadamardTest, feedback: float) -> str:
    """`feedback` is in turns."""
    if (opening := _openings.get(test)) is None:
        opening = _openings[test] = _opening(test)
    ancilla = f"q[{test.width - 1}]"
    angle = 0.0 - test.variant.sign * math.tau * feedback
    return (
        f"{opening}p({angle!r}) {ancilla};  // the feedback\n"
        f"h {ancilla};\nbit[1] c;\nc[0] = measure {ancilla};\n"
    )


def _opening(test: HadamardTest) -> str:
    circuit, block, repeats = _parts(test)
    if repeats == 1 or len(block) * repeats <= _MOST_FLAT_GATES:
        for _ in range(repeats):
            circuit.compose(block, inplace=True, copy=False)
        return str(qasm3.dumps(circuit, disable_constants=True))
    # Qiskit's exporter would copy every level of the nest, so only the innermost goes through it.
    inner = block.copy(name="repeat_1")
    inner.global_phase = 0
    circuit.append(inner.to_gate(), circuit.qubits)
    *lines, _ = qasm3.dumps(circuit, disable_constants=True).splitlines()
    own = ", ".join(f"a{at}" for at in range(circuit.num_qubits))
    real = ", ".join(f"q[{at}]" for at in range(circuit.num_qubits))
    for half in (1 << digit for digit in range(repeats.bit_length() - 1)):
        lines.append(f"gate repeat_{2 * half} {own} {{ {f'repeat_{half} {own}; ' * 2}}}")
    lines += [f"repeat_{1 << digit} {real};" for digit in binary_digits(repeats)]
    return "\n".join([*lines, ""])


def _parts(test: HadamardTest) -> tuple[QuantumCircuit, QuantumCircuit, int]:
    """A fresh circuit that holds the head, and the block with its repeats."""
    circuit = QuantumCircuit(QuantumRegister(test.width, "q"))
    circuit.compose(test.head.lowered, inplace=True)
    return circuit, test.block.lowered, test.repeats
