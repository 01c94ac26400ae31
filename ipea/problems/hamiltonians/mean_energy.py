"""The start state's mean energy, which shows at a glance whether it is the state that was meant."""

import math

import numpy as np

from ipea.documents.base import Notice
from ipea.problems.arrays import Array
from ipea.problems.forms import Hamiltonian
from ipea.problems.states import MAX_READING_WORK
from ipea.simulation.dense import GivenState, amplitudes_of
from ipea.simulation.paulis import PauliSum

# Work is terms times amplitudes. This much takes a third of a second, each time a job is read.
_MAX_WORK = 4 * 10**7
# The state is suspect if reversing it lowers its energy by this many standard deviations of the
# whole spectrum. For a reversed Hartree-Fock state the fall is 2 or more. A smaller figure would
# also warn of states that differ only a little.
_FAR = 0.5


def mean_energy(problem: Hamiltonian, state: GivenState) -> float | None:
    """⟨ψ|H|ψ⟩ with H's constant, or None where that would hold up the reading of a job."""
    known = state if isinstance(state, str) else amplitudes_of(state, MAX_READING_WORK)
    if known is None:
        return None
    if not isinstance(known, str) and np.count_nonzero(known) * len(problem.terms) > _MAX_WORK:
        return None
    return problem.constant + PauliSum.of(problem.terms).mean_energy(known)


def reversed_state_warnings(problem: Hamiltonian, mean: float) -> list[Notice]:
    """Most SDKs write qubit 0 first, and a state copied from one is then read backwards."""
    state = problem.state
    backwards: str | Array
    if isinstance(state, str):
        backwards = state[::-1]
        cure = f'If you wrote qubit 0 first, give "{backwards}"'
    elif isinstance(state, np.ndarray):
        backwards = state.reshape([2] * problem.qubits).T.ravel()
        cure = "If qubit 0 is the highest bit of your index, give v.reshape([2] * n).T.ravel()"
    else:
        return []
    other = mean_energy(problem, backwards)
    spread = math.hypot(*(weight for _, weight in problem.terms))
    if other is None or mean - other < _FAR * spread:
        return []
    message = (
        f"The state has mean energy {mean:.6g}, but {other:.6g} with its qubits "
        f"in reverse order. Qubit 0 is read as the rightmost bit. {cure}."
    )
    return [Notice(code="state_may_be_reversed", message=message)]
