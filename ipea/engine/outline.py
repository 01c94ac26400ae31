"""What a plan says of the circuits that will run."""

from collections.abc import Sequence

from ipea.backends.base import Backend, Provider
from ipea.backends.ideal import IdealSimulator
from ipea.documents.base import Notice
from ipea.documents.plan import PlannedCircuit
from ipea.encodings.base import Encoding
from ipea.engine.prepare import Experiment

# Compiling more powers than this would hold a plan up, so only the powers of two are then.
_MOST_COMPILED = 40
# Building and counting this many two-qubit gates takes about a quarter of a second.
_QUICK_GATES = 4000


def outline(
    backend: Backend, encoding: Encoding, powers: Sequence[int], *, compiling: bool
) -> list[PlannedCircuit]:
    def planned(power: int) -> PlannedCircuit:
        if not compiling or (len(powers) > _MOST_COMPILED and power.bit_count() > 1):
            return _estimated(encoding, power)
        return _compiled(backend, encoding, power)

    return [planned(power) for power in sorted(set(powers))]


def sharpened(experiment: Experiment, circuits: list[PlannedCircuit]) -> list[PlannedCircuit]:
    """With estimates made exact where that is quick. A run does not wait for this."""
    backend, encoding = experiment.backend, experiment.encoding
    if encoding is None or not isinstance(backend, IdealSimulator):
        return circuits
    blocks = encoding.distinct_blocks([each.power for each in circuits])
    gates = encoding.preparation_gates + sum(block.gates for block in blocks)
    if len(blocks) > _MOST_COMPILED or gates > _QUICK_GATES:
        return circuits
    return [
        _compiled(backend, encoding, each.power) if each.estimated else each for each in circuits
    ]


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


def _compiled(backend: Backend, encoding: Encoding, power: int) -> PlannedCircuit:
    made = backend.compile(encoding, power)
    return PlannedCircuit(
        power=power, built=made.built, two_qubit_gates=made.two_qubit_gates, depth=made.depth
    )


def _estimated(encoding: Encoding, power: int) -> PlannedCircuit:
    built, gates = encoding.construction(power).built, encoding.estimated_gates(power)
    # Two-qubit gates mostly follow one another, with a layer of rotations between.
    return PlannedCircuit(
        power=power, built=built, two_qubit_gates=gates, depth=2 * gates + 4, estimated=True
    )
