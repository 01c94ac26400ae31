"""Carry out OpenQASM statements, sizing each before expanding it."""

import re
from collections.abc import Sequence

import numpy as np

from ipea.documents.base import Notice
from ipea.problems.limits import Allowance, check_nesting, check_width
from ipea.problems.qasm.expansion import Expander, Gate
from ipea.problems.qasm.expressions import CONSTANTS, evaluate, evaluate_whole
from ipea.problems.qasm.gates import PHASE, RESET, SIGNATURES, Op, matrix_of
from ipea.problems.qasm.syntax import Call, Constant, Definition, Loop, Register, Statement
from ipea.problems.text import refuse, shown

_ALIASES = {"U": "u", "CX": "cx", "gphase": PHASE, "phase": "p", "cphase": "cp"}
_ALIASES |= {"c3sqrtx": "c3sx", "rc3x": "rcccx"}
_BUILT_IN = {name: Gate(name, *signature) for name, signature in SIGNATURES.items()}
_BUILT_IN |= {alias: _BUILT_IN[name] for alias, name in _ALIASES.items()}
_BUILT_IN |= {"c3x": Gate("x", 0, 4, controls=3), "c4x": Gate("x", 0, 5, controls=4)}
_BUILT_IN["u0"] = Gate(Definition(0, "u0", ["length"], ["q"], []), 1, 1)

# Qiskit exports a definition without its global phase. For these, the name tells the phase.
_EXPORTED_WITHOUT_PHASE = ("ecr", "sxdg")
# For these, nothing does.
_PHASE_LOST = re.compile(r"(gate_)?(unitary|rv|PauliEvolution|[Dd]iagonal|[Hh]amiltonian)(_|$)")
_GENERIC_ANGLES = (0.7312, 1.9043, -2.4871, 0.3659)


class Program:
    """`ops` are the plain gates so far, and `at` numbers the statement in hand."""

    def __init__(self, room: Allowance, steps: Allowance, *, from_zeros: bool) -> None:
        self.ops: list[Op] = []
        self._declared = 0
        self.at = 0
        self.warnings: list[Notice] = []
        self._room = room
        self._from_zeros = from_zeros
        self._touched: set[int] = set()
        self._gates = dict(_BUILT_IN)
        self._used: set[str] = set()
        self._values = dict(CONSTANTS)
        self._registers: dict[str, Sequence[int]] = {}
        self._expander = Expander(self._gates, self._values, room, steps)

    @property
    def width(self) -> int:
        return self._declared or self._expander.physical

    def run(self, statement: Statement) -> None:
        self.at = statement.at
        match statement:
            case Call() | Loop():
                size, _ = self._measure([statement])
                self.at = statement.at
                self._room.check(size)
                self._add(self._expander.expand([statement], self._values, self._registers))
            case Definition():
                self._define(statement)
            case Register(_, name, size):
                self._declare(name, evaluate_whole(size, self._values))
            case Constant(_, name, value, whole):
                self._check_new(name)
                number = float(evaluate(value, self._values))
                self._values[name] = evaluate_whole(value, self._values) if whole else number

    def _add(self, ops: list[Op]) -> None:
        for op in self._expander.modifiers.plain(ops):
            if op.name != RESET:
                self._room.spend(1)
                self._touched.update(op.qubits)
                self.ops.append(op)
            elif not self._from_zeros or op.qubits[0] in self._touched:
                raise refuse("'reset' is not unitary; remove it", "not_unitary")

    def _check_new(self, name: str) -> None:
        if name in self._registers or name in self._values:
            raise refuse(f"{shown(name)} is declared twice; rename one")

    def _declare(self, name: str, size: int) -> None:
        self._check_new(name)
        if size < 1:
            raise refuse(f"register {shown(name)} needs at least one qubit")
        if self._expander.physical:
            raise refuse("uses both declared qubits and ones such as $0; use one kind")
        check_width(self.width + size)
        self._registers[name] = range(self.width, self.width + size)
        self._declared += size

    def _measure(self, body: list[Call | Loop]) -> tuple[int, int]:
        """The gates in one pass through the statements, and how deeply they nest."""
        size = depth = 0
        for step in body:
            self.at = step.at
            if isinstance(step, Loop):
                inner_size, inner_depth = self._measure(step.body)
            elif step.name in self._gates:
                self._used.add(step.name)
                inner_size, inner_depth = self._gates[step.name][-2:]
            else:
                raise refuse(f"gate {shown(step.name)} is not defined; define it before its use")
            size, depth = size + inner_size, max(depth, inner_depth + 1)
        return max(size, 1), depth

    def _define(self, definition: Definition) -> None:
        name = definition.name
        size, depth = self._measure(definition.body)
        self.at = definition.at
        check_nesting(depth, "gate definitions and loops")
        if name in self._used:
            raise refuse(f"gate {shown(name)} is defined twice, or after its use; rename it")
        gate = Gate(definition, len(definition.parameters), len(definition.qubits), 0, size, depth)
        check_width(gate.qubits)
        self._gates[name] = _BUILT_IN[name] if self._is_standard(name, gate) else gate
        self._used.add(name)
        if _PHASE_LOST.match(name) and not self._from_zeros:
            message = (
                f"Qiskit exports a gate such as {shown(name)} without its global phase, which "
                "shifts the answer. Set problem.global_phase, or pass the QuantumCircuit itself."
            )
            self.warnings.append(Notice(code="phase_may_be_lost", message=message))

    def _is_standard(self, name: str, gate: Gate) -> bool:
        """Whether a definition is the standard gate of its name, with its phase left unsaid."""
        if SIGNATURES.get(name) != (gate.angles, gate.qubits) or gate.size > 64 or name == RESET:
            return False
        angles, wires = _GENERIC_ANGLES[: gate.angles], tuple(range(gate.qubits))
        ops = self._expander.modifiers.multipliable(self._expander.apply(gate, angles, wires))
        if name == PHASE or any(op.name == PHASE for op in ops):
            return not ops
        standard = matrix_of([Op(name, angles, wires)], gate.qubits)
        overlap = np.vdot(standard, matrix_of(ops, gate.qubits)) / len(standard)
        if abs(overlap) < 1 - 1e-13:
            return False
        if abs(overlap - 1) > 1e-9 and name not in _EXPORTED_WITHOUT_PHASE:
            message = (
                f"The definition of {name} differs from Qiskit's {name} only by a global phase, "
                "and Qiskit's is used. Rename the gate to have it read as written."
            )
            self.warnings.append(Notice(code="standard_gate_used", message=message))
        return True
