"""The Hadamard test of a power of U, for a machine on which any two qubits can interact.

    ancilla: |0⟩ ──H────●────P(-θ)──H──measure
                        │
    system:  |ψ⟩ ──────U^k─────────

The ancilla reads 1 with probability (1 - Re(exp(-iθ)·⟨ψ|U^k|ψ⟩))/2, where θ is the feedback angle
(Kitaev, 1995; Dobšíček, Johansson, Shumeiko and Wendin, 2007). It is always the last qubit. The
circuits here stop before the feedback, so that one of them serves every angle.
"""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import StatePreparation
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import (
    BasisTranslator,
    HighLevelSynthesis,
    InverseCancellation,
    UnitarySynthesis,
)

from ipea.documents.plan import Built
from ipea.simulation.dense import GivenState

# The feedback rotation, the change into the measured basis, and the measurement.
CLOSING_DEPTH = 3
_BASIS = ["cx", "h", "p", "rz", "sx", "sxdg", "u", "x"]
# A sweep cancels one more layer of gates that meet their inverses. More is slower.
_CANCELLING_SWEEPS = 16


class Subcircuit:
    """A part that several powers may share. It is hashed by identity, and so can key a cache."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit
        self._lowered: QuantumCircuit | None = None

    @property
    def lowered(self) -> QuantumCircuit:
        """The circuit in CX and one-qubit gates."""
        # `cached_property` would make every thread wait while any one circuit is lowered.
        if self._lowered is None:
            self._lowered = lower(self.circuit)
        return self._lowered


@dataclass(frozen=True, eq=False)
class HadamardTest:
    """`head`, then `repeats` copies of `block`, leave the phase on the ancilla.

    The repeats are never written out here.
    """

    head: Subcircuit
    block: Subcircuit
    repeats: int
    built: Built

    @property
    def width(self) -> int:
        return int(self.head.circuit.num_qubits)

    @property
    def two_qubit_gates(self) -> int:
        head, block = (part.lowered.count_ops().get("cx", 0) for part in (self.head, self.block))
        return int(head + block * self.repeats)

    @property
    def depth(self) -> int:
        """Layers of CX and one-qubit gates, with the repeats laid end to end."""
        head, block = (part.lowered.depth() for part in (self.head, self.block))
        return int(head + block * self.repeats) + CLOSING_DEPTH


def preparation(state: GivenState, qubits: int, then: QuantumCircuit | None) -> QuantumCircuit:
    """Put the system's `qubits` in `state` and apply `then` to them. Put the ancilla in |+⟩."""
    head = QuantumCircuit(qubits + 1)
    if isinstance(state, str):
        for qubit, bit in enumerate(state[::-1]):
            if bit == "1":
                head.x(qubit)
    elif isinstance(state, np.ndarray):
        head.append(StatePreparation(state, normalize=True), range(qubits))
    else:
        head.compose(lower(state), range(qubits), inplace=True)
    if then is not None:
        head.compose(then, range(qubits), inplace=True)
    head.h(qubits)
    return head


def lower(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit in CX and one-qubit gates.

    Only exact passes are used, as an optimiser drops tiny angles that a high power would magnify.
    """
    passes = [
        HighLevelSynthesis(
            basis_gates=[*_BASIS, "unitary"],
            equivalence_library=SessionEquivalenceLibrary,
            qubits_initially_zero=False,
        ),
        UnitarySynthesis(["cx", "u"]),
        BasisTranslator(SessionEquivalenceLibrary, _BASIS),
        *[InverseCancellation()] * _CANCELLING_SWEEPS,
    ]
    return PassManager(passes).run(circuit)
