"""Turn calls and loops into gates, within a problem's allowances."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ipea.problems.limits import Allowance, check_width
from ipea.problems.qasm.expressions import Expression, Number, evaluate, evaluate_whole
from ipea.problems.qasm.gates import Op
from ipea.problems.qasm.modifiers import Modifiers, check_angles
from ipea.problems.qasm.syntax import Call, Definition, Loop
from ipea.problems.text import DECIMAL_COMMA_CURE, refuse, shown

_PHYSICAL = re.compile(r"\$[0-9]{1,9}")

Values = Mapping[str, Number]
Wires = Mapping[str, Sequence[int]]


class Gate(NamedTuple):
    """A standard gate under `controls` controls, or a definition that expands to `size` gates."""

    meaning: str | Definition
    angles: int
    qubits: int
    controls: int = 0
    size: int = 1
    depth: int = 0


class Expander:
    """`physical` is one more than the highest qubit named as in $0."""

    def __init__(
        self,
        gates: Mapping[str, Gate],
        constants: dict[str, Number],
        room: Allowance,
        steps: Allowance,
    ) -> None:
        self.physical = 0
        self.modifiers = Modifiers(room, steps)
        self._gates, self._constants = gates, constants
        self._room, self._steps = room, steps

    def expand(self, body: list[Call | Loop], values: Values, wires: Wires) -> list[Op]:
        ops: list[Op] = []
        for step in body:
            if isinstance(step, Loop):
                ops += self._repeat(step, values, wires)
            else:
                ops += self._call(step, values, wires)
            self._room.check(len(ops))
        return ops

    def _repeat(self, loop: Loop, values: Values, wires: Wires) -> list[Op]:
        first, stride, last = (evaluate_whole(bound, values) for bound in loop.bounds)
        if not stride:
            raise refuse("a loop's step cannot be 0")
        passes = max(0, (last - first) // stride + 1)
        self._room.check(passes * len(loop.body))
        self._steps.spend(5 + passes + len(values) // 10 + sum(map(len, loop.bounds)))
        ops: list[Op] = []
        inner = dict(values)
        for count in range(passes):
            inner[loop.variable] = first + count * stride
            ops += self.expand(loop.body, inner, wires)
            self._room.check(len(ops))
        return ops

    def _call(self, call: Call, values: Values, wires: Wires) -> list[Op]:
        gate = self._gates[call.name]
        self._steps.spend(call.words // 2)
        if len(call.arguments) != gate.angles:
            cure = f"; {DECIMAL_COMMA_CURE}" if len(call.arguments) > gate.angles > 0 else ""
            count = len(call.arguments)
            raise refuse(f"{shown(call.name)} takes {gate.angles} angle(s), not {count}{cure}")
        angles = [evaluate(argument, values) for argument in call.arguments]
        modifiers = [
            (kind, evaluate_whole(amount, values) if "ctrl" in kind else evaluate(amount, values))
            for kind, amount in call.modifiers
        ]
        controls = [amount for kind, amount in modifiers if "ctrl" in kind]
        if controls and min(controls) < 1:
            raise refuse("the number of controls must be at least 1")
        if len(call.operands) != (needed := gate.qubits + sum(controls)):
            count = len(call.operands)
            raise refuse(f"{shown(call.name)} acts on {needed} qubit(s) here, not {count}")
        operands = [self._resolve(name, index, values, wires) for name, index in call.operands]
        ops: list[Op] = []
        for qubits in _broadcast(operands):
            self._steps.spend(2 + len(qubits) + 3 * len(modifiers))
            ops += self._modified(gate, angles, modifiers, qubits)
            self._room.check(len(ops))
        return ops

    def _resolve(
        self, name: str, index: Expression | None, values: Values, wires: Wires
    ) -> Sequence[int]:
        if name not in wires:
            if wires or index or not _PHYSICAL.fullmatch(name):
                raise refuse(f"{shown(name)} is not a qubit here; declare it, as in qubit[2] q;")
            self.physical = max(self.physical, int(name[1:]) + 1)
            check_width(self.physical)
            return [int(name[1:])]
        register = wires[name]
        if index is None:
            return register
        at = evaluate_whole(index, values)
        if not -len(register) <= at < len(register):
            message = f"{shown(name)} has qubits 0 to {len(register) - 1}, and no qubit {shown(at)}"
            raise refuse(message, "size_mismatch")
        return [register[at]]

    def _modified(
        self,
        gate: Gate,
        angles: Sequence[Number],
        modifiers: list[tuple[str, Number]],
        qubits: tuple[int, ...],
    ) -> list[Op]:
        """The modifier nearest the gate acts first, and takes the last of the controls."""
        start = len(qubits) - gate.qubits
        ops = self.apply(gate, angles, qubits[start:])
        for kind, amount in reversed(modifiers):
            if kind == "inv":
                ops = self.modifiers.invert(ops)
            elif kind == "pow":
                ops = self.modifiers.power(ops, amount, qubits[start:])
            else:
                start, end = start - int(amount), start
                ops = self.modifiers.control(ops, qubits[start:end], on_zero=kind == "negctrl")
        return ops

    def apply(self, gate: Gate, angles: Sequence[Number], qubits: tuple[int, ...]) -> list[Op]:
        meaning, split = gate.meaning, gate.controls
        if isinstance(meaning, str):
            return [Op(meaning, check_angles(angles), qubits[split:], qubits[:split])]
        self._steps.spend(2 + len(self._constants) // 10 + len(angles))
        values = self._constants | dict(zip(meaning.parameters, map(float, angles), strict=True))
        wires = {name: [qubit] for name, qubit in zip(meaning.qubits, qubits, strict=True)}
        return self.expand(meaning.body, values, wires)


def _broadcast(operands: list[Sequence[int]]) -> list[tuple[int, ...]]:
    """The qubits of each application of a gate to whole registers."""
    sizes = set(map(len, operands)) - {1}
    if len(sizes) > 1:
        raise refuse("applies one gate to registers of different sizes", "size_mismatch")
    applications = [
        tuple([operand[at % len(operand)] for operand in operands])
        for at in range(max(sizes, default=1))
    ]
    if any(len(set(qubits)) < len(qubits) for qubits in applications):
        raise refuse("gives one gate the same qubit twice")
    return applications
