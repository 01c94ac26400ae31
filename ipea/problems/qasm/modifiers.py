"""What inv, pow, ctrl and negctrl do to a list of gates, within a problem's limits."""

import math
from collections.abc import Sequence

import numpy as np

from ipea.documents.base import Notice
from ipea.problems.limits import MAX_CONTROLS, MAX_MAGNITUDE, WorkLimit, too_large
from ipea.problems.qasm import gates
from ipea.problems.qasm.gates import MEASURE, PHASE, RESET, Op
from ipea.problems.text import refuse

_ROTATIONS = {PHASE, "p", "u1", "rx", "ry", "rz", "cp", "cu1", "crx", "cry", "crz"}
_ROTATIONS |= {"rxx", "ryy", "rzz", "rzx"}
_MAX_ROOT_QUBITS = 3
# Qiskit takes this many steps of work to make one gate, and to multiply one into a small matrix.
_STEPS_TO_MAKE = 150
_STEPS_TO_MULTIPLY = 100
# Turning a matrix into gates takes this many steps for each of its entries.
STEPS_PER_ENTRY = 500
_ROOT_OF_MINUS_ONE = Notice(
    code="root_of_minus_one",
    message="A fractional power is taken of a gate with eigenvalue -1, which is read as exp(iπ). "
    "An SDK's rounding may have taken exp(-iπ); write the gate that is meant without pow.",
)


class Modifiers:
    def __init__(self, gate_limit: WorkLimit, steps: WorkLimit) -> None:
        self.warnings: list[Notice] = []
        self._gate_limit = gate_limit
        self._steps = steps
        self._known: dict[tuple[str, tuple[float, ...], int, bool], list[Op]] = {}

    def invert(self, ops: list[Op]) -> list[Op]:
        self._charge(ops)
        return [Op(*op[:4], not op.inverted) for op in reversed(ops)]

    def control(self, ops: list[Op], wires: tuple[int, ...], *, on_zero: bool) -> list[Op]:
        self._charge(ops)
        if any(len(op.controls) + len(wires) > MAX_CONTROLS for op in ops):
            raise too_large("controls on one gate", MAX_CONTROLS, "decompose it first")
        x_gates = [Op("x", (), (wire,)) for wire in wires if on_zero]
        return [*x_gates, *(Op(*op[:3], wires + op.controls, op.inverted) for op in ops), *x_gates]

    def power(self, ops: list[Op], exponent: float, wires: tuple[int, ...]) -> list[Op]:
        self._charge(ops)
        if not math.isfinite(exponent):
            raise refuse(f"a power must be a finite number, not {exponent}")
        if exponent != int(exponent):
            return self._root(ops, exponent, wires)
        if len(ops) == 1 and ops[0].name in _ROTATIONS:
            return [ops[0]._replace(angles=check_angles([ops[0].angles[0] * exponent]))]
        repeats = abs(int(exponent)) if ops else 0
        self._gate_limit.check(len(ops) * repeats)
        self._steps.spend(len(ops) * repeats)
        return (self.invert(ops) if exponent < 0 else ops) * repeats

    def plain(self, ops: list[Op]) -> list[Op]:
        """The same gates with no control or inverse left pending."""
        done: list[Op] = []
        for op in ops:
            if op.controls or op.inverted:
                wires = op.controls + op.qubits
                done += [part.moved(wires) for part in self._synthesised(op)]
                self._gate_limit.check(len(done))
            else:
                done.append(op)
        return done

    def multipliable(self, ops: list[Op]) -> list[Op]:
        """Plain gates. The work of finding their matrix is counted against the limit here."""
        self._charge(ops)
        ops = self.plain(ops)
        self._steps.spend(_STEPS_TO_MULTIPLY * (len(ops) + 3))
        return ops

    def _synthesised(self, op: Op) -> list[Op]:
        key = (op.name, op.angles, len(op.controls), op.inverted)
        if key not in self._known:
            made = self._known[key] = gates.modified(*key)
            self._steps.spend(_STEPS_TO_MAKE if len(made) == 1 else 2000 + 30 * len(made))
        self._steps.spend(2 * len(self._known[key]))
        return self._known[key]

    def _root(self, ops: list[Op], exponent: float, wires: tuple[int, ...]) -> list[Op]:
        if len(wires) > _MAX_ROOT_QUBITS:
            raise too_large("qubits under a fractional power", _MAX_ROOT_QUBITS, "decompose it")
        local = [wires.index(wire) if wire in wires else 0 for wire in range(max((0, *wires)) + 1)]
        base = [op.moved(local) for op in self.multipliable(ops)]
        if not wires:
            angle = math.remainder(sum(op.angles[0] for op in base), math.tau)
            return [Op(PHASE, check_angles([angle * exponent]), ())]
        self._steps.spend(STEPS_PER_ENTRY * 4 ** len(wires))
        matrix = gates.matrix_of(base, len(wires))
        # Without angles, as for x or swap, the eigenvalue is exact and every SDK agrees.
        if any(op.angles for op in base) and np.abs(np.linalg.eigvals(matrix) + 1).min() < 1e-9:
            self.warnings.append(_ROOT_OF_MINUS_ONE)
        return [op.moved(wires) for op in gates.principal_power(matrix, exponent)]

    def _charge(self, ops: list[Op]) -> None:
        self._steps.spend(2 * len(ops))
        for op in ops:
            if op.name in (RESET, MEASURE):
                raise refuse(f"{op.name!r} is not unitary; remove it", "not_unitary")


def check_angles(angles: Sequence[float]) -> tuple[float, ...]:
    for angle in angles:
        if not abs(angle) <= MAX_MAGNITUDE:
            raise refuse(f"an angle must be real, and at most {MAX_MAGNITUDE:g} in size")
    return tuple(map(float, angles))
