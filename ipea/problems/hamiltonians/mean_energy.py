"""The start state's mean energy, which shows at a glance whether it is the state that was meant."""

import math
from collections.abc import Sequence

import numpy as np

from ipea.documents.base import Notice
from ipea.problems.arrays import Array
from ipea.problems.forms import Hamiltonian, masks_of
from ipea.problems.states import amplitudes_of

Terms = Sequence[tuple[str, float]]

# Terms times amplitudes: about a third of a second, spent each time that a job is read.
_MAX_WORK = 4 * 10**7
# In standard deviations of the whole spectrum. Hartree-Fock backwards is 2 or more above itself;
# a smaller figure would also warn of states that differ only a little.
_FAR = 0.5


def mean_energy(problem: Hamiltonian) -> float | None:
    """⟨ψ|H|ψ⟩, or None where that would take too long."""
    state = problem.state
    known = state if isinstance(state, str) else amplitudes_of(state)
    mean = None if known is None else _mean(problem.terms, known)
    return None if mean is None else problem.constant + mean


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
    other = _mean(problem.terms, backwards)
    spread = math.hypot(*(weight for _, weight in problem.terms))
    if other is None or mean - (problem.constant + other) < _FAR * spread:
        return []
    message = (
        f"The state has mean energy {mean:.6g}, but {problem.constant + other:.6g} with its qubits "
        f"in reverse order. Qubit 0 is read as the rightmost bit. {cure}."
    )
    return [Notice(code="state_may_be_reversed", message=message)]


def _mean(terms: Terms, state: str | Array) -> float | None:
    masks = [(*masks_of(label), weight) for label, weight in terms]
    if isinstance(state, str):
        ones = int(state, 2)
        return math.fsum(w * (-1) ** (z & ones).bit_count() for x, z, w in masks if not x)
    occupied = np.flatnonzero(state)
    if len(occupied) * len(terms) > _MAX_WORK:
        return None
    amplitudes, conjugate, total = state[occupied], state.conj(), 0.0
    for x, z, weight in masks:
        signed = np.where(np.bitwise_count(occupied & z) & 1, -amplitudes, amplitudes)
        total += (
            weight * (1j ** ((x & z).bit_count() % 4) * (conjugate[occupied ^ x] @ signed)).real
        )
    # What cancels should read as 0, not as rounding.
    return float(total) if abs(total) > 1e-14 * sum(abs(w) for _, w in terms) else 0.0
