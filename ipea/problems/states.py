"""The start state, from bits, amplitudes, a mapping from bits to amplitudes, or a circuit.

Its mean energy under a Hamiltonian shows at a glance whether it is the state that was meant.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from pydantic import JsonValue

from ipea.documents.base import Notice
from ipea.problems.arrays import Array, read_amplitudes
from ipea.problems.forms import Hamiltonian
from ipea.problems.limits import too_large
from ipea.problems.qasm import CircuitReader
from ipea.problems.text import refuse, shown, tidy_data
from ipea.simulation.dense import GivenState, SparseState, amplitudes_of
from ipea.simulation.paulis import MASK_QUBITS, PauliSum
from ipea.spec.molecule import HARTREE_FOCK

_BITS = re.compile(r"""[\s|"']*+([01]++)[\s>"']*+""")
_QASM = re.compile(r"OPENQASM|\b(?:qreg|qubit)\b[^;\n]{1,80}+;|\$[0-9]")
_SEVERAL_NUMBERS = re.compile(r"[\s,;][^0-9\s,;]*+[0-9]")
# Preparing this many basis states takes some 100,000 two-qubit gates.
_MAX_BASIS_STATES = 4096
# A job is read often, so its state's circuit is simulated for a third of a second at most.
_MAX_CIRCUIT_WORK = 3 * 10**7

# Work is terms times amplitudes. This much takes a third of a second, each time a job is read.
_MAX_ENERGY_WORK = 4 * 10**7
# The state is suspect if reversing it lowers its energy by this many standard deviations of the
# whole spectrum. For a reversed Hartree-Fock state the fall is 2 or more. A smaller figure would
# also warn of states that differ only a little.
_SUSPECT_FALL = 0.5


class ReadState(NamedTuple):
    state: GivenState
    echo: dict[str, JsonValue]
    warnings: list[Notice]


def as_bits(given: Any) -> str | None:
    """The bits of a state that is written as bits, perhaps in quotes or in a ket."""
    match = _BITS.fullmatch(given.replace("⟩", ">")) if isinstance(given, str) else None
    return match[1] if match else None


def read_state(
    given: str | list[Any] | dict[str, Any] | None,
    qubits: int,
    circuits: CircuitReader,
    size: int | None = None,
) -> ReadState:
    """With a `size`, the operator was a matrix of so many rows, and the state must keep to them."""
    start = _read(given, qubits, circuits, size)
    if size is not None and size < 2**qubits:
        _check_within(start.state, size)
    return start


def _read(
    given: str | list[Any] | dict[str, Any] | None,
    qubits: int,
    circuits: CircuitReader,
    size: int | None,
) -> ReadState:
    if given is None:
        message = (
            "No state was given, so all qubits start in 0. Set problem.state to an eigenstate."
        )
        return _bits("0" * qubits, [Notice(code="default_state", message=message)])
    if isinstance(given, dict):
        return _mapping(given, qubits)
    if isinstance(given, str):
        if given == HARTREE_FOCK:
            raise refuse(f'can be "{given}" only for a molecule; give the occupied qubits as bits')
        if _QASM.search(given):
            circuit, echo = circuits.read(given, from_zeros=True)
            _check_size(circuit.num_qubits, qubits)
            return ReadState(circuit, {"state": "circuit", "state_gates": echo["gates"]}, [])
        given = tidy_data(given)
        if bits := as_bits(given):
            _check_size(len(bits), qubits)
            return _bits(bits, [])
        if not _SEVERAL_NUMBERS.search(given.strip()):
            raise refuse(
                f'must be bits such as "01", amplitudes or OpenQASM, not {shown(given.strip())}'
            )
    amplitudes, warnings = read_amplitudes(given, size)
    if len(amplitudes) == size:
        amplitudes = np.pad(amplitudes, (0, 2**qubits - len(amplitudes)))
    _check_size(len(amplitudes).bit_length() - 1, qubits)
    return ReadState(amplitudes, {"state": "amplitudes"}, warnings)


def _mapping(given: dict[str, Any], qubits: int) -> ReadState:
    if len(given) > _MAX_BASIS_STATES:
        raise too_large("basis states", _MAX_BASIS_STATES, "keep the heaviest, or give a circuit")
    if qubits > MASK_QUBITS:
        raise too_large("qubits for a mapping", MASK_QUBITS, "give bits or a circuit instead")
    if not given:
        raise refuse('is empty; map bits to amplitudes, as in {"01": 0.6, "10": 0.8}')
    basis = []
    for key in given:
        if (bits := as_bits(key)) is None:
            raise refuse(f'must map bits such as "01" to amplitudes, but has the key {shown(key)}')
        _check_size(len(bits), qubits)
        basis.append(int(bits, 2))
    if len(set(basis)) < len(basis):
        raise refuse("gives the same bits twice; add their amplitudes up")
    amplitudes, warnings = read_amplitudes(list(given.values()), len(given))
    present = amplitudes != 0
    state = SparseState(qubits, np.array(basis, dtype=np.uint64)[present], amplitudes[present])
    if isinstance(simplest := state.simplest(), str):
        return _bits(simplest, warnings)
    return ReadState(state, {"state": "superposition"}, warnings)


def _bits(bits: str, warnings: list[Notice]) -> ReadState:
    ones: list[JsonValue] = [qubit for qubit, bit in enumerate(reversed(bits)) if bit == "1"]
    return ReadState(bits, {"state": bits, "qubits_in_1": ones}, warnings)


def _check_within(state: GivenState, size: int) -> None:
    if isinstance(state, str):
        outside = float(int(state, 2) >= size)
    elif (amplitudes := amplitudes_of(state, _MAX_CIRCUIT_WORK)) is not None:
        outside = float(np.linalg.norm(amplitudes[size:])) ** 2
    else:
        raise refuse(f"is too long a circuit to check against the matrix; give {size} amplitudes")
    if outside > 1e-12:
        raise refuse(
            f"has weight {outside:.3g} beyond the matrix, whose rows are 0 to {size - 1}; "
            f"give {size} amplitudes, or the bits of a row's number",
            "size_mismatch",
        )


def _check_size(found: int, qubits: int) -> None:
    if found != qubits:
        raise refuse(
            f"is a {found}-qubit state, but the operator is a {qubits}-qubit one (qubits count "
            "from 0); make their sizes agree",
            "size_mismatch",
        )


def mean_energy(problem: Hamiltonian, state: GivenState) -> float | None:
    """⟨ψ|H|ψ⟩ with H's constant, or None where that would hold up the reading of a job."""
    sparse = isinstance(state, str | SparseState)
    known: Any = state if sparse else amplitudes_of(state, _MAX_CIRCUIT_WORK)
    if known is None:
        return None
    occupied = 1 if isinstance(known, str) else len(known) if sparse else np.count_nonzero(known)
    if occupied * len(problem.terms) > _MAX_ENERGY_WORK:
        return None
    return problem.constant + PauliSum.of(problem.terms).mean_energy(known)


def reversed_state_warnings(problem: Hamiltonian, mean: float) -> list[Notice]:
    """Most SDKs write qubit 0 first, and a state copied from one is then read backwards."""
    state = problem.state
    backwards: str | Array | SparseState
    if isinstance(state, str):
        backwards = state[::-1]
        advice = f'If you wrote qubit 0 first, give "{backwards}"'
    elif isinstance(state, SparseState):
        basis = [int(f"{bits:0{state.qubits}b}"[::-1], 2) for bits in state.basis]
        backwards = SparseState.normalised(state.qubits, basis, state.amplitudes)
        advice = "If you wrote qubit 0 first, reverse each key"
    elif isinstance(state, np.ndarray):
        backwards = state.reshape([2] * problem.qubits).T.ravel()
        advice = "If qubit 0 is the highest bit of your index, give v.reshape([2] * n).T.ravel()"
    else:
        return []
    other = mean_energy(problem, backwards)
    deviation = math.hypot(*(weight for _, weight in problem.terms))
    if other is None or mean - other < _SUSPECT_FALL * deviation:
        return []
    message = (
        f"The state has mean energy {mean:.6g}, but {other:.6g} with its qubits "
        f"in reverse order. Qubit 0 is read as the rightmost bit. {advice}."
    )
    return [Notice(code="state_may_be_reversed", message=message)]
