"""The circuit of one iteration, up to the feedback rotation, for any pair of qubits."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import groupby

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation

from ipea.circuits.control import controlled, controlled_rotations, phase_kicks
from ipea.circuits.eigenbasis import eigenbasis
from ipea.circuits.lowering import lower
from ipea.circuits.oracle import CircuitOracle, HamiltonianOracle, Oracle
from ipea.circuits.recipes import Recipe, recipes
from ipea.circuits.spectrum import Reals, raised
from ipea.circuits.trotter import STAGES
from ipea.core.rounds import binary_digits

# The feedback rotation, the turn into the measured basis, and the measurement.
CLOSING_DEPTH = 3


@dataclass(frozen=True, eq=False)
class IterationCircuit:
    """`head`, then `repeats` copies of `block`, leave the phase on the ancilla, the last qubit.

    Repeats are never written out here. Powers that share a circuit share the very object.
    """

    head: QuantumCircuit
    block: QuantumCircuit
    repeats: int
    recipe: Recipe


def iteration(oracle: Oracle, power: int) -> IterationCircuit:
    """The circuit of U^power, by whichever recipe takes the fewest two-qubit gates."""

    def shallowest() -> IterationCircuit:
        first, *others = recipes(oracle, power)
        # Rough counts can be several times too high, but not a hundred.
        close = [recipe for recipe in others if recipe.total < 100 * first.total]
        built = [_build(oracle, recipe) for recipe in [first, *close]]
        return min(built, key=lambda one: two_qubit_gates(oracle, one)) if close else built[0]

    return oracle.cached(("iteration", power), shallowest)


def two_qubit_gates(oracle: Oracle, circuits: IterationCircuit) -> int:
    head, block = (
        lowered(oracle, part).count_ops().get("cx", 0) for part in (circuits.head, circuits.block)
    )
    return int(head + block * circuits.repeats)


def depth(oracle: Oracle, circuits: IterationCircuit) -> int:
    """Layers of CX and one-qubit gates, with repeats laid end to end."""
    head, block = (lowered(oracle, part).depth() for part in (circuits.head, circuits.block))
    return int(head + block * circuits.repeats) + CLOSING_DEPTH


def lowered(oracle: Oracle, circuit: QuantumCircuit) -> QuantumCircuit:
    """One of this oracle's circuits in CX and one-qubit gates."""
    # The entry holds the circuit, so that its id is not reused.
    return oracle.cached(("lowered", id(circuit)), lambda: (circuit, lower(circuit)))[1]


def _build(oracle: Oracle, recipe: Recipe) -> IterationCircuit:
    rotate = recipe.method == "diagonalised" and recipe.repeats == 1
    head = oracle.cached(("head", rotate), lambda: _head(oracle, rotate))
    if recipe.odd_step:
        start, step = head, replace(recipe, method="rotations")
        head = oracle.cached("odd head", lambda: start.compose(_block(oracle, step)))
    key = ("block", recipe.method, recipe.exponent, rotate)
    block = oracle.cached(key, lambda: _block(oracle, recipe))
    return IterationCircuit(head, block, recipe.repeats, recipe)


def _head(oracle: Oracle, into_eigenbasis: bool) -> QuantumCircuit:
    state, qubits = oracle.problem.state, oracle.problem.qubits
    head = QuantumCircuit(qubits + 1)
    if isinstance(state, str):
        for qubit, bit in enumerate(state[::-1]):
            if bit == "1":
                head.x(qubit)
    elif isinstance(state, np.ndarray):
        head.append(StatePreparation(state, normalize=True), range(qubits))
    else:
        head.compose(lower(state), range(qubits), inplace=True)
    if into_eigenbasis:
        head.compose(_eigenbasis(oracle)[0], range(qubits), inplace=True)
    head.h(qubits)
    return head


def _eigenbasis(oracle: Oracle) -> tuple[QuantumCircuit, Reals]:
    return oracle.cached("eigenbasis", lambda: eigenbasis(oracle.eigensystem, oracle.rounding))


def _block(oracle: Oracle, recipe: Recipe) -> QuantumCircuit:
    if recipe.method == "diagonalised":
        change, phases = _eigenbasis(oracle)
        kicks = phase_kicks(raised(phases, recipe.exponent))
        if recipe.repeats == 1:
            return kicks  # Turning the system back afterwards would change nothing measured.
        return kicks.compose(change, front=True).compose(change.inverse())
    if isinstance(oracle, HamiltonianOracle):
        rotations = _rotations(oracle, recipe)
        both_ways = recipe.method == "both_ways"
        return controlled_rotations(oracle.problem.qubits, rotations, both_ways=both_ways)
    assert isinstance(oracle, CircuitOracle)
    given = oracle.problem.powers or (oracle.problem.unitary,)

    def factor(digit: int) -> QuantumCircuit:
        return oracle.cached(("controlled", digit), lambda: lower(controlled(given[digit])))

    return reduce(QuantumCircuit.compose, map(factor, binary_digits(recipe.exponent)))


def _rotations(oracle: HamiltonianOracle, recipe: Recipe) -> list[tuple[str, float]]:
    """The Pauli rotations of one step, with neighbours about the same axis merged."""
    evolution, formula = oracle.evolution, oracle.evolution.formula
    assert formula is not None
    terms = evolution.paulis.terms
    if formula.order == 1:
        steps = 1 if oracle.problem.synthesis else formula.steps
        time = evolution.time * recipe.exponent / steps
        return [(term.label, term.coefficient * time) for term in terms]
    halves = [share * evolution.time / formula.steps / 2 for share in STAGES[formula.order]]
    sweeps = [(term, time) for time in halves for term in terms + terms[::-1]]
    return [
        (term.label, term.coefficient * sum(time for _, time in run))
        for term, run in groupby(sweeps, lambda rotation: rotation[0])
    ]
