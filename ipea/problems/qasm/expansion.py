"""Turn calls and loops into gates, within a problem's limits."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ipea.problems.limits import WorkLimit, check_width
from ipea.problems.qasm.expressions import Expression, Number, cast, evaluate, evaluate_whole
from ipea.problems.qasm.gates import Op
from ipea.problems.qasm.modifiers import Modifiers, check_angles
from ipea.problems.qasm.syntax import Call, Definition, Loop, Type
from ipea.problems.text import DECIMAL_COMMA_ADVICE, refuse, shown

_PHYSICAL = re.compile(r"\$[0-9]{1,9}")

Values = Mapping[str, Number]
# A single qubit, or a register.
Wire = int | range
Wires = Mapping[str, Wire]


class Gate(NamedTuple):
    """A standard gate under `controls` controls, or a definition that expands to `size` gates.

    A function in place of a definition takes the angles, and gives gates on qubits 0, 1, ….
    """

    meaning: str | Definition | Callable[..., list[Op]]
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
        gate_limit: WorkLimit,
        steps: WorkLimit,
    ) -> None:
        self.physical = 0
        self.modifiers = Modifiers(gate_limit, steps)
        self._gates, self._constants = gates, constants
        self._gate_limit, self._steps = gate_limit, steps

    def expand(self, body: list[Call | Loop], values: Values, wires: Wires) -> list[Op]:
        ops: list[Op] = []
        for step in body:
            if isinstance(step, Loop):
                ops += self._repeat(step, values, wires)
            else:
                ops += self.call(self._gates[step.name], step, values, wires)
            self._gate_limit.check(len(ops))
        return ops

    def _repeat(self, loop: Loop, values: Values, wires: Wires) -> list[Op]:
        first, stride, last = (evaluate_whole(bound, values) for bound in loop.bounds)
        if not stride:
            raise refuse("a loop's step cannot be 0")
        passes = max(0, (last - first) // stride + 1)
        self._gate_limit.check(passes * len(loop.body))
        self._steps.spend(
            5
            + passes * (1 + len(loop.type.bits or ()))
            + len(values) // 10
            + sum(map(len, loop.bounds))
        )
        ops: list[Op] = []
        inner = dict(values)
        for count in range(passes):
            inner[loop.variable] = as_type(first + count * stride, loop.type, values)
            ops += self.expand(loop.body, inner, wires)
            self._gate_limit.check(len(ops))
        return ops

    def call(self, gate: Gate, call: Call, values: Values, wires: Wires) -> list[Op]:
        self._steps.spend(call.words // 2)
        if len(call.arguments) != gate.angles:
            advice = f"; {DECIMAL_COMMA_ADVICE}" if len(call.arguments) > gate.angles > 0 else ""
            count = len(call.arguments)
            raise refuse(f"{shown(call.name)} takes {gate.angles} angle(s), not {count}{advice}")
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
            self._gate_limit.check(len(ops))
        return ops

    def _resolve(self, name: str, index: Expression | None, values: Values, wires: Wires) -> Wire:
        if name not in wires:
            if wires or index or not _PHYSICAL.fullmatch(name):
                raise refuse(f"{shown(name)} is not a qubit here; declare it, as in qubit[2] q;")
            self.physical = max(self.physical, int(name[1:]) + 1)
            check_width(self.physical)
            return int(name[1:])
        wire = wires[name]
        if index is None:
            return wire
        register = range(wire, wire + 1) if isinstance(wire, int) else wire
        at = evaluate_whole(index, values)
        if not -len(register) <= at < len(register):
            message = f"{shown(name)} has qubits 0 to {len(register) - 1}, and no qubit {shown(at)}"
            raise refuse(message, "size_mismatch")
        return register[at]

    def _modified(
        self,
        gate: Gate,
        angles: Sequence[Number],
        modifiers: list[tuple[str, Number]],
        qubits: tuple[int, ...],
    ) -> list[Op]:
        """The modifier nearest the gate acts first, and takes the last of the controls.

        Controls commute with powers, so they go on last and a root is taken of the bare gate.
        """
        start = len(qubits) - gate.qubits
        ops = self.apply(gate, angles, qubits[start:])
        for kind, amount in reversed(modifiers):
            if kind == "inv":
                ops = self.modifiers.invert(ops)
            elif kind == "pow":
                ops = self.modifiers.power(ops, amount, qubits[start:])
        for kind, amount in reversed(modifiers):
            if "ctrl" in kind:
                start, end = start - int(amount), start
                ops = self.modifiers.control(ops, qubits[start:end], on_zero=kind == "negctrl")
        return ops

    def apply(self, gate: Gate, angles: Sequence[Number], qubits: tuple[int, ...]) -> list[Op]:
        meaning, split = gate.meaning, gate.controls
        if isinstance(meaning, str):
            return [Op(meaning, check_angles(angles), qubits[split:], qubits[:split])]
        if not isinstance(meaning, Definition):
            ops = meaning(*check_angles(angles))
            self._steps.spend(2 * len(ops))
            return [op.moved(qubits) for op in ops]
        self._steps.spend(2 + len(self._constants) // 10 + len(angles))
        values = self._constants | dict(zip(meaning.parameters, map(float, angles), strict=True))
        wires = dict(zip(meaning.qubits, qubits, strict=True))
        return self.expand(meaning.body, values, wires)


def as_type(value: Number, kind: Type, values: Values) -> Number:
    return cast(value, kind.name, evaluate_whole(kind.bits, values) if kind.bits else None)


def _broadcast(operands: list[Wire]) -> list[tuple[int, ...]]:
    """The qubits of each application of a gate to whole registers."""
    sizes = {len(operand) for operand in operands if isinstance(operand, range)}
    if len(sizes) > 1:
        raise refuse(
            "applies one gate to registers of different sizes; name a single qubit as in a[0]",
            "size_mismatch",
        )
    applications = [
        tuple([operand if isinstance(operand, int) else operand[at] for operand in operands])
        for at in range(max(sizes, default=1))
    ]
    if any(len(set(qubits)) < len(qubits) for qubits in applications):
        raise refuse("gives one gate the same qubit twice")
    return applications
