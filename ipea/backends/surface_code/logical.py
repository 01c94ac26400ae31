"""The non-Clifford gates in one shot of a power of U, run as a large problem would have to be."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ipea.backends.ideal import MAX_BUILT_GATES
from ipea.backends.surface_code.shot import LogicalCounts
from ipea.circuits.oracle import CircuitOracle, HamiltonianOracle, MatrixOracle, Oracle
from ipea.circuits.recipes import Recipe, recipes
from ipea.circuits.trotter import STAGES
from ipea.core.qiskit_loader import load_qiskit
from ipea.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# An angle this near a multiple of π/4, in those units, is that multiple.
_ROUNDING = 1e-12


def check_countable(oracle: Oracle) -> None:
    if isinstance(oracle, MatrixOracle):
        message = (
            "a matrix has no circuit but one synthesised from its diagonalisation, which would "
            'size no real machine; give U as a "circuit" or a "hamiltonian"'
        )
        raise InputError("problem.kind", message)
    if isinstance(oracle, CircuitOracle):
        built = oracle.bits if oracle.problem.powers else 1
        gates = sum(recipes(oracle, 1 << digit)[0].gates for digit in range(built))
        if gates > MAX_BUILT_GATES:
            message = (
                f"counting the rotations among about {gates:,} two-qubit gates is past the limit "
                f"of {MAX_BUILT_GATES:,}; use a smaller circuit, or list your own options"
            )
            raise InputError("problem", message, code="too_large")


def logical_counts(oracle: Oracle, power: int) -> LogicalCounts:
    """With the start state's preparation and the feedback. The oracle must allow no synthesis."""
    assert not oracle.problem.synthesis
    recipe = recipes(oracle, power)[0]
    if isinstance(oracle, HamiltonianOracle):
        rotations, t_gates = _formula_rotations(oracle, recipe), 0
    elif isinstance(oracle, CircuitOracle):
        rotations, t_gates = (n * recipe.repeats for n in _controlled(oracle, recipe.exponent))
    else:
        # A known phase stands for any U, so it is repeated: two rotations each time.
        rotations, t_gates = 2 * power, 0
    before = oracle.cached("preparation counts", lambda: _preparation(oracle))
    return LogicalCounts(oracle.problem.qubits + 1, before[0] + rotations + 1, before[1] + t_gates)


def _formula_rotations(oracle: HamiltonianOracle, recipe: Recipe) -> int:
    """A controlled rotation is two plain ones. Run both ways, it is one and does two steps."""
    formula, terms = oracle.evolution.formula, len(oracle.problem.terms)
    assert formula is not None
    # A stage goes through the terms and back, and neighbours about one axis merge.
    step = terms if formula.order == 1 else len(STAGES[formula.order]) * (2 * terms - 2) + 1
    if recipe.method == "both_ways":
        return step * (recipe.repeats + 2 * recipe.odd_step)
    return 2 * step * recipe.repeats


def _controlled(oracle: CircuitOracle, power: int) -> tuple[int, int]:
    def count() -> tuple[int, int]:
        load_qiskit()
        from ipea.circuits.iteration import iteration, lowered

        return non_clifford(lowered(oracle, iteration(oracle, power).block))

    return oracle.cached(("non-Clifford gates", power), count)


def _preparation(oracle: Oracle) -> tuple[int, int]:
    state = oracle.problem.state
    if isinstance(state, str):
        return 0, 0
    if isinstance(state, np.ndarray):
        # A rotation for each free size, and another for each free phase.
        return (len(state) - 1) * (2 if state.imag.any() else 1), 0
    from ipea.circuits.lowering import lower

    return non_clifford(lower(state))


def non_clifford(circuit: "QuantumCircuit") -> tuple[int, int]:
    """The rotations and the T gates of a lowered circuit. Neighbours are not merged."""
    angles: list[float] = []
    for gate in circuit.data:
        if gate.name == "u" and not gate.params[0]:
            angles.append(gate.params[1] + gate.params[2])
        else:
            angles += gate.params
    eighths = np.array(angles, dtype=float) / (math.pi / 4)
    whole = np.abs(eighths - eighths.round()) < _ROUNDING
    return int((~whole).sum()), int((eighths[whole].round() % 2).sum())
