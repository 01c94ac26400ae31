"""What a plan says of the circuits that will run."""

from collections.abc import Sequence

from ipea.backends.base import Backend, Provider
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import preparation_size, recipes
from ipea.documents.base import Notice
from ipea.documents.plan import PlannedCircuit

# Compiling more powers than this would hold a plan up, so only the powers of two are then.
_MOST_COMPILED = 40


def outline(
    backend: Backend, oracle: Oracle, powers: Sequence[int], *, compiling: bool
) -> list[PlannedCircuit]:
    def planned(power: int) -> PlannedCircuit:
        if not compiling or (len(powers) > _MOST_COMPILED and power.bit_count() > 1):
            return _estimated(oracle, power)
        made = backend.compile(oracle, power)
        return PlannedCircuit(
            power=power, built=made.built, two_qubit_gates=made.two_qubit_gates, depth=made.depth
        )

    return [planned(power) for power in sorted(set(powers))]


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


def _estimated(oracle: Oracle, power: int) -> PlannedCircuit:
    recipe = recipes(oracle, power)[0]
    gates = preparation_size(oracle) + recipe.total
    # Two-qubit gates mostly follow one another, with a layer of rotations between.
    return PlannedCircuit(
        power=power, built=recipe.built, two_qubit_gates=gates, depth=2 * gates + 4, estimated=True
    )
