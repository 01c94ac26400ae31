"""Read the circuits of one problem, which share its limits."""

from collections import Counter
from typing import TYPE_CHECKING

from pydantic import JsonValue

from ipea.core.qiskit_loader import load_qiskit
from ipea.documents.base import Notice
from ipea.errors import InputError
from ipea.problems.limits import MAX_STEPS, MAX_TOKENS, Allowance, room_for_gates
from ipea.problems.qasm.doubts import phase_doubts, u_doubts
from ipea.problems.qasm.syntax import Parser
from ipea.problems.qasm.tokens import Tokens
from ipea.problems.text import prefixed, refuse, tidy

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class CircuitReader:
    def __init__(self) -> None:
        self.warnings: list[Notice] = []
        self._tokens = Allowance("words and signs", MAX_TOKENS, "define repeated parts as gates")
        self._room = room_for_gates()
        self._steps = Allowance(
            "steps of expansion", MAX_STEPS, "use fewer nested definitions, loops and modifiers"
        )

    def read(
        self, text: str, *, from_zeros: bool = False
    ) -> tuple["QuantumCircuit", dict[str, JsonValue]]:
        """The circuit and its echo. One run `from_zeros` may begin by resetting its qubits."""
        tokens = Tokens(tidy(text), self._tokens)
        load_qiskit()
        from ipea.problems.qasm.dialects import known_gates
        from ipea.problems.qasm.gates import PHASE, build
        from ipea.problems.qasm.program import Program

        parser = Parser(tokens)
        program = Program(known_gates(parser), self._room, self._steps, from_zeros=from_zeros)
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
            program.warnings += phase_doubts(text, parser, program.definitions, program.called)
        elif "ctrl" in tokens or "negctrl" in tokens:
            # A state's global phase does not matter, but a controlled gate's does.
            program.warnings += u_doubts(text, parser, program.called)
        for warning in program.warnings:
            if all(warning.code != known.code for known in self.warnings):
                self.warnings.append(warning)
        counts = Counter(op.name for op in program.ops if op.name != PHASE)
        echo: dict[str, JsonValue] = {"format": f"openqasm{parser.version}", "gates": dict(counts)}
        return build(program.ops, program.width), echo
