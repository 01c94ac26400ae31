"""The half of `sdk_circuits` that runs beside the SDKs: it prints their texts and matrices.

Each function gives a random circuit's text, its matrix with qubit 0 as the highest bit, and the
global phase that the SDK keeps beside its gates. It gives None where the SDK cannot export it.
"""

import inspect
import json
import runpy
import sys
import warnings
from importlib.metadata import version
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from scipy.stats import unitary_group

Export = tuple[str, Any, float] | None
_GUARD = Path(__file__).parents[1] / "tests" / "harness" / "guard.py"


def angles(draw: Random, number: int, half_turn: float = np.pi) -> list[float]:
    """Exporters treat round angles apart, so a third are round."""
    turns = [-1, -0.5, -0.25, 0.25, 0.5, 1]
    return [
        half_turn * (draw.choice(turns) if draw.random() < 1 / 3 else draw.uniform(-2, 2))
        for _ in range(number)
    ]


def haar(draw: Random, qubits: int) -> Any:
    return unitary_group.rvs(2**qubits, random_state=draw.randrange(2**32))


def qiskit(draw: Random, width: int, gates: int) -> Export:
    from qiskit import qasm2, qasm3
    from qiskit.circuit.random import random_circuit
    from qiskit.quantum_info import Operator

    circuit = random_circuit(width, gates, max_operands=width, seed=draw.randrange(2**32))
    if draw.random() < 0.1:
        circuit.unitary(haar(draw, 2), draw.sample(range(width), 2))
    if draw.random() < 0.1:
        circuit.global_phase = draw.random()
    matrix = Operator(circuit).reverse_qargs().data
    if draw.random() < 0.5:
        circuit.measure_all()
    return draw.choice([qasm2, qasm3]).dumps(circuit), matrix, circuit.global_phase


def cirq(draw: Random, width: int, gates: int) -> Export:
    import cirq

    qubits = cirq.LineQubit.range(width)
    circuit = cirq.Circuit(cirq.I.on_each(qubits))
    powered = ["X", "Y", "Z", "H", "CZ", "CNOT", "SWAP", "ISWAP", "XX", "YY", "ZZ", "CCX", "CCZ"]
    for _ in range(gates):
        a, b, c = angles(draw, 3, half_turn=1)
        choices = [
            *(getattr(cirq, name) ** draw.choice([1, a]) for name in powered),
            *(make(a * np.pi) for make in (cirq.rx, cirq.ry, cirq.rz, cirq.ms)),
            cirq.CSWAP,
            cirq.FSimGate(a, b),
            cirq.PhasedXPowGate(phase_exponent=a, exponent=b),
            cirq.PhasedXZGate(x_exponent=a, z_exponent=b, axis_phase_exponent=c),
            cirq.MatrixGate(haar(draw, draw.choice([1, 2]))),
            cirq.ry(a).controlled(control_values=[draw.randrange(2)]),
            cirq.GlobalPhaseGate(1j**a),
        ]
        gate = draw.choice([gate for gate in choices if gate.num_qubits() <= width])
        circuit.append(gate.on(*draw.sample(qubits, gate.num_qubits())))
    matrix = circuit.unitary()
    if draw.random() < 0.5:
        circuit.append(cirq.measure(*qubits, key="m"))
    return circuit.to_qasm(version=draw.choice(["2.0", "3.0"])), matrix, 0


def pennylane(draw: Random, width: int, gates: int) -> Export:
    import pennylane as qml

    names = """Hadamard PauliX PauliY PauliZ S T SX RX RY RZ PhaseShift Rot U1 U2 U3 CNOT CZ CY CH
        SWAP ISWAP SISWAP ECR CRX CRY CRZ CRot ControlledPhaseShift CPhaseShift00 CPhaseShift01
        CPhaseShift10 IsingXX IsingYY IsingZZ IsingXY PSWAP SingleExcitation SingleExcitationPlus
        FermionicSWAP Toffoli CSWAP CCZ DoubleExcitation OrbitalRotation"""
    kinds = [kind for name in names.split() if (kind := getattr(qml, name)).num_wires <= width]
    ops = [qml.Identity(0)]
    for _ in range(gates):
        wires, kind = draw.sample(range(width), width), draw.choice(kinds)
        op = kind(*angles(draw, kind.num_params), wires=wires[: kind.num_wires])
        others = [
            qml.adjoint(op),
            qml.ctrl(op, wires[-1]) if kind.num_wires < width else op,
            qml.GlobalPhase(*angles(draw, 1), wires=wires[: draw.randrange(2)]),
            qml.QubitUnitary(haar(draw, size := draw.choice([1, 2])), wires[:size]),
            qml.PauliRot(*angles(draw, 1), "XY", wires[:2]),
        ]
        ops.append(op if draw.random() < 0.6 else draw.choice(others))
    tape, order = qml.tape.QuantumScript(ops), qml.wires.Wires(range(width))
    text = qml.to_openqasm(tape, wires=order, measure_all=draw.random() < 0.5)
    return text, qml.matrix(tape, wire_order=order), 0


def pytket(draw: Random, width: int, gates: int) -> Export:
    from pytket import Circuit, OpType, passes, qasm

    # By the numbers of angles and of qubits.
    names = {
        (0, 1): "X Y Z H S Sdg T Tdg V Vdg SX SXdg",
        (1, 1): "Rx Ry Rz U1",
        (2, 1): "U2 PhasedX",
        (3, 1): "U3 TK1",
        (0, 2): "CX CY CZ CH CV CVdg CSX CSXdg CS CSdg ECR SWAP ZZMax ISWAPMax",
        (1, 2): "CRx CRy CRz CU1 ISWAP XXPhase YYPhase ZZPhase ESWAP",
        (2, 2): "PhasedISWAP FSim",
        (3, 2): "CU3 TK2",
        (0, 3): "CCX CSWAP BRIDGE",
        (1, 3): "XXPhase3",
    }
    kinds = [(n, *shape) for shape, row in names.items() for n in row.split() if shape[1] <= width]
    circuit = Circuit(width)
    for name, number, qubits in draw.choices(kinds, k=gates):
        wires = draw.sample(range(width), qubits)
        circuit.add_gate(getattr(OpType, name), angles(draw, number, half_turn=1), wires)
    header = draw.choice(["qelib1", "hqslib1"])
    if draw.random() < 0.4:
        native = {OpType.Rz, OpType.PhasedX, draw.choice([OpType.ZZPhase, OpType.ZZMax])}
        plain = {OpType.Rz, OpType.Rx, OpType.CX}
        passes.AutoRebase(native if header == "hqslib1" else plain).apply(circuit)
    matrix = circuit.get_unitary()
    if draw.random() < 0.5:
        circuit.measure_all()
    try:
        return qasm.circuit_to_qasm_str(circuit, header=header), matrix, circuit.phase * np.pi
    except qasm.qasm.QASMUnsupportedError:
        return None


def braket(draw: Random, width: int, gates: int) -> Export:
    from braket.circuits import Circuit, Gate, Instruction
    from braket.circuits import gates as library
    from braket.circuits.serialization import IRType

    kinds = [
        kind
        for name, kind in inspect.getmembers(library, inspect.isclass)
        if issubclass(kind, Gate) and kind.__module__ == library.__name__
        if name not in ("Unitary", "PulseGate", "GPhase") and kind.fixed_qubit_count() <= width
    ]
    circuit = Circuit().i(range(width))
    for kind in draw.choices(kinds, k=gates):
        wires = draw.sample(range(width), width)
        gate = kind(*angles(draw, len(inspect.signature(kind).parameters)))
        targets, spare = wires[: gate.qubit_count], wires[gate.qubit_count :]
        modifiers: dict[str, Any] = {}
        if spare and draw.random() < 0.25:
            states = [draw.randrange(2) for _ in spare]
            modifiers |= {"control": spare, "control_state": states}
        if draw.random() < 0.2:
            modifiers["power"] = draw.choice([-2, -1, 3, 0.5, -0.3])
        circuit.add(Instruction(gate, targets, **modifiers))
        if draw.random() < 0.1:
            circuit.unitary(wires[: (size := draw.randint(1, min(width, 3)))], haar(draw, size))
        if draw.random() < 0.1:
            circuit.gphase(*angles(draw, 1))
    # to_unitary takes a gate's control states backwards; Braket's simulator and its text do not.
    matrix = Circuit(
        Instruction(
            s.operator,
            s.target,
            control=s.control,
            control_state=list(s.control_state)[::-1],
            power=s.power,
        )
        for s in circuit.instructions
    ).to_unitary()
    if draw.random() < 0.3:
        circuit.probability()
    return circuit.to_ir(IRType.OPENQASM).source, matrix, 0


PACKAGES = {
    "qiskit": (qiskit, "qiskit"),
    "cirq": (cirq, "cirq-core"),
    "pennylane": (pennylane, "pennylane"),
    "pytket": (pytket, "pytket"),
    "braket": (braket, "amazon-braket-sdk"),
}


def main(sdk: str, circuits: str, qubits: str) -> None:
    # By its path, because its package imports what this environment lacks.
    runpy.run_path(str(_GUARD))["switch_on"]()
    warnings.simplefilter("ignore")
    export, package = PACKAGES[sdk]
    draws, widest = map(Random, count()), int(qubits)
    exports = (export(d, d.randint(2, widest), d.randint(1, 2 * widest)) for d in draws)
    for text, matrix, phase in islice(filter(None, exports), int(circuits)):
        parts = np.stack([matrix.real, matrix.imag]).round(10).tolist()
        name = f"{sdk} {version(package)}"
        print(json.dumps({"sdk": name, "text": text, "matrix": parts, "phase": phase}))


if __name__ == "__main__":
    main(*sys.argv[1:])
