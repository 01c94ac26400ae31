"""The ways to run one power, and their sizes, known before any circuit is built."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ipea.circuits import dense
from ipea.circuits.oracle import CircuitOracle, HamiltonianOracle, Oracle, PhaseOracle
from ipea.core.rounds import binary_digits
from ipea.documents.plan import Built

# Each further qubit makes a synthesis about four times as long.
_MAX_SYNTHESIS_QUBITS = 6
# Two-qubit gates in a controlled standard gate, roughly, by its width.
_CONTROLLED_GATES = {0: 0, 1: 2, 2: 8, 3: 16}
_WIDE_CONTROLLED_GATES = 50


@dataclass(frozen=True)
class Recipe:
    """Run `repeats` copies of a block that applies U^`exponent`, or one step of a formula.

    `gates` is a rough count of the block's two-qubit gates, good for refusing what is too deep.
    A `both_ways` block does two steps, so an odd number of steps needs an `odd_step` first.
    """

    method: Literal["gates", "rotations", "both_ways", "diagonalised"]
    exponent: int
    repeats: int
    gates: int
    built: Built
    odd_step: bool = False

    @property
    def total(self) -> int:
        return self.gates * (self.repeats + self.odd_step)


def recipes(oracle: Oracle, power: int) -> list[Recipe]:
    """Every way to apply U^power that the job allows, the smallest by rough count first."""
    problem = oracle.problem
    in_eigenbasis = 4**problem.qubits // 2 + 2**problem.qubits
    shortcut: Built = "scaled" if isinstance(oracle, PhaseOracle) else "synthesised"
    direct = Recipe("diagonalised", power, 1, in_eigenbasis, shortcut)
    may_synthesise = problem.synthesis and problem.qubits <= _MAX_SYNTHESIS_QUBITS
    if isinstance(oracle, CircuitOracle):
        unitary, powers = oracle.problem.unitary, oracle.problem.powers
        if powers:
            size = sum(_controlled_size(oracle, digit) for digit in binary_digits(power))
            return [Recipe("gates", power, 1, size, "given")]
        plain = Recipe("gates", 1, power, _controlled_size(oracle, 0), "repeated")
        may_synthesise = may_synthesise and dense.has_matrix(unitary)
    elif isinstance(oracle, HamiltonianOracle) and (formula := oracle.evolution.formula):
        sweep = sum(2 * (len(label) - label.count("I")) for label, _ in oracle.problem.terms)
        steps = formula.steps * power
        if formula.order == 1 and problem.synthesis:
            plain = Recipe("rotations", power, 1, sweep, "scaled")
        elif formula.order == 1:
            plain = Recipe("rotations", 1, steps, sweep, "repeated")
        else:
            gates = 2 * sweep * formula.stages // formula.steps
            plain = Recipe("both_ways", 1, steps // 2, gates, "repeated", odd_step=steps % 2 == 1)
            if plain.odd_step and power == 1:
                plain = Recipe("rotations", 1, steps, gates, "repeated")
    elif problem.synthesis:
        return [direct]
    else:
        return [Recipe("diagonalised", 1, power, 2 * direct.gates, "repeated")]
    return sorted([plain, direct], key=lambda recipe: recipe.total) if may_synthesise else [plain]


def preparation_size(oracle: Oracle) -> int:
    """Roughly how many two-qubit gates make the start state."""
    state = oracle.problem.state
    if isinstance(state, str):
        return 0
    return len(state) if isinstance(state, np.ndarray) else 2 * len(state)


def _controlled_size(oracle: CircuitOracle, digit: int) -> int:
    def count() -> int:
        powers = oracle.problem.powers
        widths = (
            len(gate.qubits) for gate in (powers[digit] if powers else oracle.problem.unitary)
        )
        return sum(_CONTROLLED_GATES.get(width, _WIDE_CONTROLLED_GATES) for width in widths)

    return oracle.cached(("controlled size", digit), count)
