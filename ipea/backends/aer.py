"""Each iteration's Qiskit circuit on Aer, with the paper's q applied to the ancilla."""

from ipea.backends.depth import check_depth, check_width
from ipea.backends.ideal import MAX_BUILT_GATES, IdealSimulator
from ipea.circuits.oracle import Oracle
from ipea.circuits.recipes import Recipe, preparation_size, recipes
from ipea.circuits.spectrum import diagonalise
from ipea.core.qiskit_loader import load_qiskit

MAX_QUBITS = 24
# Work is two-qubit gates times the amplitudes that each touches. This much takes several seconds.
_MAX_WORK = 2**31
_MAX_MATRIX_QUBITS = 10


class Aer(IdealSimulator):
    name = "aer"

    def check(self, oracle: Oracle) -> None:
        check_width(oracle, MAX_QUBITS, "aer", "use fewer qubits")
        width, prepare = oracle.problem.qubits + 1, preparation_size(oracle)

        def fits(recipe: Recipe) -> bool:
            if recipe.method == "diagonalised":
                return True  # Aer applies the change of basis as one matrix.
            if _by_matrix(recipe.gates, recipe.repeats, width):
                return True
            gates = recipe.total + (0 if isinstance(oracle.problem.state, str) else prepare)
            return recipe.total <= MAX_BUILT_GATES and gates << width <= _MAX_WORK

        check_depth(oracle, fits, "aer")

    def signal(self, oracle: Oracle, power: int) -> complex:
        return oracle.cached(("aer", power), lambda: _simulate(oracle, power))


def _by_matrix(gates: int, repeats: int, width: int) -> bool:
    """Whether to raise the block's matrix to a power, rather than run each repeat."""
    affordable = gates <= MAX_BUILT_GATES and gates << 2 * width <= _MAX_WORK
    return repeats > 1 and width <= _MAX_MATRIX_QUBITS and affordable


def _simulate(oracle: Oracle, power: int) -> complex:
    load_qiskit()
    from ipea.backends import simulation
    from ipea.circuits.iteration import iteration

    circuits = iteration(oracle, power)
    block, width = circuits.block, oracle.problem.qubits + 1
    circuit = simulation.with_native_preparation(circuits.head)
    gates = min(block.num_nonlocal_gates(), recipes(oracle, power)[0].gates)
    if _by_matrix(gates, circuits.repeats, width):
        _, step = oracle.cached(
            ("aer block", id(block)), lambda: (block, diagonalise(simulation.unitary(block)))
        )
        simulation.append_unitary(circuit, step.power(circuits.repeats).matrix())
    else:
        for _ in range(circuits.repeats):
            circuit.compose(block, inplace=True, copy=False)
    return 2 * complex(simulation.qubit_state(circuit, width - 1, "statevector")[1, 0])
