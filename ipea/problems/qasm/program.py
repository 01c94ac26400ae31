"""Carry out OpenQASM statements, sizing each before expanding it."""

import numpy as np

from ipea.documents.base import Notice
from ipea.problems.arrays import read_unitary
from ipea.problems.limits import WorkLimit, check_nesting, check_width
from ipea.problems.qasm.dialects import STANDARD
from ipea.problems.qasm.expansion import Expander, Gate, Wire, as_type
from ipea.problems.qasm.expressions import CONSTANTS, evaluate, evaluate_whole
from ipea.problems.qasm.gates import MEASURE, PHASE, RESET, SIGNATURES, Op, from_matrix, matrix_of
from ipea.problems.qasm.modifiers import STEPS_PER_ENTRY
from ipea.problems.qasm.syntax import (
    Call,
    ConstantDeclaration,
    Definition,
    Loop,
    MatrixGate,
    Readout,
    Register,
    Statement,
)
from ipea.problems.text import refuse, shown

# Qiskit exports a definition without its global phase. For these, the name tells the phase.
_EXPORTED_WITHOUT_PHASE = ("ecr", "sxdg")
_GENERIC_ANGLES = (0.7312, 1.9043, -2.4871, 0.3659)
_MEASUREMENTS_DROPPED = Notice(
    code="measurements_dropped",
    message="The circuit's final measurements were dropped. Every gate before them is kept, so "
    "remove any that only change the basis; PennyLane adds those unless given rotations=False.",
)


class Program:
    """`ops` are the plain gates so far, and `at` numbers the statement in hand."""

    def __init__(
        self, gates: dict[str, Gate], gate_limit: WorkLimit, steps: WorkLimit, *, from_zeros: bool
    ) -> None:
        self.ops: list[Op] = []
        self._declared = 0
        self.at = 0
        self.definitions: list[Definition] = []
        self.called: set[str] = set()
        self._gate_limit, self._steps = gate_limit, steps
        self._from_zeros = from_zeros
        self._touched: set[int] = set()
        self._measured: set[int] = set()
        self._gates = gates
        self._defined: set[str] = set()
        self._values = dict(CONSTANTS)
        self._registers: dict[str, Wire] = {}
        self._expander = Expander(self._gates, self._values, gate_limit, steps)
        self.warnings = self._expander.modifiers.warnings

    @property
    def width(self) -> int:
        return self._declared or self._expander.physical

    def run(self, statement: Statement) -> None:
        self.at = statement.at
        match statement:
            case Call() | Loop():
                size, _ = self._size([statement])
                self.at = statement.at
                self._gate_limit.check(size)
                self._add(self._expander.expand([statement], self._values, self._registers))
            case Definition():
                self._define(statement)
            case Register(_, name, size_given):
                self._declare(
                    name, evaluate_whole(size_given, self._values) if size_given else None
                )
            case ConstantDeclaration(_, kind, name, value):
                self._check_new(name)
                self._values[name] = as_type(evaluate(value, self._values), kind, self._values)
            case MatrixGate():
                self._add(self._matrix_gate(statement))
            case Readout():
                self.warnings.append(_MEASUREMENTS_DROPPED)

    def _add(self, ops: list[Op]) -> None:
        for op in self._expander.modifiers.plain(ops):
            if op.name == MEASURE:
                self._measured.update(op.qubits)
                self.warnings.append(_MEASUREMENTS_DROPPED)
            elif not self._measured.isdisjoint(op.qubits):
                raise refuse(
                    "acts on a qubit that was measured, and 'measure' is not unitary; "
                    "remove all but final measurements",
                    "not_unitary",
                )
            elif op.name != RESET:
                self._gate_limit.spend(1)
                self._touched.update(op.qubits)
                self.ops.append(op)
            elif not self._from_zeros or op.qubits[0] in self._touched:
                raise refuse("'reset' is not unitary; remove it", "not_unitary")

    def _matrix_gate(self, statement: MatrixGate) -> list[Op]:
        matrix, warnings = read_unitary(statement.matrix)
        self.warnings += warnings
        self._steps.spend(STEPS_PER_ENTRY * matrix.size)
        ops = from_matrix(matrix)
        gate = Gate(lambda: ops, 0, len(matrix).bit_length() - 1)
        call = Call(statement.at, 0, [], "unitary", [], statement.operands[::-1])
        return self._expander.call(gate, call, self._values, self._registers)

    def _check_new(self, name: str) -> None:
        if name in self._registers or name in self._values:
            raise refuse(f"{shown(name)} is declared twice; rename one")

    def _declare(self, name: str, size: int | None) -> None:
        self._check_new(name)
        if size is not None and size < 1:
            raise refuse(f"register {shown(name)} needs at least one qubit")
        if self._expander.physical:
            raise refuse("uses both declared qubits and ones such as $0; use one kind")
        first = self._declared
        self._declared += size or 1
        check_width(self._declared)
        self._registers[name] = range(first, self._declared) if size else first

    def _size(self, body: list[Call | Loop]) -> tuple[int, int]:
        """The gates in one pass through the statements, and how deeply they nest."""
        size = depth = 0
        for step in body:
            self.at = step.at
            if isinstance(step, Loop):
                inner_size, inner_depth = self._size(step.body)
            elif step.name in self._gates:
                self.called.add(step.name)
                inner_size, inner_depth = self._gates[step.name][-2:]
            else:
                raise refuse(f"gate {shown(step.name)} is not defined; define it before its use")
            size, depth = size + inner_size, max(depth, inner_depth + 1)
        return max(size, 1), depth

    def _define(self, definition: Definition) -> None:
        name = definition.name
        size, depth = self._size(definition.body)
        self.at = definition.at
        check_nesting(depth, "gate definitions and loops")
        if name in self.called or name in self._defined:
            raise refuse(f"gate {shown(name)} is defined twice, or after its use; rename it")
        gate = Gate(definition, len(definition.parameters), len(definition.qubits), 0, size, depth)
        check_width(gate.qubits)
        self._gates[name] = STANDARD[name] if self._is_standard(name, gate) else gate
        self._defined.add(name)
        self.definitions.append(definition)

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
