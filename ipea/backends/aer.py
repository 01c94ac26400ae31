"""The default simulator: the circuit's exact signal, with the paper's q applied to the ancilla.

A Hamiltonian's product formula is applied to the states that it can reach, with no circuit built.
Anything else, and a Hamiltonian with too many such states, runs gate by gate on Aer.
"""

from ipea.backends.ideal import MAX_BUILT_GATES, IdealSimulator, without_gates
from ipea.backends.refusals import check_runs, check_width, every_power
from ipea.circuits.oracle import HamiltonianOracle, Oracle
from ipea.circuits.recipes import Recipe, preparation_size, recipes
from ipea.core.qiskit_loader import load_qiskit
from ipea.documents.plan import Simulation

MAX_QUBITS = 24
# Work is two-qubit gates times the amplitudes that each touches. This much takes several seconds.
_MAX_WORK = 2**31
# Up to this width, a repeated block may be run once and its matrix raised to a power.
_MAX_MATRIX_QUBITS = 10


class Aer(IdealSimulator):
    name = "aer"

    def check(self, oracle: Oracle) -> None:
        if not runs(oracle):
            check_width(oracle, MAX_QUBITS, "aer")
            check_runs(oracle, runs, "aer")

    def signal(self, oracle: Oracle, power: int) -> complex:
        # A strategy may ask for hundreds of powers between the powers of two.
        if _skips_gates(oracle) or (power.bit_count() > 1 and oracle.simulable):
            signal = oracle.signal(power)
            assert signal is not None
            return signal
        return gate_by_gate(oracle, power)

    def simulation(self, oracle: Oracle) -> Simulation:
        if _skips_gates(oracle):
            return without_gates(oracle)
        which = "Each power of two runs" if oracle.simulable else "Each circuit runs"
        others = " Other powers are worked out from U itself." if oracle.simulable else ""
        return Simulation(method="gates", description=f"{which} gate by gate on Aer.{others}")


def runs(oracle: Oracle) -> bool:
    width = oracle.problem.qubits + 1
    prepare = 0 if isinstance(oracle.problem.state, str) else preparation_size(oracle)

    def fits(recipe: Recipe) -> bool:
        if recipe.method == "diagonalised":
            return True  # Aer applies the change of basis as one matrix.
        if _by_matrix(recipe.gates, recipe.repeats, width):
            return True
        return recipe.total <= MAX_BUILT_GATES and recipe.total + prepare << width <= _MAX_WORK

    return _skips_gates(oracle) or (width <= MAX_QUBITS and every_power(oracle, fits))


def gate_by_gate(oracle: Oracle, power: int) -> complex:
    """⟨ψ|U^power|ψ⟩, from the circuit that a device would be sent."""

    def simulate() -> complex:
        load_qiskit()
        from ipea.backends.statevector import ancilla_signal
        from ipea.circuits.iteration import iteration

        circuits = iteration(oracle, power)
        gates = min(circuits.block.num_nonlocal_gates(), recipes(oracle, power)[0].gates)
        by_matrix = _by_matrix(gates, circuits.repeats, oracle.problem.qubits + 1)
        return ancilla_signal(oracle, power, by_matrix=by_matrix)

    return oracle.cached(("aer", power), simulate)


def _skips_gates(oracle: Oracle) -> bool:
    return isinstance(oracle, HamiltonianOracle) and oracle.simulable


def _by_matrix(gates: int, repeats: int, width: int) -> bool:
    """Whether to raise the block's matrix to a power, rather than run each repeat."""
    affordable = gates <= MAX_BUILT_GATES and gates << 2 * width <= _MAX_WORK
    return repeats > 1 and width <= _MAX_MATRIX_QUBITS and affordable
