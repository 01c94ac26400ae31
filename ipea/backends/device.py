"""A calibrated device, real or fake: its circuit, price and noise for each power."""

import math
from dataclasses import dataclass
from functools import cached_property

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.transpiler import Target

from ipea.backends.base import Compiled
from ipea.backends.depth import check_depth, check_width
from ipea.backends.fringe import Fringe
from ipea.backends.noise import NoisyCircuit, estimated_contrast, feedback_gates, simulation_work
from ipea.backends.patches import Chip
from ipea.backends.routing import Routed, route_repeatable, route_whole
from ipea.circuits.iteration import iteration, lowered
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import Recipe, preparation_size
from ipea.rounds import Round

# Limits on two-qubit gates before routing: in what is transpiled, and with repeats written out.
MAX_ROUTED_GATES = 20_000
MAX_SENT_GATES = 300_000

_MAX_Q = 1 - 1e-6
# Up to this much simulation, about half a second, is spent on finding one power's q.
_MAX_WORK_FOR_Q = 2**25
# Small circuits are tried on a few patches, as only routing shows where the ancilla ends.
_SMALL_CIRCUIT, _PATCHES_TRIED = 100, 3
_FEEDBACK = Parameter("feedback")


@dataclass(frozen=True, eq=False)
class _Placed:
    """A routed circuit, and what every power that repeats it has in common."""

    routed: Routed

    @cached_property
    def noisy(self) -> NoisyCircuit:
        return NoisyCircuit(self.routed)


class Device:
    """`rep_delay` is the wait between shots, in seconds."""

    def __init__(self, target: Target, rep_delay: float) -> None:
        self._chip = Chip(target)
        self._qubits = target.num_qubits
        resets = [reset.duration or 0 for reset in target.get("reset", {}).values() if reset]
        self._between_shots = rep_delay + max(resets, default=0)
        # Oracles cache under this, so that they do not keep an outdated device alive.
        self._key = object()

    def check(self, oracle: Oracle) -> None:
        """Raise InputError if the problem is too wide or too deep to be sent to this device."""
        self.check_routable(oracle)
        check_depth(oracle, lambda recipe: recipe.total <= MAX_SENT_GATES, "a device")

    def check_routable(self, oracle: Oracle) -> None:
        """The part of `check` that `compile` and `fringe` need; they never write repeats out."""
        where = "this device's largest set of working, connected qubits"
        check_width(oracle, self._chip.widest, where, "use fewer qubits or a larger device")
        prepare = preparation_size(oracle)

        def fits(recipe: Recipe) -> bool:
            return prepare + recipe.gates <= MAX_ROUTED_GATES

        check_depth(oracle, fits, "a device")

    def compile(self, oracle: Oracle, k: int) -> Compiled:
        return oracle.cached((self._key, "compiled", k), lambda: self._compile(oracle, k))

    def circuit(self, oracle: Oracle, asked: Round) -> QuantumCircuit:
        """The round's circuit in the device's own gates, measuring into the one-bit register c."""
        template = oracle.cached(
            (self._key, "circuit", asked.k), lambda: self._template(oracle, asked.k)
        )
        return template.assign_parameters([2 * math.pi * asked.feedback])

    def fringe(self, oracle: Oracle, k: int) -> Fringe:
        """What `circuit` reads under this calibration, by simulating the qubits it uses."""
        placed, repeats = self._place(oracle, k)
        return oracle.cached((self._key, "fringe", k), lambda: placed.noisy.fringe(repeats))

    def _place(self, oracle: Oracle, k: int) -> tuple[_Placed, int]:
        """The routed iteration, and how often its block runs."""
        circuits = iteration(oracle, k)
        repeated = circuits.repeats > 1

        def route() -> tuple[object, _Placed]:
            head, block = lowered(oracle, circuits.head), lowered(oracle, circuits.block)
            gates = head.num_nonlocal_gates() + block.num_nonlocal_gates()
            tried = _PATCHES_TRIED if gates <= _SMALL_CIRCUIT else 1
            # Whatever is repeated is placed for depth, where gates matter more than readout.
            runs = 16 if repeated else 1
            options = [
                route_repeatable(patch, head, block)
                if repeated
                else route_whole(patch, head.compose(block))
                for patch in self._chip.patches(head.num_qubits, gates * runs, tried)
            ]
            best = max(options, key=lambda routed: estimated_contrast(routed, runs))
            return circuits, _Placed(best)

        # The entry holds the circuits, so that their ids are not reused.
        key = (self._key, id(circuits.head), id(circuits.block), repeated)
        return oracle.cached(key, route)[1], circuits.repeats if repeated else 0

    def _compile(self, oracle: Oracle, k: int) -> Compiled:
        placed, repeats = self._place(oracle, k)
        routed, target = placed.routed, placed.routed.patch.target
        head, block = routed.head.num_nonlocal_gates(), routed.block.num_nonlocal_gates()
        seconds = (
            routed.head.estimate_duration(target)
            + routed.block.estimate_duration(target) * repeats
            + sum(target[name][routed.ancilla,].duration for name in ("sx", "measure"))
        )
        width = len(routed.patch.qubits)
        work = simulation_work(head, 1, width) + simulation_work(block, repeats, width)
        ideal = oracle.signal(k) if work <= _MAX_WORK_FOR_Q else None
        if ideal is not None and abs(ideal) > 0.5:
            # Noise can also turn the fringe. This much contrast is left within 45° of its peak.
            kept = self.fringe(oracle, k).signal / ideal
            contrast = kept.real - abs(kept.imag)
        else:
            contrast = estimated_contrast(routed, repeats)
        q = min(max(round(1 - contrast, 9), 0.0), _MAX_Q)
        return Compiled(head + block * repeats, q, seconds + self._between_shots)

    def _template(self, oracle: Oracle, k: int) -> QuantumCircuit:
        placed, repeats = self._place(oracle, k)
        routed, qubits = placed.routed, placed.routed.patch.qubits
        circuit = QuantumCircuit(QuantumRegister(self._qubits, "q"), ClassicalRegister(1, "c"))
        circuit.compose(routed.head, qubits, inplace=True)
        for _ in range(repeats):
            circuit.compose(routed.block, qubits, inplace=True, copy=False)
        for gate in feedback_gates(_FEEDBACK):
            circuit.append(gate, [qubits[routed.ancilla]])
        circuit.measure(qubits[routed.ancilla], 0)
        return circuit
