"""Read the circuits of one problem, which share its limits.

A global phase shifts the answer, so there is a warning wherever the text leaves one uncertain.
"""

import re
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pydantic import JsonValue

from ipea.core.qiskit_loader import load_qiskit
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.problems.limits import MAX_STEPS, MAX_TOKENS, WorkLimit, gate_limit
from ipea.problems.qasm.syntax import Definition, Parser
from ipea.problems.qasm.tokens import Tokens
from ipea.problems.text import prefixed, refuse, tidy

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# This comment heads the text that a QuantumCircuit is sent as, and settles its gates' convention.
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


class CircuitReader:
    def __init__(self) -> None:
        self.warnings: list[Notice] = []
        self._tokens = WorkLimit("words and signs", MAX_TOKENS, "define repeated parts as gates")
        self._gate_limit = gate_limit()
        self._steps = WorkLimit(
            "steps of expansion", MAX_STEPS, "use fewer nested definitions, loops and modifiers"
        )

    def read(
        self, text: str, *, from_zeros: bool = False
    ) -> tuple["QuantumCircuit", dict[str, JsonValue]]:
        """The circuit, and a summary for the plan. One run `from_zeros` may begin with resets."""
        tokens = Tokens(tidy(text), self._tokens)
        load_qiskit()
        from ipea.problems.qasm.dialects import known_gates
        from ipea.problems.qasm.gates import PHASE, build
        from ipea.problems.qasm.program import Program

        parser = Parser(tokens)
        program = Program(known_gates(parser), self._gate_limit, self._steps, from_zeros=from_zeros)
        running = False
        try:
            for statement in parser.statements():
                running = True
                program.run(statement)
                running = False
        except InputError as error:
            raise prefixed(tokens.line_of(program.at if running else tokens.at), error) from None
        if not program.width:
            raise refuse("declares no qubits; give OpenQASM such as: qubit[1] q; t q[0];")
        if not from_zeros:
            program.warnings += _global_phase_warnings(
                text, parser, program.definitions, program.called
            )
        elif "ctrl" in tokens or "negctrl" in tokens:
            # A state's global phase does not matter, but a controlled gate's does.
            program.warnings += _u_convention_warnings(text, parser, program.called)
        for warning in program.warnings:
            if all(warning.code != known.code for known in self.warnings):
                self.warnings.append(warning)
        counts = Counter(op.name for op in program.ops if op.name != PHASE)
        echo: dict[str, JsonValue] = {"format": f"openqasm{parser.version}", "gates": dict(counts)}
        return build(program.ops, program.width), echo


def _global_phase_warnings(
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
    yield from _u_convention_warnings(text, parser, called)


def _u_convention_warnings(text: str, parser: Parser, called: set[str]) -> Iterator[Notice]:
    """Warn of U's global phase, unless the names of a definition's qubits show Qiskit's export."""
    if parser.version == 2 or QISKIT_GATES in text:
        return
    exported = "_gate_q_0" in text and not {"U", "gphase"} <= called
    if called & {"U", "u2", "u3"} and not exported:
        yield Notice(code="u_convention", message=_U_CONVENTION)


def _lost(message: str) -> Notice:
    return Notice(code="phase_may_be_lost", message=message)
