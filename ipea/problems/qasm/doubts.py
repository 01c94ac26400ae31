"""Warnings about a global phase that the text leaves in doubt. Such a phase shifts the answer."""

import re
from collections.abc import Iterator

from ipea.documents.base import Notice
from ipea.problems.qasm.statements import Definition
from ipea.problems.qasm.syntax import Parser

# Heads the text that a QuantumCircuit is sent as.
QISKIT_GATES = "// Gates have Qiskit's matrices."

_QISKIT_DROPS_PHASE = re.compile(
    r"(gate_)?(unitary|rv|PauliEvolution|[Dd]iagonal|[Hh]amiltonian)(_|$)"
)
_AS_MATRIX = 'or give the unitary as "kind": "matrix", with qubit 0 as the lowest bit of an index'
_CIRQ = (
    "Cirq's export drops the global phase of gates such as Z**t, which shifts the answer. Set "
    f"problem.global_phase to the difference from cirq.unitary(circuit), {_AS_MATRIX}."
)
_PYTKET = (
    "pytket's export drops circuit.phase, and the phase of gates that it rewrites, which shifts "
    f"the answer. Set problem.global_phase to the difference from get_unitary(), {_AS_MATRIX}."
)
_U_CONVENTION = (
    "U, u2 and u3 are read as Qiskit and Braket mean them, with first entry cos(θ/2). In the "
    "OpenQASM 3 specification U has θ/2 more global phase, and u2 and u3 have (φ+λ)/2 less; if "
    "that is meant, add it with gphase."
)
_GPHASE_IN_VERSION_2 = (
    "OpenQASM 2 has no gphase. Under a version 2 header gphase(x) is read as exp(-ix), as "
    "PennyLane writes it, and otherwise as version 3's exp(ix). Here it is exp({}ix)."
)


def phase_doubts(
    text: str, parser: Parser, definitions: list[Definition], called: set[str]
) -> Iterator[Notice]:
    for definition in definitions:
        if _QISKIT_DROPS_PHASE.match(definition.name):
            yield _lost(
                f"Qiskit exports a gate such as {definition.name[:40]!r} without its global phase, "
                "which shifts the answer. Set problem.global_phase, or pass the QuantumCircuit "
                "itself."
            )
    if "Generated from Cirq" in text:
        yield _lost(_CIRQ)
    # pytket names a definition's qubits after the gate.
    if parser.is_for_quantinuum or any(d.qubits[:1] == [f"{d.name}q0"] for d in definitions):
        yield _lost(_PYTKET)
    if parser.version == 2 and "gphase" in called:
        message = _GPHASE_IN_VERSION_2.format("-" if parser.says_version_2 else "")
        yield Notice(code="gphase_convention", message=message)
    yield from u_doubts(text, parser, called)


def u_doubts(text: str, parser: Parser, called: set[str]) -> Iterator[Notice]:
    """Only its names for a definition's qubits show that Qiskit exported a text."""
    if parser.version == 2 or QISKIT_GATES in text:
        return
    exported = "_gate_q_0" in text and not {"U", "gphase"} <= called
    if called & {"U", "u2", "u3"} and not exported:
        yield Notice(code="u_convention", message=_U_CONVENTION)


def _lost(message: str) -> Notice:
    return Notice(code="phase_may_be_lost", message=message)
