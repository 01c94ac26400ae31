"""Check that the circuits given as powers of U act as such."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ipea.documents.base import Notice
from ipea.problems.forms import State
from ipea.problems.limits import MAX_CHECKED_GATES, MAX_CHECKED_QUBITS

# Powers may be approximations; a distance below this cannot turn a vote.
_TOLERANCE = 0.02


def check_powers(
    unitary: QuantumCircuit, powers: Sequence[QuantumCircuit], state: State
) -> list[Notice]:
    """Compare each power with the square of the one before, where that is quick.

    Only the start state is tried, since a modular multiplier need be right only on its orbit.
    """
    gates = sum(len(part) for part in (unitary, *powers, state) if isinstance(part, QuantumCircuit))
    if unitary.num_qubits > MAX_CHECKED_QUBITS or gates > MAX_CHECKED_GATES:
        return []
    start = Statevector.from_label(state) if isinstance(state, str) else Statevector(state)
    expected = start.evolve(unitary)
    for at, power in enumerate(powers):
        found = start.evolve(power)
        if np.linalg.norm(found.data - expected.data) > _TOLERANCE:
            only_phase = abs(expected.inner(found)) > 1 - 1e-9
            message = (
                f"On this state, powers[{at}] does not act as "
                f"{f'powers[{at - 1}] twice' if at else 'the unitary'} does"
                f"{', by a global phase' if only_phase else ''}, so the bits may be wrong. "
                "The powers must be U, U², U⁴ and so on, in that order."
            )
            return [Notice(code="powers_disagree", message=message)]
        expected = found.evolve(power)
    return []
