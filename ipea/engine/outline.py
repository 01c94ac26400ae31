"""What a plan says of the circuits that will run."""

from collections.abc import Sequence

from ipea.backends.base import Backend, Provider
from ipea.backends.ideal import IdealSimulator
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import preparation_size, recipes
from ipea.documents.base import Notice
from ipea.documents.plan import PlannedCircuit
from ipea.engine.prepare import Experiment

# Compiling more powers than this would hold a plan up, so only the powers of two are then.
_MOST_COMPILED = 40
# Building and counting this many two-qubit gates takes about a quarter of a second.
_QUICK_GATES = 4000


def outline(
    backend: Backend, oracle: Oracle, powers: Sequence[int], *, compiling: bool
) -> list[PlannedCircuit]:
    def planned(power: int) -> PlannedCircuit:
        if not compiling or (len(powers) > _MOST_COMPILED and power.bit_count() > 1):
            return _estimated(oracle, power)
        return _compiled(backend, oracle, power)

    return [planned(power) for power in sorted(set(powers))]


def sharpened(experiment: Experiment, circuits: list[PlannedCircuit]) -> list[PlannedCircuit]:
    """With estimates made exact where that is quick. A run does not wait for this."""
    backend, oracle = experiment.backend, experiment.oracle
    if oracle is None or not isinstance(backend, IdealSimulator):
        return circuits
    # Repeats share one block, but every synthesised or given power is a circuit of its own.
    blocks = {
        (recipe.method, recipe.exponent): recipe.gates
        for recipe in (recipes(oracle, each.power)[0] for each in circuits)
    }
    if (
        len(blocks) > _MOST_COMPILED
        or preparation_size(oracle) + sum(blocks.values()) > _QUICK_GATES
    ):
        return circuits
    return [_compiled(backend, oracle, each.power) if each.estimated else each for each in circuits]


def shortcut_warnings(backend: Backend, circuits: Sequence[PlannedCircuit]) -> list[Notice]:
    """On real hardware, where somebody may publish the number."""
    synthesised = sum(circuit.built == "synthesised" for circuit in circuits)
    if not (synthesised and isinstance(backend, Provider)):
        return []
    message = (
        f"{synthesised} of the {len(circuits)} powers are synthesised from a classical "
        "diagonalisation of U, so the device runs a shortcut that no large problem has. Say so if "
        "you publish the result, or set problem.synthesis to false."
    )
    return [Notice(code="classical_shortcut", message=message)]


def _compiled(backend: Backend, oracle: Oracle, power: int) -> PlannedCircuit:
    made = backend.compile(oracle, power)
    return PlannedCircuit(
        power=power, built=made.built, two_qubit_gates=made.two_qubit_gates, depth=made.depth
    )


def _estimated(oracle: Oracle, power: int) -> PlannedCircuit:
    recipe = recipes(oracle, power)[0]
    gates = recipe.total
    if recipe.method == "diagonalised" and recipe.repeats == 1:
        # The change of basis, by Shende, Bullock and Markov's count (2006), and a gate a phase.
        size = 2**oracle.problem.qubits
        gates = round(23 / 48 * size**2 - 1.5 * size + 4 / 3) + size
    gates += preparation_size(oracle)
    # Two-qubit gates mostly follow one another, with a layer of rotations between.
    return PlannedCircuit(
        power=power, built=recipe.built, two_qubit_gates=gates, depth=2 * gates + 4, estimated=True
    )
