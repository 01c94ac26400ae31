"""Preparing a state of few basis states, with no extra qubit (Gleinig and Hoefler, 2021).

The circuit is found backwards. CX gates make two of the basis states differ in one qubit alone, and
a rotation of that qubit then merges them into one. It is controlled on just enough qubits to leave
the other basis states alone. The last basis state is made by X gates. So m basis states of n qubits
take on the order of m·n gates, where a general state takes 2ⁿ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from ipea.simulation.dense import SparseState

# A Gray code takes 2^k CX gates for k controls. Past this, Qiskit's linear construction is shorter.
_MAX_GRAY_CONTROLS = 5


class _Split(NamedTuple):
    """The reverse of one merge: Ry and Rz of `qubit` where `controls` match, then CX to `flips`."""

    qubit: int
    controls: dict[int, bool]
    y_angle: float
    z_angle: float
    flips: list[int]


def sparse_preparation(state: SparseState) -> QuantumCircuit:
    """A circuit that takes all zeros to the state, up to a global phase."""
    first, splits = _merged(state)
    circuit = QuantumCircuit(state.qubits)
    for qubit in first:
        circuit.x(qubit)
    for split in reversed(splits):
        for axis, angle in (("y", split.y_angle), ("z", split.z_angle)):
            if angle:
                _rotate(circuit, axis, angle, split.qubit, split.controls)
        for qubit in split.flips:
            circuit.cx(split.qubit, qubit)
    return circuit


def _merged(state: SparseState) -> tuple[list[int], list[_Split]]:
    """The qubits in 1 once a single basis state is left, and the merges in their order."""
    bits = state.basis[:, np.newaxis] >> np.arange(state.qubits, dtype=np.uint64) & 1 == 1
    amplitudes, splits = state.amplitudes.astype(complex), []
    while len(bits) > 1:
        first, (*controls, qubit), others = _single_out(bits, np.arange(len(bits)))
        second, more_controls, _ = _single_out(bits, others)
        zero, one = (second, first) if bits[first, qubit] else (first, second)
        flips = bits[zero] ^ bits[one]
        flips[qubit] = False
        bits[bits[:, qubit]] ^= flips
        pair = amplitudes[[zero, one]]
        # Signs are left to the y rotation, so that a real state needs no z rotation.
        phases = np.angle(pair) * (pair.imag != 0)
        sizes = (pair * np.exp(-1j * phases)).real
        splits.append(
            _Split(
                qubit,
                {control: bool(bits[zero, control]) for control in controls + more_controls},
                2 * float(np.arctan2(sizes[1], sizes[0])),
                float(phases[1] - phases[0]),
                np.flatnonzero(flips).tolist(),
            )
        )
        amplitudes[zero] = np.hypot(*sizes) * np.exp(1j * phases.mean())
        bits, amplitudes = np.delete(bits, one, axis=0), np.delete(amplitudes, one)
    return np.flatnonzero(bits[0]).tolist(), splits


def _single_out(
    bits: NDArray[np.bool_], rows: NDArray[np.intp]
) -> tuple[int, list[int], NDArray[np.intp]]:
    """One of `rows`, a few qubits that single it out, and the rows that the last one rules out."""
    qubits, others = [], rows[:0]
    while len(rows) > 1:
        ones = bits[rows].sum(0)
        fewer = np.minimum(ones, len(rows) - ones)
        qubit = int(np.where(fewer > 0, fewer, len(rows)).argmin())
        rarer = bits[rows, qubit] == (ones[qubit] == fewer[qubit])
        qubits.append(qubit)
        rows, others = rows[rarer], rows[~rarer]
    return int(rows[0]), qubits, others


def _rotate(
    circuit: QuantumCircuit, axis: str, angle: float, target: int, controls: dict[int, bool]
) -> None:
    """Rotate `target` only where each of the `controls` has its value."""
    qubits, count = list(controls), 1 << len(controls)
    if len(qubits) > _MAX_GRAY_CONTROLS:
        zeros = [qubit for qubit in qubits if not controls[qubit]]
        for qubit in zeros:
            circuit.x(qubit)
        (circuit.mcry if axis == "y" else circuit.mcrz)(angle, qubits, target)
        for qubit in zeros:
            circuit.x(qubit)
        return
    # A CX reverses the rotations after it, so the parts add up for one pattern and else cancel.
    pattern = sum(value << at for at, value in enumerate(controls.values()))
    codes = [step ^ step >> 1 for step in range(count)]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        part = angle / count * (-1) ** (code & pattern).bit_count()
        (circuit.ry if axis == "y" else circuit.rz)(part, target)
        if qubits:
            circuit.cx(qubits[(code ^ following).bit_length() - 1], target)
