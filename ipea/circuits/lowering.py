"""Circuits in CX and one-qubit gates."""

from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import (
    BasisTranslator,
    HighLevelSynthesis,
    InverseCancellation,
    UnitarySynthesis,
)

_BASIS = ["cx", "h", "p", "rz", "sx", "sxdg", "u", "x"]
# A sweep cancels one more layer of gates that meet their inverses. More is slower.
_CANCELLING_SWEEPS = 16


def lower(circuit: QuantumCircuit) -> QuantumCircuit:
    """By exact passes only: an optimiser drops tiny angles, which a high power would magnify."""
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
