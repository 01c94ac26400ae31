"""Problems after reading: checked, within limits, and in one form each."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import JsonValue

from ipea.documents.base import Notice

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Bits with qubit 0 rightmost, normalised amplitudes in Qiskit's order, or a circuit run on zeros.
GivenState: TypeAlias = "str | NDArray[np.complex128] | QuantumCircuit"

_FLIPS = str.maketrans("IXYZ", "0110")
_SIGNS = str.maketrans("IXYZ", "0011")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """`echo` says, for the plan, what was understood."""

    qubits: int
    state: GivenState
    synthesis: bool = True
    echo: dict[str, JsonValue] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class KnownPhase(Problem):
    """A phase gate of `phase` turns on one qubit in state 1."""

    phase: float


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitaryCircuit(Problem):
    """Flat circuits of Qiskit's standard gates, each carrying its whole global phase."""

    unitary: "QuantumCircuit"
    powers: "tuple[QuantumCircuit, ...] | None" = None


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitaryMatrix(Problem):
    """Unitary to rounding error, in Qiskit's qubit order."""

    matrix: NDArray[np.complex128]


@dataclass(frozen=True, eq=False, kw_only=True)
class Hamiltonian(Problem):
    """constant + Σ coefficient·label. Labels are distinct, full width, and qubit 0 rightmost.

    `terms` holds no identity and no zero, and is sorted by label, so that every way of writing
    one Hamiltonian gives one job.
    """

    constant: float
    terms: tuple[tuple[str, float], ...]
    time: float | None = None
    trotter_steps: int | None = None


def masks_of(label: str) -> tuple[int, int]:
    """The qubits that a Pauli label flips (X and Y), and those that it takes its sign from."""
    return int(label.translate(_FLIPS), 2), int(label.translate(_SIGNS), 2)
