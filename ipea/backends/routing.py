"""An iteration in a patch's own gates, with its idle times written out as delays."""

from dataclasses import dataclass

from qiskit import QuantumCircuit
from qiskit.transpiler import PassManager, generate_preset_pass_manager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit.transpiler.passes.routing.algorithms import ApproximateTokenSwapper

from ipea.backends.patches import Patch


@dataclass(frozen=True, eq=False)
class Routed:
    """`head` and then any number of `block` leave the phase on the patch's qubit `ancilla`."""

    patch: Patch
    head: QuantumCircuit
    block: QuantumCircuit
    ancilla: int


def route_whole(patch: Patch, circuit: QuantumCircuit) -> Routed:
    """For a circuit without repeats, whose qubits may end anywhere."""
    routed = _transpile(patch, circuit)
    ancilla = routed.layout.final_index_layout()[-1]
    return Routed(patch, _scheduled(patch, routed), QuantumCircuit(len(patch.qubits)), ancilla)


def route_repeatable(patch: Patch, head: QuantumCircuit, block: QuantumCircuit) -> Routed:
    """Both parts end with the qubits where the block starts, so repeats need no transpiling."""
    routed = _transpile(patch, block)
    places = routed.layout.initial_index_layout()
    head, block = (
        _scheduled(patch, _ending_at(patch, part, places))
        for part in (_transpile(patch, head, initial_layout=places), routed)
    )
    return Routed(patch, head, block, places[-1])


def _transpile(patch: Patch, circuit: QuantumCircuit, **options: object) -> QuantumCircuit:
    # Given one circuit, a pass manager runs in this process.
    return generate_preset_pass_manager(
        2, target=patch.target, seed_transpiler=0, qubits_initially_zero=False, **options
    ).run(circuit)


def _ending_at(patch: Patch, routed: QuantumCircuit, places: list[int]) -> QuantumCircuit:
    ends = routed.layout.final_index_layout()
    if ends == places:
        return routed
    graph = patch.target.build_coupling_map().graph.to_undirected(multigraph=False)
    swapper = ApproximateTokenSwapper(graph, seed=0)
    closed = QuantumCircuit(len(places)).compose(routed)
    for one, other in swapper.map(dict(zip(ends, places, strict=True))):
        closed.swap(one, other)
    return _transpile(patch, closed, initial_layout=list(range(len(places))), routing_method="none")


def _scheduled(patch: Patch, routed: QuantumCircuit) -> QuantumCircuit:
    """Gates as late as possible, so that a qubit waits in 0 rather than in superposition."""
    passes = [ALAPScheduleAnalysis(target=patch.target), PadDelay(target=patch.target)]
    return PassManager(passes).run(routed)
