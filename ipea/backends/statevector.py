"""An iteration's circuit on Aer, without noise."""

from ipea.backends import aer_calls
from ipea.circuits.iteration import iteration
from ipea.circuits.oracle import Oracle
from ipea.circuits.spectrum import diagonalise


def ancilla_signal(oracle: Oracle, power: int, *, by_matrix: bool) -> complex:
    """With `by_matrix`, Aer runs one repeat, whose matrix is then raised to their number."""
    circuits, ancilla = iteration(oracle, power), oracle.problem.qubits
    block, repeats = circuits.block, circuits.repeats
    circuit = aer_calls.with_native_preparation(circuits.head)
    if by_matrix:
        _, step = oracle.cached(
            ("aer block", id(block)), lambda: (block, diagonalise(aer_calls.unitary(block)))
        )
        aer_calls.append_unitary(circuit, step.power(repeats).matrix())
    elif repeats > 1 and power.bit_count() > 1:
        # Such powers come by the hundred, so one run finds all up to the next power of two.
        most = 1 << (repeats - 1).bit_length()
        _, states = oracle.cached(
            ("aer repeats", id(circuits.head), id(block), most),
            lambda: (circuits, aer_calls.qubit_states(circuit, block, most, ancilla)),
        )
        return 2 * complex(states[repeats - 1][1, 0])
    else:
        for _ in range(repeats):
            circuit.compose(block, inplace=True, copy=False)
    return 2 * complex(aer_calls.qubit_state(circuit, ancilla, "statevector")[1, 0])
